//! One-step Lagrange loading (Uthansakul and Bialkowski).
//!
//! Were bits real numbers, each subchannel would carry the mean rate plus the amount by which the logarithm of its
//! gain exceeds the mean. That is rounded, and the difference made up in order of falling gain.

use super::blocks::{Block, Blocks};
use crate::loading::Table;

pub fn load(blocks: &mut Blocks, table: &Table, rate: usize) {
    let log_gain = |block: &Block| -block.inverse_gain.log2();
    let log_gain_sum: f64 = blocks.ranked.iter().map(|block| block.subchannels as f64 * log_gain(block)).sum();
    let offset = (rate as f64 - log_gain_sum) / blocks.subchannels() as f64;
    for (block, level) in blocks.ranked.iter().zip(&mut blocks.levels) {
        *level = table.nearest_level(offset + log_gain(block));
    }
    blocks.step_toward(table, rate, 0..blocks.count());
}
