//! What a sweep runs at each of its points.

use std::path::PathBuf;

use crate::base::Result;

/// How a quantity is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Linear,
    /// An error ratio: as it is in tables, and on a logarithmic axis in plots.
    Log,
    /// Averaged as a power, and then turned into dB.
    Decibels,
}

/// A quantity that a model measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Metric {
    pub name: &'static str,
    pub label: &'static str,
    pub scale: Scale,
}

impl Metric {
    pub const BER: Self = Self::new("ber", "Bit error ratio", Scale::Log);
    pub const FRAME_ERRORS: Self = Self::new("fer", "Frame error ratio", Scale::Log);

    pub const fn new(name: &'static str, label: &'static str, scale: Scale) -> Self {
        Self { name, label, scale }
    }
}

/// What one trial adds to a metric, which is the sum of the amounts over the sum of what they are out of.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ratio {
    pub amount: f64,
    pub out_of: f64,
}

impl Ratio {
    pub fn new(amount: f64, out_of: f64) -> Self {
        Self { amount, out_of }
    }

    pub fn counted(amount: usize, out_of: usize) -> Self {
        Self::new(amount as f64, out_of as f64)
    }
}

pub trait Model: Send + Sync {
    fn metrics(&self) -> &'static [Metric];

    /// The files that it was made from.
    fn inputs(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Each key that was given to no effect, with the warning for it.
    fn warnings(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// One ratio for each metric. All that is random comes from `seed`.
    fn trial(&self, seed: u64) -> Result<Vec<Ratio>>;
}
