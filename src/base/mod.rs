//! What every other folder shares: errors, sample blocks and the choice of instruction set.

pub mod bits;
mod error;
pub mod file_uses;
pub mod lanes;
pub mod queue;
pub mod range_set;
pub mod reused;
mod samples;
pub mod series;
pub mod simd;
pub mod staged_file;
pub mod text;

pub use error::{Error, Result};
pub use num_complex::Complex32;
pub use samples::{MAX_ANTENNAS, Samples};

/// A power ratio in decibels.
pub fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The power ratio that `db` decibels stand for.
pub fn from_db(db: f64) -> f64 {
    (db * (std::f64::consts::LN_10 / 10.0)).exp()
}
