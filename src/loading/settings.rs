//! What a flowgraph can say about loading.

use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantArray, VariantNames)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Algorithm {
    MutualInformation,
    Fixed,
    Greedy,
    LevinCampello,
    Chow,
    Piazzo,
    Ubaa,
    Lagrange,
    Subset,
    GroupLambert,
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
