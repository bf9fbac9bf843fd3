//! IQ imbalance, in which Q becomes `gain · (Q cos φ + I sin φ)`, from each of the two things that show it.

use num_complex::Complex64;

use crate::base::to_db;

#[derive(Clone, Copy, Debug, Default)]
pub struct Imbalance {
    pub gain_db: f64,
    pub phase_deg: f64,
}

impl Imbalance {
    /// From the powers of I and Q and their covariance, in a signal that was circular.
    pub fn from_moments(i_power: f64, q_power: f64, covariance: f64) -> Self {
        let sine = (covariance / (i_power * q_power).sqrt()).clamp(-1.0, 1.0);
        Self { gain_db: to_db(q_power / i_power), phase_deg: sine.asin().to_degrees() }
    }

    /// From a chain that makes `x` into a multiple of `x + image · conj(x)`.
    pub fn from_image(image: Complex64) -> Self {
        // This is (1 + j · gain · sin φ) / (gain · cos φ).
        let i_over_q = (1.0 + image) / (1.0 - image);
        let phase = i_over_q.im.atan();
        Self { gain_db: -to_db((i_over_q.re * phase.cos()).powi(2)), phase_deg: phase.to_degrees() }
    }
}
