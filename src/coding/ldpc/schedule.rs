//! The rotations with which the decoder reads its columns.
//!
//! A layer leaves each column shifted as its own block needs it, and the next reader makes up the difference.
//! Between iterations a column is at rest: shifted as by its last block.

use std::array;

use super::matrix::{Block, COLUMNS, Matrix};
use super::posteriors::View;

pub struct Schedule {
    /// Brings unshifted columns to rest.
    pub to_rest: [View; COLUMNS],
    /// Reads columns at rest unshifted.
    pub from_rest: [View; COLUMNS],
    /// Each layer's blocks, for columns at rest.
    pub checks: Vec<Vec<View>>,
    /// Each layer's blocks, for columns as the layers before it left them.
    pub updates: Vec<Vec<View>>,
}

impl Schedule {
    pub fn new(matrix: &Matrix) -> Self {
        let mut rest = [0; COLUMNS];
        for block in matrix.layers().flatten() {
            rest[usize::from(block.column)] = block.shift;
        }
        let mut latest = rest;
        Self {
            to_rest: array::from_fn(|column| View::new(column, 0, rest[column])),
            from_rest: array::from_fn(|column| View::new(column, rest[column], 0)),
            checks: views(matrix, |column, _| rest[column]),
            updates: views(matrix, |column, shift| std::mem::replace(&mut latest[column], shift)),
        }
    }
}

/// `stored_shift` is given each block's column and shift, in order.
fn views(matrix: &Matrix, mut stored_shift: impl FnMut(usize, u8) -> u8) -> Vec<Vec<View>> {
    let mut view = |&Block { column, shift }| View::new(column.into(), stored_shift(column.into(), shift), shift);
    matrix.layers().map(|layer| layer.iter().map(&mut view).collect()).collect()
}
