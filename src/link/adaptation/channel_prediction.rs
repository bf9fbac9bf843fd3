//! Channel prediction: the channel that a loading will meet, from the trainings of the last few frames.
//!
//! It is a Wiener predictor for isotropic fading, whose correlation in time is `J0(ωτ)` (Jakes). Each frame gives two
//! snapshots, one for each training. Each snapshot has a phase and a timing of its own, which say nothing of the room,
//! so it is first turned and delayed to match the one before.

use std::collections::VecDeque;

use nalgebra::{SMatrix, SVector};

use crate::base::Complex32;
use crate::base::lanes::{Complex, Complexes, LaneLayout, Matrices, Real};
use crate::base::simd::*;
use crate::mimo::Forecast;
use crate::phy::{self, ChannelEstimate};

const SNAPSHOTS: usize = 8;
const FIRST_ZERO_OF_J1: f32 = 3.8317;
/// The predictor allows for this much more Doppler than was measured: too little costs far more than too much.
const DOPPLER_ALLOWANCE: f64 = 1.2;
/// A snapshot's error over the channel's power is about this over the SNR, and this much more.
const ERROR_AT_UNIT_SNR: f64 = 0.1;
const LEAST_ERROR: f64 = 3e-5;

/// A change in the log of the amplitude between frames is a step of gain if it is more than fading could make.
const LEAST_STEP: f32 = 0.01;
const STEP_PER_RADIAN: f32 = 0.6;
/// Every second snapshot is at least this share of the horizon after the one before.
const SPACING: f32 = 0.25;

struct Snapshot {
    at_symbol: f64,
    /// Receive by transmit antennas, for each block.
    channel: Vec<Matrices>,
    energy: f32,
}

/// When and how a frame was heard.
#[derive(Clone, Copy)]
pub struct Sighting {
    /// Times are in symbols with the profile's own prefix, and one of the frame's lasts `stretch` of those.
    pub centre_symbol: f64,
    pub stretch: f32,
    /// The transmitter's amplitude, over that with no back-off.
    pub drive: f32,
    pub doppler_rad_per_symbol: f32,
    /// How far ahead the channel will be wanted.
    pub horizon_symbols: f32,
}

pub struct ChannelPredictor {
    isa: Isa,
    lanes: LaneLayout,
    tones: Vec<i32>,
    /// Receive and transmit antennas.
    shape: (usize, usize),
    /// Oldest first. Only the last `count` hold anything.
    snapshots: VecDeque<Snapshot>,
    count: usize,
    /// The snapshot being made, and then the prediction.
    scratch: Vec<Matrices>,
    /// On each tone: the inner product of two snapshots, and then the turn that aligns them.
    turns: Vec<Complexes>,
    /// The newest estimate's amplitude over that of the snapshots, and the part of it that no known gain explains.
    scale: f32,
    unexplained_scale: f32,
}

impl ChannelPredictor {
    pub fn new(phy: &phy::Settings) -> Self {
        let lanes = LaneLayout::new(phy.profile.data_tones().len());
        let blank = || vec![Matrices::default(); lanes.blocks];
        Self {
            isa: phy.isa,
            lanes,
            tones: phy.profile.data_tones().to_vec(),
            shape: (0, 0),
            snapshots: (0..SNAPSHOTS).map(|_| Snapshot { at_symbol: 0.0, channel: blank(), energy: 0.0 }).collect(),
            count: 0,
            scratch: blank(),
            turns: vec![Complexes::default(); lanes.blocks],
            scale: 1.0,
            unexplained_scale: 1.0,
        }
    }

    pub fn forget(&mut self) {
        (self.count, self.scale, self.unexplained_scale) = (0, 1.0, 1.0);
    }

    pub fn learn(&mut self, estimate: &ChannelEstimate, sighting: Sighting) {
        let shape = (estimate.rx_antennas, estimate.tx_antennas);
        if std::mem::replace(&mut self.shape, shape) != shape {
            self.count = 0;
        }
        let half_span = estimate.motion.map_or(0.0, |motion| 0.5 * motion.span_symbols);
        for (from_centre, is_opening) in [(-half_span, true), (half_span, false)] {
            let at_symbol = sighting.centre_symbol + f64::from(from_centre * sighting.stretch);
            let known_scale = estimate.gain * sighting.drive;
            let (energy, shared) = self.take(estimate, from_centre, (known_scale * self.unexplained_scale).recip());
            let newest = &self.snapshots[SNAPSHOTS - 1];
            let (elapsed, mut gain) = ((at_symbol - newest.at_symbol) as f32, 1.0);
            if is_opening {
                // Between frames a radio's gain may have stepped, or the whole room changed.
                let angle = elapsed * sighting.doppler_rad_per_symbol;
                let likeness = shared * shared / (energy * newest.energy);
                let is_same_room = elapsed > 0.0 && likeness > 0.98 - 2.0 * angle * angle - 2.0 / estimate.snr;
                let step = (energy / newest.energy).sqrt();
                if self.count == 0 || !is_same_room {
                    self.count = 0;
                } else if step.ln().abs() > LEAST_STEP + STEP_PER_RADIAN * angle {
                    gain = step.recip();
                }
            }
            self.unexplained_scale /= gain;
            self.scale = known_scale * self.unexplained_scale;
            self.keep(at_symbol, energy, gain, sighting.horizon_symbols);
        }
    }

    /// Writes the whitened channel to expect `horizon_symbols` after the newest frame, which `estimate` is of.
    ///
    /// What cannot be foreseen is taken to be like any channel of the `usual_strength`.
    pub fn predict(&mut self, estimate: &ChannelEstimate, sighting: Sighting, usual_strength: f32, out: &mut Forecast) {
        let (weights, unforeseen) = self.wiener_weights(sighting, estimate.snr);
        let ((rx, tx), scale) = (self.shape, self.scale);
        vectorised!(self.isa, simd => for (block, predicted) in self.scratch.iter_mut().enumerate() {
            for (row, column) in (0..rx).flat_map(|row| (0..tx).map(move |column| (row, column))) {
                let mut sum = Complex::zero(simd);
                for (snapshot, &weight) in self.snapshots.iter().zip(&weights).skip(SNAPSHOTS - self.count) {
                    sum = sum.add_scaled(snapshot.channel[block][row][column].load(simd), weight as f32 * scale);
                }
                predicted[row][column].store(sum);
            }
        });
        estimate.gram_of(&self.scratch, unforeseen * usual_strength, out);
        // Short frames show the slope poorly, but longer ones will follow: margin and mode go by what a clean slope leaves.
        let angle = (sighting.horizon_symbols * sighting.doppler_rad_per_symbol).min(FIRST_ZERO_OF_J1);
        let (j0, j1) = (libm::j0f(angle).max(0.0), libm::j1f(angle));
        out.unforeseen = unforeseen.min(1.0 - j0 * j0 - 2.0 * j1 * j1).max(0.0);
    }

    /// The weight of each snapshot, and the share of the channel's power that they leave unforeseen.
    fn wiener_weights(&self, sighting: Sighting, snr: f32) -> (SVector<f64, SNAPSHOTS>, f32) {
        let speed = DOPPLER_ALLOWANCE * f64::from(sighting.doppler_rad_per_symbol);
        let error = ERROR_AT_UNIT_SNR / f64::from(snr.max(0.1)) + LEAST_ERROR;
        let correlation = |index: usize, at_symbol: f64| match index + self.count >= SNAPSHOTS {
            true => libm::j0(speed * (at_symbol - self.snapshots[index].at_symbol)),
            false => 0.0,
        };
        // The factorisation reads only the lower triangle.
        let between = SMatrix::<f64, SNAPSHOTS, SNAPSHOTS>::from_fn(|row, column| match row.cmp(&column) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => 1.0 + error,
            std::cmp::Ordering::Greater => correlation(column, self.snapshots[row].at_symbol),
        });
        let wanted_at = sighting.centre_symbol + f64::from(sighting.horizon_symbols);
        let with_wanted = SVector::from_fn(|index, _| correlation(index, wanted_at));
        let weights = between.cholesky().map_or_else(SVector::zeros, |factors| factors.solve(&with_wanted));
        // The estimates' own error is left out, since the noise that the receiver reports already holds it.
        (weights, (1.0 - weights.dot(&with_wanted) - error * weights.norm_squared()).max(0.0) as f32)
    }

    /// Puts the estimate at one time into `scratch`, and finds the turns that align it with the newest snapshot.
    /// Gives its energy, and its inner product with that snapshot once aligned.
    fn take(&mut self, estimate: &ChannelEstimate, from_centre_symbols: f32, scale: f32) -> (f32, f32) {
        let ((rx, tx), newest) = (self.shape, &self.snapshots[SNAPSHOTS - 1].channel);
        let energy = vectorised!(self.isa, simd => {
            let mut energy = Real::splat(simd, 0.0);
            for (block, (taken, turn)) in self.scratch.iter_mut().zip(&mut self.turns).enumerate() {
                let mut product = Complex::zero(simd);
                for (row, column) in (0..rx).flat_map(|row| (0..tx).map(move |column| (row, column))) {
                    let slope = estimate.slope[block][row][column].load(simd);
                    let gain = estimate.centre[block][row][column].load(simd).add_scaled(slope, from_centre_symbols);
                    let gain = gain.scale(scale);
                    taken[row][column].store(gain);
                    energy += gain.norm_sqr();
                    product = product.add_product(newest[block][row][column].load(simd), gain.conj());
                }
                turn.store(product);
            }
            energy.reduce_sum()
        });
        (energy, self.fit_phase_ramp())
    }

    /// Replaces the inner products in `turns` with the straight line that best fits their phase, and gives their sum along it.
    fn fit_phase_ramp(&mut self) -> f32 {
        let products = || self.lanes.places().map(|(block, lane)| self.turns[block].lane(lane));
        // Neighbours give a slope that cannot wrap, and one step of weighted least squares makes it exact.
        let neighbours = products().zip(products().skip(1)).zip(self.tones.windows(2));
        let adjacent = neighbours.filter(|(_, tones)| tones[1] == tones[0] + 1);
        let rough = adjacent.map(|((below, above), _)| above * below.conj()).sum::<Complex32>().arg();
        let mut moments = [Complex32::ZERO; 3];
        for ((product, turn), &tone) in products().zip(ramp(&self.tones, 0.0, -rough)).zip(&self.tones) {
            let (level, tone) = (product * turn, tone as f32);
            moments = [moments[0] + level, moments[1] + level * tone, moments[2] + level * tone * tone];
        }
        let (size, phase) = moments[0].to_polar();
        if !size.is_normal() {
            self.lanes.places().for_each(|(block, lane)| self.turns[block].set_lane(lane, Complex32::ONE));
            return 0.0;
        }
        let [_, first, second] = moments.map(|moment| moment * Complex32::cis(-phase) / size);
        let fine = first.im / (second.re - first.re * first.re).max(1.0);
        let turns = ramp(&self.tones, phase - fine * first.re, rough + fine);
        let mut sum = 0.0;
        for ((block, lane), turn) in self.lanes.places().zip(turns) {
            sum += (self.turns[block].lane(lane) * turn.conj()).re;
            self.turns[block].set_lane(lane, turn);
        }
        sum
    }

    /// Makes the aligned `scratch`, times `gain`, the newest snapshot.
    fn keep(&mut self, at_symbol: f64, energy: f32, gain: f32, horizon_symbols: f32) {
        // Short frames replace one another, so that the snapshots reach back as far as the prediction reaches ahead.
        let since_second = at_symbol - self.snapshots[SNAPSHOTS - 2].at_symbol;
        if self.count < 3 || since_second > f64::from(SPACING * horizon_symbols) {
            self.snapshots.rotate_left(1);
            self.count = SNAPSHOTS.min(self.count + 1);
        }
        let ((rx, tx), newest) = (self.shape, &mut self.snapshots[SNAPSHOTS - 1]);
        (newest.at_symbol, newest.energy) = (at_symbol, energy * gain * gain);
        vectorised!(self.isa, simd => for ((kept, taken), turn) in newest.channel.iter_mut().zip(&self.scratch).zip(&self.turns) {
            let turn = turn.load(simd).scale(gain);
            for (row, column) in (0..rx).flat_map(|row| (0..tx).map(move |column| (row, column))) {
                kept[row][column].store(taken[row][column].load(simd) * turn);
            }
        });
    }
}

/// `exp(j(phase + slope · tone))` for each of `tones`, which rise.
fn ramp(tones: &[i32], phase: f32, slope: f32) -> impl Iterator<Item = Complex32> {
    let step = Complex32::cis(slope);
    tones.iter().scan((i32::MIN, Complex32::ONE), move |(last, turn), &tone| {
        *turn = if tone == *last + 1 { *turn * step } else { Complex32::cis(phase + slope * tone as f32) };
        *last = tone;
        Some(*turn)
    })
}
