//! Bytes to coded bits, and LLRs back to bytes.
//!
//! Bytes are read least significant bit first. A coded bit is one `u8`, 0 or 1. A log-likelihood
//! ratio (LLR) is `ln(P(0) / P(1))` times [`LLR_UNITS_PER_NAT`], rounded and held to ±127.

mod bits;
mod code;
mod codec;
mod conv;
mod ldpc;
mod redundancy;
mod scrambler;
pub mod shaping;
#[cfg(any(test, feature = "internals"))]
pub mod testing;
#[cfg(test)]
mod tests;
mod transport;

pub use code::{Code, CodeRate, Coding};
pub use codec::{Decoder, Encoder};
pub use conv::reference::decode as textbook_viterbi;
pub use conv::{GENERATORS, TAIL_BITS, puncturing};
pub use ldpc::{MAX_CODEWORD_BITS, equivocation};
pub use redundancy::{REPEAT_COLUMNS, SoftBuffer, SoftCodeword, further_columns};
pub use scrambler::scramble;
pub use transport::{FirstTry, TransportBlock};

/// The scale of LLRs.
pub const LLR_UNITS_PER_NAT: f32 = 4.0;
