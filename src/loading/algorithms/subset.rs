//! Tone subset loading (Phamdinh): one size on the best tones, all at the same SNR.
//!
//! Where the rate does not divide evenly, the worst of those tones carry one size less.

use super::blocks::Blocks;
use crate::loading::Table;

/// Keeps `kept` blocks, or else as many as the size that needs the least power fills.
pub fn load(blocks: &mut Blocks, table: &Table, rate: usize, kept: Option<usize>) {
    let count = kept.unwrap_or_else(|| cheapest_count(blocks, table, rate));
    blocks.spread(table, rate, count);
}

fn cheapest_count(blocks: &mut Blocks, table: &Table, rate: usize) -> usize {
    let mut cheapest = (f64::INFINITY, blocks.count());
    for &bits in &table.bits()[1..] {
        let count = rate.div_ceil(blocks.full_size * usize::from(bits));
        blocks.spread(table, rate, count);
        let power = blocks.power(table);
        if blocks.bits(table) == rate && power < cheapest.0 {
            cheapest = (power, count);
        }
    }
    cheapest.1
}
