//! Group-based loading (Phamdinh): the best tones form three groups, which carry the three sizes.
//!
//! The powers come from [`lambert`](super::lambert).

use super::blocks::Blocks;
use crate::loading::Table;

/// Keeps `kept` blocks, or else as many as make the middle size the mean. The middle group has a third of them, if the
/// rate allows. `table` has three equally spaced sizes above 0.
pub fn load(blocks: &mut Blocks, table: &Table, rate: usize, kept: Option<usize>) {
    let steps = blocks.steps_in(table, rate);
    let count = kept.unwrap_or(steps.div_ceil(2)).min(blocks.count()).min(steps);
    let above_small = (steps - count).min(count);
    let large = steps - count - above_small;
    let pairs = (above_small - large).saturating_sub(count / 3) / 2;
    blocks.set_staircase(&[count, above_small - pairs, large + pairs]);
}
