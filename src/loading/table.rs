//! The constellation sizes on offer, and the SNR that each needs.

use arrayvec::ArrayVec;

use crate::base::{Error, Result};

/// The most bits that one subchannel can carry.
pub const MAX_BITS: u8 = 16;
pub const MAX_LEVELS: usize = MAX_BITS as usize + 1;
/// Keeps every product and sum of SNRs and gains finite.
const SNR_RANGE: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// The numbers of bits that a subchannel may carry, each with the SNR that it needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    bits: ArrayVec<u8, MAX_LEVELS>,
    snr: ArrayVec<f64, MAX_LEVELS>,
}

impl Table {
    /// A table in which `bits[i]` bits need the linear SNR `snr[i]`. It allocates nothing.
    ///
    /// # Errors
    ///
    /// Unless `bits` rises from 0 to at most 16, and `snr` is as long, starts with 0 and is positive after that.
    pub fn new(bits: &[u8], snr: &[f64]) -> Result<Self> {
        let refuse = |reason: String| Err(Error::BadInput(reason));
        if bits.len() != snr.len() {
            return refuse(format!("{} sizes need {0} SNRs, not {}", bits.len(), snr.len()));
        }
        if bits.len() < 2 || bits[0] != 0 || !bits.is_sorted_by(|a, b| a < b) || bits[bits.len() - 1] > MAX_BITS {
            return refuse(format!("the sizes must rise from 0 to at most {MAX_BITS} bits, which {bits:?} do not"));
        }
        if snr[0] != 0.0 {
            return refuse(format!("0 bits need an SNR of 0, not {}", snr[0]));
        }
        if let Some((bits, snr)) = bits.iter().zip(snr).skip(1).find(|(_, snr)| !SNR_RANGE.contains(snr)) {
            return refuse(format!("the SNR for {bits} bits must be linear, from 1e-30 to 1e30, not {snr}"));
        }
        Ok(Self { bits: bits.iter().copied().collect(), snr: snr.iter().copied().collect() })
    }

    /// The sizes, in bits, rising from 0.
    pub fn bits(&self) -> &[u8] {
        &self.bits
    }

    /// The linear SNR that each size needs.
    pub fn snr(&self) -> &[f64] {
        &self.snr
    }

    /// The index of the largest size. Such an index is called a level.
    pub(crate) fn top_level(&self) -> usize {
        self.bits.len() - 1
    }

    /// The bits gained by rising from `level` to the next.
    pub(crate) fn step_bits(&self, level: usize) -> usize {
        usize::from(self.bits[level + 1] - self.bits[level])
    }

    /// The SNR that rising from `level` to the next adds.
    pub(crate) fn step_snr(&self, level: usize) -> f64 {
        self.snr[level + 1] - self.snr[level]
    }

    pub(crate) fn has_three_equal_steps(&self) -> bool {
        self.top_level() == 3 && self.has_equal_steps()
    }

    fn has_equal_steps(&self) -> bool {
        (1..self.top_level()).all(|level| self.step_bits(level) == self.step_bits(0))
    }

    /// Whether taking the cheapest step each time is sure to reach the optimum.
    pub(crate) fn is_convex(&self) -> bool {
        self.has_equal_steps() && (0..self.top_level()).map(|level| self.step_snr(level)).is_sorted()
    }

    /// The level whose size is nearest to `bits`.
    pub(crate) fn nearest_level(&self, bits: f64) -> usize {
        self.bits.windows(2).filter(|pair| 2.0 * bits >= f64::from(pair[0] + pair[1])).count()
    }

    /// The same sizes, each needing `factor` times the SNR.
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        Self { bits: self.bits.clone(), snr: self.snr.iter().map(|snr| snr * factor).collect() }
    }
}
