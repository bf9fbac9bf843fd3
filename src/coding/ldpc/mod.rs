//! The quasi-cyclic LDPC codes of 802.11n, one codeword at a time.
//!
//! A message shorter than the code's is padded with zeros, which are not sent.

mod checks;
mod column;
mod decoder;
mod encoder;
mod matrix;
mod patience;
mod posteriors;
#[cfg(test)]
mod reference;
mod schedule;
#[cfg(test)]
mod tests;

pub use decoder::Decoder;
pub use encoder::encode;
pub use matrix::Matrix;
