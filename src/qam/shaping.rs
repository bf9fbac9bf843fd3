//! Constellation shaping: how the levels of an axis are brought nearer to the Gaussian signal that reaches capacity.
//!
//! Levels that crowd toward the centre gain a strong code up to 0.6 dB. Weaker codes mind the nearest pair of levels, and
//! would lose. Even levels of which the inner ones are sent most often gain more, and on small constellations too.

use super::levels;
use crate::coding::Code;
use crate::coding::shaping::{Class, ClassBits, LONE_SHARES, QUARTER_SHARES};

/// Smaller axes have too little to gain.
const LEAST_NON_UNIFORM_LEVELS: u32 = 16;
/// The stretch times the square of the number of levels. It gives the most mutual information at rates 2/3 to 5/6.
const NON_UNIFORMITY: f32 = 0.45;
/// A receiver undoes the stretch up to this `(y / x)²`, which lies far outside the last level.
pub const MOST_SQUARED_RATIO: f32 = 4.0;
/// The [`Shaping::falloff`] that fits the matcher's shares, times the square of the number of levels.
const FALLOFF: f32 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shaping {
    /// On the odd integers, and all as likely.
    None,
    /// Non-uniform QAM: the odd integer `x` is moved out to `x / √(1 − stretch · x²)`.
    Geometric,
    /// On the odd integers, and as likely as the distribution matcher makes them.
    Probabilistic,
}

impl Shaping {
    pub const ALL: [Self; 3] = [Self::None, Self::Geometric, Self::Probabilistic];

    /// That of a payload with no distribution matcher.
    pub fn of(code: Code) -> Self {
        if code == Code::Ldpc { Self::Geometric } else { Self::None }
    }

    /// That of an axis with so many `levels`.
    pub fn stretch(self, levels: u32) -> f32 {
        if self == Self::Geometric && levels >= LEAST_NON_UNIFORM_LEVELS {
            NON_UNIFORMITY / (levels * levels) as f32
        } else {
            0.0
        }
    }

    /// Where the level of the odd integer `x` lies.
    pub fn place(self, levels: u32, x: f32) -> f32 {
        x / (1.0 - self.stretch(levels) * x * x).sqrt()
    }

    /// The ν of the prior `exp(−ν·x²)` that a receiver takes for the levels.
    pub fn falloff(self, levels: u32) -> f32 {
        if self == Self::Probabilistic && levels > 2 { FALLOFF / (levels * levels) as f32 } else { 0.0 }
    }

    /// How often the amplitude is the odd integer `x`.
    pub fn share(self, levels: u32, x: u32) -> f64 {
        let shares: &[f64] = match (self, levels) {
            (Self::Probabilistic, 4) => &LONE_SHARES,
            (Self::Probabilistic, 8..) => &QUARTER_SHARES,
            _ => &[1.0],
        };
        shares[x as usize * shares.len() / levels as usize] * (2 * shares.len()) as f64 / f64::from(levels)
    }

    /// The mean energy of the points, on the scale on which the innermost lie at about ±1.
    pub fn grid_energy(self, bits: u8) -> f64 {
        let of_axis = |levels: u32| {
            let energy = |x: u32| self.share(levels, x) * f64::from(self.place(levels, x as f32)).powi(2);
            (1..levels).step_by(2).map(energy).sum::<f64>()
        };
        levels(bits).into_iter().map(of_axis).sum()
    }
}

/// A mask of the bits of a `class` in a symbol of so many `bits`, with probabilistic shaping.
pub fn bits_of_class(bits: u8, class: Class) -> u16 {
    let all = (1 << bits) - 1;
    let (second, third) = (all & 0b1100, all & 0b11_0000);
    match class {
        Class::Half => third >> 2,
        Class::Quarter => third,
        Class::Lone => second & !(third >> 2),
        Class::Fine => all & !0b11_1111,
        Class::Sign => all & 0b11,
    }
}

/// How many bits of each class there are in symbols of these `sizes`.
pub fn class_bits<'a>(sizes: impl IntoIterator<Item = &'a u8> + Clone) -> ClassBits {
    // The bits of all symbols among their first two, four, six and twelve.
    let [two, four, six, all] = [2, 4, 6, u8::MAX]
        .map(|most| sizes.clone().into_iter().map(|&bits| u32::from(bits.min(most))).sum::<u32>() as usize);
    let paired = six - four;
    [paired, paired, four - two - paired, all - six, two]
}
