//! The noise variance on each tone of one receive antenna, from the few samples of it that each frame gives.
//!
//! Most tones share one level, which is measured well. A sub-band, which is one lane of every block, or a tone gets a
//! higher one only where this frame, or the average of recent ones, shows more than chance explains.

use crate::base::lanes::{LaneLayout, Real, Reals};
use crate::base::simd::*;
use crate::phy::statistics::median;

/// Single precision is good to about here, so no SNR is believed to be over 50 dB.
pub const NOISE_FLOOR: f32 = 1e-5;
/// The weight of each frame in the averages.
const FRAME_WEIGHT: f32 = 0.125;
/// A level that changes by less than this, and chance, is averaged. The ICI of phase noise scatters that much.
const LEAST_STEP: f32 = 1.45;
/// How many standard deviations count as more than chance.
const SIGNIFICANCE: f32 = 4.0;

/// Squared residuals of the channel fit on each tone, scaled so that their mean is the noise variance.
pub struct NoiseSamples<'a> {
    pub tones: &'a [Reals],
    /// How many independent squares were averaged on each tone.
    pub squares: usize,
    /// The factor by which the receiver scaled this frame's power.
    pub power_gain: f64,
    /// The least noise to believe.
    pub floor: f32,
}

#[derive(Clone)]
struct Averages {
    /// The shared level, before the receiver's gain.
    level: f64,
    /// Each sub-band's noise over that level, and each tone's over its sub-band's.
    bands: Reals,
    tones: Vec<Reals>,
}

#[derive(Clone)]
pub struct NoiseProfile {
    /// In each sub-band.
    tone_counts: Reals,
    /// Without the last frame measured, and with it.
    before: Averages,
    after: Averages,
}

impl NoiseProfile {
    pub fn new(lanes: LaneLayout) -> Self {
        let mut tone_counts = Reals::default();
        lanes.places().for_each(|(_, lane)| tone_counts.0[lane] += 1.0);
        let averages = Averages { level: 0.0, bands: Reals::splat(1.0), tones: vec![Reals::splat(1.0); lanes.blocks] };
        Self { tone_counts, before: averages.clone(), after: averages }
    }

    pub fn forget(&mut self) {
        (self.before.level, self.before.bands) = (0.0, Reals::splat(1.0));
        self.before.tones.fill(Reals::splat(1.0));
    }

    /// Lets the last frame measured join the averages.
    pub fn commit(&mut self) {
        std::mem::swap(&mut self.before, &mut self.after);
    }

    /// Writes the variance of each tone and gives the shared level, and that of this frame alone.
    #[inline(always)]
    pub fn measure<S: Simd>(&mut self, simd: S, samples: &NoiseSamples, variances: &mut [Reals]) -> (f32, f32) {
        let (scatter, counts) = ((samples.squares as f32).sqrt().recip(), self.tone_counts.load(simd));
        let (one, tone_count) = (Real::splat(simd, 1.0), counts.reduce_sum());
        // Means, with the few tones of a spur cut down until they no longer sway them.
        let (mut now, mut bands) = (1e30, one * 1e30);
        for _ in 0..6 {
            let (mut of_all, mut of_bands) = (one * 0.0, one * 0.0);
            for tones in samples.tones {
                of_all += tones.load(simd).min(4.0 * now);
                of_bands += tones.load(simd).min(bands * 4.0);
            }
            (now, bands) = (of_all.reduce_sum() / tone_count, of_bands / counts.max(1.0));
        }
        // An interferer's sidelobes may raise many sub-bands, but seldom most.
        let lanes = self.tone_counts.0.iter().filter(|&&count| count > 0.0).count();
        let typical =
            median(&mut bands.to_array()[..lanes]) * (1.0 + 2.0 * scatter * (lanes as f32 / tone_count).sqrt());
        let (now, before) = (now.min(typical).max(samples.floor), (self.before.level * samples.power_gain) as f32);
        let is_steady = (now / before).max(before / now) < LEAST_STEP + SIGNIFICANCE * scatter / tone_count.sqrt();
        let level = if is_steady { before + FRAME_WEIGHT * (now - before) } else { now };
        self.after.level = f64::from(level) / samples.power_gain;

        let deviation = counts.max(1.0).sqrt().recip() * (SIGNIFICANCE * scatter);
        let (ratio, usual) = (bands.max(samples.floor) * level.recip(), self.before.bands.load(simd));
        let is_sudden = (ratio / usual).max(usual / ratio).simd_gt((deviation + 1.0) * (deviation * 0.5 + 1.0));
        let average = is_sudden.select(ratio, (ratio - usual).mul_add(FRAME_WEIGHT, usual));
        self.after.bands.store(average);
        let is_lasting = average.simd_gt(deviation.mul_add((FRAME_WEIGHT / 2.0).sqrt(), 1.0));
        let band_levels = is_lasting.select(average, one) * level;

        let sudden = 1.0 + 2.0 * SIGNIFICANCE * scatter;
        let lasting = 1.0 + SIGNIFICANCE * scatter * (FRAME_WEIGHT / 2.0).sqrt();
        let averages = self.before.tones.iter().zip(&mut self.after.tones);
        for ((tones, (before, after)), variance) in samples.tones.iter().zip(averages).zip(variances) {
            // A spur that has gone is forgotten at once.
            let ratio = tones.load(simd) / band_levels;
            let usual = before.load(simd).min(ratio.max(1.0) * (4.0 * sudden));
            let average = (ratio - usual).mul_add(FRAME_WEIGHT, usual);
            let excess = ratio.simd_gt(sudden).select(ratio, one).max(average.simd_gt(lasting).select(average, one));
            variance.store(excess * band_levels);
            after.store(average);
        }
        (level, now)
    }
}
