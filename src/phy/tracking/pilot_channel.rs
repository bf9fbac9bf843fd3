//! The pilots' own channel through a frame, by weighted least squares.
//!
//! It has the shapes that the data's channel can take: a straight line, or with midambles any curve that they can follow.
//! So what it leaves is what the data's estimate will leave, and is either the oscillators' or a burst's.

use crate::base::lanes::{Column, Complex, Complexes};
use crate::base::simd::*;
use crate::phy::fading::interpolator::{Interpolator, Taps};
use crate::phy::fading::model::{Fading, TAPS};
use crate::phy::frame::Layout;

/// The curve allows for a Doppler shift of so many radians from one midamble to the next, of the π that they could follow.
const WIDEST_RAD: f32 = 1.8;
/// The error that its filters are planned for, and the ridge that holds a knot whose symbols were all hit.
const RIDGE: f32 = 1e-4;

pub struct PilotChannel {
    /// The line at `centre_symbol`, and its change in each symbol.
    pub centre: Column<Complexes>,
    pub slope: Column<Complexes>,
    centre_symbol: f32,
    /// The weighted sum of squared times from the centre.
    pub leverage: f32,
    interpolator: Interpolator,
    /// For each symbol, if there is a curve: the weights of its knots, and its value.
    taps: Vec<Taps>,
    curve: Vec<Column<Complexes>>,
    knots: Vec<Column<Complexes>>,
    /// The normal equations are banded. Each row is held from its diagonal leftward.
    normal: Vec<[f32; TAPS]>,
}

impl PilotChannel {
    pub fn new(symbols: usize) -> Self {
        Self {
            centre: Column::default(),
            slope: Column::default(),
            centre_symbol: 0.0,
            leverage: 1.0,
            interpolator: Interpolator::new(symbols),
            taps: Vec::with_capacity(symbols),
            curve: Vec::with_capacity(symbols),
            knots: Vec::with_capacity(symbols / 2),
            normal: Vec::with_capacity(symbols / 2),
        }
    }

    /// Prepares for a frame that has this `layout` if it came whole.
    pub fn begin(&mut self, layout: Option<Layout>) {
        self.taps.clear();
        self.knots.clear();
        if let Some(layout) = layout.filter(|layout| layout.segments() > 1) {
            let fading =
                Fading { rad_per_sample: WIDEST_RAD / layout.segment_samples(), moving_share: 1.0, allowance: 0.2 };
            self.interpolator.plan(layout, 1, fading, |_| RIDGE, RIDGE);
            self.taps.extend((0..layout.symbols()).map(|symbol| self.interpolator.taps(0, symbol as f32)));
            self.curve.resize(layout.symbols(), Column::default());
            self.knots.resize(layout.segments() + 1, Column::default());
        }
    }

    pub fn is_curved(&self) -> bool {
        !self.taps.is_empty()
    }

    /// How many values are fitted to each pilot.
    pub fn unknowns(&self) -> usize {
        self.knots.len().max(2)
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, symbol: usize, antenna: usize) -> Complex<S> {
        if self.is_curved() {
            return self.curve[symbol][antenna].load(simd);
        }
        self.centre[antenna].load(simd).add_scaled(self.slope[antenna].load(simd), symbol as f32 - self.centre_symbol)
    }

    /// Fits the `pilots` of each symbol and antenna. There is a weight for each symbol.
    #[inline(always)]
    pub fn fit<S: Simd>(
        &mut self,
        simd: S,
        antennas: usize,
        weights: impl Iterator<Item = f32> + Clone,
        pilots: impl Fn(usize, usize) -> Complex<S>,
    ) {
        if self.is_curved() {
            return self.fit_curve(simd, antennas, weights, pilots);
        }
        let timed = || weights.clone().zip(0u16..).map(|(weight, time)| (weight, f32::from(time)));
        let total = weights.clone().sum::<f32>().max(1e-20);
        let middle = timed().map(|(weight, time)| weight * time).sum::<f32>() / total;
        let leverage = timed().map(|(weight, time)| weight * (time - middle).powi(2)).sum::<f32>().max(1e-3);
        for antenna in 0..antennas {
            let (mut centre, mut slope) = (Complex::zero(simd), Complex::zero(simd));
            for (symbol, (weight, time)) in timed().enumerate() {
                let weighted = pilots(symbol, antenna).scale(weight);
                (centre, slope) = (centre + weighted, slope.add_scaled(weighted, time - middle));
            }
            self.centre[antenna].store(centre.scale(total.recip()));
            self.slope[antenna].store(slope.scale(leverage.recip()));
        }
        (self.centre_symbol, self.leverage) = (middle, leverage);
    }

    #[inline(always)]
    fn fit_curve<S: Simd>(
        &mut self,
        simd: S,
        antennas: usize,
        weights: impl Iterator<Item = f32> + Clone,
        pilots: impl Fn(usize, usize) -> Complex<S>,
    ) {
        let Self { taps, curve, knots, normal, .. } = self;
        normal.clear();
        normal.resize(knots.len(), std::array::from_fn(|distance| if distance == 0 { RIDGE } else { 0.0 }));
        for (taps, weight) in taps.iter().zip(weights.clone()) {
            for (index, row) in normal[taps.first_group..].iter_mut().enumerate().take(TAPS) {
                (0..=index).for_each(|other| row[index - other] += weight * taps.weights[index] * taps.weights[other]);
            }
        }
        factorise(normal);
        for antenna in 0..antennas {
            knots.iter_mut().for_each(|knot| knot[antenna] = Complexes::default());
            for (symbol, (taps, weight)) in taps.iter().zip(weights.clone()).enumerate() {
                let weighted = pilots(symbol, antenna).scale(weight);
                for (knot, &tap) in knots[taps.first_group..].iter_mut().zip(&taps.weights) {
                    knot[antenna].store(knot[antenna].load(simd).add_scaled(weighted, tap));
                }
            }
            for row in 0..knots.len() {
                let mut sum = knots[row][antenna].load(simd);
                for distance in 1..TAPS.min(row + 1) {
                    sum = sum.add_scaled(knots[row - distance][antenna].load(simd), -normal[row][distance]);
                }
                knots[row][antenna].store(sum.scale(normal[row][0].recip()));
            }
            for row in (0..knots.len()).rev() {
                let mut sum = knots[row][antenna].load(simd);
                for distance in 1..TAPS.min(knots.len() - row) {
                    sum = sum.add_scaled(knots[row + distance][antenna].load(simd), -normal[row + distance][distance]);
                }
                knots[row][antenna].store(sum.scale(normal[row][0].recip()));
            }
            for (value, taps) in curve.iter_mut().zip(&*taps) {
                let mut sum = Complex::zero(simd);
                for (knot, &tap) in knots[taps.first_group..].iter().zip(&taps.weights) {
                    sum = sum.add_scaled(knot[antenna].load(simd), tap);
                }
                value[antenna].store(sum);
            }
        }
    }
}

/// Replaces a banded matrix with its Cholesky factor.
fn factorise(rows: &mut [[f32; TAPS]]) {
    for row in 0..rows.len() {
        for distance in (0..TAPS.min(row + 1)).rev() {
            let known: f32 =
                (distance + 1..TAPS).map(|far| rows[row][far] * rows[row - distance][far - distance]).sum();
            let rest = rows[row][distance] - known;
            rows[row][distance] = if distance == 0 { rest.max(RIDGE).sqrt() } else { rest / rows[row - distance][0] };
        }
    }
}
