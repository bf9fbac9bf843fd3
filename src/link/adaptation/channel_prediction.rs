//! Channel prediction: the channel that a loading will meet, by the fading model's Wiener filter over the last few frames.
//!
//! Each frame gives two snapshots, one at each end. Each receive chain gives a snapshot a phase and a timing of its own, which say
//! nothing of the room, so the earlier ones are first turned and delayed to match the newest.

use std::collections::VecDeque;

use super::memory::{LONG_FRAMES, RARE_DEVIATIONS, follow};
use super::scatter::{Outlook, Scatter};
use crate::base::Complex32;
use crate::base::lanes::{Column, Complex, Complexes, LaneLayout, Matrices, Real};
use crate::base::simd::*;
use crate::mimo::matrix::entries;
use crate::phy::{self, ChannelEstimate, Fading, Layout, TAPS as SNAPSHOTS};

/// Fading seldom strays so many times from the usual strength, so then the mean itself has moved.
const DEEPEST_FADE: f32 = 16.0;
/// With less of the channel unforeseen than this, no cell's SINR will stray by half a decibel, and nothing is drawn.
const LEAST_UNFORESEEN: f32 = 1e-3;
/// A change between frames is a step, of gain or of the whole room, if it is this much over a rare one of fading and noise.
/// That is a step of 0.1 dB in gain.
const LEAST_STEP: f32 = 0.02;
/// Matching snapshots also takes out some of their fading. For one pair of antennas, that leaves an error of about this
/// times the square of their change. It was tuned on `field` from 3 to 10 Hz, where a third as much or five times does as well.
const MISMATCH: f32 = 0.1;

#[derive(Clone)]
struct Snapshot {
    at_sample: f64,
    /// Receive by transmit antennas, for each block, on the scale of the newest estimate.
    channel: Vec<Matrices>,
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
    /// For each receive antenna and block: the inner product of two snapshots, and then the turn that aligns them.
    turns: Column<Vec<Complexes>>,
    /// Of the newest snapshot: its energy, and the gains that it is known to have had.
    energy: f32,
    known_gain: f32,
    scatter: Scatter,
    frames: f32,
    /// The mean of [`ChannelEstimate::strength`] over the fading.
    pub usual_strength: f32,
}

impl ChannelPredictor {
    pub fn new(phy: &phy::Settings) -> Self {
        let lanes = LaneLayout::new(phy.profile.data_tones().len());
        let blank = vec![Matrices::default(); lanes.blocks];
        Self {
            isa: phy.isa,
            lanes,
            tones: phy.profile.data_tones().to_vec(),
            shape: (0, 0),
            snapshots: vec![Snapshot { at_sample: 0.0, channel: blank.clone() }; SNAPSHOTS].into(),
            count: 0,
            scratch: blank,
            turns: std::array::from_fn(|_| vec![Complexes::default(); lanes.blocks]),
            energy: 1.0,
            known_gain: 1.0,
            scatter: Scatter::new(lanes),
            frames: 0.0,
            usual_strength: 0.0,
        }
    }

    pub fn forget(&mut self) {
        (self.shape, self.frames, self.usual_strength) = Default::default();
    }

    /// Learns from a frame that was sent with this `drive`, which is its amplitude over that with no back-off.
    ///
    /// The channel will be wanted `horizon_samples` ahead.
    pub fn learn(&mut self, frame: (u64, Layout), estimate: &ChannelEstimate, drive: f32, horizon_samples: f32) {
        let ((start_sample, layout), shape) = (frame, (estimate.rx_antennas, estimate.tx_antennas));
        if std::mem::replace(&mut self.shape, shape) != shape {
            self.count = 0;
            self.scatter.forget();
        }
        for first in [0, layout.symbols() - layout.ports] {
            let at_sample =
                start_sample + (layout.offset_samples(first) + layout.ports * layout.symbol_samples() / 2) as u64;
            let (energy, shared) = self.take(estimate, first as f32 + 0.5 * (layout.ports - 1) as f32);
            let mut gain = estimate.gain * drive / std::mem::replace(&mut self.known_gain, estimate.gain * drive);
            if first == 0 {
                // Between frames a radio's gain may have stepped, or the whole room changed.
                let elapsed = (at_sample as f64 - self.snapshots[SNAPSHOTS - 1].at_sample) as f32;
                let (change, step) = (estimate.fading.drift() * elapsed * elapsed, (energy / self.energy).sqrt());
                let unlikeness = 1.0 - shared * shared / (energy * self.energy);
                let is_same_room =
                    elapsed > 0.0 && unlikeness < LEAST_STEP + RARE_DEVIATIONS * (change + estimate.snr.recip());
                self.count *= usize::from(is_same_room);
                if (step / gain).ln().abs() > 0.5 * LEAST_STEP + (RARE_DEVIATIONS * change).sqrt() {
                    gain = step;
                }
            }
            self.energy = energy;
            self.keep(at_sample as f64, gain, horizon_samples);
        }
        let [oldest, newest] = [SNAPSHOTS - self.count, SNAPSHOTS - 1].map(|index| &self.snapshots[index].channel[..]);
        self.scatter.learn(self.isa, estimate, [oldest, newest]);

        let strength = estimate.mean_strength();
        self.frames = LONG_FRAMES.min(self.frames + 1.0);
        follow(&mut self.usual_strength, strength, self.frames);
        self.usual_strength = self.usual_strength.max(strength / DEEPEST_FADE).min(DEEPEST_FADE * strength);
    }

    /// Writes the whitened channel to expect `at_sample`, after the newest frame, which `estimate` is of.
    pub fn predict(&mut self, estimate: &ChannelEstimate, at_sample: f64, out: &mut Outlook) {
        let ((rx, tx), fading, snapshots) =
            (self.shape, estimate.fading, self.snapshots.range(SNAPSHOTS - self.count..));
        let gaps = snapshots.clone().zip(snapshots.clone().skip(1)).map(|(a, b)| (b.at_sample - a.at_sample) as f32);
        let change = (fading.drift() * gaps.fold(0.0, f32::max).powi(2)).min(fading.moving_share);
        let (error, mismatch) = (Fading::training_error(estimate.snr), MISMATCH * change * change / (rx * tx) as f32);
        let filter = fading.filter(snapshots.clone().map(|snapshot| (snapshot.at_sample, error + mismatch)), error);
        let (weights, unforeseen) = filter.weights(at_sample);
        vectorised!(self.isa, simd => for (block, predicted) in self.scratch.iter_mut().enumerate() {
            for (row, column) in entries(rx, tx) {
                let mut sum = Complex::zero(simd);
                for (snapshot, &weight) in snapshots.clone().zip(&weights) {
                    sum = sum.add_scaled(snapshot.channel[block][row][column].load(simd), weight);
                }
                predicted[row][column].store(sum);
            }
        });
        let strength = unforeseen * self.usual_strength;
        let power =
            strength / estimate.strength().max(f32::MIN_POSITIVE) * estimate.powers().iter().sum::<f32>() / rx as f32;
        out.is_drawn = unforeseen > LEAST_UNFORESEEN;
        self.scatter.add_to(self.isa, estimate, &self.scratch, (power, strength), out);
    }

    /// Puts the estimate at one `symbol` into `scratch`, and finds the turns that align the newest snapshot with it.
    /// Gives its energy, and their inner product once aligned.
    fn take(&mut self, estimate: &ChannelEstimate, symbol: f32) -> (f32, f32) {
        let ((rx, tx), newest) = (self.shape, &self.snapshots[SNAPSHOTS - 1].channel);
        let (moment, mut room) = (estimate.moment(symbol), Matrices::default());
        let energy = vectorised!(self.isa, simd => {
            let mut energy = Real::splat(simd, 0.0);
            for (block, taken) in self.scratch.iter_mut().enumerate() {
                estimate.at(simd, block, &moment, &mut room, taken);
                for (row, turns) in self.turns.iter_mut().enumerate().take(rx) {
                    let mut product = Complex::zero(simd);
                    for (gain, before) in taken[row].iter().zip(&newest[block][row]).take(tx) {
                        energy += gain.load(simd).norm_sqr();
                        product = product.add_product(gain.load(simd), before.load(simd).conj());
                    }
                    turns[block].store(product);
                }
            }
            energy.reduce_sum()
        });
        (energy, self.turns[..rx].iter_mut().map(|turns| fit_phase_ramp(self.lanes, &self.tones, turns)).sum())
    }

    /// Aligns the snapshots with `scratch`, times `gain`, and makes that the newest.
    fn keep(&mut self, at_sample: f64, gain: f32, horizon_samples: f32) {
        let ((rx, tx), snapshots) = (self.shape, &mut self.snapshots);
        vectorised!(self.isa, simd => for snapshot in snapshots.range_mut(SNAPSHOTS - self.count..) {
            for (block, channel) in snapshot.channel.iter_mut().enumerate() {
                for (row, column) in entries(rx, tx) {
                    channel[row][column].store(channel[row][column].load(simd) * self.turns[row][block].load(simd).scale(gain));
                }
            }
        });
        // Short frames replace one another, so that the snapshots reach back as far as the prediction reaches ahead.
        if self.count < 3
            || (at_sample - snapshots[SNAPSHOTS - 2].at_sample) * (SNAPSHOTS / 2) as f64 > horizon_samples.into()
        {
            snapshots.rotate_left(1);
            self.count = SNAPSHOTS.min(self.count + 1);
        }
        snapshots[SNAPSHOTS - 1].at_sample = at_sample;
        std::mem::swap(&mut snapshots[SNAPSHOTS - 1].channel, &mut self.scratch);
    }
}

/// Replaces the inner products in `turns` with the straight line that best fits their phase, and gives their sum along it.
fn fit_phase_ramp(lanes: LaneLayout, tones: &[i32], turns: &mut [Complexes]) -> f32 {
    let products = || lanes.places().map(|(block, lane)| turns[block].lane(lane));
    // Neighbours give a slope that cannot wrap, and one step of weighted least squares makes it exact.
    let neighbours = products().zip(products().skip(1)).zip(tones.windows(2));
    let adjacent = neighbours.filter(|(_, tones)| tones[1] == tones[0] + 1);
    let rough = adjacent.map(|((below, above), _)| above * below.conj()).sum::<Complex32>().arg();
    let mut moments = [Complex32::ZERO; 3];
    for ((product, turn), &tone) in products().zip(ramp(tones, 0.0, -rough)).zip(tones) {
        let (level, tone) = (product * turn, tone as f32);
        moments = [moments[0] + level, moments[1] + level * tone, moments[2] + level * tone * tone];
    }
    let (size, phase) = moments[0].to_polar();
    let [_, first, second] = moments.map(|moment| moment * Complex32::cis(-phase) / size);
    let fine = first.im / (second.re - first.re * first.re).max(1.0);
    let (phase, slope, mut sum) =
        if size.is_normal() { (phase - fine * first.re, rough + fine, 0.0) } else { Default::default() };
    for ((block, lane), turn) in lanes.places().zip(ramp(tones, phase, slope)) {
        sum += (turns[block].lane(lane) * turn.conj()).re;
        turns[block].set_lane(lane, turn);
    }
    sum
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
