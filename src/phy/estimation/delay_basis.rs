//! An orthonormal basis for channels with a short impulse response, in rising order of delay.
//!
//! A channel lies in the first few vectors and noise in all of them, so weighing each coefficient by
//! how far it stands out is a Wiener filter in the delay domain. The vectors span sines and cosines of
//! delay, made orthonormal over just the data tones, so the band's edges and gaps cost nothing.

use std::f64::consts::TAU;

use arrayvec::ArrayVec;

use crate::base::Complex32;
use crate::base::lanes::{Complex, Complexes, Reals};
use crate::base::simd::*;
use crate::phy::frame::Profile;
use crate::phy::frame::grid::Grid;

/// Delays are spaced this much closer than the band resolves, so that one between two is still well fitted.
const DELAY_OVERSAMPLING: f64 = 1.25;
pub const MAX_VECTORS: usize = 128;

pub struct DelayBasis {
    blocks: usize,
    spacing_samples: f64,
    /// How many vectors are in use.
    count: usize,
    /// Indexed `[vector][block]`.
    vectors: Vec<Reals>,
}

impl DelayBasis {
    /// Has room for any prefix if the link `adapts` that, but leaves at least half the tones' worth to measure noise.
    pub fn new(grid: &Grid, adapts: bool) -> Self {
        let (tones, lanes) = (grid.profile.data_tones(), grid.lanes);
        let turns_per_tone = 1.0 / (DELAY_OVERSAMPLING * f64::from(tones[tones.len() - 1] - tones[0] + 1));
        let spacing_samples = turns_per_tone * grid.profile.fft_size() as f64;
        let longest = grid.profile.prefix_samples_of(if adapts { Profile::PREFIXES as u8 - 1 } else { 0 });
        let count = vectors_for(longest, spacing_samples).min(tones.len() / 2).min(MAX_VECTORS);
        let middle = f64::from(tones[0] + tones[tones.len() - 1]) / 2.0;
        let angles = || tones.iter().map(|&tone| TAU * turns_per_tone * (f64::from(tone) - middle));
        let cosines: Vec<f64> = angles().map(f64::cos).collect();

        // Multiplying by the cosine raises the delay by one step, and keeps Gram-Schmidt well conditioned.
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for index in 0..count {
            let mut vector: Vec<f64> = match index {
                0 => vec![1.0; tones.len()],
                1 => angles().map(f64::sin).collect(),
                _ => basis[index - 2].iter().zip(&cosines).map(|(value, cosine)| value * cosine).collect(),
            };
            for earlier in basis.iter().chain(&basis) {
                let overlap = dot(&vector, earlier);
                vector.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= overlap * earlier);
            }
            let length = dot(&vector, &vector).sqrt();
            basis.push(vector.into_iter().map(|value| value / length).collect());
        }

        let mut vectors = vec![Reals::default(); count * lanes.blocks];
        for (blocks, vector) in vectors.chunks_mut(lanes.blocks).zip(basis) {
            lanes.places().zip(vector).for_each(|((block, lane), value)| blocks[block].0[lane] = value as f32);
        }
        Self { blocks: lanes.blocks, spacing_samples, count, vectors }
    }

    /// Uses the vectors that reach a prefix either side of the mean delay.
    pub fn reach(&mut self, prefix_samples: usize) {
        self.count = vectors_for(prefix_samples, self.spacing_samples).min(self.vectors.len() / self.blocks);
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Writes the `coefficients` of `row`, and leaves in it only what they do not account for.
    #[inline(always)]
    pub fn extract<S: Simd>(&self, simd: S, row: &mut [Complexes], coefficients: &mut [Complex32]) {
        self.project(simd, row, coefficients);
        self.add(simd, coefficients[..self.count].iter().map(|coefficient| -coefficient), row);
    }

    /// Writes the `coefficients` of `row`.
    #[inline(always)]
    pub fn project<S: Simd>(&self, simd: S, row: &[Complexes], coefficients: &mut [Complex32]) {
        for (vector, coefficient) in self.vectors.chunks_exact(self.blocks).zip(&mut coefficients[..self.count]) {
            let mut sum = Complex::zero(simd);
            for (values, basis) in row.iter().zip(vector) {
                sum = sum.add_scaled(values.load(simd), basis.load(simd));
            }
            *coefficient = sum.total();
        }
    }

    /// The noise that a fit passes to each tone, if it keeps these `shares` of that in each vector and `rest` of the rest.
    /// It is greatest at the edges of the band.
    #[inline(always)]
    pub fn leverage<S: Simd>(&self, simd: S, rest: f32, shares: impl Iterator<Item = f32>, out: &mut [Reals]) {
        out.fill(Reals::splat(rest));
        for (vector, share) in
            self.vectors.chunks_exact(self.blocks).zip(shares).take(self.count).filter(|it| it.1 != rest)
        {
            for (sum, basis) in out.iter_mut().zip(vector) {
                sum.store((basis.load(simd) * (share - rest)).mul_add(basis.load(simd), sum.load(simd)));
            }
        }
    }

    /// Adds to `row` the channel that has these `coefficients`.
    #[inline(always)]
    pub fn add<S: Simd>(&self, simd: S, coefficients: impl Iterator<Item = Complex32>, row: &mut [Complexes]) {
        let terms = self.vectors.chunks_exact(self.blocks).zip(coefficients).filter(|term| term.1 != Complex32::ZERO);
        let terms: ArrayVec<_, MAX_VECTORS> = terms.collect();
        for (block, values) in row.iter_mut().enumerate().take(self.blocks) {
            let mut sum = values.load(simd);
            for &(vector, coefficient) in &terms {
                sum = sum.add_scaled(Complex::splat(simd, coefficient), vector[block].load(simd));
            }
            values.store(sum);
        }
    }
}

fn vectors_for(prefix_samples: usize, spacing_samples: f64) -> usize {
    2 * (prefix_samples.max(12) as f64 / spacing_samples).ceil() as usize + 1
}

/// Eight running sums let the compiler use vectors. One would take a third of a receiver's start-up.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (((a, a_rest), (b, b_rest)), mut sums) = ((a.as_chunks::<8>(), b.as_chunks::<8>()), [0.0; 8]);
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| a * b).chain(sums).sum()
}
