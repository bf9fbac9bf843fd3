//! UBAA (Phamdinh): start with the smallest size, then move bits from the worst tones of each size to the best.
//!
//! The thesis starts only rates that the smallest size can carry. A higher rate starts here as an even spread.

use super::blocks::Blocks;
use crate::loading::Table;

/// `table` has three equally spaced sizes above 0.
pub fn load(blocks: &mut Blocks, table: &Table, rate: usize) {
    let (steps, count) = (blocks.steps_in(table, rate), blocks.count());
    let mut above = [0, 1, 2].map(|level| steps.saturating_sub(level * count).min(count));
    for level in 1..=2 {
        let tones = &blocks.ranked[above[level]..above[level - 1]];
        let saves_power = |pair: usize| {
            table.step_snr(level) * tones[pair].inverse_gain
                < table.step_snr(level - 1) * tones[tones.len() - 1 - pair].inverse_gain
        };
        let pairs = first_failure(tones.len() / 2, saves_power);
        above[level] += pairs;
        above[level - 1] -= pairs;
    }
    blocks.set_staircase(&above);
}

/// The first number below `end` to fail `test`, or `end`. After one failure, all must fail.
fn first_failure(mut end: usize, test: impl Fn(usize) -> bool) -> usize {
    let mut start = 0;
    while start < end {
        let middle = start.midpoint(end);
        if test(middle) {
            start = middle + 1;
        } else {
            end = middle;
        }
    }
    start
}
