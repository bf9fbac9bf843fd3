//! Eight FFTs side by side, one in each lane, by radix-4 decimation in time.
//!
//! The modem wants its tones dealt into blocks, with real and imaginary parts apart. After `rustfft`, moving them there
//! one by one costs as much as the transform. Here any order is free, and so is a shift in frequency: it only changes
//! the twiddles.

use std::array;
use std::f64::consts::TAU;

use fearless_simd::f32x8;

use crate::base::Complex32;
use crate::base::lanes::{Complexes, LANES};
use crate::base::simd::*;

pub const BATCH: usize = 8;
/// The samples in a vector.
const TILE: usize = BATCH / 2;

/// The real and imaginary parts of one sample or bin of each transform.
type Parts<S> = [f32x8<S>; 2];

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Point([[f32; BATCH]; 2]);

impl Point {
    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> Parts<S> {
        [f32x8::load_array_ref(simd, &self.0[0]), f32x8::load_array_ref(simd, &self.0[1])]
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, [re, im]: Parts<S>) {
        self.0 = [re.to_array(), im.to_array()];
    }
}

/// What is done to the samples of each lane on their way in: any map that is linear in their parts.
#[derive(Default)]
pub struct Conditioning([Point; 3]);

impl Conditioning {
    /// A sample becomes its real part times the first of `terms`, plus its imaginary part times the second, plus the third.
    pub fn set(&mut self, lane: usize, terms: [Complex32; 3]) {
        for (Point([re, im]), term) in self.0.iter_mut().zip(terms) {
            (re[lane], im[lane]) = (term.re, term.im);
        }
    }
}

pub struct BatchFft {
    /// The transforms in place, and then a zero.
    points: Vec<Point>,
    /// Where each sample goes: its index with the bits reversed. The list is there twice.
    places: Vec<u16>,
    /// Those of each butterfly of each pass: with no shift, and with the present one.
    plain_twiddles: Vec<[Complex32; 3]>,
    twiddles: Vec<[Complex32; 3]>,
    /// That of the radix-2 pass that comes first if the size is not a power of four.
    first_twiddle: Complex32,
    /// What makes up for the shift in samples that go round to the end of a window.
    round: Complex32,
}

/// The distance between the points of a butterfly, in each radix-4 pass.
fn strides(size: usize) -> impl Iterator<Item = usize> {
    (size.ilog2() % 2..size.ilog2()).step_by(2).map(|bits| 1 << bits)
}

/// The first three powers of a phasor at so many `turns`.
fn powers(turns: f64) -> [Complex32; 3] {
    [1.0, 2.0, 3.0].map(|power| Complex32::cis((TAU * (power * turns).fract()) as f32))
}

impl BatchFft {
    /// `size` is a power of two.
    pub fn new(size: usize) -> Self {
        let pass = |stride: usize| (0..stride).map(move |index| powers(-(index as f64) / (4 * stride) as f64));
        let twiddles: Vec<_> = strides(size).flat_map(pass).collect();
        Self {
            points: vec![Point::default(); size + 1],
            places: (0..2 * size as u16).map(|index| index.reverse_bits() >> (u16::BITS - size.ilog2())).collect(),
            plain_twiddles: twiddles.clone(),
            twiddles,
            first_twiddle: Complex32::ONE,
            round: Complex32::ONE,
        }
    }

    fn size(&self) -> usize {
        self.points.len() - 1
    }

    /// From now on, bin `k` is that of the frequency `k + bins`.
    pub fn shift(&mut self, bins: f64) {
        let (size, mut twiddles) = (self.size(), self.twiddles.iter_mut().zip(&self.plain_twiddles));
        for stride in strides(size) {
            let turns = powers(-bins / (4 * stride) as f64);
            for (shifted, plain) in twiddles.by_ref().take(stride) {
                *shifted = [0, 1, 2].map(|power| plain[power] * turns[power]);
            }
        }
        (self.first_twiddle, self.round) = (powers(-bins / 2.0)[0], powers(bins)[0]);
    }

    /// Takes a window for each lane, through its `conditioning`. The windows are turned round to begin at sample `first`.
    pub fn load(&mut self, isa: Isa, windows: [&[Complex32]; BATCH], conditioning: &Conditioning, first: usize) {
        let size = self.size();
        vectorised!(isa, simd => {
            let (points, places) = (&mut self.points[..size], self.places[size - first..][..size].as_chunks::<TILE>().0);
            let rows: [_; BATCH] = array::from_fn(#[inline(always)] |lane| {
                &bytemuck::cast_slice::<_, f32>(windows[lane]).as_chunks().0[..places.len()]
            });
            let ([of_re, of_im, constant], round) = (conditioning.0.each_ref(), self.round);
            let (of_re, of_im, constant) = (of_re.load(simd), of_im.load(simd), constant.load(simd));
            for (tile, places) in places.iter().enumerate() {
                let columns = transposed(simd, array::from_fn(#[inline(always)] |lane| &rows[lane][tile]));
                for (&place, &[re, im]) in places.iter().zip(columns.as_chunks().0) {
                    points[usize::from(place)].store(array::from_fn(#[inline(always)] |part| {
                        re.mul_add(of_re[part], im.mul_add(of_im[part], constant[part]))
                    }));
                }
            }
            for &place in &places.as_flattened()[..first] {
                let point = &mut points[usize::from(place)];
                point.store(turned(point.load(simd), round));
            }
        });
    }

    /// Writes the `bins` of each block to `tones`, where a lane's first block has its place, and the others lie `step`
    /// apart. A bin past the last is zero.
    pub fn deal(
        &self,
        isa: Isa,
        bins: &[[u16; LANES]],
        tones: &mut [Complexes],
        (places, step): ([usize; BATCH], usize),
    ) {
        vectorised!(isa, simd => {
            let (points, tones, places, step, last) = (&self.points[..], &mut *tones, places, step, self.size());
            let batch_bytes = BATCH * bins.len() * size_of::<Complexes>();
            for (block, bins) in bins.iter().enumerate() {
                let (points, tones) = (&points[..=last], &mut tones[block * step..]);
                for place in places {
                    prefetch_for_writing(&tones[place], batch_bytes);
                }
                for (half, bins) in bins.as_chunks::<BATCH>().0.iter().enumerate() {
                    let bins: [_; BATCH] = array::from_fn(#[inline(always)] |lane| &points[last.min(bins[lane].into())].0);
                    let re = transposed(simd, array::from_fn(#[inline(always)] |lane| &bins[lane][0]));
                    for (column, place) in re.into_iter().zip(places) {
                        column.store_array(&mut tones[place].re.0.as_chunks_mut().0[half]);
                    }
                    let im = transposed(simd, array::from_fn(#[inline(always)] |lane| &bins[lane][1]));
                    for (column, place) in im.into_iter().zip(places) {
                        column.store_array(&mut tones[place].im.0.as_chunks_mut().0[half]);
                    }
                }
            }
        });
    }

    /// The reverse of [`deal`](Self::deal), for an inverse transform: the `bins` of each block come from `tones`.
    ///
    /// Swapping real and imaginary parts before and after turns the transform into its inverse.
    pub fn collect(
        &mut self,
        isa: Isa,
        bins: &[[u16; LANES]],
        tones: &[Complexes],
        (places, step): ([usize; BATCH], usize),
    ) {
        let size = self.size();
        vectorised!(isa, simd => {
            let (points, reversed, places, step) = (&mut self.points[..=size], &self.places[..size], places, step);
            for (block, bins) in bins.iter().enumerate() {
                let rows: [_; BATCH] = array::from_fn(#[inline(always)] |lane| &tones[block * step + places[lane]]);
                for (half, bins) in bins.as_chunks::<BATCH>().0.iter().enumerate() {
                    let places: [_; BATCH] = array::from_fn(#[inline(always)] |lane| {
                        reversed.get(usize::from(bins[lane])).map_or(size, |&place| size.min(place.into()))
                    });
                    let im = transposed(simd, array::from_fn(#[inline(always)] |lane| &rows[lane].im.0.as_chunks().0[half]));
                    im.into_iter().zip(places).for_each(#[inline(always)] |(im, place)| im.store_array(&mut points[place].0[0]));
                    let re = transposed(simd, array::from_fn(#[inline(always)] |lane| &rows[lane].re.0.as_chunks().0[half]));
                    re.into_iter().zip(places).for_each(#[inline(always)] |(re, place)| re.store_array(&mut points[place].0[1]));
                }
            }
            points[size] = Point::default();
        });
    }

    /// Those `bins` that are not collected must be set to zero.
    pub fn clear(&mut self, bins: &[u16]) {
        bins.iter().for_each(|&bin| self.points[usize::from(self.places[usize::from(bin)])] = Point::default());
    }

    /// Writes the inverse transform of each lane to `samples` from its start, times `gain` and with its parts held to ±1.
    pub fn unload(&self, isa: Isa, gain: f32, samples: &mut [Complex32], starts: [usize; BATCH]) {
        vectorised!(isa, simd => {
            let (parts, starts, gain) = (bytemuck::cast_slice_mut::<_, f32>(samples), starts, gain);
            for (tile, points) in self.points[..self.size()].as_chunks::<TILE>().0.iter().enumerate() {
                let rows = transposed(simd, array::from_fn(#[inline(always)] |row| &points[row / 2].0[1 - row % 2]));
                for (row, start) in rows.into_iter().zip(starts) {
                    (row * gain).min(1.0).max(-1.0).store_slice(&mut parts[2 * start..][tile * BATCH..][..BATCH]);
                }
            }
        });
    }

    /// Turns the samples into bins, with no scaling.
    pub fn transform(&mut self, isa: Isa) {
        let size = self.size();
        vectorised!(isa, simd => {
            let (points, mut twiddles) = (&mut self.points[..size], &self.twiddles[..]);
            if size.ilog2() % 2 == 1 {
                for [even, odd] in points.as_chunks_mut().0 {
                    let (sum, difference) = butterfly(even.load(simd), turned(odd.load(simd), self.first_twiddle));
                    even.store(sum);
                    odd.store(difference);
                }
            }
            for stride in strides(size) {
                let of_pass = twiddles.split_off(..stride).unwrap_or_default();
                if let [twiddles] = *of_pass {
                    for [a, b, c, d] in points.as_chunks_mut().0 {
                        radix_4(simd, [a, b, c, d], &twiddles);
                    }
                    continue;
                }
                for group in points.chunks_exact_mut(4 * stride) {
                    let (low, high) = group.split_at_mut(2 * stride);
                    let ((a, b), (c, d)) = (low.split_at_mut(stride), high.split_at_mut(stride));
                    for ((((a, b), c), d), twiddles) in a.iter_mut().zip(b).zip(c).zip(d).zip(of_pass) {
                        radix_4(simd, [a, b, c, d], twiddles);
                    }
                }
            }
        });
    }
}

/// With the bits reversed, the second point is that of the samples 2 modulo 4, and the third that of 1.
#[inline(always)]
fn radix_4<S: Simd>(simd: S, [a, b, c, d]: [&mut Point; 4], twiddles: &[Complex32; 3]) {
    let (even_sum, even_difference) = butterfly(a.load(simd), turned(b.load(simd), twiddles[1]));
    let (odd_sum, [re, im]) = butterfly(turned(c.load(simd), twiddles[0]), turned(d.load(simd), twiddles[2]));
    let (first, third) = butterfly(even_sum, odd_sum);
    a.store(first);
    b.store([even_difference[0] + im, even_difference[1] - re]);
    c.store(third);
    d.store([even_difference[0] - im, even_difference[1] + re]);
}

#[inline(always)]
fn butterfly<S: Simd>(a: Parts<S>, b: Parts<S>) -> (Parts<S>, Parts<S>) {
    ([a[0] + b[0], a[1] + b[1]], [a[0] - b[0], a[1] - b[1]])
}

#[inline(always)]
fn turned<S: Simd>([re, im]: Parts<S>, by: Complex32) -> Parts<S> {
    [re.mul_sub(by.re, im * by.im), re.mul_add(by.im, im * by.re)]
}

/// The columns of a square matrix, from its rows.
#[inline(always)]
fn transposed<S: Simd>(simd: S, rows: [&[f32; BATCH]; BATCH]) -> [f32x8<S>; BATCH] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        let columns = transposed_avx2(avx2, rows);
        return array::from_fn(
            #[inline(always)]
            |column| f32x8::load_array(simd, columns[column]),
        );
    }
    let mut vectors = [f32x8::splat(simd, 0.0); BATCH];
    for (vector, row) in vectors.iter_mut().zip(rows) {
        *vector = f32x8::load_array_ref(simd, row);
    }
    for _ in 0..BATCH.ilog2() {
        let before = vectors;
        for pair in 0..BATCH / 2 {
            (vectors[2 * pair], vectors[2 * pair + 1]) = before[pair].interleave(before[pair + BATCH / 2]);
        }
    }
    vectors
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// The loads pair the halves of the rows, so that no shuffle has to cross between halves, which is slow.
    #[inline(always)]
    fn transposed_avx2(avx2: Avx2, rows: [&[f32; BATCH]; BATCH]) -> [[f32; BATCH]; BATCH] {
        use std::arch::x86_64::*;
        let mut columns = [_mm256_setzero_ps(); BATCH];
        for half in 0..2 {
            let mut pairs = [_mm256_setzero_ps(); 4];
            for (row, pair) in pairs.iter_mut().enumerate() {
                let [low, high]: [[f32; 4]; 2] = [rows[row].as_chunks().0[half], rows[row + 4].as_chunks().0[half]];
                *pair = _mm256_set_m128(bytemuck::cast(high), bytemuck::cast(low));
            }
            let lows = [_mm256_unpacklo_ps(pairs[0], pairs[1]), _mm256_unpacklo_ps(pairs[2], pairs[3])];
            let highs = [_mm256_unpackhi_ps(pairs[0], pairs[1]), _mm256_unpackhi_ps(pairs[2], pairs[3])];
            for (quarter, [a, b]) in [lows, highs].into_iter().enumerate() {
                columns[4 * half + 2 * quarter] = _mm256_shuffle_ps::<0x44>(a, b);
                columns[4 * half + 2 * quarter + 1] = _mm256_shuffle_ps::<0xee>(a, b);
            }
        }
        bytemuck::cast(columns)
    }
);

#[cfg(test)]
mod tests {
    use num_complex::Complex64;
    use rand::RngExt;

    use super::*;
    use crate::coding::testing::rng;

    #[test]
    fn every_size_gives_the_shifted_dft_of_each_window() {
        let mut rng = rng(1);
        let mut random = || Complex32::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0));
        let wide = |value: Complex32| Complex64::new(value.re.into(), value.im.into());
        for (size, shift, first) in [(16, 0.0, 0), (32, -0.3, 16), (256, -31.7, 5), (512, 0.5, 8), (2048, 200.1, 99)] {
            let windows: [Vec<_>; BATCH] = array::from_fn(|_| (0..size).map(|_| random()).collect());
            let (terms, mut conditioning) = ([(); BATCH].map(|()| [(); 3].map(|()| random())), Conditioning::default());
            (0..BATCH).for_each(|lane| conditioning.set(lane, terms[lane]));
            let bins = [0, 1].map(|block| array::from_fn(|lane| (((block * LANES + lane) * 75) % (size + 9)) as u16));
            for isa in Isa::available() {
                let (mut fft, mut tones) = (BatchFft::new(size), [Complexes::default(); 2 * BATCH]);
                fft.shift(shift);
                fft.load(isa, windows.each_ref().map(Vec::as_slice), &conditioning, first);
                fft.transform(isa);
                fft.deal(isa, &bins, &mut tones, (array::from_fn(|lane| lane), BATCH));
                for (index, lane) in (0..2 * BATCH).flat_map(|index| (0..LANES).map(move |lane| (index, lane))) {
                    let ([of_re, of_im, constant], bin) = (terms[index % BATCH], f64::from(bins[index / BATCH][lane]));
                    let terms = windows[index % BATCH].iter().zip(0..).map(|(sample, time)| {
                        wide(of_re * sample.re + of_im * sample.im + constant)
                            * Complex64::cis(-TAU * (bin + shift) * (f64::from(time) - first as f64) / size as f64)
                    });
                    let expected = if bin < size as f64 { terms.sum() } else { Complex64::ZERO };
                    let error = wide(tones[index].lane(lane)) - expected;
                    assert!(error.norm() < 1e-6 * size as f64, "{}, bin {bin} of {size}: {error}", isa.name());
                }
            }
        }
    }

    #[test]
    fn the_inverse_of_one_tone_is_its_phasor() {
        for (isa, size) in Isa::available().flat_map(|isa| [(isa, 32), (isa, 256)]) {
            let (bins, unused) = ([array::from_fn(|lane| 2 * lane as u16)], |bin: &u16| bin % 2 == 1 || *bin >= 32);
            let (mut fft, mut tones) = (BatchFft::new(size), [Complexes::default(); BATCH]);
            (0..BATCH).for_each(|lane| tones[lane].set_lane(2 * lane + 1, Complex32::new(0.6, -0.8)));
            let mut samples = vec![Complex32::ZERO; BATCH * size];
            // The second time, the bins that are not used hold what the first left.
            for _ in 0..2 {
                fft.clear(&Vec::from_iter((0..size as u16).filter(unused)));
                fft.collect(isa, &bins, &tones, (array::from_fn(|lane| lane), 1));
                fft.transform(isa);
                fft.unload(isa, 1.25, &mut samples, array::from_fn(|lane| lane * size));
            }
            for (index, sample) in samples.iter().enumerate() {
                let turns = ((4 * (index / size) + 2) * index % size) as f64 / size as f64;
                let Complex32 { re, im } = Complex32::new(0.75, -1.0) * Complex32::cis((TAU * turns) as f32);
                let error = sample - Complex32::new(re.clamp(-1.0, 1.0), im.clamp(-1.0, 1.0));
                assert!(error.norm() < 1e-5, "{}, sample {index} of size {size}", isa.name());
            }
        }
    }
}
