//! Effective SINR mapping (MIESM for LDPC): how a codeword fares when its bits lie on tones of unequal SNR.
//!
//! A decoder is set back by a sum over its bits, not by its worst tone: by their missing mutual
//! information for LDPC, their Bhattacharyya factors for Viterbi, and their error ratios with no code.
//! Each constellation's measured threshold says how much of that is bearable, and a tone's *surplus*
//! is how much less it brings. A loading works if its surpluses add up to zero or more.

use std::sync::OnceLock;

use super::{Format, Threshold};
use crate::base::lanes::{LANES, Reals};
use crate::base::{from_db, to_db};
use crate::coding::Code;
use crate::qam::{self, MAX_BITS, Shaping};

pub(super) const SIZES: usize = MAX_BITS as usize + 1;
pub(super) const BINS: usize = 256;
const BIN_DB: f32 = 0.25;
const LOWEST_DB: f32 = -16.0;
/// Slack beyond this many bins either way is not told apart.
const SLACK_REACH: i32 = 128;

/// An SNR, rounded to a quarter of a decibel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bin(pub(super) u8);

impl Bin {
    pub fn of(snr: f32) -> Self {
        Self((snr.log2() * (to_db(2.0) as f32 / BIN_DB) + (0.5 - LOWEST_DB / BIN_DB)) as u8)
    }

    fn db(index: usize) -> f64 {
        f64::from(LOWEST_DB + BIN_DB * index as f32)
    }
}

/// The setback of each size of constellation, summed over its bits, in each bin.
type Setbacks = [[f32; BINS]; SIZES];

fn setbacks(format: Format) -> &'static Setbacks {
    static TABLES: [OnceLock<Setbacks>; 4] = [const { OnceLock::new() }; 4];
    TABLES[format.coding.code as usize + usize::from(format.is_shaped)].get_or_init(|| match format.coding.code {
        Code::None => tabulate(|bits, db| f64::from(bits) * qam::bit_error_ratio(bits.max(1), from_db(db))),
        Code::Conv => tabulate_by_axis(format.shaping(), |nats| (-0.5 * nats).exp()),
        Code::Ldpc => tabulate_by_axis(format.shaping(), |nats| (-nats).exp().ln_1p()),
    })
}

fn tabulate(setback: impl Fn(u8, f64) -> f64) -> Setbacks {
    std::array::from_fn(|bits| std::array::from_fn(|bin| setback(bits as u8, Bin::db(bin)) as f32))
}

/// Constellations share their axes, so each size of axis is integrated once, at every whole decibel.
fn tabulate_by_axis(shaping: Shaping, measure: fn(f32) -> f32) -> Setbacks {
    const FIRST_DB: i32 = -52;
    const LAST_DB: i32 = 12;
    let curve = |levels| {
        (FIRST_DB..=LAST_DB)
            .map(|db| qam::mean_over_llrs(levels, shaping, from_db(db.into()), measure) as f32)
            .collect()
    };
    let curves: Vec<Vec<f32>> = (0..=MAX_BITS / 2).map(|axis_bits| curve(1 << axis_bits)).collect();
    let energies_db: [f64; SIZES] = std::array::from_fn(|bits| to_db(shaping.grid_energy(bits as u8).max(1.0)));
    tabulate(|bits, db| {
        let position = db - energies_db[usize::from(bits)] - f64::from(FIRST_DB);
        qam::levels(bits).iter().map(|levels| f64::from(interpolate(&curves[levels.ilog2() as usize], position))).sum()
    })
}

fn interpolate(values: &[f32], position: f64) -> f32 {
    let position = position.clamp(0.0, (values.len() - 1) as f64);
    let (below, fraction) = (position as usize, position.fract() as f32);
    values[below] + fraction * (values[(below + 1).min(values.len() - 1)] - values[below])
}

/// A code at one rate, and what it needs to lose no more than some share of packets.
#[derive(Clone)]
pub struct Mode {
    pub format: Format,
    /// The payload of each size, over the code rate.
    pub(super) worth_bits: [f32; SIZES],
    /// The linear SNR that each size needs on a flat channel.
    pub thresholds: [f64; SIZES],
    /// Scaled so that a flawless bit brings about 1.
    pub(super) surplus: [[Reals; BINS / LANES]; SIZES],
}

impl Mode {
    pub fn new(format: Format, per: f64, packet_bytes: usize) -> Self {
        let threshold_db = |bits: usize| Threshold::of(format, bits.max(1) as u8).snr_db_for(per, packet_bytes);
        let thresholds_db: [f64; SIZES] = std::array::from_fn(threshold_db);
        let setbacks = setbacks(format);
        let bearable =
            |bits: usize| interpolate(&setbacks[bits], (thresholds_db[bits] - Bin::db(0)) / f64::from(BIN_DB));
        let unit = (bearable(4) / 4.0).max(1e-20);
        let surplus = std::array::from_fn(|bits| {
            let (bearable, (rows, _)) = (bearable(bits), setbacks[bits].as_chunks::<LANES>());
            std::array::from_fn(|row| Reals(rows[row].map(|setback| (bearable - setback) / unit)))
        });
        Self {
            format,
            worth_bits: std::array::from_fn(|bits| {
                (format.payload_bits(bits as u8) / format.coding.efficiency()) as f32
            }),
            thresholds: std::array::from_fn(|bits| if bits > 0 { from_db(thresholds_db[bits]) } else { 0.0 }),
            surplus,
        }
    }

    /// The same for cells whose SNRs are known only to within `deviation_db`: each brings its mean surplus.
    ///
    /// A fade then costs a small constellation more than a peak can give back, so larger ones at lower code rates win.
    pub fn blurred(&self, deviation_db: f32) -> Self {
        // The five points of Gauss-Hermite quadrature.
        const POINTS: [(f32, f32); 5] =
            [(-2.857, 0.01126), (-1.356, 0.22208), (0.0, 0.53332), (1.356, 0.22208), (2.857, 0.01126)];
        let shifts = POINTS.map(|(deviations, weight)| ((deviations * deviation_db / BIN_DB).round() as i32, weight));
        let mean = |bits: usize, bin: usize| {
            let at = |shift: i32| self.surplus(bits as u8, Bin((bin as i32 + shift).clamp(0, BINS as i32 - 1) as u8));
            shifts.iter().map(|&(shift, weight)| weight * at(shift)).sum()
        };
        let surplus = std::array::from_fn(|bits| {
            std::array::from_fn(|row| Reals(std::array::from_fn(|lane| mean(bits, row * LANES + lane))))
        });
        Self { surplus, ..*self }
    }

    pub(super) fn surplus(&self, bits: u8, Bin(bin): Bin) -> f32 {
        self.surplus[usize::from(bits)][usize::from(bin) / LANES].0[usize::from(bin) % LANES]
    }

    /// How far every cell's SNR could fall before cells with these `bits` miss the target. Negative if they do.
    pub fn slack_db(&self, bits: &[u8], snrs: &[Bin]) -> f32 {
        let total = |drop: i32| -> f32 {
            let lowered = |Bin(bin): Bin| Bin((i32::from(bin) - drop).clamp(0, BINS as i32 - 1) as u8);
            bits.iter().zip(snrs).map(|(&bits, &snr)| self.surplus(bits, lowered(snr))).sum()
        };
        let ((mut holds, mut above), (mut fails, mut below)) = ((-SLACK_REACH, 0.0), (SLACK_REACH, -1.0));
        // Most loadings have about a bin of slack, so the search gallops outward from there before it bisects.
        let mut reach = 0;
        while fails - holds > 1 {
            let middle = ((holds + fails) / 2).clamp(1 - reach, 1 + reach);
            reach = 2 * reach + 1;
            match total(middle) {
                surplus if surplus >= 0.0 => (holds, above) = (middle, surplus),
                surplus => (fails, below) = (middle, surplus),
            }
        }
        BIN_DB * (holds as f32 + above / (above - below))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::{CodeRate, Coding};

    fn mode(code: Code) -> Mode {
        Mode::new(Coding { code, rate: CodeRate::ThreeQuarters }.into(), Threshold::PER, Threshold::PACKET_BYTES)
    }

    #[test]
    fn on_a_flat_channel_slack_is_the_distance_to_the_threshold() {
        for code in [Code::None, Code::Conv, Code::Ldpc] {
            let mode = mode(code);
            let slack = mode.slack_db(&[6; 8], &[Bin::of(2.0 * mode.thresholds[6] as f32); 8]);
            assert!((slack - 3.01).abs() < 0.15, "{code:?}: {slack}");
        }
    }

    #[test]
    fn a_stronger_code_minds_uneven_tones_less() {
        let [none, conv, ldpc] = [Code::None, Code::Conv, Code::Ldpc].map(|code| {
            let mode = mode(code);
            mode.slack_db(&[6, 6], &[2.0, 0.5].map(|factor| Bin::of(factor * mode.thresholds[6] as f32)))
        });
        assert!(-3.2 < none && none < conv && conv < ldpc && ldpc < 0.0, "{none}, {conv}, {ldpc}");
    }
}
