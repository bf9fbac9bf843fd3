//! Fits short impulse responses, at the link's sample rate, to a trace's tones.
//!
//! The fit is regularised least squares. Each round weights the delays by the power that the last
//! one found there, which gathers the response onto the few delays that the room really has.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// Gains closer than this share of the sample rate to its edge would force long responses.
const BAND_EDGE: f64 = 0.48;
const FILL_POINTS: usize = 257;
/// The weight of all filled-in points together; the measured tones together have 1.
const FILL_WEIGHT: f64 = 3e-3;
/// The power of the error that a fit need not explain, over that of the response.
const NOISE_POWER: f64 = 1e-5;
/// The outer taps that together hold less than this share of the power, on either side, are left out.
const TRIMMED_POWER: f64 = 3e-4;
const ROUNDS: usize = 4;
const EARLIEST_DELAY: f64 = 32.0;
const LATEST_DELAY: f64 = 96.0;
/// Room for the ringing of a delay that lies between two samples.
const LEAST_REACH: f64 = 6.0;

pub struct Fit {
    pub delays_samples: Vec<f64>,
    /// Takes a column of tones to a column of taps.
    pub tones_to_taps: DMatrix<Complex64>,
}

impl Fit {
    /// The power of what the fit misses of the `examples`, over their own, on the `tones` that lie in the band.
    pub fn error(&self, tones: &[f64], examples: &DMatrix<Complex64>) -> f64 {
        let in_band = tones_in_band(tones);
        let turn = |row: usize, tap: usize| Complex64::cis(-TAU * tones[in_band[row]] * self.delays_samples[tap]);
        let fitted =
            DMatrix::from_fn(in_band.len(), self.delays_samples.len(), turn) * (&self.tones_to_taps * examples);
        let given = examples.select_rows(&in_band);
        (fitted - &given).norm_squared() / given.norm_squared()
    }
}

/// A frequency at which the fit should meet a blend of two tones.
struct Point {
    frequency: f64,
    weight: f64,
    blend: [(usize, f64); 2],
}

/// `tones` are shares of the sample rate. Each column of `examples` is a measured response.
pub fn fit(tones: &[f64], examples: &DMatrix<Complex64>) -> Option<Fit> {
    let mut order: Vec<usize> = (0..tones.len()).collect();
    order.sort_by(|&a, &b| tones[a].total_cmp(&tones[b]));
    let delays = candidate_delays(tones, &order);
    let (gram, projection) = normal_equations(&points(tones, &order), &delays, tones.len());
    let projected = &projection * examples;

    let mut powers = DVector::repeat(delays.len(), 1.0 / delays.len() as f64);
    for _ in 0..ROUNDS {
        let taps = solve(gram.clone(), powers.as_slice(), &projected)?;
        powers = taps.map(|tap| tap.norm_sqr()).column_sum();
        powers /= Some(powers.sum()).filter(|total| total.is_normal())?;
    }
    let first = negligible_taps(powers.iter());
    let count = delays.len() - first - negligible_taps(powers.iter().rev());
    let kept_gram = gram.view((first, first), (count, count)).into();
    Some(Fit {
        delays_samples: delays[first..][..count].to_vec(),
        tones_to_taps: solve(kept_gram, &powers.as_slice()[first..][..count], &projection.rows(first, count).into())?,
    })
}

/// The whole delays that tones this far apart can tell from each other, most of them positive.
fn candidate_delays(tones: &[f64], order: &[usize]) -> Vec<f64> {
    let mut gaps: Vec<f64> = order.windows(2).map(|pair| tones[pair[1]] - tones[pair[0]]).collect();
    gaps.sort_by(f64::total_cmp);
    let span = gaps.get(gaps.len() / 2).map_or(0.0, |gap| 0.9 / gap);
    let earliest = (span / 3.0).clamp(LEAST_REACH, EARLIEST_DELAY) as i32;
    let latest = (span * 2.0 / 3.0).clamp(LEAST_REACH, LATEST_DELAY) as i32;
    (-earliest..=latest).map(f64::from).collect()
}

fn tones_in_band(tones: &[f64]) -> Vec<usize> {
    (0..tones.len()).filter(|&tone| tones[tone].abs() <= BAND_EDGE).collect()
}

/// The tones that lie in the band, and faint points all across it for where no tone does.
fn points(tones: &[f64], order: &[usize]) -> Vec<Point> {
    let in_band = tones_in_band(tones);
    let weight = 1.0 / in_band.len() as f64;
    let measured =
        in_band.iter().map(|&tone| Point { frequency: tones[tone], weight, blend: [(tone, 1.0), (tone, 0.0)] });
    let filled = (0..FILL_POINTS).map(|index| {
        let frequency = BAND_EDGE * (2.0 * index as f64 / (FILL_POINTS - 1) as f64 - 1.0);
        Point { frequency, weight: FILL_WEIGHT / FILL_POINTS as f64, blend: blend_at(frequency, tones, order) }
    });
    measured.chain(filled).collect()
}

/// Linear interpolation between tones. Beyond the outermost, the measured band repeats in a mirror,
/// which keeps its level and its selectivity and makes no step.
fn blend_at(frequency: f64, tones: &[f64], order: &[usize]) -> [(usize, f64); 2] {
    let (lowest, highest) = (tones[order[0]], tones[order[order.len() - 1]]);
    let width = highest - lowest;
    let mirrored =
        if width > 0.0 { highest - ((frequency - lowest).rem_euclid(2.0 * width) - width).abs() } else { lowest };
    let rank = order.partition_point(|&tone| tones[tone] < mirrored).min(order.len() - 1);
    let (below, above) = (order[rank.saturating_sub(1)], order[rank]);
    let gap = tones[above] - tones[below];
    let share = if gap > 0.0 { (mirrored - tones[below]) / gap } else { 1.0 };
    [(below, 1.0 - share), (above, share)]
}

/// The two sides of `gram · taps = projection · tones`.
fn normal_equations(points: &[Point], delays: &[f64], tones: usize) -> (DMatrix<Complex64>, DMatrix<Complex64>) {
    let weighted_turn = |point: &Point, delay: f64| Complex64::from_polar(point.weight, TAU * point.frequency * delay);
    let by_lag: Vec<Complex64> =
        (0..delays.len()).map(|lag| points.iter().map(|point| weighted_turn(point, lag as f64)).sum()).collect();
    let gram =
        DMatrix::from_fn(delays.len(), delays.len(), |a, b| if a >= b { by_lag[a - b] } else { by_lag[b - a].conj() });
    let mut projection = DMatrix::zeros(delays.len(), tones);
    for point in points {
        for (tap, &delay) in delays.iter().enumerate() {
            let turn = weighted_turn(point, delay);
            point.blend.iter().for_each(|&(tone, share)| projection[(tap, tone)] += turn * share);
        }
    }
    // The regulariser takes the weights to add up to 1.
    (gram / by_lag[0], projection / by_lag[0])
}

fn solve(mut gram: DMatrix<Complex64>, powers: &[f64], right: &DMatrix<Complex64>) -> Option<DMatrix<Complex64>> {
    for (tap, power) in powers.iter().enumerate() {
        gram[(tap, tap)] += NOISE_POWER / (power + 1e-12);
    }
    Some(gram.cholesky()?.solve(right))
}

/// How many taps from one end can be left out.
fn negligible_taps<'a>(powers: impl Iterator<Item = &'a f64>) -> usize {
    let totals = powers.scan(0.0, |total, power| {
        *total += power;
        Some(*total)
    });
    totals.take_while(|&total| total < TRIMMED_POWER).count()
}
