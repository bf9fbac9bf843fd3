//! Bytes to coded bits, and soft values back to bytes.
//!
//! Bytes are read least significant bit first. A coded bit is one `u8`, 0 or 1. A soft value is
//! `ln(P(0) / P(1))` times [`SOFT_UNITS_PER_NAT`], rounded and held within ±127.

mod code;

pub use code::{Code, CodeRate, Coding};

/// The scale of soft values.
pub const SOFT_UNITS_PER_NAT: f32 = 4.0;
