//! What spatial processing makes of one tone: layers detected in turn, or eigenbeams.

use arrayvec::ArrayVec;
use nalgebra::SMatrix;
use num_complex::Complex64;

use super::fading::{Matrix, Vector};
use crate::base::MAX_ANTENNAS;
use crate::mimo::{Filter, Order};

/// SNRs this close count as equal, and the lower antenna goes first.
const TIE: f64 = 1e-9;

/// The detection of one layer, with those before it cancelled.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub antenna: usize,
    /// Unbiased, and with every cancellation right.
    pub snr: f64,
    /// Its plain product with what is received is the layer's symbol plus noise.
    pub filter: Vector,
}

pub type Stages = ArrayVec<Stage, MAX_ANTENNAS>;

/// The stages of the antennas that `channel` has a column for. Symbols and noise have unit energy.
pub fn stages(channel: &Matrix, filter: Filter, order: Order) -> Stages {
    let sign = match order {
        Order::StrongestFirst => 1.0,
        Order::WeakestFirst => -1.0,
        Order::Natural | Order::Linear => 0.0,
    };
    let mut left: ArrayVec<usize, MAX_ANTENNAS> = (0..MAX_ANTENNAS).filter(|&tx| is_sent(channel, tx)).collect();
    let mut stages = Stages::new();
    while !left.is_empty() {
        let candidates = linear_stages(channel, &left, filter);
        if order == Order::Linear {
            return candidates;
        }
        let is_better = |a: &Stage, b: &Stage| sign * (a.snr - b.snr) > TIE * b.snr;
        stages.extend(candidates.into_iter().reduce(|best, stage| if is_better(&stage, &best) { stage } else { best }));
        left.retain(|&mut antenna| stages.iter().all(|stage| stage.antenna != antenna));
    }
    stages
}

/// The same in a given order of antennas, passing over those that send nothing.
pub fn stages_in_order(channel: &Matrix, filter: Filter, order: impl Iterator<Item = usize>) -> Stages {
    let order: ArrayVec<usize, MAX_ANTENNAS> = order.filter(|&antenna| is_sent(channel, antenna)).collect();
    (0..order.len()).map(|first| linear_stages(channel, &order[first..], filter)[0]).collect()
}

fn is_sent(channel: &Matrix, antenna: usize) -> bool {
    channel.column(antenna).iter().any(|&entry| entry != Complex64::ZERO)
}

/// Each of `antennas`, detected with the rest of them as interference.
fn linear_stages(channel: &Matrix, antennas: &[usize], filter: Filter) -> Stages {
    match antennas.len() {
        1 => linear_stages_of::<1>(channel, antennas, filter),
        2 => linear_stages_of::<2>(channel, antennas, filter),
        3 => linear_stages_of::<3>(channel, antennas, filter),
        _ => linear_stages_of::<4>(channel, antennas, filter),
    }
}

fn linear_stages_of<const N: usize>(channel: &Matrix, antennas: &[usize], filter: Filter) -> Stages {
    let columns = SMatrix::<Complex64, 4, N>::from_fn(|rx, index| channel[(rx, antennas[index])]);
    let noise = if filter == Filter::Mmse { 1.0 } else { 0.0 };
    let gram = columns.ad_mul(&columns) + SMatrix::<Complex64, N, N>::identity().scale(noise);
    let inverse = gram.try_inverse().unwrap_or_else(SMatrix::zeros);
    let filters = inverse * columns.adjoint();
    let stage = |index: usize| {
        let (antenna, error) = (antennas[index], inverse[(index, index)].re);
        let bias = 1.0 - noise * error;
        if error > 0.0 && bias > 0.0 {
            Stage { antenna, snr: bias / error, filter: filters.row(index).transpose().unscale(bias) }
        } else {
            Stage { antenna, snr: 0.0, filter: Vector::zeros() }
        }
    };
    (0..N).map(stage).collect()
}

/// The squared singular values of `channel`, largest first.
pub fn eigenvalues(channel: &Matrix) -> [f64; MAX_ANTENNAS] {
    let mut values: [f64; MAX_ANTENNAS] =
        channel.ad_mul(channel).symmetric_eigenvalues().map(|value| value.max(0.0)).into();
    values.sort_by(|a, b| b.total_cmp(a));
    values
}

/// The two strongest transmit beams of `channel`, each with its squared singular value.
pub fn best_beams(channel: &Matrix) -> [(f64, Vector); 2] {
    // Antennas that are not there must rank below a real beam that gains nothing.
    let absent = Vector::from_fn(|antenna, _| if is_sent(channel, antenna) { Complex64::ZERO } else { Complex64::ONE });
    let eigen = (channel.ad_mul(channel) - Matrix::from_diagonal(&absent)).symmetric_eigen();
    let mut ranks = [0, 1, 2, 3];
    ranks.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    [ranks[0], ranks[1]].map(|index| (eigen.eigenvalues[index].max(0.0), eigen.eigenvectors.column(index).into_owned()))
}

/// `channel` as symbols of unit energy see it, when each antenna sends with its own power.
pub fn with_powers(channel: &Matrix, powers: impl Fn(usize) -> f64) -> Matrix {
    let amplitudes: [f64; MAX_ANTENNAS] = std::array::from_fn(|antenna| powers(antenna).sqrt());
    Matrix::from_fn(|rx, tx| channel[(rx, tx)] * amplitudes[tx])
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn layer_snrs_and_singular_values_meet_known_answers() {
        let vectors: Value = serde_json::from_str(include_str!("../../../tests/data/vblast.json")).unwrap();
        let agrees = |ours: f64, known: &Value| (ours / known.as_f64().unwrap() - 1.0).abs() < 1e-6;
        for case in vectors["cases"].as_array().unwrap() {
            let part = |name: &str, rx: usize, tx: usize| case[name][rx][tx].as_f64().unwrap_or(0.0);
            let channel = Matrix::from_fn(|rx, tx| Complex64::new(part("h_re", rx, tx), part("h_im", rx, tx)));
            let mut values = eigenvalues(&channel).into_iter().zip(case["singular_values"].as_array().unwrap());
            assert!(values.all(|(ours, known)| agrees(ours.sqrt(), known)), "{}", case["name"]);

            let channel = channel.unscale(case["noise_variance"].as_f64().unwrap().sqrt());
            for (filter, answers) in [(Filter::Zf, &case["zf"]), (Filter::Mmse, &case["mmse"])] {
                for name in ["strongest_first", "weakest_first", "natural"] {
                    let ours = stages(&channel, filter, name.replace('_', "-").parse().unwrap());
                    assert_eq!(ours.len(), case["n_tx"]);
                    for (index, stage) in ours.iter().enumerate() {
                        assert_eq!(stage.antenna, answers[name]["order"][index], "{}", case["name"]);
                        assert!(agrees(stage.snr, &answers[name]["snr"][index]), "{}", case["name"]);
                        assert!((stage.filter.dot(&channel.column(stage.antenna)) - 1.0).norm() < 1e-6);
                    }
                }
                let linear = stages(&channel, filter, Order::Linear);
                assert!(linear.iter().all(|stage| agrees(stage.snr, &answers["linear_snr"][stage.antenna])));
            }
        }
    }
}
