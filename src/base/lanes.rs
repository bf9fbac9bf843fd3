//! Sixteen tones side by side: the unit that the modem's inner loops work on.
//!
//! [`Reals`] and [`Complexes`] are how a block is stored; [`Real`] and [`Complex`] hold one in registers.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

use fearless_simd::f32x16;

use super::simd::*;
use super::{Complex32, MAX_ANTENNAS};

pub const LANES: usize = 16;

/// How tones are dealt into blocks: like cards, so that every block spans the whole band.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneLayout {
    pub tones: usize,
    pub blocks: usize,
}

impl LaneLayout {
    pub fn new(tones: usize) -> Self {
        Self { tones, blocks: tones.div_ceil(LANES) }
    }

    /// The block and lane of each tone, in rising order of tone.
    pub fn places(self) -> impl Iterator<Item = (usize, usize)> + Clone {
        (0..self.tones).scan((0, 0), move |next, _| {
            let (block, lane) = *next;
            *next = if block + 1 == self.blocks { (0, lane + 1) } else { (block + 1, lane) };
            Some((block, lane))
        })
    }

    /// The tone in a lane. The last lanes of the last blocks may have none.
    pub fn tone(self, block: usize, lane: usize) -> Option<usize> {
        Some(lane * self.blocks + block).filter(|&tone| tone < self.tones)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Reals(pub [f32; LANES]);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Complexes {
    pub re: Reals,
    pub im: Reals,
}

/// A value for each antenna or layer of a block.
pub type Column<T> = [T; MAX_ANTENNAS];
/// A small matrix for each tone of a block, indexed `[row][column]`. Its user knows how much is in use.
pub type Matrices = Column<Column<Complexes>>;

pub type Real<S> = f32x16<S>;

#[derive(Clone, Copy)]
pub struct Complex<S: Simd> {
    pub re: Real<S>,
    pub im: Real<S>,
}

impl Reals {
    pub const fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Real<S> {
        Real::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: Real<S>) {
        value.store_array(&mut self.0);
    }
}

impl Complexes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Complex<S> {
        Complex { re: self.re.load(simd), im: self.im.load(simd) }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: Complex<S>) {
        self.re.store(value.re);
        self.im.store(value.im);
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re.0[lane], self.im.0[lane])
    }

    /// Multiplies every lane, where that is too rare to need a kernel.
    pub fn turn(&mut self, factor: Complex32) {
        (0..LANES).for_each(|lane| self.set_lane(lane, self.lane(lane) * factor));
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, value: Complex32) {
        self.re.0[lane] = value.re;
        self.im.0[lane] = value.im;
    }
}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, Complex32::ZERO)
    }

    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: Real::splat(simd, value.re), im: Real::splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn real(re: Real<S>) -> Self {
        Self { re, im: Real::splat(re.simd, 0.0) }
    }

    /// Loads consecutive samples.
    #[inline(always)]
    pub fn from_samples(simd: S, samples: &[Complex32; LANES]) -> Self {
        let (low, high) = bytemuck::cast_slice(samples).split_at(LANES);
        let (re, im) = Real::from_slice(simd, low).deinterleave(Real::from_slice(simd, high));
        Self { re, im }
    }

    #[inline(always)]
    pub fn store_samples(self, samples: &mut [Complex32; LANES]) {
        let (low, high) = bytemuck::cast_slice_mut(samples).split_at_mut(LANES);
        let (first, second) = self.re.interleave(self.im);
        first.store_slice(low);
        second.store_slice(high);
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> Real<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn scale(self, factor: impl SimdInto<Real<S>, S>) -> Self {
        let factor: Real<S> = factor.simd_into(self.re.simd);
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self + a * factor`
    #[inline(always)]
    pub fn add_scaled(self, a: Self, factor: impl SimdInto<Real<S>, S>) -> Self {
        let factor: Real<S> = factor.simd_into(self.re.simd);
        Self { re: a.re.mul_add(factor, self.re), im: a.im.mul_add(factor, self.im) }
    }

    /// `self + a * b`
    #[inline(always)]
    pub fn add_product(self, a: Self, b: Self) -> Self {
        Self {
            re: a.re.mul_add(b.re, (-a.im).mul_add(b.im, self.re)),
            im: a.re.mul_add(b.im, a.im.mul_add(b.re, self.im)),
        }
    }

    /// The sum over all lanes.
    #[inline(always)]
    pub fn total(self) -> Complex32 {
        Complex32::new(self.re.reduce_sum(), self.im.reduce_sum())
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re.mul_sub(other.re, self.im * other.im), im: self.re.mul_add(other.im, self.im * other.re) }
    }
}

impl<S: Simd> AddAssign for Complex<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> SubAssign for Complex<S> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
