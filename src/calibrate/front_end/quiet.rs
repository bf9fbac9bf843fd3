//! What a receive chain shows of itself while nothing is sent.

use super::iq::Imbalance;
use crate::base::Complex32;
use crate::phy::ChainCorrection;

/// Rounding adds a known power only to noise whose deviation is at least this share of a step.
const LEAST_NOISE_STEPS: f64 = 0.5;
/// Values that are looked through for the converter's step.
const STEP_EXAMPLES: usize = 4096;

pub struct Quiet {
    pub dc: [f64; 2],
    /// Noise is circular until the mixer, so what it lacks of that is the chain's doing. `None` with too little noise.
    pub imbalance: Option<Imbalance>,
}

impl Quiet {
    pub fn measure(samples: &[Complex32]) -> Self {
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            samples.iter().map(|sample| term(sample.re.into(), sample.im.into())).sum::<f64>() / samples.len() as f64
        };
        let dc = [mean(&|i, _| i), mean(&|_, q| q)];
        let step_power = converter_step(samples).powi(2);
        let i_power = mean(&|i, _| (i - dc[0]).powi(2)) - step_power / 12.0;
        let q_power = mean(&|_, q| (q - dc[1]).powi(2)) - step_power / 12.0;
        let has_noise = i_power.min(q_power) > LEAST_NOISE_STEPS.powi(2) * step_power;
        let covariance = mean(&|i, q| (i - dc[0]) * (q - dc[1]));
        Self { dc, imbalance: has_noise.then(|| Imbalance::from_moments(i_power, q_power, covariance)) }
    }

    pub fn correction(&self) -> ChainCorrection {
        let Imbalance { gain_db, phase_deg } = self.imbalance.unwrap_or_default();
        let dc = Complex32::new(self.dc[0] as f32, self.dc[1] as f32);
        ChainCorrection { iq_gain_db: gain_db, iq_phase_deg: phase_deg, dc, wait_samples: 0 }
    }
}

/// The least distance between two values of I, which is infinite if they are all the same.
fn converter_step(samples: &[Complex32]) -> f64 {
    let mut values: Vec<f32> = samples.iter().take(STEP_EXAMPLES).map(|sample| sample.re).collect();
    values.sort_by(f32::total_cmp);
    values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).fold(f32::INFINITY, f32::min).into()
}
