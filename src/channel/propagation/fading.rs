//! Rayleigh fading with the Jakes spectrum, as a sum of rays that arrive from all round.
//!
//! Antennas are correlated by the Kronecker model. A line of sight makes it Rician: one more ray, which is a plane wave across both arrays.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::paths::{Pace, Paths};
use super::profiles::Profile;
use crate::base::from_db;
use crate::channel::{Dimensions, Settings, fir};

const RAYS_PER_PATH: usize = 32;
/// Gains held for this share of a Doppler cycle are wrong by -61 dB.
const HOLD_CYCLES: f64 = 7e-4;
/// Gains interpolated across this share of a Doppler cycle are wrong by -73 dB.
const RAMP_CYCLES: f64 = 1e-2;
const STEADY_CYCLES: f64 = 5e-2;
/// With holds shorter than this, it is cheaper to interpolate.
const SHORTEST_HOLD_SAMPLES: f64 = 1024.0;
/// A new Doppler frequency waits for the end of a step, so steps are never longer than this.
const LONGEST_STEP_SAMPLES: u64 = 16_384;

#[derive(Clone, Copy, Default)]
struct Ray {
    phasor: Complex64,
    /// The cosine of its angle to the direction of motion.
    doppler_share: f64,
    /// What `phasor` is multiplied by in one step.
    turn: Complex64,
}

pub struct Fading {
    delays_samples: Vec<f64>,
    ray_amplitudes: Vec<f64>,
    rays: Vec<[Ray; RAYS_PER_PATH]>,
    /// The line of sight between each pair of antennas, if there is one, and its amplitude.
    direct_rays: Vec<Ray>,
    direct_amplitude: f64,
    /// For each end, from the transmitter's: its antennas, and the correlation of neighbours.
    arrays: [(usize, f64); 2],
    gains: Vec<Complex64>,
    sample_rate_hz: f64,
    doppler_cycles_per_sample: f64,
    /// The step that each ray's `turn` was worked out for.
    turn_cycles: Option<f64>,
    rng: Xoshiro256PlusPlus,
}

impl Fading {
    pub fn new(profile: Profile, settings: &Settings, dimensions: Dimensions, rng: Xoshiro256PlusPlus) -> Self {
        let Profile { delays_samples, powers } = profile;
        let mean_gain: f64 = powers.iter().zip(&delays_samples).map(|(power, &delay)| power * fir::energy(delay)).sum();
        let gain_count = dimensions.pairs() * powers.len();
        let k_factor = settings.rician_k_db.map_or(0.0, from_db);
        let mut fading = Self {
            direct_rays: vec![Ray::default(); if k_factor > 0.0 { dimensions.pairs() } else { 0 }],
            direct_amplitude: (k_factor / (k_factor + 1.0) / fir::energy(delays_samples[0])).sqrt(),
            arrays: [
                (dimensions.tx_antennas, settings.tx_correlation),
                (dimensions.rx_antennas, settings.rx_correlation),
            ],
            delays_samples,
            ray_amplitudes: powers
                .iter()
                .map(|power| (power / mean_gain / (k_factor + 1.0) / RAYS_PER_PATH as f64).sqrt())
                .collect(),
            rays: vec![Default::default(); gain_count],
            gains: vec![Complex64::ZERO; gain_count],
            sample_rate_hz: dimensions.sample_rate_hz,
            doppler_cycles_per_sample: settings.doppler_hz / dimensions.sample_rate_hz,
            turn_cycles: None,
            rng,
        };
        fading.redraw();
        fading
    }

    /// Adds up the rays into the gains.
    fn gather(&mut self) {
        self.gains.iter_mut().zip(&self.rays).for_each(|(gain, rays)| *gain = rays.iter().map(|ray| ray.phasor).sum());
        // Each antenna takes part of its neighbour's gain, so antennas `n` apart have the correlation to the power `n`.
        let (paths, mut stride) = (self.delays_samples.len(), self.delays_samples.len());
        for (antennas, correlation) in self.arrays {
            let own = (1.0 - correlation * correlation).sqrt();
            for index in
                (0..self.gains.len()).filter(|index| correlation > 0.0 && !(index / stride).is_multiple_of(antennas))
            {
                self.gains[index] = self.gains[index] * own + self.gains[index - stride] * correlation;
            }
            stride *= antennas;
        }
        self.gains.iter_mut().step_by(paths).zip(&self.direct_rays).for_each(|(gain, ray)| *gain += ray.phasor);
    }
}

impl Paths for Fading {
    fn delays_samples(&self) -> &[f64] {
        &self.delays_samples
    }

    fn gains(&self) -> &[Complex64] {
        &self.gains
    }

    fn pace(&self) -> Pace {
        let cycle_samples = self.doppler_cycles_per_sample.abs().recip();
        let ramps = HOLD_CYCLES * cycle_samples < SHORTEST_HOLD_SAMPLES;
        let step_samples = (cycle_samples * if ramps { RAMP_CYCLES } else { HOLD_CYCLES }) as u64;
        Pace {
            step_samples: step_samples.clamp(1, LONGEST_STEP_SAMPLES),
            ramps,
            steady_samples: (STEADY_CYCLES * cycle_samples) as u64,
        }
    }

    fn advance(&mut self, samples: u64) {
        let cycles = self.doppler_cycles_per_sample * samples as f64;
        if self.turn_cycles.replace(cycles) != Some(cycles) {
            for ray in self.rays.as_flattened_mut().iter_mut().chain(&mut self.direct_rays) {
                ray.turn = Complex64::cis(TAU * cycles * ray.doppler_share);
            }
        }
        self.rays.as_flattened_mut().iter_mut().chain(&mut self.direct_rays).for_each(|ray| ray.phasor *= ray.turn);
        self.gather();
    }

    fn set_doppler_hz(&mut self, doppler_hz: f64) {
        self.doppler_cycles_per_sample = doppler_hz / self.sample_rate_hz;
    }

    /// Each ray takes a random angle in a sector of its own. So every path has nearly the Jakes
    /// spectrum by itself, and no two share a frequency, which would correlate them for good.
    fn redraw(&mut self) {
        let amplitudes = self.ray_amplitudes.iter().cycle();
        for (rays, &amplitude) in self.rays.iter_mut().zip(amplitudes) {
            for (sector, ray) in rays.iter_mut().enumerate() {
                ray.doppler_share = (PI * (sector as f64 + self.rng.random::<f64>()) / RAYS_PER_PATH as f64).cos();
                ray.phasor = Complex64::from_polar(amplitude, TAU * self.rng.random::<f64>());
            }
        }
        if !self.direct_rays.is_empty() {
            // It makes any angle with the motion, and with each line of antennas half a wavelength apart.
            let [doppler_share, departure, arrival] = [(); 3].map(|()| (PI * self.rng.random::<f64>()).cos());
            let (phase, tx_antennas) = (TAU * self.rng.random::<f64>(), self.arrays[0].0);
            for (pair, ray) in self.direct_rays.iter_mut().enumerate() {
                let across = departure * (pair % tx_antennas) as f64 + arrival * (pair / tx_antennas) as f64;
                *ray = Ray {
                    phasor: Complex64::from_polar(self.direct_amplitude, phase + PI * across),
                    doppler_share,
                    ..*ray
                };
            }
        }
        self.gather();
        self.turn_cycles = None;
    }
}
