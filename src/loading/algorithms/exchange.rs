//! The best loading near a given one, by dynamic programming over the change in bits.

use super::blocks::{Block, Blocks, Limit};
use crate::loading::Table;

/// How far the running total may stray from that of the given loading, in the table's largest steps.
const REACH_STEPS: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Exchange {
    /// Row `n`, column `reach + change`: the least power of the first `n` blocks with `change` more bits than now.
    least_power: Vec<f64>,
}

impl Exchange {
    /// Moves to the nearby loading with the most bits within `limit`, and of those the least power.
    /// Returns whether that is better than the given one, which must be within `limit` too.
    pub fn improve(&mut self, blocks: &mut Blocks, table: &Table, limit: Limit) -> bool {
        let largest_step = (0..table.top_level()).map(|level| table.step_bits(level)).max().unwrap_or(1);
        let reach = REACH_STEPS * largest_step * blocks.full_size;
        let columns = 2 * reach + 1;
        self.fill(blocks, table, columns);

        let (bits, power) = (blocks.bits(table), blocks.power(table));
        let totals = &self.least_power[blocks.count() * columns..][..columns];
        let fits = |&column: &usize| totals[column].is_finite() && limit.allows(bits + column - reach, totals[column]);
        match (reach..columns).rfind(fits) {
            Some(column) if column > reach || totals[column] < power => {
                self.trace_back(blocks, table, columns, column);
                true
            }
            _ => false,
        }
    }

    fn fill(&mut self, blocks: &Blocks, table: &Table, columns: usize) {
        self.least_power.clear();
        self.least_power.resize((blocks.room + 1) * columns, f64::INFINITY);
        self.least_power[columns / 2] = 0.0;
        for (rank, (block, level)) in blocks.with_levels().enumerate() {
            let (before, after) = self.least_power[rank * columns..][..2 * columns].split_at_mut(columns);
            for (_, change, power) in moves(block, table, level, columns) {
                let (from, to) = if change < 0 { (change.unsigned_abs(), 0) } else { (0, change.unsigned_abs()) };
                for (best, so_far) in after[to..].iter_mut().zip(&before[from..]) {
                    *best = if so_far + power < *best { so_far + power } else { *best };
                }
            }
        }
    }

    fn trace_back(&self, blocks: &mut Blocks, table: &Table, columns: usize, mut column: usize) {
        for (rank, (block, level)) in blocks.ranked.iter().zip(&mut blocks.levels).enumerate().rev() {
            let (before, after) = self.least_power[rank * columns..].split_at(columns);
            let taken = moves(block, table, *level, columns).find_map(|(new_level, change, power)| {
                let from = column.checked_add_signed(-change)?;
                (before.get(from)? + power == after[column]).then_some((new_level, from))
            });
            (*level, column) = taken.unwrap_or((*level, column));
        }
    }
}

/// Each level within reach of `level`, with the change in bits and the block's power there.
fn moves(block: &Block, table: &Table, level: usize, columns: usize) -> impl Iterator<Item = (usize, isize, f64)> {
    let now = block.bits(table, level) as isize;
    (0..=table.top_level())
        .map(move |level| (level, block.bits(table, level) as isize - now, block.power(table.snr()[level])))
        .filter(move |(_, change, _)| change.unsigned_abs() <= columns / 2)
}
