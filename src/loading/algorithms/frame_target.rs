//! The second pass of greedy loading, which holds a frame error ratio (Bosanska, Mehlführer and Rupp).
//!
//! The first pass loads for a bit error ratio of 1e-5. If a frame of that many bits would fail too often, the second
//! loads for the ratio that just meets the target. It cannot load more bits, so there is no third.

/// The bit error ratio that the table is taken to be for.
const FIRST_PASS_BER: f64 = 1e-5;
/// The bit errors of the K=7 code's paths at distances 10, 12 and 14, times the 0.2 of the QAM approximation.
const ERROR_WEIGHT: f64 = 1651.0 / 5.0;

/// The factor by which the second pass raises every threshold, if a frame of `frame_bits` needs one.
///
/// The paper's thresholds are several dB too low, so only the way in which they grow is taken from it.
pub fn extra_snr(frame_bits: f64, target_per: f64) -> Option<f64> {
    let ber = -((-target_per).ln_1p() / frame_bits).exp_m1();
    (ber > 0.0 && ber < FIRST_PASS_BER).then(|| (ERROR_WEIGHT.ln() - ber.ln()) / (ERROR_WEIGHT / FIRST_PASS_BER).ln())
}
