//! What a loading algorithm is asked, and what it answers.

use super::Table;

/// What a loading should achieve. Powers are sums over all subchannels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// The answer holds the least power that carries its bits, so some of the budget is left.
    /// Only `fixed`, which does not adapt, shares all of it out evenly.
    MostBits {
        power: f64,
    },
    LeastPower {
        bits: usize,
    },
    /// The answer spends all the power, be that more or less than the table asks for.
    LeastErrors {
        bits: usize,
        power: f64,
    },
}

impl Goal {
    pub fn rate_bits(self) -> Option<usize> {
        match self {
            Self::MostBits { .. } => None,
            Self::LeastPower { bits } | Self::LeastErrors { bits, .. } => Some(bits),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    /// SNR per unit of power, indexed by `tone * layers + layer`, the layer detected first coming first.
    /// A gain that is not a positive number carries nothing.
    pub gains: &'a [f64],
    pub layers: usize,
    pub table: &'a Table,
    pub goal: Goal,
}

/// The bits and the power of each subchannel, in the order of the gains.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Allocation {
    /// Bits in each symbol.
    pub bits: Vec<u8>,
    /// Linear power, in the unit that the gains are per.
    pub power: Vec<f64>,
}

impl Allocation {
    /// The bits of all subchannels together.
    pub fn total_bits(&self) -> usize {
        self.bits.iter().map(|&bits| usize::from(bits)).sum()
    }

    /// The power of all subchannels together.
    pub fn total_power(&self) -> f64 {
        self.power.iter().fold(0.0, |sum, power| sum + power)
    }

    /// Shares `power` equally among the subchannels that carry bits.
    pub(crate) fn spend_evenly(&mut self, power: f64) {
        for (share, &bits) in self.power.iter_mut().zip(&self.bits) {
            *share = f64::from(bits.min(1));
        }
        self.spend(power);
    }

    /// Scales every power alike, so that together they are `power`.
    pub(crate) fn spend(&mut self, power: f64) {
        let total = self.total_power();
        if total > 0.0 {
            self.power.iter_mut().for_each(|share| *share = *share / total * power);
        }
    }
}

/// The rate asked for cannot be carried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the most that can be reached, up to that rate, is {most_bits} bits")]
pub struct Unreachable {
    /// The highest rate below it that can.
    pub most_bits: usize,
}
