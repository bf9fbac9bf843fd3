//! Measures the fading: how fast the channel moves, and how much of it does.
//!
//! Both are fitted to the *decorrelation*, one less the size of the channel's correlation, at lags an octave apart. It begins as
//! the square of the lag, which gives the speed, and levels off at the share that moves. The pilots show it at every lag. Each
//! receive chain's own phase is left out, since that is the oscillators' and is tracked. In a slow channel the two trainings show it ten times as exactly.

use super::model::Fading;
use crate::base::lanes::Reals;
use crate::base::simd::*;
use crate::phy::estimation::csi::Motion;
use crate::phy::tracking::phase::PhaseFit;

/// Lags of 2 to 256 symbols. What a lag of 1 shows is taken for noise.
const LAGS: usize = 8;
/// Neighbouring pairs of symbols say much the same, so no more than this many are compared at each lag.
const MOST_PAIRS: usize = 24;
/// The means follow about this many frames.
const MEMORY_FRAMES: f32 = 16.0;
/// With the fading itself, one frame's measurement scatters by about its own size, however clean the pilots are.
const FADING_SCATTER: f32 = 1.0;
/// Where the level does not show, Rayleigh fading is the likeliest. Each halving under its level must explain over two standard errors.
const RAYLEIGH_LEVEL: f32 = 0.5;
const MERIT_PER_HALVING: f32 = 4.5;
/// The shift of a slow channel is known to about a fifth. At so many radians a symbol, each frame has so many fades that it
/// is exact, and even the closest training has no room for more.
const MOST_ALLOWANCE: f32 = 0.2;
const FASTEST_RAD: f32 = 0.5;
/// The shifts that are tried are a quarter of an octave apart, from 2 radians a symbol down to 1e-5.
const SHIFTS: i32 = 72;

/// A running mean, weighted by one over the variance of each term.
#[derive(Clone, Copy, Default)]
struct Mean {
    value: f32,
    weight: f32,
    frames: f32,
}

#[derive(Default)]
pub struct DopplerEstimator {
    decorrelations: [Mean; LAGS],
    pub fading: Fading,
}

impl DopplerEstimator {
    /// Learns from the `pilots` of a whole frame, which `scales` give equal noise, and from its trainings if it has only two.
    pub fn learn(
        &mut self,
        isa: Isa,
        (pilots, scales): (&PhaseFit, &[Reals]),
        motion: Option<Motion>,
        symbol_samples: usize,
    ) {
        let mut measured = vectorised!(isa, simd => measure(simd, pilots, scales));
        let is_slow = |it: &Motion| {
            self.fading.drift() * (it.span_symbols * symbol_samples as f32).powi(2) < 0.1 && it.relative_change < 1.0
        };
        if let Some(Motion { span_symbols, relative_change, standard_error }) = motion.filter(is_slow) {
            let index = (span_symbols.log2().round() as usize).clamp(1, LAGS) - 1;
            let scale = 0.5 * (lag(index) as f32 / span_symbols).powi(2);
            measured[index].add(Mean {
                value: scale * relative_change,
                weight: (scale * standard_error).max(1e-9).powi(-2),
                frames: 0.0,
            });
        }
        for (mean, measured) in self.decorrelations.iter_mut().zip(measured) {
            let kept = 1.0 - MEMORY_FRAMES.recip();
            (mean.weight, mean.frames) = (kept * mean.weight, kept * mean.frames);
            if measured.weight.is_normal() && measured.value.is_finite() {
                // Frames that were far cleaner than this one must not be remembered for longer.
                mean.weight = mean.weight.min(4.0 * MEMORY_FRAMES * measured.weight);
                mean.add(measured);
                mean.frames += 1.0;
            }
        }
        let (rad_per_symbol, level) = self.fit();
        // Leaving out the common phase hides more as the correlation falls: Rayleigh fading seems to level off near a half.
        let moving_share = (level + 2.0 * level * level).min(1.0);
        let rad_per_sample = rad_per_symbol * (level / moving_share.max(1e-20)).sqrt() / symbol_samples as f32;
        let allowance = MOST_ALLOWANCE * (1.0 - rad_per_sample * symbol_samples as f32 / FASTEST_RAD).max(0.0);
        self.fading = Fading { rad_per_sample, moving_share, allowance };
    }

    /// The shift `ω` and the `level` for which `level · (1 − exp(−ω²τ²/4))` fits best, by weighted least squares.
    fn fit(&self) -> (f32, f32) {
        let weights = self.decorrelations.map(|Mean { value, weight, frames }| {
            if frames > 0.5 { (weight.recip() + (FADING_SCATTER * value).powi(2) / frames).recip() } else { 0.0 }
        });
        let mut best = (0.0, (0.0, 0.0));
        for shift in (0..SHIFTS).map(|step| 2.0 * (-0.25 * step as f32).exp2()) {
            let risen = |lag: usize| -(-0.25 * (shift * lag as f32).powi(2)).exp_m1();
            let (mut energy, mut product) = (1e-30, 0.0);
            for (index, (mean, weight)) in self.decorrelations.iter().zip(weights).enumerate() {
                let shape = risen(lag(index)) - risen(1);
                (energy, product) = (energy + weight * shape * shape, product + weight * shape * mean.value);
            }
            // Noise alone must not pass for motion, so no more is believed than the measurements bear out.
            product -= energy.sqrt();
            let level = (product / energy).clamp(1e-20, 1.0);
            let merit =
                level * (2.0 * product - level * energy) + MERIT_PER_HALVING * (level / RAYLEIGH_LEVEL).min(1.0).log2();
            if merit > best.0 {
                best = (merit, (shift, level));
            }
        }
        best.1
    }
}

impl Mean {
    fn add(&mut self, other: Self) {
        self.weight += other.weight;
        self.value += other.weight / self.weight * (other.value - self.value);
    }
}

fn lag(index: usize) -> usize {
    2 << index
}

/// What the pairs of symbols at one lag show.
#[derive(Clone, Copy, Default)]
struct Shown {
    /// The power of their difference, as a share of their own, from so many pilots.
    difference: f32,
    terms: f32,
    /// The variance of that, by how the pairs differ among themselves.
    scatter: f32,
}

/// The decorrelation at each lag that the frame has, beyond that at a lag of 1.
#[inline(always)]
fn measure<S: Simd>(simd: S, pilots: &PhaseFit, scales: &[Reals]) -> [Mean; LAGS] {
    let mut shown = [Shown::default(); LAGS + 1];
    for (octave, Shown { difference, terms, scatter }) in shown.iter_mut().enumerate() {
        let (later, mut power) = (pilots.symbols.get(1 << octave..).unwrap_or_default(), 1e-20);
        let pairs = pilots.symbols.iter().zip(later).step_by(later.len().div_ceil(MOST_PAIRS).max(1));
        let (mut count, mut squares) = (0.0, 0.0);
        for (earlier, later) in pairs.filter(|(earlier, later)| !earlier.is_hit && !later.is_hit) {
            let mut of_pair = 0.0;
            for (antenna, scale) in scales.iter().enumerate().take(pilots.antennas) {
                let a = earlier.pilots[antenna].load(simd).scale(scale.load(simd));
                let b = later.pilots[antenna].load(simd).scale(scale.load(simd));
                let both = (a.norm_sqr() + b.norm_sqr()).reduce_sum();
                (power, of_pair) = (power + both, of_pair + both - 2.0 * (a * b.conj()).total().norm_sqr().sqrt());
            }
            (count, *difference, squares) = (count + 1.0, *difference + of_pair, squares + of_pair * of_pair);
        }
        *terms = count * (pilots.antennas * pilots.pilot_count) as f32;
        *scatter = (squares - difference.powi(2) / count.max(1.0)) / power / power;
        *difference /= power;
    }
    let noise = shown[0].difference.clamp(1e-6, 0.9);
    std::array::from_fn(|index| {
        let Shown { difference, terms, scatter } = shown[index + 1];
        // A burst that was too weak to be found scatters the pairs more than noise would.
        let variance = (2.0 * noise * noise * (terms.recip() + shown[0].terms.recip())).max(scatter + shown[0].scatter);
        Mean { value: (difference - noise) / (1.0 - noise), weight: (1.0 - noise).powi(2) / variance, frames: 0.0 }
    })
}
