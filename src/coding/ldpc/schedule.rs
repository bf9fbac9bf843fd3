//! The rotations with which the decoder reads its columns.
//!
//! A layer leaves each column shifted as its own block needs it, and the next reader makes up the difference.
//! Between iterations a column is at rest: shifted as by its last block.

use std::array;

use super::columns::View;
use super::matrix::{COLUMNS, Lifted};

pub struct Schedule {
    /// Reads columns at rest unshifted.
    pub at_rest: [View; COLUMNS],
    /// Each layer's blocks, for columns at rest.
    pub checks: Vec<Vec<View>>,
    /// Each layer's blocks, for columns as the layers before it left them.
    pub updates: Vec<Vec<View>>,
}

impl Schedule {
    pub fn new(code: Lifted) -> Self {
        let mut rest = [0; COLUMNS];
        code.layers().flatten().for_each(|(column, shift)| rest[column] = shift);
        let mut latest = rest;
        Self {
            at_rest: array::from_fn(|column| View::new(column, code.rows() - rest[column], code.rows())),
            checks: views(code, |column, _| rest[column]),
            updates: views(code, |column, shift| std::mem::replace(&mut latest[column], shift)),
        }
    }
}

/// Each layer's blocks. `stored_shift` is given the column and shift of each in turn, and says how that column is stored.
pub fn views(code: Lifted, mut stored_shift: impl FnMut(usize, usize) -> usize) -> Vec<Vec<View>> {
    let rows = code.rows();
    let mut view = |(column, shift)| View::new(column, rows + shift - stored_shift(column, shift), rows);
    code.layers().map(|layer| layer.map(&mut view).collect()).collect()
}
