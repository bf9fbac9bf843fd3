//! Piazzo's loading: start with the largest size on the best tones, and spread out while that saves power.

use super::blocks::Blocks;
use crate::loading::Table;

/// `table` has three equally spaced sizes above 0: small, middle and large.
pub fn load(blocks: &mut Blocks, table: &Table, rate: usize) {
    let steps = blocks.steps_in(table, rate);
    let (mut large, mut middle, mut small) = match (steps / 3, steps % 3) {
        (0, 1) => (0, 0, 1),
        (large, 1) => (large - 1, 2, 0),
        (large, rest) => (large, rest / 2, 0),
    };
    let cost = |rank: usize| blocks.ranked[rank].inverse_gain;
    while large >= 2
        && large + middle < blocks.count()
        && table.step_snr(2) * (cost(large - 1) + cost(large - 2)) > table.snr()[2] * cost(large + middle)
    {
        (large, middle) = (large - 2, middle + 3);
    }
    while middle >= 1
        && large + middle + small < blocks.count()
        && table.step_snr(1) * cost(large + middle - 1) > table.snr()[1] * cost(large + middle + small)
    {
        (middle, small) = (middle - 1, small + 2);
    }
    blocks.set_staircase(&[large + middle + small, large + middle, large]);
}
