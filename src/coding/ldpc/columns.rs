//! A byte for each bit of a codeword, stored so that any rotation of a column is quick to read.
//!
//! Columns are read and written in *strips* of 64 rows. A column's first strip is stored again after its last row, so a
//! read may run past the end, and the lanes past the last row just repeat the first rows.

use fearless_simd::i8x64;

use super::extension::MAX_EXTENSION_COLUMNS;
use super::matrix::{COLUMNS, MAX_ROWS};
use crate::base::simd::*;

pub type Strip<S> = i8x64<S>;
pub const STRIP_ROWS: usize = 64;
pub const MAX_STRIPS: usize = MAX_ROWS.div_ceil(STRIP_ROWS);

const COLUMN_STRIDE: usize = (MAX_STRIPS + 1) * STRIP_ROWS;
/// Far more than the columns take, so that no place that a `u16` can name needs a bounds check.
const ROOM: usize = u16::MAX as usize + COLUMN_STRIDE;
const _: () = assert!((COLUMNS + MAX_EXTENSION_COLUMNS) * COLUMN_STRIDE <= u16::MAX as usize);

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct StoredStrip(pub [i8; STRIP_ROWS]);

impl StoredStrip {
    pub const ZERO: Self = Self([0; _]);

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Strip<S> {
        Strip::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, strip: Strip<S>) {
        strip.store_array(&mut self.0);
    }
}

/// A column, and the row of it that is read as row 0.
#[derive(Clone, Copy)]
pub struct View {
    start: u16,
    rotation: u16,
    /// Where each strip is read from.
    places: [u16; MAX_STRIPS],
}

impl View {
    pub fn new(column: usize, rotation: usize, rows: usize) -> Self {
        let start = column * COLUMN_STRIDE;
        let mut row = rotation % rows;
        let places = std::array::from_fn(|_| {
            let place = start + row;
            row = if row + STRIP_ROWS < rows { row + STRIP_ROWS } else { row + STRIP_ROWS - rows };
            place as u16
        });
        Self { start: start as u16, rotation: (rotation % rows) as u16, places }
    }
}

#[repr(C, align(64))]
pub struct Columns {
    values: [i8; ROOM],
    pub rows: usize,
}

impl Columns {
    pub fn new() -> Self {
        Self { values: [0; _], rows: 0 }
    }

    pub fn strips(&self) -> usize {
        self.rows.div_ceil(STRIP_ROWS)
    }

    /// Stores columns so that the `views` read `values` in turn, held to ±`limit`, and then the `padding`.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, views: &[View], mut values: &[i8], limit: i8, padding: i8) {
        for view in views {
            let mut padded;
            let column = if let Some(column) = values.split_off(..self.rows) {
                column
            } else {
                padded = [padding; MAX_ROWS];
                padded[..values.len()].copy_from_slice(std::mem::take(&mut values));
                &padded[..self.rows]
            };
            let (end, start) = self.values[view.start.into()..][..self.rows].split_at_mut(view.rotation.into());
            copy_held(simd, &column[..start.len()], limit, start);
            copy_held(simd, &column[start.len()..], limit, end);
        }
        views.iter().for_each(
            #[inline(always)]
            |view| self.repeat_from(view, self.rows.min(MAX_ROWS), 0),
        );
    }

    /// One column, as `view` reads it.
    #[inline(always)]
    pub fn get(&self, view: &View, values: &mut [i8]) {
        let (end, start) = self.values[view.start.into()..][..self.rows].split_at(view.rotation.into());
        values[..start.len()].copy_from_slice(start);
        values[start.len()..].copy_from_slice(end);
    }

    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, view: &View, strip: usize) -> Strip<S> {
        Strip::from_slice(simd, &self.values[usize::from(view.places[strip % MAX_STRIPS])..][..STRIP_ROWS])
    }

    /// A column's strips with no rotation, for writing. It must then be [wrapped](Self::wrap).
    #[inline(always)]
    pub fn strips_mut(&mut self, view: &View) -> &mut [[i8; STRIP_ROWS]] {
        self.values[usize::from(view.start)..][..MAX_STRIPS * STRIP_ROWS].as_chunks_mut().0
    }

    /// The last strip has repeated the first rows already, so one aligned store adds the rest. An unaligned one is slow.
    #[inline(always)]
    pub fn wrap(&mut self, view: &View) {
        let end = self.strips().min(MAX_STRIPS) * STRIP_ROWS;
        self.repeat_from(view, end, end.wrapping_sub(self.rows) % STRIP_ROWS);
    }

    /// Stores the strip from `row` again at a `place` past the last row.
    #[inline(always)]
    fn repeat_from(&mut self, view: &View, place: usize, row: usize) {
        let start = usize::from(view.start);
        self.values.copy_within(start + row..start + row + STRIP_ROWS, start + place);
    }

    /// The XOR of one strip of several columns.
    #[inline(always)]
    pub fn sum<S: Simd>(&self, simd: S, views: &[View], strip: usize) -> Strip<S> {
        let mut sum = Strip::splat(simd, 0);
        for view in views {
            sum ^= self.read(simd, view, strip);
        }
        sum
    }
}

/// Copies values, held to ±`limit`. The last vector overlaps the one before it.
#[inline(always)]
fn copy_held<S: Simd>(simd: S, from: &[i8], limit: i8, to: &mut [i8]) {
    let lanes = S::i8s::LEN;
    let Some(last) = to.len().checked_sub(lanes) else {
        return to.iter_mut().zip(from).for_each(|(to, from)| *to = (*from).min(limit).max(-limit));
    };
    let mut start = 0;
    while start < last {
        S::i8s::from_slice(simd, &from[start..start + lanes])
            .min(limit)
            .max(-limit)
            .store_slice(&mut to[start..start + lanes]);
        start += lanes;
    }
    S::i8s::from_slice(simd, &from[last..]).min(limit).max(-limit).store_slice(&mut to[last..]);
}
