//! Finds where the timing, the phase or the frequency stepped inside a frame, by change-point detection on the pilots.
//!
//! The FFT is then run again with the step taken out, so it costs only the symbol that it hit. Lost samples turn each pilot in
//! proportion to its frequency, and a jump of phase turns all alike. A burst fits neither, and fading is never so abrupt.

use std::f32::consts::TAU;

use crate::base::Complex32;
use crate::base::lanes::{Column, Complex, Complexes, Real};
use crate::base::simd::*;
use crate::phy::fft::Jump;
use crate::phy::frame::grid::Grid;
use crate::phy::statistics::median;

/// Two symbols a step apart must differ this many times more than is usual, and their fit leave under this share of that.
const LEAST_CONTRAST: f32 = 8.0;
const MOST_UNEXPLAINED: f32 = 0.15;
/// A smaller turn is followed with the rest of the common phase error.
const LEAST_RAD: f32 = 0.5;
/// With more samples lost than this, the symbols after them overlap too much to show it.
const MOST_SLIP_SAMPLES: i32 = 16;
/// A step of frequency has this many symbols on each side, and stands out by so many standard errors.
const LEAST_SIDE_SYMBOLS: usize = 4;
const SIGNIFICANCE: f32 = 10.0;

pub struct JumpFinder {
    /// For each symbol: how far its two neighbours differ, or its turn from the one before.
    values: Vec<f32>,
    scratch: Vec<f32>,
}

impl JumpFinder {
    pub fn new(symbols: usize) -> Self {
        Self { values: Vec::with_capacity(symbols), scratch: Vec::with_capacity(symbols) }
    }

    /// The clearest step in the `pilots` of each symbol, which have their signs undone and equal noise.
    ///
    /// A change of frequency under `least_rad_per_symbol` is no step.
    #[inline(always)]
    pub fn find<S: Simd>(
        &mut self,
        simd: S,
        grid: &Grid,
        (pilots, antennas): (&[Column<Complexes>], usize),
        least_rad_per_symbol: f32,
    ) -> Option<Jump> {
        if pilots.len() < 2 * LEAST_SIDE_SYMBOLS + 1 {
            return None;
        }
        self.values.clear();
        for symbol in 1..pilots.len() {
            self.values.push(products(simd, pilots, antennas, symbol - 1, symbol).0.total().arg());
        }
        self.scratch.clone_from(&self.values);
        let usual_rad = median(&mut self.scratch);
        if let Some(jump) = self.frequency_step(usual_rad, least_rad_per_symbol) {
            return Some(jump);
        }

        let back = Complex32::cis(-2.0 * usual_rad);
        self.values.clear();
        for symbol in 1..pilots.len() - 1 {
            let (product, energy) = products(simd, pilots, antennas, symbol - 1, symbol + 1);
            self.values.push(energy - 2.0 * (product.total() * back).re);
        }
        self.scratch.clone_from(&self.values);
        let (limit, mut best) = (LEAST_CONTRAST * median(&mut self.scratch).max(1e-6), None::<(f32, Jump)>);
        for (symbol, &difference) in (1_usize..).zip(&self.values).filter(|(_, difference)| **difference > limit) {
            // A burst on one pilot may fit a step by chance, but it leaves that pilot unsteady on either side.
            let mut beside =
                [symbol.wrapping_sub(3), symbol + 1].into_iter().filter_map(|index| self.values.get(index));
            if beside.any(|&other| other > MOST_UNEXPLAINED * difference) {
                continue;
            }
            let (mut lanes, (product, energy)) =
                (Complexes::default(), products(simd, pilots, antennas, symbol - 1, symbol + 1));
            lanes.store(product * Complex::splat(simd, back));
            let fits = (-MOST_SLIP_SAMPLES..=MOST_SLIP_SAMPLES).map(|slip| (slip, unslipped(grid, &lanes, slip)));
            let (slip_samples, sum) = fits.max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))?;
            let unexplained = (energy - 2.0 * sum.norm()) / difference;
            if unexplained < best.map_or(MOST_UNEXPLAINED, |best| best.0)
                && (slip_samples != 0 || sum.arg().abs() > LEAST_RAD)
            {
                // The symbol between the two goes with the one that it is more like.
                let [as_before, as_after] = [symbol - 1, symbol].map(
                    #[inline(always)]
                    |earlier| {
                        (products(simd, pilots, antennas, earlier, earlier + 1).0.total() * Complex32::cis(-usual_rad))
                            .re
                    },
                );
                let symbol = symbol + usize::from(as_before > as_after);
                best = Some((unexplained, Jump { symbol, slip_samples, rad: sum.arg(), rad_per_symbol: 0.0 }));
            }
        }
        best.map(|(_, jump)| jump)
    }

    /// From the turn of each symbol, in `values`: the split whose two means differ the most, for their scatter.
    fn frequency_step(&mut self, usual_rad: f32, least_rad_per_symbol: f32) -> Option<Jump> {
        self.values.iter_mut().for_each(|turn| *turn = (*turn - usual_rad + 0.5 * TAU).rem_euclid(TAU) - 0.5 * TAU);
        let (count, total, mut sum, mut best) =
            (self.values.len(), self.values.iter().sum::<f32>(), 0.0, (0.0, 0, 0.0));
        for (before, turn) in (1..=count - LEAST_SIDE_SYMBOLS).zip(&self.values) {
            sum += turn;
            let step = (total - sum) / (count - before) as f32 - sum / before as f32;
            let explained = step * step * (before * (count - before)) as f32 / count as f32;
            best = if explained > best.0 && before >= LEAST_SIDE_SYMBOLS { (explained, before, step) } else { best };
        }
        let (explained, symbol, rad_per_symbol) = best;
        let rest = self.values.iter().map(|turn| turn * turn).sum::<f32>() - total * total / count as f32 - explained;
        let is_clear = explained * count as f32 > SIGNIFICANCE * SIGNIFICANCE * rest
            && rad_per_symbol.abs() > least_rad_per_symbol;
        is_clear.then_some(Jump { symbol, slip_samples: 0, rad: 0.0, rad_per_symbol })
    }
}

/// The pilots of the `later` symbol times the conjugates of the `earlier`, summed over the antennas, and the energy of both.
#[inline(always)]
fn products<S: Simd>(
    simd: S,
    pilots: &[Column<Complexes>],
    antennas: usize,
    earlier: usize,
    later: usize,
) -> (Complex<S>, f32) {
    let (mut product, mut energy) = (Complex::zero(simd), Real::splat(simd, 0.0));
    for (a, b) in pilots[earlier].iter().zip(&pilots[later]).take(antennas) {
        product = product.add_product(b.load(simd), a.load(simd).conj());
        energy += a.load(simd).norm_sqr() + b.load(simd).norm_sqr();
    }
    (product, energy.reduce_sum())
}

/// The sum of the pilots' `products`, with the turns that so many lost samples would give them taken out.
fn unslipped(grid: &Grid, products: &Complexes, slip_samples: i32) -> Complex32 {
    let turn = |tone: i32| Complex32::cis(-TAU * (tone * slip_samples) as f32 / grid.profile.fft_size() as f32);
    grid.profile.pilot_tones().iter().enumerate().map(|(lane, &tone)| products.lane(lane) * turn(tone)).sum()
}
