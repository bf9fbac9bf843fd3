//! Channel prediction: the channel that a loading will meet, from the trainings of the last few frames.
//!
//! It is the fading model's Wiener predictor. Each frame gives two
//! snapshots, one at each end. Each snapshot has a phase and a timing of its own, which say nothing of the room,
//! so it is first turned and delayed to match the one before.

use std::collections::VecDeque;

use super::scatter::{Outlook, Scatter, entries};
use crate::base::Complex32;
use crate::base::lanes::{Complex, Complexes, LaneLayout, Matrices, Real};
use crate::base::simd::*;
use crate::phy::{self, Arrival, ChannelEstimate, Fading, TAPS as SNAPSHOTS};

/// The usual strength follows about this many frames. Fading seldom strays so many times under it, so then the mean itself has moved.
const STRENGTH_FRAMES: f32 = 64.0;
const DEEPEST_FADE: f32 = 16.0;
/// With less of the channel unforeseen than this, no cell's SINR will stray by half a decibel, and nothing is drawn.
const LEAST_UNFORESEEN: f32 = 1e-3;
/// A change between frames is a step, of gain or of the whole room, if it is more than this and so many times what fading and noise would make.
const LEAST_STEP: f32 = 0.02;
const STEP_DEVIATIONS: f32 = 3.0;
/// Every second snapshot is at least this share of the horizon after the one before.
const SPACING: f32 = 0.25;

struct Snapshot {
    at_sample: f64,
    /// Receive by transmit antennas, for each block.
    channel: Vec<Matrices>,
    energy: f32,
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
    scatter: Scatter,
    frames: f32,
    /// The mean of [`ChannelEstimate::strength`] over the fading.
    pub usual_strength: f32,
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
            snapshots: (0..SNAPSHOTS).map(|_| Snapshot { at_sample: 0.0, channel: blank(), energy: 0.0 }).collect(),
            count: 0,
            scratch: blank(),
            turns: vec![Complexes::default(); lanes.blocks],
            scale: 1.0,
            unexplained_scale: 1.0,
            scatter: Scatter::new(lanes),
            frames: 0.0,
            usual_strength: 0.0,
        }
    }

    pub fn forget(&mut self) {
        (self.shape, self.scale, self.unexplained_scale, self.frames, self.usual_strength) =
            ((0, 0), 1.0, 1.0, 0.0, 0.0);
    }

    /// Learns from a frame that was sent with this `drive`, which is its amplitude over that with no back-off.
    ///
    /// The channel will be wanted `horizon_samples` ahead.
    pub fn learn(&mut self, arrival: &Arrival, estimate: &ChannelEstimate, drive: f32, horizon_samples: f32) {
        let (layout, shape) = (arrival.layout, (estimate.rx_antennas, estimate.tx_antennas));
        if std::mem::replace(&mut self.shape, shape) != shape {
            self.count = 0;
            self.scatter.forget();
        }
        let ends = [0, layout.symbols() - layout.ports].map(|first| first as f32 + 0.5 * (layout.ports - 1) as f32);
        for (symbol, is_opening) in ends.into_iter().zip([true, false]) {
            let offset_samples = layout.offset_samples(0) as f32 + (symbol + 0.5) * layout.symbol_samples() as f32;
            let (at_sample, known_scale) =
                (arrival.start_sample() as f64 + f64::from(offset_samples), estimate.gain * drive);
            let (energy, shared) = self.take(estimate, symbol, (known_scale * self.unexplained_scale).recip());
            let newest = &self.snapshots[SNAPSHOTS - 1];
            let (elapsed, mut gain) = ((at_sample - newest.at_sample) as f32, 1.0);
            if is_opening {
                // Between frames a radio's gain may have stepped, or the whole room changed.
                let change = estimate.fading.drift() * elapsed * elapsed + estimate.snr.recip();
                let is_same_room = elapsed > 0.0
                    && 1.0 - shared * shared / (energy * newest.energy) < LEAST_STEP + STEP_DEVIATIONS * change;
                let step = (energy / newest.energy).sqrt();
                if self.count == 0 || !is_same_room {
                    self.count = 0;
                } else if step.ln().abs() > LEAST_STEP + (estimate.fading.drift() * STEP_DEVIATIONS).sqrt() * elapsed {
                    gain = step.recip();
                }
            }
            self.unexplained_scale /= gain;
            self.scale = known_scale * self.unexplained_scale;
            self.keep(at_sample, energy, gain, horizon_samples);
        }
        let [oldest, newest] = [SNAPSHOTS - self.count, SNAPSHOTS - 1].map(|index| &self.snapshots[index].channel[..]);
        self.scatter.learn(self.isa, estimate, [oldest, newest]);

        let strength = estimate.mean_strength();
        self.frames = STRENGTH_FRAMES.min(self.frames + 1.0);
        self.usual_strength = (self.usual_strength + (strength - self.usual_strength) / self.frames)
            .clamp(strength / DEEPEST_FADE, DEEPEST_FADE * strength);
    }

    /// Writes the whitened channel to expect `at_sample`, after the newest frame, which `estimate` is of.
    pub fn predict(&mut self, estimate: &ChannelEstimate, at_sample: f64, out: &mut Outlook) {
        let (snapshots, error) = (self.snapshots.range(SNAPSHOTS - self.count..), Fading::training_error(estimate.snr));
        let gaps = snapshots.clone().zip(snapshots.clone().skip(1)).map(|(a, b)| (b.at_sample - a.at_sample) as f32);
        let change = (estimate.fading.drift() * gaps.fold(0.0, f32::max).powi(2)).min(estimate.fading.moving_share);
        let misaligned = crate::base::knob("MA", 0.1) * change.powf(crate::base::knob("MP", 2.0))
            / (self.shape.0 * self.shape.1) as f32;
        let filter =
            estimate.fading.filter(snapshots.clone().map(|snapshot| (snapshot.at_sample, error + misaligned)), error);
        let ((weights, unforeseen), (rx, tx), scale) = (filter.weights(at_sample), self.shape, self.scale);
        vectorised!(self.isa, simd => for (block, predicted) in self.scratch.iter_mut().enumerate() {
            for (row, column) in entries(rx, tx) {
                let mut sum = Complex::zero(simd);
                for (snapshot, &weight) in snapshots.clone().zip(&weights) {
                    sum = sum.add_scaled(snapshot.channel[block][row][column].load(simd), weight * scale);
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

    /// Puts the estimate at one time into `scratch`, and finds the turns that align it with the newest snapshot.
    /// Gives its energy, and its inner product with that snapshot once aligned.
    fn take(&mut self, estimate: &ChannelEstimate, symbol: f32, scale: f32) -> (f32, f32) {
        let ((rx, tx), newest) = (self.shape, &self.snapshots[SNAPSHOTS - 1].channel);
        let (moment, mut room) = (estimate.moment(symbol), Matrices::default());
        let energy = vectorised!(self.isa, simd => {
            let mut energy = Real::splat(simd, 0.0);
            for (block, (taken, turn)) in self.scratch.iter_mut().zip(&mut self.turns).enumerate() {
                let mut product = Complex::zero(simd);
                estimate.at(simd, block, &moment, &mut room, taken);
                for (row, column) in entries(rx, tx) {
                    let gain = taken[row][column].load(simd).scale(scale);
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
    fn keep(&mut self, at_sample: f64, energy: f32, gain: f32, horizon_samples: f32) {
        // Short frames replace one another, so that the snapshots reach back as far as the prediction reaches ahead.
        let since_second = at_sample - self.snapshots[SNAPSHOTS - 2].at_sample;
        if self.count < 3 || since_second > f64::from(SPACING * horizon_samples) {
            self.snapshots.rotate_left(1);
            self.count = SNAPSHOTS.min(self.count + 1);
        }
        let ((rx, tx), newest) = (self.shape, &mut self.snapshots[SNAPSHOTS - 1]);
        (newest.at_sample, newest.energy) = (at_sample, energy * gain * gain);
        vectorised!(self.isa, simd => for ((kept, taken), turn) in newest.channel.iter_mut().zip(&self.scratch).zip(&self.turns) {
            let turn = turn.load(simd).scale(gain);
            for (row, column) in entries(rx, tx) {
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
