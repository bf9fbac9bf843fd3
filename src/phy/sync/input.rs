//! The receiver's recent samples: made finite, measured, and kept only while they are needed.

use std::collections::VecDeque;
use std::ops::Range;

use crate::base::lanes::{Column, Complex, LANES, Real};
use crate::base::simd::*;
use crate::base::{Complex32, Samples};
use crate::phy::correction::FULL_SCALE;

/// Anything larger is taken for zero, as NaN is, so that sums of squares stay finite.
const LARGEST_PART: f32 = 1e15;
/// Samples are copied in *runs* on a fixed grid of time, and then their peak is looked at.
const RUN_SAMPLES: usize = 1024;

/// Running totals over all antennas.
#[derive(Clone, Copy, Debug, Default)]
pub struct Levels {
    pub samples: u64,
    /// Values of I or Q at full scale.
    pub clipped: u64,
    pub energy: f64,
}

pub struct Input {
    isa: Isa,
    samples: Samples,
    /// The time of the first sample held, counted from the first ever pushed.
    start: u64,
    /// The sum of each antenna's samples in each run, from that of `start`. It is `None` once they have been changed, or if they came in pieces.
    run_sums: VecDeque<Option<Column<Complex32>>>,
    pub levels: Levels,
}

impl Input {
    /// Begins with `silence` zeros, so that a frame may start at the very first sample.
    pub fn new(isa: Isa, antennas: usize, capacity: usize, silence: usize) -> Self {
        let (samples, run_sums) =
            (Samples::new(antennas, capacity), VecDeque::with_capacity(capacity / RUN_SAMPLES + 2));
        let mut input = Self { isa, samples, start: 0, run_sums, levels: Levels::default() };
        input.push_silence(silence);
        input
    }

    pub fn antenna_count(&self) -> usize {
        self.samples.antenna_count()
    }

    /// The time of the next sample to come.
    pub fn end(&self) -> u64 {
        self.start + self.samples.len() as u64
    }

    /// `count` samples of each antenna from `time`.
    pub fn window(&self, time: u64, count: usize) -> impl Iterator<Item = &[Complex32]> {
        let offset = (time - self.start) as usize;
        self.samples.antennas().map(move |antenna| &antenna[offset..offset + count])
    }

    pub fn window_mut(&mut self, time: u64, count: usize) -> impl Iterator<Item = &mut [Complex32]> {
        let (offset, runs) = ((time - self.start) as usize, self.run_of(time)..self.run_of(time + count as u64) + 1);
        self.run_sums.range_mut(runs).for_each(|sums| *sums = None);
        self.samples.antennas_mut().map(move |antenna| &mut antenna[offset..offset + count])
    }

    /// The place in `run_sums` of the sample at `time`. There is one for the next sample to come too.
    fn run_of(&self, time: u64) -> usize {
        (time / RUN_SAMPLES as u64 - self.start / RUN_SAMPLES as u64) as usize
    }

    fn open_runs(&mut self) {
        self.run_sums.resize(self.run_of(self.end()) + 1, Some(Column::default()));
    }

    /// The mean of each antenna over a window, for which a long one need hardly be read again.
    pub fn means(&self, time: u64, count: usize) -> Column<Complex32> {
        let mut totals = [Complex32::ZERO; _];
        for run in runs(time..time + count as u64) {
            let length = (run.end - run.start) as usize;
            let known = self.run_sums[self.run_of(run.start)].filter(|_| length == RUN_SAMPLES);
            for (antenna, (total, samples)) in totals.iter_mut().zip(self.window(run.start, length)).enumerate() {
                *total += known.map_or_else(|| vectorised!(self.isa, simd => sum(simd, samples)), |sums| sums[antenna]);
            }
        }
        totals.map(|total| total / count as f32)
    }

    /// Lets go of what came before `time`, once that frees more than it moves.
    pub fn release_before(&mut self, time: u64) {
        let stale = (time.min(self.end()).saturating_sub(self.start)) as usize;
        if 2 * stale >= self.samples.len() {
            self.samples.discard_front(stale);
            self.run_sums.drain(..self.run_of(self.start + stale as u64));
            self.start += stale as u64;
        }
    }

    pub fn push_silence(&mut self, count: usize) {
        self.samples.push_silence(count);
        self.open_runs();
    }

    pub fn push(&mut self, block: &Samples, range: Range<usize>) {
        let (held, began) = (self.samples.len(), self.end());
        self.samples.set_len(held + range.len());
        self.open_runs();
        self.levels.samples += (range.len() * self.antenna_count()) as u64;
        for run in runs(began..self.end()) {
            let (offset, length) = ((run.start - began) as usize, (run.end - run.start) as usize);
            let place = self.run_of(run.start);
            for (antenna, (to, from)) in self.samples.antennas_mut().zip(block.antennas()).enumerate() {
                let (from, to) = (&from[range.start + offset..][..length], &mut to[held + offset..][..length]);
                let sum = vectorised!(self.isa, simd => copy(simd, from, to, &mut self.levels));
                self.run_sums[place].iter_mut().for_each(|sums| sums[antenna] = sum);
            }
            // A sum of pieces would round by where the blocks were cut. Under HARQ a recording must decode to the last bit as it did live.
            self.run_sums[place].take_if(|_| length < RUN_SAMPLES);
        }
    }
}

/// A span of time, cut at the edges of runs.
fn runs(Range { mut start, end }: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    std::iter::from_fn(move || {
        let next = end.min((start + 1).next_multiple_of(RUN_SAMPLES as u64));
        Some(std::mem::replace(&mut start, next)..next).filter(|run| !run.is_empty())
    })
}

/// The sum of the samples whose parts these are.
#[inline(always)]
fn total<S: Simd>(parts: Real<S>) -> Complex32 {
    let (re, im) = parts.deinterleave(Real::splat(parts.simd, 0.0));
    Complex { re, im }.total()
}

#[inline(always)]
pub fn mean<S: Simd>(simd: S, samples: &[Complex32]) -> Complex32 {
    sum(simd, samples) / samples.len() as f32
}

#[inline(always)]
fn sum<S: Simd>(simd: S, samples: &[Complex32]) -> Complex32 {
    let ((vectors, rest), mut sums) = (bytemuck::cast_slice(samples).as_chunks(), Real::splat(simd, 0.0));
    for vector in vectors {
        sums += Real::load_array_ref(simd, vector);
    }
    total(sums) + bytemuck::cast_slice::<f32, Complex32>(rest).iter().sum::<Complex32>()
}

/// Gives the sum of the samples that it wrote.
#[inline(always)]
fn copy<S: Simd>(simd: S, from: &[Complex32], to: &mut [Complex32], levels: &mut Levels) -> Complex32 {
    let (vectors, _) = bytemuck::cast_slice(from).as_chunks();
    let quiet_sum = copy_if_quiet(simd, vectors, bytemuck::cast_slice_mut(to), levels);
    let copied = quiet_sum.map_or(0, |_| vectors.len() * LANES / 2);
    if copied < from.len() {
        copy_finite(simd, bytemuck::cast_slice(&from[copied..]), bytemuck::cast_slice_mut(&mut to[copied..]), levels);
    }
    quiet_sum.unwrap_or_default() + sum(simd, &to[copied..])
}

/// The usual case, in half the steps: whole vectors with nothing at full scale or beyond. It gives their sum.
#[inline(always)]
fn copy_if_quiet<S: Simd>(simd: S, from: &[[f32; LANES]], to: &mut [f32], levels: &mut Levels) -> Option<Complex32> {
    let zero = Real::splat(simd, 0.0);
    let (mut sums, mut energy, mut peak_bits) = (zero, zero, zero.to_bits());
    for (from, to) in from.iter().zip(to.as_chunks_mut().0) {
        prefetch(from, size_of::<[Complex32; RUN_SAMPLES]>());
        prefetch(to, size_of::<[Complex32; RUN_SAMPLES]>());
        let parts = Real::load_array_ref(simd, from);
        parts.store_array(to);
        // As bits, sizes keep their order, and NaN is the greatest.
        (sums, energy, peak_bits) = (sums + parts, parts.mul_add(parts, energy), peak_bits.max(parts.abs().to_bits()));
    }
    let is_quiet = peak_bits.reduce_max() < FULL_SCALE.start().to_bits();
    levels.energy += if is_quiet { energy.reduce_sum().into() } else { 0.0 };
    is_quiet.then_some(total(sums))
}

#[inline(always)]
fn copy_finite<S: Simd>(simd: S, from: &[f32], to: &mut [f32], levels: &mut Levels) {
    let zero = Real::splat(simd, 0.0);
    let mut sums = (zero, zero);
    let ((from, from_tail), (to, to_tail)) = (from.as_chunks::<LANES>(), to.as_chunks_mut::<LANES>());
    for (from, to) in from.iter().zip(to) {
        admit(Real::load_array_ref(simd, from), &mut sums).store_array(to);
    }
    let mut tail = [0.0; LANES];
    tail[..from_tail.len()].copy_from_slice(from_tail);
    to_tail.copy_from_slice(&admit(Real::load_array(simd, tail), &mut sums).to_array()[..from_tail.len()]);
    levels.energy += f64::from(sums.0.reduce_sum());
    levels.clipped += sums.1.reduce_sum() as u64;
}

#[inline(always)]
fn admit<S: Simd>(parts: Real<S>, (energy, clipped): &mut (Real<S>, Real<S>)) -> Real<S> {
    let size = parts.abs();
    let finite = size.simd_le(LARGEST_PART).select(parts, Real::splat(parts.simd, 0.0));
    *energy += finite * finite;
    *clipped = (size.simd_ge(*FULL_SCALE.start()) & size.simd_le(*FULL_SCALE.end())).select(*clipped + 1.0, *clipped);
    finite
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::coding::testing::rng;

    #[test]
    fn a_mean_is_that_of_the_window_however_its_samples_came_went_or_were_changed() {
        for isa in Isa::available() {
            let (mut rng, mut input) = (rng(1), Input::new(isa, 2, 0, 100));
            for step in 0..200 {
                let mut block = Samples::new(2, 0);
                block.set_len(rng.random_range(1..3000));
                let loudest = if step % 7 == 0 { 3.0 } else { 0.9 };
                block
                    .antennas_mut()
                    .flatten()
                    .for_each(|it| *it = Complex32::new(rng.random_range(0.0..loudest), -0.2));
                block.antenna_mut(1)[0].im = if step % 11 == 0 { f32::NAN } else { 0.0 };
                input.push(&block, 0..block.len());
                input.push_silence(step % 3 * 700);
                input.release_before(input.end().saturating_sub(6000));
                let time = rng.random_range(input.start..input.end());
                let count = rng.random_range(1..=input.end() - time) as usize;
                if step % 5 == 0 {
                    input.window_mut(time, count).flatten().for_each(|sample| *sample *= 0.5);
                }
                for (mean, samples) in input.means(time, count).into_iter().zip(input.window(time, count)) {
                    let expected = samples.iter().sum::<Complex32>() / count as f32;
                    assert!((mean - expected).norm() < 1e-4, "{}, step {step}: {mean}, {expected}", isa.name());
                }
            }
        }
    }
}
