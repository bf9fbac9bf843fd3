//! How fast the channel moves, from its change between the two trainings of each frame.

use std::f32::consts::TAU;

use crate::phy::Motion;

/// A frame's measurement scatters by this share with the fading itself, however clean it is.
const FADING_SCATTER: f32 = 0.4;
/// How much of its own size, and of each surprise, the estimate may move by in a frame.
const AGILITY: f32 = 0.04;
/// People walking about cause this much. At a low sample rate, the first frames are too short to show it.
const PRESUMED_HZ: f32 = 4.0;

/// A Kalman filter on the square of the greatest Doppler shift, in radians for each symbol.
#[derive(Clone, Copy, Debug)]
pub struct Doppler {
    /// That of [`PRESUMED_HZ`].
    presumed_square: f32,
    square: f32,
    variance: Option<f32>,
}

impl Doppler {
    pub fn new(symbol_s: f32) -> Self {
        Self { presumed_square: (TAU * PRESUMED_HZ * symbol_s).powi(2), square: 0.0, variance: None }
    }

    pub fn forget(&mut self) {
        (self.square, self.variance) = (0.0, None);
    }

    pub fn learn(&mut self, motion: Motion) {
        // In isotropic fading the trainings correlate as J0, whose inverse this follows up to its first zero.
        let decorrelation = 2.0 * motion.relative_change / (4.0 + motion.relative_change.max(0.0));
        let span_squared = motion.span_symbols * motion.span_symbols;
        let measured = 4.0 * decorrelation * (1.0 + 0.44 * decorrelation.max(0.0)) / span_squared;
        let error = 2.0 * motion.standard_error / span_squared;
        let noise = error.hypot(FADING_SCATTER * self.square.max(0.5 * measured)).powi(2) + 1e-30;
        let surprise = measured - self.square;
        // A short frame shows little, and its noise is no sign of change.
        let change = self.square.hypot((surprise.abs() - 6.0 * error).max(0.0));
        let prior = self.variance.map(|variance| variance + (AGILITY * change).powi(2));
        let gain = prior.map_or(1.0, |prior| prior / (prior + noise));
        (self.square, self.variance) = (self.square + gain * surprise, Some(gain * noise));
    }

    /// No more than the measurements bear out.
    pub fn rad_per_symbol(&self) -> f32 {
        (self.square - self.variance.unwrap_or(0.0).sqrt()).max(0.0).sqrt()
    }

    /// The same, but no less than is presumed unless the measurements rule that out.
    pub fn cautious_rad_per_symbol(&self) -> f32 {
        let most = self.square.max(0.0) + 2.0 * self.variance.unwrap_or(f32::INFINITY).sqrt();
        self.rad_per_symbol().max(most.min(self.presumed_square).sqrt())
    }
}
