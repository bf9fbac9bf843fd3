//! The phase and gain by which each receive chain wanders on its own, as with a synthesiser for each.
//!
//! They are measured on each symbol's pilots against the [`PilotChannel`](super::pilot_channel::PilotChannel), and smoothed as a
//! random walk. What the pilots leave besides is their noise, so a walk is believed only where it stands out from that.

use super::random_walk::{self, Point};
use crate::base::Complex32;
use crate::base::lanes::{Column, Complex, Reals};
use crate::base::simd::*;

/// A walk is measured over this many symbols, and must clear the noise by so many standard errors.
const WALK_LAG: usize = 2;
const SIGNIFICANCE: f32 = 6.0;
/// Nothing finer is measured than the error of the pilots' own channel: half a percent for a line, and 3% for the ripple of a curve.
const LEAST_VARIANCES: [f32; 2] = [3e-5, 1e-3];
/// Fewer pilots leave too little to show their noise.
const LEAST_PILOTS: usize = 4;

pub struct ChainFit {
    /// For each antenna: the logarithm of its gain in each symbol, and its phase.
    series: Column<[Vec<Point>; 2]>,
}

impl ChainFit {
    pub fn new(symbols: usize) -> Self {
        Self { series: std::array::from_fn(|_| [(); 2].map(|()| Vec::with_capacity(symbols))) }
    }

    /// Fits so many `symbols`, and says whether any chain wanders. `heard` gives the pilots of a symbol and an antenna, and their channel.
    #[inline(always)]
    pub fn fit<S: Simd>(
        &mut self,
        simd: S,
        (symbols, pilots): (usize, usize),
        (scales, is_curved): (&[Reals], bool),
        heard: impl Fn(usize, usize) -> [Complex<S>; 2],
    ) -> bool {
        if pilots < LEAST_PILOTS {
            return false;
        }
        let series = &mut self.series[..scales.len()];
        for (antenna, ([gains, phases], scale)) in series.iter_mut().zip(scales).enumerate() {
            gains.clear();
            phases.clear();
            for symbol in 0..symbols {
                let [pilot, channel] = heard(symbol, antenna);
                let (residual, channel) = ((pilot - channel).scale(scale.load(simd)), channel.scale(scale.load(simd)));
                let (along, energy) = ((residual * channel.conj()).total(), channel.norm_sqr().reduce_sum() + 1e-12);
                let across = (residual.norm_sqr().reduce_sum() - along.norm_sqr() / energy).max(1e-12);
                let variance = (0.5 * across / (energy * (pilots - 1) as f32))
                    .clamp(LEAST_VARIANCES[usize::from(is_curved)], 10.0);
                let error = along / energy;
                // For a small error, two terms of the series will do.
                let log = if error.norm_sqr() < 0.01 { error - 0.5 * error * error } else { (error + 1.0 + 1e-6).ln() };
                gains.push(Point::new(log.re, variance));
                phases.push(Point::new(log.im, variance));
            }
            // One symbol shows its own noise poorly, unless a burst made that far more than usual.
            let usual = (gains.iter().map(|point| point.variance.sqrt()).sum::<f32>() / symbols as f32).powi(2);
            gains.iter_mut().chain(phases).for_each(|point| point.variance = point.variance.max(usual));
        }
        // What the chains share is the common phase error, which has a fit of its own.
        for symbol in 0..symbols {
            let weights = || series.iter().map(|[_, phases]| (phases[symbol].value, phases[symbol].variance.recip()));
            let common =
                weights().map(|(phase, weight)| phase * weight).sum::<f32>() / weights().map(|it| it.1).sum::<f32>();
            series.iter_mut().for_each(|[_, phases]| phases[symbol].value -= common);
        }
        let mut wanders = false;
        for points in series.as_flattened_mut() {
            match random_walk::measure(points, WALK_LAG, SIGNIFICANCE).filter(|_| is_correlated(points)) {
                Some(walk) => {
                    random_walk::smooth(points, walk);
                    wanders = true;
                }
                None => points.iter_mut().for_each(|point| point.value = 0.0),
            }
        }
        wanders
    }

    /// What undoes the wander of each antenna in a `symbol`.
    pub fn corrections(&self, symbol: usize) -> impl Iterator<Item = Complex32> {
        let series = self.series.iter().map_while(move |[gains, phases]| gains.get(symbol).zip(phases.get(symbol)));
        series.map(|(gain, phase)| Complex32::from_polar((-gain.value.clamp(-1.0, 1.0)).exp(), -phase.value))
    }
}

/// Whether neighbours are clearly more alike than points four apart. ICI that the pilots' noise does not show is not.
fn is_correlated(points: &[Point]) -> bool {
    let change = |lag: usize| {
        let pairs = points.iter().zip(points.get(lag..).unwrap_or_default());
        pairs.map(|(a, b)| (b.value - a.value).powi(2)).sum::<f32>() / points.len().saturating_sub(lag).max(1) as f32
    };
    change(4) > change(1) * (1.0 + SIGNIFICANCE / (points.len() as f32).sqrt())
}
