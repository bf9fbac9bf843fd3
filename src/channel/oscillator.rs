//! What the two ends' oscillators do to the carrier: offset, drift and phase noise.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Settings;
use super::multipath::{narrow, widen};
use crate::base::Complex32;

/// A drifting frequency is brought up to date this often.
pub const RETUNE_SAMPLES: u64 = 256;

/// The transmitter's frequency error over the receiver's: a triangle wave that starts from 0.
#[derive(Clone, Copy)]
pub struct Drift {
    per_sample: f64,
    limit: f64,
}

impl Drift {
    pub fn new(settings: &Settings, sample_rate_hz: f64) -> Self {
        Self { per_sample: settings.drift_ppm_per_s * 1e-6 / sample_rate_hz, limit: settings.drift_limit_ppm * 1e-6 }
    }

    /// The error as a share of the nominal frequency.
    pub fn at(self, sample: u64) -> f64 {
        if self.per_sample == 0.0 {
            return 0.0;
        }
        let along = (self.per_sample * sample as f64 - self.limit).rem_euclid(4.0 * self.limit);
        (along - 2.0 * self.limit).abs() - self.limit
    }
}

pub struct Oscillator {
    offset_cycles_per_sample: f64,
    carrier_cycles_per_sample: f64,
    drift: Drift,
    /// The standard deviation of each step of the phase's random walk.
    jitter_rad: f32,
    rng: Xoshiro256PlusPlus,
    phasor: Complex64,
    turn: Complex64,
    sample: u64,
}

impl Oscillator {
    /// The receiver's view of the transmitter's carrier, or `None` if the two agree.
    pub fn carrier(settings: &Settings, sample_rate_hz: f64, rng: Xoshiro256PlusPlus) -> Option<Self> {
        let faults = [settings.carrier_offset_hz, settings.drift_ppm_per_s, settings.phase_noise_hz];
        (faults != [0.0; 3]).then(|| Self {
            carrier_cycles_per_sample: settings.carrier_hz / sample_rate_hz,
            drift: Drift::new(settings, sample_rate_hz),
            jitter_rad: (TAU * settings.phase_noise_hz / sample_rate_hz).sqrt() as f32,
            ..Self::tone(settings.carrier_offset_hz / sample_rate_hz, rng)
        })
    }

    /// A pure tone that starts at a random phase.
    pub fn tone(cycles_per_sample: f64, mut rng: Xoshiro256PlusPlus) -> Self {
        Self {
            offset_cycles_per_sample: cycles_per_sample,
            carrier_cycles_per_sample: 0.0,
            drift: Drift { per_sample: 0.0, limit: 0.0 },
            jitter_rad: 0.0,
            phasor: Complex64::cis(TAU * rng.random::<f64>()),
            rng,
            turn: Complex64::ONE,
            sample: 0,
        }
    }

    /// Writes the next samples, of magnitude 1.
    pub fn fill(&mut self, out: &mut [Complex32]) {
        let mut phasor = self.phasor;
        for (sample, value) in (self.sample..).zip(out.iter_mut()) {
            if sample.is_multiple_of(RETUNE_SAMPLES) {
                let drift_cycles = self.carrier_cycles_per_sample * self.drift.at(sample);
                self.turn = Complex64::cis(TAU * (self.offset_cycles_per_sample + drift_cycles));
                phasor /= phasor.norm_sqr().sqrt();
            }
            *value = narrow(phasor);
            phasor *= self.next_turn();
        }
        self.phasor = phasor;
        self.sample += out.len() as u64;
    }

    #[inline]
    fn next_turn(&mut self) -> Complex64 {
        if self.jitter_rad == 0.0 {
            return self.turn;
        }
        self.turn * widen(Complex32::cis(self.jitter_rad * self.rng.sample::<f32, _>(StandardNormal)))
    }
}
