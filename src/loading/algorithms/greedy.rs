//! Hughes-Hartogs loading: take the step with the least extra power per extra bit, until one does not fit.
//!
//! This is the optimum when the table's steps are equal and its SNR increments never fall.

use super::blocks::{Blocks, Limit};
use super::staircase::{Counts, Staircase};
use crate::loading::Table;

pub fn load(blocks: &mut Blocks, table: &Table, limit: Limit) {
    let mut staircase = Staircase::new(blocks, table, &Counts::default());
    staircase.rise_within(limit);
    blocks.set_staircase(&staircase.counts());
}
