//! Cancels the inter-carrier interference (ICI) of phase noise, with a short filter across the tones of each symbol.
//!
//! A phase that wanders within a symbol convolves its tones with the spectrum of that wander, of which the first few
//! terms hold most. They are estimated by LMMSE, for a Wiener process, from how each pilot's residual goes with the
//! tones received beside it. That needs no decisions, which at a strong code's threshold are too often wrong.

use std::f32::consts::PI;

use super::tone_filter::{ToneFilter, times_j};
use crate::base::lanes::{Complex, Complexes, LANES};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::mimo::matrix;
use crate::phy::fft::Spectrum;
use crate::phy::frame::grid::Grid;
use crate::phy::settings::Settings;
use crate::phy::tracking::phase::PhaseFit;

/// Terms on each side, which hold 83% of the ICI.
const REACH: usize = 3;
/// The common phase, and the two parts of each term.
const UNKNOWNS: usize = 1 + 2 * REACH;
/// ICI is cancelled from this share of the noise.
const LEAST_ICI: f32 = 0.1;
const MEMORY_SYMBOLS: f32 = 400.0;
/// Gauss-Seidel sweeps of the normal equations, which are nearly diagonal.
const SWEEPS: usize = 2;

pub struct IciCanceller {
    isa: Isa,
    /// The variance that the phase gains in one symbol, and how many symbols that is the mean of.
    diffusion: f32,
    symbols: f32,
    filter: ToneFilter,
}

impl IciCanceller {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        Self { isa: settings.isa, diffusion: 0.0, symbols: 0.0, filter: ToneFilter::new(grid, settings.rx_antennas) }
    }

    pub fn forget(&mut self) {
        (self.diffusion, self.symbols) = (0.0, 0.0);
    }

    /// The power of the ICI over that of the signal, before any is cancelled.
    pub fn share(&self) -> f32 {
        self.diffusion.max(0.0) / 6.0
    }

    /// Cancels the ICI of a frame with this `snr`, if there is enough of it, and says whether it did.
    pub fn cancel(&mut self, grid: &Grid, spectrum: &mut Spectrum, pilots: &PhaseFit, snr: f32) -> bool {
        let (measured, symbols) = pilots.diffusion;
        self.symbols = (self.symbols + symbols).min(MEMORY_SYMBOLS.max(symbols));
        // One frame with a jump of phase should not count for long.
        let limit = if self.symbols > symbols + 1.0 { 8.0 * self.diffusion.max(6.0 * LEAST_ICI / snr) } else { 1.0 };
        self.diffusion += (measured.min(limit).max(-limit) - self.diffusion) * symbols / self.symbols;
        let ici_share = self.share() * snr;
        if ici_share < LEAST_ICI {
            return false;
        }
        vectorised!(self.isa, simd => for symbol in 0..spectrum.symbols {
            self.filter.load(simd, spectrum.symbol_mut(symbol));
            // The pilots' noise was measured with the ICI in it.
            let wander = self.estimate(simd, grid, pilots, symbol, (1.0 - 0.7 * ici_share).max(0.3));
            let taps: [_; REACH + 1] = std::array::from_fn(|distance| match distance {
                0 => Complex32::new(0.0, wander[0]),
                _ => Complex32::new(wander[2 * distance - 1], wander[2 * distance]),
            });
            self.filter.subtract(simd, &taps, spectrum.symbol_mut(symbol));
        });
        true
    }

    #[inline(always)]
    fn estimate<S: Simd>(
        &self,
        simd: S,
        grid: &Grid,
        pilots: &PhaseFit,
        symbol: usize,
        noise_share: f32,
    ) -> [f32; UNKNOWNS] {
        let (antennas, places) =
            (self.filter.rows.len(), &self.filter.places[grid.lanes.blocks * LANES..][..pilots.pilot_count]);
        let (mut residuals, mut regressors) =
            ([Complex::zero(simd); MAX_ANTENNAS], [[Complex::zero(simd); MAX_ANTENNAS]; UNKNOWNS]);
        for (antenna, row) in self.filter.rows.iter().enumerate() {
            let mut around = [Complexes::default(); UNKNOWNS];
            for (lane, &place) in places.iter().enumerate() {
                around
                    .iter_mut()
                    .zip(&row[usize::from(place) - REACH..])
                    .for_each(|(tones, &tone)| tones.set_lane(lane, tone));
            }
            let own = around[REACH].load(simd);
            residuals[antenna] = own - pilots.channel.at(simd, symbol, antenna).scale(grid.pilots(symbol).load(simd));
            regressors[0][antenna] = times_j(own);
            for distance in 1..=REACH {
                let (below, above) = (around[REACH - distance].load(simd), around[REACH + distance].load(simd));
                (regressors[2 * distance - 1][antenna], regressors[2 * distance][antenna]) =
                    (below - above, times_j(below + above));
            }
        }
        let mut wander = [0.0; UNKNOWNS];
        for unknown in (0..SWEEPS).flat_map(|_| 0..UNKNOWNS) {
            let prior = if unknown == 0 {
                pilots.symbols[symbol].phase.variance
            } else {
                self.diffusion / (2.0 * PI * unknown.div_ceil(2) as f32).powi(2)
            };
            let (regressor, stiffness) = (&regressors[unknown][..antennas], 0.5 * noise_share / prior);
            let (matched, mut sums) = (
                matrix::apply(simd, &pilots.precision[usize::from(pilots.symbols[symbol].is_hit)], regressor),
                Complex::zero(simd),
            );
            for antenna in 0..antennas {
                sums.re += (matched[antenna].conj() * residuals[antenna]).re;
                sums.im += (matched[antenna].conj() * regressor[antenna]).re;
            }
            let Complex32 { re: correlation, im: energy } = sums.total();
            let step = (correlation - wander[unknown] * stiffness) / (energy + stiffness);
            wander[unknown] += step;
            (0..antennas).for_each(
                #[inline(always)]
                |antenna| residuals[antenna] = residuals[antenna].add_scaled(regressor[antenna], -step),
            );
        }
        wander
    }
}
