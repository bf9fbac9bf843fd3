//! The quasi-cyclic LDPC codes of 802.11n, made up to six times as long where a block allows it.
//!
//! A message shorter than the code's is padded with zeros, which are not sent.

mod block;
mod check_node;
mod columns;
mod decoder;
mod early_termination;
mod encoder;
mod extension;
mod layer;
mod matrix;
#[cfg(test)]
mod reference;
mod schedule;
mod shortfall;
#[cfg(test)]
mod tests;

pub use block::{Block, Codeword};
pub use decoder::Decoder;
pub use early_termination::Patience;
pub use encoder::Encoder;
pub use matrix::COLUMNS;
pub use shortfall::{Shortfall, equivocation};

/// No codeword is longer.
pub const MAX_CODEWORD_BITS: usize = matrix::COLUMNS * matrix::MAX_ROWS;
/// Nor is one with its whole extension.
pub const MAX_EXTENDED_BITS: usize = (COLUMNS + extension::MAX_EXTENSION_COLUMNS) * matrix::MAX_ROWS;
pub const MAX_CODEWORD_BYTES: usize = MAX_CODEWORD_BITS / 8;
