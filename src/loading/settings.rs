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
        }
    }
}
