//! Rician fading: a part of the channel stands still, and the rest correlates in time as `J0(ωτ)` (Jakes).
//!
//! Errors are shares of the channel's power, so they act as noise in proportion to the signal.

use nalgebra::{Cholesky, Const, SMatrix, SVector};

/// The most sightings of the channel that a filter weighs.
pub const TAPS: usize = 8;
/// Jakes's spectrum has sharp edges, which a filter would trust too far. A Gaussian of this width, as a share of the shift, softens them.
const EDGE_WIDTH: f64 = 0.15;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fading {
    /// The greatest Doppler shift.
    pub rad_per_sample: f32,
    /// The share of the power that moves: `1 / (K + 1)`.
    pub moving_share: f32,
    /// Filters allow for so much more Doppler, as a share of the shift, since too little costs far more than too much.
    pub allowance: f32,
}

/// The Wiener filter over some sightings of the channel, which serves for any time between them or after them.
#[derive(Clone, Debug)]
pub struct Wiener {
    fading: Fading,
    count: usize,
    at_samples: [f64; TAPS],
    /// The error that the sightings share, which the receiver already counts as noise.
    usual_error: f64,
    factors: Option<Cholesky<f64, Const<TAPS>>>,
}

impl Fading {
    /// The error of one smoothed training at this `snr`. The delay basis keeps about a tenth of the noise, and
    /// single precision and the band's edges leave the rest.
    pub fn training_error(snr: f32) -> f32 {
        0.1 / snr.max(0.1) + 3e-5
    }

    pub fn correlation(self, lag_samples: f64) -> f64 {
        let angle = f64::from(self.rad_per_sample) * lag_samples;
        let taper = (-(EDGE_WIDTH * angle).powi(2)).exp();
        1.0 - f64::from(self.moving_share) * (1.0 - libm::j0(f64::from(1.0 + self.allowance) * angle) * taper)
    }

    /// The mean square of the channel's change in one sample.
    pub fn drift(self) -> f32 {
        0.5 * self.moving_share * self.rad_per_sample.powi(2)
    }

    /// The error of a straight line through two trainings, so many samples from each.
    pub fn line_error(self, from_samples: [f32; 2]) -> f32 {
        let speed = (1.0 + self.allowance) * self.rad_per_sample;
        self.moving_share * (3.0 / 32.0 * (speed * speed * from_samples[0] * from_samples[1]).powi(2)).min(1.0)
    }

    /// The mean error within a frame whose trainings cut it into so many `segments`, each of so many samples.
    pub fn interpolation_error(self, segments: usize, segment_samples: f32, snr: f32) -> f32 {
        // Along a segment a small error is a squared parabola, whose mean is 8/15 of its peak. A large one flattens.
        let mean = |peak: f32| peak * (8.0 + 5.0 * peak) / 15.0;
        if segments < 2 {
            return mean(self.line_error([0.5 * segment_samples; 2]));
        }
        let (count, error, period) = (TAPS.min(segments + 1), Self::training_error(snr), f64::from(segment_samples));
        let filter = self.filter((0..count).map(|index| (index as f64 * period, error)), error);
        let [outer, inner] = [0, (count - 1) / 2].map(|segment| filter.weights((segment as f64 + 0.5) * period).1);
        (2.0 * mean(outer) + (segments - 2) as f32 * mean(inner)) / segments as f32
    }

    /// For up to [`TAPS`] `sightings`, each a time and an error.
    pub fn filter(self, sightings: impl Iterator<Item = (f64, f32)>, usual_error: f32) -> Wiener {
        let (mut at_samples, mut between, mut count) = ([0.0; TAPS], SMatrix::<f64, TAPS, TAPS>::identity(), 0);
        // The factorisation reads only the lower triangle.
        for (row, (at_sample, error)) in sightings.take(TAPS).enumerate() {
            (at_samples[row], between[(row, row)], count) = (at_sample, 1.0 + f64::from(error), row + 1);
            (0..row).for_each(|column| between[(row, column)] = self.correlation(at_sample - at_samples[column]));
        }
        Wiener { fading: self, count, at_samples, usual_error: usual_error.into(), factors: between.cholesky() }
    }
}

impl Wiener {
    /// The weight of each sighting in the channel at one time, and the error that they leave.
    pub fn weights(&self, at_sample: f64) -> ([f32; TAPS], f32) {
        let wanted = SVector::<f64, TAPS>::from_fn(|index, _| match index < self.count {
            true => self.fading.correlation(at_sample - self.at_samples[index]),
            false => 0.0,
        });
        let weights = self.factors.as_ref().map_or_else(SVector::zeros, |factors| factors.solve(&wanted));
        let error = 1.0 - weights.dot(&wanted) - self.usual_error * weights.norm_squared();
        (std::array::from_fn(|index| weights[index] as f32), error.max(0.0) as f32)
    }
}
