//! Mapping and demapping for a block of tones, each with a constellation of its own.

use std::sync::LazyLock;

use fearless_simd::u32x16;

use super::{MAX_BITS, grid_energy, levels};
use crate::base::lanes::{Complex, LANES, Real, Reals};
use crate::base::simd::*;
use crate::coding::SOFT_UNITS_PER_NAT;

/// Words of four bytes that hold one symbol's bits.
pub const WORDS: usize = (MAX_BITS as usize).div_ceil(4);

/// The coded bits or soft values of a block: bit `i` of each lane is byte `i % 4` of word `i / 4`.
pub type Words<S> = [u32x16<S>; WORDS];

/// The constellation in each lane of a block.
#[derive(Clone, Copy, Debug)]
pub struct Constellations {
    /// Levels on the I and Q axes; 1 where the axis carries nothing.
    levels: [Reals; 2],
    /// What takes a symbol of unit mean energy to the odd-integer grid, and back.
    to_grid: Reals,
    from_grid: Reals,
    most_bits: usize,
}

impl Default for Constellations {
    fn default() -> Self {
        Self::new(&[0; LANES])
    }
}

impl Constellations {
    /// The constellations with so many `bits` in each lane.
    pub fn new(bits: &[u8; LANES]) -> Self {
        static TO_GRID: LazyLock<[f32; MAX_BITS as usize + 1]> =
            LazyLock::new(|| std::array::from_fn(|bits| grid_energy(bits as u8).max(1.0).sqrt() as f32));
        let to_grid = bits.map(|bits| TO_GRID[usize::from(bits)]);
        Self {
            levels: [0, 1].map(|axis| Reals(bits.map(|bits| levels(bits)[axis] as f32))),
            to_grid: Reals(to_grid),
            from_grid: Reals(to_grid.map(f32::recip)),
            most_bits: bits.iter().copied().max().unwrap_or(0).into(),
        }
    }

    /// At least 1, even in a lane with no bits.
    pub fn grid_energy(&self) -> Reals {
        Reals(self.to_grid.0.map(|scale| scale * scale))
    }

    /// Takes over the lanes of `other` in which `chosen` is not zero.
    #[inline(always)]
    pub fn adopt<S: Simd>(&mut self, other: &Self, chosen: Real<S>) {
        let (simd, [i_levels, q_levels]) = (chosen.simd, &mut self.levels);
        for (mine, theirs) in [
            (i_levels, &other.levels[0]),
            (q_levels, &other.levels[1]),
            (&mut self.to_grid, &other.to_grid),
            (&mut self.from_grid, &other.from_grid),
        ] {
            mine.store(chosen.simd_gt(0.0).select(theirs.load(simd), mine.load(simd)));
        }
        self.most_bits = self.most_bits.max(other.most_bits);
    }

    /// The symbols for `bits`. A lane with no bits gives zero.
    #[inline(always)]
    pub fn map<S: Simd>(&self, simd: S, bits: &Words<S>) -> Complex<S> {
        let mut axes = [Real::splat(simd, 0.0); 2];
        for bit in (0..usize::from(MAX_BITS)).rev() {
            if bit < self.most_bits {
                let levels = self.levels[bit % 2].load(simd);
                let needed = (2 << (bit / 2)) as f32;
                let step = levels.simd_ge(needed).select(levels * (1.0 / needed), Real::splat(simd, 0.0));
                let sign = bits[bit / 4] >> (8 * (bit as u32 % 4)) << 31;
                axes[bit % 2] = Real::from_bits((axes[bit % 2] + step).to_bits() ^ sign);
            }
        }
        Complex { re: axes[0], im: axes[1] }.scale(self.from_grid.load(simd))
    }

    /// Soft values for unbiased `symbols` that were heard at a linear `snr`.
    ///
    /// Each is the distance to the nearest boundary of its bit, which is max-log wherever it matters.
    #[inline(always)]
    pub fn demap<S: Simd>(&self, symbols: Complex<S>, snr: Real<S>) -> Words<S> {
        // Adding this leaves the nearest integer in the low bits of the mantissa.
        const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
        let simd = snr.simd;
        let from_grid = self.from_grid.load(simd);
        let units = snr * from_grid * from_grid * (4.0 * SOFT_UNITS_PER_NAT);
        let on_grid = symbols.scale(self.to_grid.load(simd));
        let mut folded = [on_grid.re, on_grid.im];
        let mut words = [u32x16::splat(simd, 0); WORDS];
        for bit in 0..usize::from(MAX_BITS) {
            if bit < self.most_bits {
                let soft = ((folded[bit % 2] * units).max(-127.0).min(127.0) + ROUNDER).to_bits();
                words[bit / 4] |= (soft & 0xff) << (8 * (bit as u32 % 4));
                let boundary = self.levels[bit % 2].load(simd) * (1.0 / (2 << (bit / 2)) as f32);
                folded[bit % 2] = folded[bit % 2].abs() - boundary;
            }
        }
        words
    }

    /// The mean and variance of what was sent, judged from the two nearest levels on each axis.
    #[inline(always)]
    pub fn soft_decision<S: Simd>(&self, symbols: Complex<S>, snr: Real<S>) -> (Complex<S>, Real<S>) {
        let simd = snr.simd;
        let from_grid = self.from_grid.load(simd);
        let grid_step_energy = from_grid * from_grid;
        let on_grid = symbols.scale(self.to_grid.load(simd));
        let (mut means, mut variance) = ([on_grid.re, on_grid.im], Real::splat(simd, 0.0));
        for (mean, levels) in means.iter_mut().zip(&self.levels) {
            let outermost = levels.load(simd) - 2.0;
            let boundary = ((*mean * 0.5).round_ties_even() * 2.0).max(-outermost).min(outermost);
            let leaning = tanh((*mean - boundary) * snr * grid_step_energy * 2.0);
            let in_use = (outermost + 1.0).min(1.0);
            *mean = (boundary + leaning) * in_use;
            variance += (-leaning).mul_add(leaning, 1.0) * in_use;
        }
        (Complex { re: means[0], im: means[1] }.scale(from_grid), variance * grid_step_energy)
    }
}

/// A Padé approximation, within 0.03, that reaches ±1 exactly.
#[inline(always)]
fn tanh<S: Simd>(x: Real<S>) -> Real<S> {
    let x = x.max(-3.0).min(3.0);
    let square = x * x;
    x * (square + 27.0) / square.mul_add(9.0, 27.0)
}
