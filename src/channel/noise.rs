//! White Gaussian noise: sixteen xoshiro128++ generators side by side, and the Box-Muller transform.
//!
//! The radius comes from 31 random bits, so the tails are true out to 6.6 standard deviations.

use std::f32::consts::{LN_2, PI};

use fearless_simd::{f32x16, i32x16, u32x16};
use rand::{Rng, RngExt};

use crate::base::Complex32;
use crate::base::simd::{Isa, Simd, SimdBase, SimdFloat, SimdInt, vectorised};

const LANES: usize = 16;
const BATCH_FLOATS: usize = 1024;

pub struct Noise {
    state: [[u32; LANES]; 4],
    /// Noise is made in whole batches, so the stream is the same however it is asked for.
    batch: Box<[f32; BATCH_FLOATS]>,
    used: usize,
    isa: Isa,
}

impl Noise {
    pub fn new(rng: &mut impl Rng, isa: Isa) -> Self {
        Self { state: rng.random(), batch: Box::new([0.0; BATCH_FLOATS]), used: BATCH_FLOATS, isa }
    }

    /// Adds noise whose mean power, I and Q together, is the square of `amplitude`.
    pub fn add_to(&mut self, samples: &mut [Complex32], amplitude: f32) {
        vectorised!(self.isa, simd => self.add_to_floats(simd, bytemuck::cast_slice_mut(samples), amplitude));
    }

    #[inline(always)]
    fn add_to_floats<S: Simd>(&mut self, simd: S, mut values: &mut [f32], amplitude: f32) {
        while !values.is_empty() {
            if self.used == BATCH_FLOATS {
                self.refill(simd);
            }
            let (now, later) = values.split_at_mut(values.len().min(BATCH_FLOATS - self.used));
            for (value, noise) in now.iter_mut().zip(&self.batch[self.used..]) {
                *value += noise * amplitude;
            }
            self.used += now.len();
            values = later;
        }
    }

    #[inline(always)]
    fn refill<S: Simd>(&mut self, simd: S) {
        let mut state = [u32x16::splat(simd, 0); 4];
        for (vector, lanes) in state.iter_mut().zip(&self.state) {
            *vector = u32x16::from_slice(simd, lanes);
        }
        // Two passes keep each chain of dependent instructions short.
        for out in self.batch.chunks_exact_mut(2 * LANES) {
            radius(next_bits(&mut state)).store_slice(&mut out[..LANES]);
        }
        for out in self.batch.chunks_exact_mut(2 * LANES) {
            let (first, second) = out.split_at_mut(LANES);
            let radius = f32x16::from_slice(simd, first);
            let (cosine, sine) = direction(next_bits(&mut state));
            (radius * cosine).store_slice(first);
            (radius * sine).store_slice(second);
        }
        for (vector, lanes) in state.iter().zip(&mut self.state) {
            vector.store_slice(lanes);
        }
        self.used = 0;
    }
}

#[inline(always)]
fn next_bits<S: Simd>([a, b, c, d]: &mut [u32x16<S>; 4]) -> u32x16<S> {
    let bits = rotate_left(*a + *d, 7) + *a;
    let shifted = *b << 9;
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = rotate_left(*d, 11);
    bits
}

#[inline(always)]
fn rotate_left<S: Simd>(bits: u32x16<S>, count: u32) -> u32x16<S> {
    (bits << count) | (bits >> (32 - count))
}

/// `√(-ln u)` for a uniform `u` in (0, 1].
#[inline(always)]
fn radius<S: Simd>(bits: u32x16<S>) -> f32x16<S> {
    const ROOT_HALF_BITS: i32 = 0x3f35_04f3;
    // 2³¹u = mantissa · 2^exponent, with the mantissa between √½ and √2.
    let scaled: f32x16<S> = (bits >> 1).cast_signed().to_float::<f32x16<S>>() + 0.5;
    let from_root_half: i32x16<S> = scaled.to_bits().cast_signed() - ROOT_HALF_BITS;
    let exponent: f32x16<S> = ((from_root_half >> 23) - 31).to_float();
    let mantissa = f32x16::from_bits(((from_root_half & 0x007f_ffff) + ROOT_HALF_BITS).cast_unsigned());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let minus_log_mantissa = ratio * polynomial(ratio * ratio, [-2.0 / 7.0, -2.0 / 5.0, -2.0 / 3.0, -2.0]);
    exponent.mul_add(-LN_2, minus_log_mantissa).sqrt()
}

/// The cosine and sine of a uniform angle. The lowest bit picks the half of the circle.
#[inline(always)]
fn direction<S: Simd>(bits: u32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let angle = bits.cast_signed().to_float::<f32x16<S>>() * (PI / 4_294_967_296.0);
    let square = angle * angle;
    let cosine = polynomial(square, [-1.0 / 3_628_800.0, 1.0 / 40_320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0]);
    let sine = angle * polynomial(square, [1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0]);
    (f32x16::from_bits(cosine.to_bits() ^ (bits << 31)), sine)
}

/// The highest power's coefficient comes first.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: f32x16<S>, coefficients: [f32; N]) -> f32x16<S> {
    let mut sum = f32x16::splat(x.simd, coefficients[0]);
    for &coefficient in &coefficients[1..] {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn standard_normal(isa: Isa, count: usize) -> Vec<f32> {
        let mut values = vec![0.0; count];
        let mut noise = Noise::new(&mut Xoshiro256PlusPlus::seed_from_u64(5), isa);
        noise.add_to(bytemuck::cast_slice_mut(&mut values), 2f32.sqrt());
        values
    }

    #[test]
    fn every_kernel_agrees_with_the_portable_one() {
        let portable = standard_normal(Isa::Portable, 5000);
        for isa in Isa::available() {
            assert!(standard_normal(isa, 5000).iter().zip(&portable).all(|(a, b)| (a - b).abs() < 1e-5));
        }
    }

    #[test]
    fn both_tails_are_gaussian() {
        let values = standard_normal(Isa::best(), 1 << 24);
        for threshold in [0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 4.5] {
            let expected = values.len() as f64 * libm::erfc(threshold / 2f64.sqrt()) / 2.0;
            for sign in [1.0, -1.0] {
                let count = values.iter().filter(|&&value| f64::from(value) * sign > threshold).count() as f64;
                assert!((count - expected).abs() < 4.0 * expected.sqrt(), "{count} past {threshold}, not {expected}");
            }
        }
    }

    #[test]
    fn the_noise_is_white() {
        let values = standard_normal(Isa::best(), 1 << 18);
        for lag in (1..70).chain([BATCH_FLOATS]) {
            let correlation: f64 = values.iter().zip(&values[lag..]).map(|(a, b)| f64::from(a * b)).sum();
            assert!(correlation.abs() < 4.5 * (values.len() as f64).sqrt(), "lag {lag}");
        }
    }
}
