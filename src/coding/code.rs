//! The codes and rates on offer.

use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr, VariantArray, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Code {
    None,
    /// The K=7 convolutional code of 802.11a.
    Conv,
    /// The quasi-cyclic LDPC codes of 802.11n.
    Ldpc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr)]
pub enum CodeRate {
    #[strum(serialize = "1/2")]
    Half,
    #[strum(serialize = "2/3")]
    TwoThirds,
    #[strum(serialize = "3/4")]
    ThreeQuarters,
    #[strum(serialize = "5/6")]
    FiveSixths,
    /// Only LDPC has it, and only for shaped loadings.
    #[strum(serialize = "7/8")]
    SevenEighths,
}

/// The rates that every code has.
impl VariantArray for CodeRate {
    const VARIANTS: &[Self] = Self::OF_LDPC.split_at(4).0;
}

impl VariantNames for CodeRate {
    const VARIANTS: &[&str] = &["1/2", "2/3", "3/4", "5/6", "7/8"];
}

impl CodeRate {
    pub const OF_LDPC: &[Self] =
        &[Self::Half, Self::TwoThirds, Self::ThreeQuarters, Self::FiveSixths, Self::SevenEighths];
}

impl Code {
    pub fn rates(self) -> &'static [CodeRate] {
        match self {
            Self::None => &[CodeRate::Half],
            Self::Conv => <CodeRate as VariantArray>::VARIANTS,
            Self::Ldpc => CodeRate::OF_LDPC,
        }
    }
}

/// A code at one of its rates. [`Code::None`] has just one, whatever `rate` says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coding {
    pub code: Code,
    pub rate: CodeRate,
}

impl Coding {
    /// Whether a payload may have this coding. Shaping needs a systematic code whose parity fits on the signs of 64-QAM,
    /// with some to spare.
    pub fn suits(self, is_shaped: bool) -> bool {
        if is_shaped { self.code == Code::Ldpc && self.efficiency() > 0.7 } else { self.rate != CodeRate::SevenEighths }
    }

    /// Payload bits per coded bit, on a long block.
    pub fn efficiency(self) -> f64 {
        match (self.code, self.rate) {
            (Code::None, _) => 1.0,
            (_, CodeRate::Half) => 1.0 / 2.0,
            (_, CodeRate::TwoThirds) => 2.0 / 3.0,
            (_, CodeRate::ThreeQuarters) => 3.0 / 4.0,
            (_, CodeRate::FiveSixths) => 5.0 / 6.0,
            (_, CodeRate::SevenEighths) => 7.0 / 8.0,
        }
    }
}
