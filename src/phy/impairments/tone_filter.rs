//! A short filter across the tones of one symbol, which is how inter-carrier interference (ICI) is made and cancelled.

use crate::base::Complex32;
use crate::base::lanes::{Complex, Complexes, LANES};
use crate::base::simd::*;
use crate::phy::frame::grid::{self, Grid, NO_TONE, Table};

pub struct ToneFilter {
    /// The lane of each tone in rising order, with a vector of none at each end; and the reverse.
    rising: Vec<u16>,
    pub places: Vec<u16>,
    /// Each antenna's tones in that order.
    pub rows: Vec<Vec<Complex32>>,
    table: Box<Table>,
    picked: Vec<Complex32>,
}

impl ToneFilter {
    pub fn new(grid: &Grid, antennas: usize) -> Self {
        let edge = (grid.profile.fft_size() / 2 + LANES) as i32;
        let place = |tone: f32| if tone == 0.0 { NO_TONE } else { (tone as i32 + edge) as u16 };
        Self {
            rising: (-edge..edge).map(|tone| grid.slot(tone)).collect(),
            places: grid.tones.iter().flat_map(|tones| tones.0.map(place)).collect(),
            rows: vec![vec![Complex32::ZERO; 2 * edge as usize]; antennas],
            table: grid::table(),
            picked: vec![Complex32::ZERO; grid.bins.len() * LANES],
        }
    }

    /// Takes the filter's input, which is indexed `[block][antenna]`.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, symbol: &[Complexes]) {
        let antennas = self.rows.len();
        for (antenna, row) in self.rows.iter_mut().enumerate() {
            for (block, tones) in symbol.chunks_exact(antennas).zip(self.table.as_chunks_mut().0) {
                block[antenna].load(simd).store_samples(tones);
            }
            grid::pick(&self.table, &self.rising, row);
        }
    }

    /// Subtracts from a `symbol` what the input leaks, with one of the `taps` for each distance from 0 up to under a vector.
    ///
    /// A tap weighs the tone below. The one above has its negated conjugate, as with any change of phase within a symbol.
    #[inline(always)]
    pub fn subtract<S: Simd>(&mut self, simd: S, taps: &[Complex32], symbol: &mut [Complexes]) {
        for (antenna, row) in self.rows.iter().enumerate() {
            for (first, out) in (LANES..row.len() - LANES).step_by(LANES).zip(&mut self.table.as_chunks_mut().0[1..]) {
                let mut sum = tones_from(simd, row, first) * Complex::splat(simd, taps[0]);
                for (distance, &tap) in taps.iter().enumerate().skip(1) {
                    let tap = Complex::splat(simd, tap);
                    sum = sum.add_product(tap, tones_from(simd, row, first - distance))
                        - tap.conj() * tones_from(simd, row, first + distance);
                }
                sum.store_samples(out);
            }
            grid::pick(&self.table, &self.places, &mut self.picked);
            for (block, leaked) in symbol.chunks_exact_mut(self.rows.len()).zip(self.picked.as_chunks().0) {
                block[antenna].store(block[antenna].load(simd) - Complex::from_samples(simd, leaked));
            }
        }
    }
}

#[inline(always)]
fn tones_from<S: Simd>(simd: S, row: &[Complex32], first: usize) -> Complex<S> {
    Complex::from_samples(simd, row[first..].first_chunk().expect("the row is padded"))
}

#[inline(always)]
pub fn times_j<S: Simd>(value: Complex<S>) -> Complex<S> {
    Complex { re: -value.im, im: value.re }
}
