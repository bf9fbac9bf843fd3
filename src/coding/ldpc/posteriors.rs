//! What the decoder believes of each bit, stored so that any rotation of a column is quick to read.

use super::column::{ALL_ROWS, Column};
use super::matrix::{Block, COLUMNS, Z};
use crate::base::simd::*;

/// A value for each row of a block. Only the first [`vectors`] are used, and lanes past the last row mean nothing.
pub type Rows<S> = [<S as Simd>::i8s; MAX_VECTORS];
pub const MAX_VECTORS: usize = Z.div_ceil(16);

pub const fn vectors<S: Simd>() -> usize {
    Z.div_ceil(S::i8s::LEN)
}

/// Whether a column is rotated in registers, which takes one instruction for each of its two vectors.
/// Otherwise it is stored twice, end to end, and read from the middle.
const fn rotates_in_registers<S: Simd>() -> bool {
    vectors::<S>() == 2
}

/// Counts through the rows, over and over.
static ROW_CYCLE: [u8; 256] = {
    let mut cycle = [0; _];
    let mut index = 0;
    while index < cycle.len() {
        cycle[index] = (index % Z) as u8;
        index += 1;
    }
    cycle
};

#[repr(align(64))]
pub struct Posteriors {
    values: [[i8; 192]; COLUMNS],
    /// A column stays as the last block to write it had shifted it.
    shifts: [u8; COLUMNS],
}

impl Posteriors {
    pub fn new() -> Self {
        Self { values: [[0; _]; _], shifts: [0; _] }
    }

    /// The value of the bit that each of the block's rows checks.
    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, block: Block) -> Rows<S> {
        let (column, lanes) = (usize::from(block.column), S::i8s::LEN);
        let difference = block.shift.wrapping_sub(self.shifts[column]);
        let rotation = usize::from(difference.min(difference.wrapping_add(Z as u8)).min(Z as u8));
        let values = &self.values[column];
        if !rotates_in_registers::<S>() {
            return load(simd, &values[rotation..]);
        }
        let stored = load(simd, values);
        let mut rows = stored;
        for vector in 0..vectors::<S>() {
            let sources = S::u8s::from_slice(simd, &ROW_CYCLE[rotation + vector * lanes..][..lanes]);
            rows[vector] = stored[0].concat_swizzle_dyn(stored[1], sources);
        }
        rows
    }

    #[inline(always)]
    pub fn write<S: Simd>(&mut self, block: Block, rows: &Rows<S>) {
        let column = usize::from(block.column);
        self.shifts[column] = block.shift;
        store::<S>(rows, &mut self.values[column]);
        if !rotates_in_registers::<S>() {
            store::<S>(rows, &mut self.values[column][Z..]);
        }
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[i8]) -> Rows<S> {
    let mut rows = [S::i8s::splat(simd, 0); MAX_VECTORS];
    for (vector, rows) in rows[..vectors::<S>()].iter_mut().enumerate() {
        *rows = S::i8s::from_slice(simd, &values[vector * S::i8s::LEN..][..S::i8s::LEN]);
    }
    rows
}

#[inline(always)]
pub fn store<S: Simd>(rows: &Rows<S>, values: &mut [i8]) {
    for (vector, rows) in rows[..vectors::<S>()].iter().enumerate() {
        rows.store_slice(&mut values[vector * S::i8s::LEN..][..S::i8s::LEN]);
    }
}

/// Which rows are negative.
#[inline(always)]
pub fn signs<S: Simd>(rows: &Rows<S>) -> Column {
    let mut signs = 0;
    for (vector, rows) in rows[..vectors::<S>()].iter().enumerate() {
        signs |= Column::from(rows.simd_lt(0).to_bitmask()) << (vector * S::i8s::LEN);
    }
    signs & ALL_ROWS
}
