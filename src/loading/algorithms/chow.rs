//! Chow-Cioffi-Bingham loading: round each block's capacity at a common margin, and move the margin to meet the rate.

use super::blocks::Blocks;
use super::groups::Groups;
use crate::loading::Table;

const MOST_ROUNDS: usize = 10;

#[derive(Clone, Debug, Default)]
pub struct Chow {
    /// What rounding took from each block, and the block's rank.
    remainders: Vec<(f64, usize)>,
}

impl Chow {
    pub fn load(&mut self, blocks: &mut Blocks, table: &Table, rate: usize, groups: &Groups) {
        let Some(median) = blocks.ranked.get(blocks.count() / 2) else { return };
        // Power, gap and margin only ever appear as this one ratio.
        let mut snr = ((rate as f64 / blocks.subchannels() as f64).exp2() - 1.0) * median.inverse_gain;
        for _ in 0..MOST_ROUNDS {
            self.round_capacities(blocks, table, snr, groups);
            let excess = blocks.bits(table) as f64 - rate as f64;
            if excess == 0.0 {
                return;
            }
            let in_use = blocks.with_levels().filter(|&(_, level)| level > 0).map(|(block, _)| block.subchannels);
            snr /= (excess / in_use.sum::<usize>().max(1) as f64).clamp(-16.0, 16.0).exp2();
        }
        let sign = if blocks.bits(table) < rate { -1.0 } else { 1.0 };
        self.remainders.sort_unstable_by(|a, b| (sign * a.0).total_cmp(&(sign * b.0)).then(a.1.cmp(&b.1)));
        blocks.step_toward(table, rate, self.remainders.iter().map(|&(_, rank)| rank));
    }

    fn round_capacities(&mut self, blocks: &mut Blocks, table: &Table, snr: f64, groups: &Groups) {
        self.remainders.clear();
        self.remainders.reserve(blocks.room);
        for (rank, (block, level)) in blocks.ranked.iter().zip(&mut blocks.levels).enumerate() {
            let capacity = groups.capacity_bits(block, snr);
            *level = table.nearest_level(capacity);
            self.remainders.push((capacity - f64::from(table.bits()[*level]), rank));
        }
    }
}
