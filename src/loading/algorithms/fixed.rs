//! No adaptation: the same bits and the same power wherever there is any gain.

use super::blocks::Blocks;
use crate::loading::Table;

pub fn load_size(blocks: &mut Blocks, table: &Table, bits: u8) {
    blocks.levels.fill(table.nearest_level(bits.into()));
}

/// Spreads `rate` evenly. What does not divide goes to the lowest tones, whatever their gains.
pub fn load_rate(blocks: &mut Blocks, table: &Table, rate: usize) {
    blocks.ranked.sort_unstable_by_key(|block| block.index);
    blocks.spread(table, rate, blocks.count());
}
