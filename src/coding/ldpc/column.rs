//! The bits of one column of blocks, packed in an integer.

use super::matrix::{COLUMNS, Z};

pub type Column = u128;
pub const ALL_ROWS: Column = (1 << Z) - 1;

/// Moves bit `(i + shift) % Z` to bit `i`.
#[inline(always)]
pub fn rotate(column: Column, shift: usize) -> Column {
    (column >> shift | column << (Z - shift)) & ALL_ROWS
}

/// Columns end to end, as bytes. There is room to reach any of them as a whole integer.
pub struct Packed(pub [u8; COLUMNS * Z / 8 + size_of::<Column>()]);

impl Packed {
    pub fn new(bytes: &[u8]) -> Self {
        let mut packed = Self([0; _]);
        packed.0[..bytes.len()].copy_from_slice(bytes);
        packed
    }

    #[inline(always)]
    pub fn column(&self, index: usize) -> Column {
        let bytes = self.0[index * Z / 8..].first_chunk().expect("there is room after the last column");
        Column::from_le_bytes(*bytes) >> (index * Z % 8) & ALL_ROWS
    }

    #[inline(always)]
    pub fn from_columns(columns: &[Column]) -> Self {
        let mut packed = Self([0; _]);
        let mut shared_byte = 0;
        for (index, column) in columns.iter().enumerate() {
            let (start, offset) = (index * Z / 8, index * Z % 8);
            let bits = column << offset | shared_byte;
            packed.0[start..][..size_of::<Column>()].copy_from_slice(&bits.to_le_bytes());
            shared_byte = if (offset + Z).is_multiple_of(8) { 0 } else { bits >> (Z / 8 * 8) };
        }
        packed
    }
}
