//! Measured channels: a frequency response for each antenna pair, at a series of times.

use crate::base::Complex32;

/// A measured channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    /// Indexed `[snapshot, tone, rx, tx]`.
    gains: Vec<Complex32>,
}
