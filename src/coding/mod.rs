//! Bytes to coded bits, and soft values back to bytes.
//!
//! Bytes are read least significant bit first. A coded bit is one `u8`, 0 or 1. A soft value is
//! `ln(P(0) / P(1))` times [`SOFT_UNITS_PER_NAT`], rounded and held within ±127.

mod bits;
mod code;
mod codec;
mod conv;
mod ldpc;
mod scrambler;
#[cfg(any(test, feature = "internals"))]
pub mod testing;
#[cfg(test)]
mod tests;

pub use code::{Code, CodeRate, Coding};
pub use codec::{Decoder, Encoder};
pub use conv::reference::decode as textbook_viterbi;
pub use conv::{GENERATORS, TAIL_BITS, puncturing};
pub use scrambler::scramble;

/// The scale of soft values.
pub const SOFT_UNITS_PER_NAT: f32 = 4.0;
