//! What a flowgraph can say about loading.

use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

use super::Goal;

/// A way to choose the bits and the power of each subchannel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantArray, VariantNames)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Algorithm {
    /// Chooses the code rate together with the loading, so only the link can run it.
    MutualInformation,
    /// The same bits everywhere.
    Fixed,
    /// Hughes-Hartogs: always takes the step with the least extra power per extra bit.
    Greedy,
    /// Swaps bits between subchannels until no swap saves power.
    LevinCampello,
    /// Chow, Cioffi and Bingham: rounds each subchannel's capacity at a common margin.
    Chow,
    /// Starts with the largest size on the best tones, and spreads out while that saves power.
    Piazzo,
    /// Starts with the smallest size, and moves bits from the worst tones to the best by bisection.
    Ubaa,
    /// Rounds the closed-form solution for real numbers of bits.
    Lagrange,
    /// One size on the best tones, and nothing on the rest.
    Subset,
    /// Three sizes on three groups of the best tones, with the powers that give the fewest errors.
    GroupLambert,
}

impl Algorithm {
    pub(crate) fn name(self) -> &'static str {
        self.into()
    }

    /// The sizes, in bits, that the link offers this algorithm.
    pub(crate) fn sizes(self) -> &'static [u8] {
        match self {
            Self::Piazzo | Self::Ubaa | Self::GroupLambert => &[0, 2, 4, 6],
            Self::Subset => &[0, 2, 4, 6, 8, 10],
            Self::Chow => &[0, 1, 2, 3, 4, 5, 6, 7, 8],
            Self::Fixed => &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12],
            _ => &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10],
        }
    }

    /// Whether it is defined only for a given rate.
    pub(crate) fn needs_rate(self) -> bool {
        !matches!(self, Self::MutualInformation | Self::Fixed | Self::Greedy | Self::LevinCampello)
    }

    /// Whether all layers of a tone carry the same bits.
    pub(crate) fn loads_whole_tones(self) -> bool {
        matches!(self, Self::Piazzo | Self::Ubaa | Self::Subset | Self::GroupLambert)
    }

    /// Whether it is defined only for three equally spaced sizes above 0.
    pub(crate) fn needs_three_sizes(self) -> bool {
        matches!(self, Self::Piazzo | Self::Ubaa | Self::GroupLambert)
    }
}

/// The gain that stands for a group of tones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum GroupGain {
    /// That of a tone with the group's mean capacity.
    Equivalent,
    /// That of its centre tone.
    Centre,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub algorithm: Algorithm,
    /// Bits on every tone and layer, for [`Algorithm::Fixed`].
    pub fixed_bits: u8,
    /// Coded bits in each OFDM symbol. `None` asks for the most that the power allows.
    pub rate_bits: Option<usize>,
    /// With a fixed rate, send no louder than it needs.
    pub least_power: bool,
    /// Adjacent tones that share their bits and power.
    pub group_tones: usize,
    /// The extra margin that each layer keeps over the one detected after it.
    pub layer_margin_db: f64,
    /// `loading.group_gain`: the gain that stands for a group.
    pub group_gain: GroupGain,
    /// `loading.tones`: how many tones `subset` and `group-lambert` keep, 1 or more. `None` lets them choose.
    pub active_tones: Option<usize>,
    /// `loading.frame_per`: the share of whole frames that may hold an error, between 0 and 1.
    /// `greedy` then loads a second time if its first loading would miss that.
    pub frame_per: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::MutualInformation,
            fixed_bits: 2,
            rate_bits: None,
            least_power: false,
            group_tones: 1,
            layer_margin_db: 0.0,
            group_gain: GroupGain::Equivalent,
            active_tones: None,
            frame_per: None,
        }
    }
}

impl Settings {
    /// Whether the rate follows the margin, rather than being given.
    pub fn is_adaptive(&self) -> bool {
        self.rate_bits.is_none() && self.algorithm != Algorithm::Fixed
    }

    /// What these settings ask for, when `power` is there to be spent.
    pub fn goal(&self, power: f64) -> Goal {
        match self.rate_bits {
            None => Goal::MostBits { power },
            Some(bits) if self.least_power => Goal::LeastPower { bits },
            Some(bits) => Goal::LeastErrors { bits, power },
        }
    }
}
