//! Systematic encoding, by back-substitution.

use super::column::{Column, Packed, rotate};
use super::matrix::{Block, COLUMNS, Matrix};
use crate::base::simd::{Isa, vectorised};
use crate::coding::bits;

/// Writes the bits of `message`, then the parity bits.
pub fn encode(isa: Isa, matrix: &Matrix, message: &[u8], codeword: &mut [u8]) {
    let (message_bits, parity_bits) = codeword.split_at_mut(8 * message.len());
    vectorised!(isa, simd => {
        let parity = parity(matrix, &Packed::new(message));
        bits::unpack(simd, message, message_bits);
        bits::unpack(simd, &parity.0, parity_bits);
    });
}

#[inline(always)]
fn parity(matrix: &Matrix, message: &Packed) -> Packed {
    let first_parity = matrix.message_columns();
    let mut columns = [0; COLUMNS];
    for (index, column) in columns[..first_parity].iter_mut().enumerate() {
        *column = message.column(index);
    }
    let mut sums = [0; COLUMNS / 2];
    for (sum, layer) in sums.iter_mut().zip(matrix.layers()) {
        *sum = sum_of(layer, &columns);
    }
    // Summed over all layers, the parity columns cancel but for one unshifted copy of the first.
    columns[first_parity] = sums.iter().fold(0, |all, sum| all ^ sum);
    // Each layer then has one unknown column, its last, which is unshifted.
    for ((sum, layer), unknown) in sums.iter().zip(matrix.layers()).zip(first_parity + 1..COLUMNS) {
        let parity_blocks = layer.iter().rev().take_while(|block| usize::from(block.column) >= first_parity).count();
        columns[unknown] = sum ^ sum_of(&layer[layer.len() - parity_blocks..], &columns);
    }
    Packed::from_columns(&columns[first_parity..])
}

#[inline(always)]
fn sum_of(blocks: &[Block], columns: &[Column; COLUMNS]) -> Column {
    blocks.iter().fold(0, |sum, block| sum ^ rotate(columns[usize::from(block.column)], block.shift.into()))
}
