//! The powers that give a loading its fewest bit errors.
//!
//! With `U = 3g / (M - 1)` and `A = 1 - 1/√M`, the errors of M-QAM fall equally fast on all subchannels when
//! `p = W(Λ A² U²) / U`, where `W` is Lambert's function and `Λ` is whatever spends the budget.

use crate::loading::Allocation;

const MOST_ROUNDS: usize = 60;
/// The share of the budget that may be left for the final scaling.
const TOLERANCE: f64 = 1e-4;

/// Shares `power` among the subchannels that carry bits in `allocation`.
pub fn share_power(gains: &[f64], power: f64, allocation: &mut Allocation) {
    let Allocation { bits, power: shares } = allocation;
    let loaded = || bits.iter().zip(gains).enumerate().filter(|(_, (bits, gain))| **bits > 0 && **gain > 0.0);
    let slope = |bits: u8, gain: f64| 3.0 * gain / f64::from((1_u32 << bits) - 1);
    let log_weight = |bits: u8, slope: f64| 2.0 * ((1.0 - f64::from(1_u32 << bits).sqrt().recip()) * slope).ln();

    // The start is exact when all subchannels are alike.
    let (mut inverse_slopes, mut log_weights) = (0.0, 0.0);
    for (_, (&bits, &gain)) in loaded() {
        let slope = slope(bits, gain);
        inverse_slopes += slope.recip();
        log_weights += log_weight(bits, slope) / slope;
    }
    let mean_w = power / inverse_slopes;
    let mut log_multiplier = mean_w + mean_w.ln() - log_weights / inverse_slopes;

    // Newton's method. The total is convex in ln Λ, so it converges from anywhere.
    shares.fill(0.0);
    for _ in 0..MOST_ROUNDS {
        let (mut total, mut derivative) = (0.0, 0.0);
        for (index, (&bits, &gain)) in loaded() {
            let slope = slope(bits, gain);
            let w = lambert_w_of_exp(log_multiplier + log_weight(bits, slope));
            shares[index] = w / slope;
            total += shares[index];
            derivative += shares[index] / (1.0 + w);
        }
        if !total.is_normal() || (total - power).abs() <= TOLERANCE * power {
            break;
        }
        log_multiplier += (power - total) / derivative;
    }
    shares.iter_mut().filter(|share| !share.is_finite()).for_each(|share| *share = 0.0);
    allocation.spend(power);
}

/// `W(eˣ)`, the `w` for which `w + ln w = x`. The exponential itself would overflow at high SNR.
fn lambert_w_of_exp(x: f64) -> f64 {
    let start = if x > 1.0 { x - x.ln() } else { x.max(-700.0).exp().ln_1p() };
    (0..3).fold(start, |w, _| w * ((1.0 + x.max(-700.0) - w.ln()) / (1.0 + w)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn w_inverts_its_definition() {
        for x in [-300.0, -20.0, -1.0, 0.0, 0.99, 1.01, 2.0, 4.0, 50.0, 1e9] {
            let w = lambert_w_of_exp(x);
            assert!((w + w.ln() - x).abs() < 1e-6 * f64::max(1.0, x), "{x}");
        }
    }

    #[test]
    fn no_shift_of_power_lowers_the_errors() {
        let gains = [9.0, 2.0, 0.7, 0.0];
        let mut allocation = Allocation { bits: vec![6, 4, 2, 0], power: vec![0.0; 4] };
        share_power(&gains, 60.0, &mut allocation);
        let errors = |power: &[f64]| -> f64 {
            let one = |(size, index): (f64, usize)| {
                (1.0 - size.sqrt().recip()) * libm::erfc((1.5 * gains[index] * power[index] / (size - 1.0)).sqrt())
            };
            [(64.0, 0), (16.0, 1), (4.0, 2)].map(one).iter().sum()
        };
        for (from, to) in [(0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)] {
            let mut shifted = allocation.power.clone();
            shifted[from] -= 0.05;
            shifted[to] += 0.05;
            assert!(errors(&shifted) > errors(&allocation.power));
        }
    }
}
