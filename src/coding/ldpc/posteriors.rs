//! What the decoder believes of each bit, stored so that any rotation of a column is quick to read.

use super::column::{ALL_ROWS, Column};
use super::matrix::{COLUMNS, Z};
use crate::base::simd::*;

/// A value for each row of a block. Only the first [`vectors`] are used, and lanes past the last row mean nothing.
pub type Rows<S> = [<S as Simd>::i8s; MAX_VECTORS];
pub const MAX_VECTORS: usize = Z.div_ceil(16);
/// Room for a block's rows in whole vectors of any width.
pub const PADDED_ROWS: usize = Z.next_multiple_of(64);

pub const fn vectors<S: Simd>() -> usize {
    Z.div_ceil(S::i8s::LEN)
}

/// Whether a column is rotated in registers, which takes one instruction for each of its two vectors.
/// Otherwise it is stored twice, end to end, and read from the middle.
const fn rotates_in_registers<S: Simd>() -> bool {
    vectors::<S>() == 2
}

/// A value for each row, aligned for the widest vectors.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct StoredRows(pub [i8; PADDED_ROWS]);

/// For each rotation, where each row comes from. Any byte may index it, which spares a bounds check.
static SOURCE_ROWS: [StoredRows; 256] = {
    let mut table = [StoredRows([0; _]); _];
    let mut index = 0;
    while index < Z * PADDED_ROWS {
        let (rotation, row) = (index / PADDED_ROWS, index % PADDED_ROWS);
        table[rotation].0[row] = ((row + rotation) % Z) as i8;
        index += 1;
    }
    table
};

const COLUMN_STRIDE: usize = 192;
/// Keeps every column's start as it is, and shows the compiler that no access needs a bounds check.
const START_MASK: usize = (COLUMNS * COLUMN_STRIDE).next_power_of_two() - 64;

/// A stored column, and the rotation with which to read it.
#[derive(Clone, Copy)]
pub struct View {
    start: u16,
    rotation: u8,
}

impl View {
    /// Reads with `shift` a column that was written with `stored_shift`.
    pub fn new(column: usize, stored_shift: u8, shift: u8) -> Self {
        Self { start: (column * COLUMN_STRIDE) as u16, rotation: (Z as u8 + shift - stored_shift) % Z as u8 }
    }
}

#[repr(align(64))]
pub struct Posteriors([i8; START_MASK + u8::MAX as usize + PADDED_ROWS]);

impl Posteriors {
    pub fn new() -> Self {
        Self([0; _])
    }

    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, view: View) -> Rows<S> {
        let (values, rotation) = (&self.0[usize::from(view.start) & START_MASK..], usize::from(view.rotation));
        if !rotates_in_registers::<S>() {
            return load(simd, &values[rotation..]);
        }
        let (stored, mut rows) = (load(simd, values), load(simd, &SOURCE_ROWS[rotation].0));
        for rows in &mut rows[..vectors::<S>()] {
            *rows = stored[0].concat_swizzle_dyn(stored[1], rows.cast_unsigned());
        }
        rows
    }

    /// Stores the column as `rows` has it: the rotation is not undone.
    #[inline(always)]
    pub fn write<S: Simd>(&mut self, view: View, rows: &Rows<S>) {
        let values = &mut self.0[usize::from(view.start) & START_MASK..];
        store::<S>(rows, values);
        if !rotates_in_registers::<S>() {
            store::<S>(rows, &mut values[Z..]);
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
