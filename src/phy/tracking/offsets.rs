//! The residual CFO and the sampling frequency offset (SFO), from a frame's pilots.
//!
//! Residual CFO turns all tones alike, and SFO turns each in proportion to its frequency. Both are modelled as constant,
//! and fitted to the pilots' autocorrelation by weighted least squares. A Kalman filter carries the SFO between frames.

use std::f32::consts::TAU;

use crate::base::Complex32;
use crate::base::lanes::{Column, Complex, Complexes, LANES, Real, Reals};
use crate::base::reused::Reused;
use crate::base::simd::*;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::Grid;
use crate::phy::settings::Settings;
use crate::phy::statistics::median;

/// What is assumed of the clock offset at first, and how far it may wander from frame to frame.
const CLOCK_SPREAD: f32 = 60e-6;
const CLOCK_WANDER: f32 = 0.3e-6;
const UNKNOWN_CLOCK: (f32, f32) = (0.0, CLOCK_SPREAD * CLOCK_SPREAD);
/// Over the median pilot's power, and the median symbol's.
const LOUDEST_PILOT: f32 = 3.0;
const LOUDEST_SYMBOL: f32 = 2.0;

/// Pilots are *faint* if the carrier's turn from one symbol to the next has more variance than this, in square radians,
/// or if each has more than three times its own power in noise. They are then added up in groups, of which it takes a few.
const FAINT_VARIANCE: f32 = 0.01;
const FAINT_SNR: f32 = 0.33;
const GROUP_SYMBOLS: usize = 8;
const LEAST_GROUPS: usize = 3;
/// A chain has a frequency of its own if that turns it by this much within the longest lag, and by so many standard errors.
const LEAST_CHAIN_RAD: f32 = 0.2;
const CHAIN_SIGNIFICANCE: f32 = 4.0;

/// Steady rates, in radians for each symbol: that of the carrier, and the step from one tone to the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rates {
    pub common: f32,
    pub per_tone: f32,
    /// How much faster than the common rate each receive chain turns.
    pub chains: Column<f32>,
    per_tone_variance: f32,
}

pub struct OffsetFit {
    isa: Isa,
    /// What earlier frames showed of the clock offset, and the variance of that.
    clock: (f32, f32),
    /// Of the last frame: its rates, its samples in a symbol, and [`Rates::per_tone`] for a clock offset of 1.
    rates: Rates,
    symbol_samples: usize,
    clock_scale: f32,
    /// Each symbol's pilots with their signs undone, times their scale and their symbol's limit.
    pub(super) pilots: Reused<Column<Complexes>>,
    /// What makes the noise of each antenna's pilots about equal.
    pub scales: Column<Reals>,
    /// What holds back each symbol that is far louder than the rest.
    pub limits: Vec<f32>,
    /// Whether the pilots had more noise than signal.
    pub is_drowned: bool,
    /// Whether they were too faint to follow from symbol to symbol, in a frame whose preambles gave the CFO nearly.
    pub is_faint: bool,
    scratch: Vec<f32>,
}

impl OffsetFit {
    pub fn new(settings: &Settings) -> Self {
        let symbols = settings.usual_symbols();
        Self {
            isa: settings.isa,
            clock: UNKNOWN_CLOCK,
            rates: Rates::default(),
            symbol_samples: 1,
            clock_scale: 1.0,
            pilots: Reused::with_capacity(symbols),
            scales: Column::default(),
            is_drowned: false,
            is_faint: false,
            limits: Vec::with_capacity(symbols),
            scratch: Vec::with_capacity(symbols),
        }
    }

    pub fn fit(&mut self, grid: &Grid, spectrum: &Spectrum, layout: Layout) -> Rates {
        self.symbol_samples = layout.symbol_samples();
        self.clock_scale = TAU * self.symbol_samples as f32 / grid.profile.fft_size() as f32;
        self.rates = vectorised!(self.isa, simd => {
            self.gather_pilots(simd, grid, spectrum);
            self.is_faint = layout.copies > 1 && self.group_if_faint(simd, grid, spectrum.antennas);
            // Fading turns each pilot its own way within about half of the time from one midamble to the next.
            let coherent_symbols = if layout.segments() > 1 { layout.symbols() / (2 * layout.segments()) } else { usize::MAX };
            let chains = self.fit_chains(simd, grid, spectrum.antennas, coherent_symbols);
            Rates { chains, ..self.fit_rates(simd, grid, spectrum.antennas, coherent_symbols) }
        });
        self.rates
    }

    /// Keeps what the last frame showed of the clock, as a start for the next.
    pub fn remember(&mut self) {
        let variance = self.rates.per_tone_variance / self.clock_scale.powi(2) + CLOCK_WANDER * CLOCK_WANDER;
        self.clock = (self.rates.per_tone / self.clock_scale, variance);
    }

    pub fn forget(&mut self) {
        self.clock = UNKNOWN_CLOCK;
    }

    /// What was left of the CFO in the last frame.
    pub fn cfo_turns_per_sample(&self) -> f64 {
        f64::from(self.rates.common / TAU) / self.symbol_samples as f64
    }

    /// How much faster the transmitter's clock runs than ours.
    pub fn clock_offset_ppm(&self) -> f64 {
        f64::from(self.clock.0) * 1e6
    }

    #[inline(always)]
    fn gather_pilots<S: Simd>(&mut self, simd: S, grid: &Grid, spectrum: &Spectrum) {
        self.pilots.set_len(spectrum.symbols);
        let (pilot_count, mut power) = (grid.profile.pilot_tones().len(), Real::splat(simd, 1e-12));
        self.limits.clear();
        for symbol in 0..spectrum.symbols {
            let mut own = Real::splat(simd, 0.0);
            spectrum.pilots(symbol).iter().for_each(
                #[inline(always)]
                |received| own += received.load(simd).norm_sqr(),
            );
            self.limits.push(own.reduce_sum() + 1e-20);
            power += own;
        }
        // If most of the frame was cut off, its first symbols still show the level.
        self.scratch.clone_from(&self.limits);
        let usual = median(&mut self.scratch).max(self.limits.iter().take(4).copied().fold(f32::MAX, f32::min));
        self.limits.iter_mut().for_each(|energy| *energy = (LOUDEST_SYMBOL * usual / *energy).min(1.0));
        // A pilot far louder than the rest has a spur on it.
        let restraint = (power.recip() * (LOUDEST_PILOT * median(&mut power.to_array()[..pilot_count]))).min(1.0);
        for (symbol, (pilots, &limit)) in self.pilots.iter_mut().zip(&self.limits).enumerate() {
            for (pilot, received) in pilots.iter_mut().zip(spectrum.pilots(symbol)) {
                pilot.store(received.load(simd).scale(grid.pilots(symbol).load(simd) * restraint * limit));
            }
        }
        let (scales, coherence) = self.equalise_noise(simd, spectrum.antennas, pilot_count);
        self.scales = scales.map(
            #[inline(always)]
            |scale| Reals((scale * restraint).to_array()),
        );
        self.is_drowned = coherence < 0.5;
        if self.is_drowned && spectrum.symbols >= 4 * spectrum.antennas {
            self.decorrelate(simd, spectrum.antennas);
            self.equalise_noise(simd, spectrum.antennas, pilot_count);
        }
    }

    /// Power inversion: takes from each antenna the part that goes with an earlier one, if that is most of it.
    #[inline(always)]
    fn decorrelate<S: Simd>(&mut self, simd: S, antennas: usize) {
        for (later, earlier) in (1..antennas).flat_map(|later| (0..later).map(move |earlier| (later, earlier))) {
            let (mut product, mut powers) = (Complex::zero(simd), [Real::splat(simd, 1e-12); 2]);
            for pilots in self.pilots.iter() {
                let (own, reference) = (pilots[later].load(simd), pilots[earlier].load(simd));
                product = product.add_product(own, reference.conj());
                powers = [powers[0] + own.norm_sqr(), powers[1] + reference.norm_sqr()];
            }
            let is_most = product.norm_sqr().simd_gt(powers[0] * powers[1] * 0.4);
            let share = product.scale(is_most.select(-powers[1].recip(), Real::splat(simd, 0.0)));
            for pilots in self.pilots.iter_mut() {
                pilots[later].store(pilots[later].load(simd).add_product(share, pilots[earlier].load(simd)));
            }
        }
    }

    /// Scales the pilots to equal noise. Gives those scales, and the share of the power that is then signal.
    #[inline(always)]
    fn equalise_noise<S: Simd>(&mut self, simd: S, antennas: usize, pilot_count: usize) -> (Column<Real<S>>, f32) {
        // Each pilot's noise shows in how it changes, once the turn that its chain's pilots share is undone.
        let (mut scales, mut power) = ([Real::splat(simd, 0.0); _], Real::splat(simd, 0.0));
        for (antenna, kept) in scales.iter_mut().enumerate().take(antennas) {
            let (mut turn, mut noise) = (Complex::zero(simd), Real::splat(simd, 0.0));
            for pair in self.pilots.windows(2) {
                turn = turn.add_product(pair[1][antenna].load(simd), pair[0][antenna].load(simd).conj());
            }
            let shared = Complex::splat(simd, Complex32::cis(turn.total().arg()));
            for pair in self.pilots.windows(2) {
                noise += (pair[1][antenna].load(simd) - pair[0][antenna].load(simd) * shared).norm_sqr();
            }
            noise *= 0.5 / (self.pilots.len() - 1) as f32;
            let typical = median(&mut noise.to_array()[..pilot_count]);
            let scale = (noise.max(typical) + 1e-6).sqrt().recip();
            *kept = scale;
            for pilots in self.pilots.iter_mut() {
                pilots[antenna].store(pilots[antenna].load(simd).scale(scale));
                power += pilots[antenna].load(simd).norm_sqr();
            }
        }
        (scales, 1.0 - (self.pilots.len() * antennas * pilot_count) as f32 / power.reduce_sum())
    }

    /// For each pilot, the sum of its products with itself `lag` symbols before.
    #[inline(always)]
    fn lag_products<S: Simd>(&self, simd: S, antennas: usize, lag: usize) -> Complex<S> {
        let mut sum = Complex::zero(simd);
        for (earlier, later) in self.pilots.iter().zip(&self.pilots[lag..]) {
            for (earlier, later) in earlier.iter().zip(later).take(antennas) {
                sum = sum.add_product(later.load(simd), earlier.load(simd).conj());
            }
        }
        sum
    }

    /// Replaces faint pilots by the sums of their groups, and says whether they were.
    #[inline(always)]
    fn group_if_faint<S: Simd>(&mut self, simd: S, grid: &Grid, antennas: usize) -> bool {
        let terms = (antennas * grid.profile.pilot_tones().len() * (self.pilots.len() - 1)) as f32;
        let snr = self.lag_products(simd, antennas, 1).total().norm() / terms;
        if snr > FAINT_SNR && 1.0 + 2.0 * snr < 2.0 * terms * snr * snr * FAINT_VARIANCE {
            return false;
        }
        let groups = self.pilots.len() / GROUP_SYMBOLS;
        for (group, antenna) in (0..groups).flat_map(|group| (0..antennas).map(move |antenna| (group, antenna))) {
            let mut sum = Complex::zero(simd);
            for pilots in &self.pilots[group * GROUP_SYMBOLS..][..GROUP_SYMBOLS] {
                sum += pilots[antenna].load(simd);
            }
            self.pilots[group][antenna].store(sum.scale((GROUP_SYMBOLS as f32).sqrt().recip()));
        }
        self.pilots.set_len(groups);
        true
    }

    /// Finds how much faster each chain turns than the one with the best pilots, and takes that out of them.
    #[inline(always)]
    fn fit_chains<S: Simd>(&mut self, simd: S, grid: &Grid, antennas: usize, coherent_symbols: usize) -> Column<f32> {
        let (mut rates, longest) = (Column::<f32>::default(), (self.pilots.len() / 2).min(coherent_symbols).max(1));
        if antennas < 2 || self.is_faint || self.is_drowned {
            return rates;
        }
        let (mut lag, mut errors, mut best) = (0, Column::<f32>::default(), 0);
        while lag < longest {
            lag = longest.min(6 * lag).max(1);
            let mut products = [Complex::zero(simd); _];
            for (earlier, later) in self.pilots.iter().zip(&self.pilots[lag..]) {
                for antenna in 0..antennas {
                    products[antenna] =
                        products[antenna].add_product(later[antenna].load(simd), earlier[antenna].load(simd).conj());
                }
            }
            let products: Column<Complex32> = products.map(Complex::total);
            best = if lag > 1 {
                best
            } else {
                (0..antennas).max_by(|&a, &b| products[a].norm_sqr().total_cmp(&products[b].norm_sqr())).unwrap_or(0)
            };
            let terms = (grid.profile.pilot_tones().len() * (self.pilots.len() - lag)) as f32;
            for antenna in 0..antennas {
                rates[antenna] +=
                    (products[antenna] * products[best].conj() * Complex32::cis(-rates[antenna] * lag as f32)).arg()
                        / lag as f32;
                errors[antenna] = (2.0 * products[antenna].norm() + terms).sqrt() / products[antenna].norm();
            }
        }
        for antenna in 0..antennas {
            let is_own = rates[antenna].abs() * lag as f32 > LEAST_CHAIN_RAD.max(CHAIN_SIGNIFICANCE * errors[antenna]);
            rates[antenna] = if is_own { rates[antenna] } else { 0.0 };
            for (symbol, pilots) in self.pilots.iter_mut().enumerate().filter(|_| is_own) {
                pilots[antenna].store(
                    pilots[antenna].load(simd) * Complex::splat(simd, Complex32::cis(-rates[antenna] * symbol as f32)),
                );
            }
        }
        rates
    }

    /// Each lag is more exact than the last, which keeps its angles from wrapping.
    #[inline(always)]
    fn fit_rates<S: Simd>(&self, simd: S, grid: &Grid, antennas: usize, coherent_symbols: usize) -> Rates {
        let prior = Rates {
            common: 0.0,
            chains: Column::default(),
            per_tone: self.clock.0 * self.clock_scale,
            per_tone_variance: self.clock.1 * self.clock_scale.powi(2),
        };
        if self.is_faint && self.pilots.len() < LEAST_GROUPS {
            return prior;
        }
        let step_symbols = if self.is_faint { GROUP_SYMBOLS } else { 1 };
        let (mut rates, mut lag, longest) =
            (prior, 1, (2 * self.pilots.len() / 3).min(coherent_symbols / step_symbols).max(1));
        loop {
            let mut products = Complexes::default();
            products.store(self.lag_products(simd, antennas, lag));
            let terms = (antennas * (self.pilots.len() - lag)) as f32;
            rates = refit(rates, prior, grid.profile.pilot_tones(), &products, ((lag * step_symbols) as f32, terms));
            if lag == longest {
                return rates;
            }
            lag = longest.min(6 * lag);
        }
    }
}

/// Fits a line through the angles that `rates` leave in `products`, each a sum of `terms` at `lag` symbols.
fn refit(rates: Rates, prior: Rates, tones: &[i32], products: &Complexes, (lag, terms): (f32, f32)) -> Rates {
    let mut points = [(0.0, 0.0, 0.0); LANES];
    let unturned = |lane: usize, common: f32| {
        products.lane(lane) * Complex32::cis(-lag * rates.per_tone.mul_add(tones[lane] as f32, common))
    };
    let common =
        rates.common + (0..tones.len()).map(|lane| unturned(lane, rates.common)).sum::<Complex32>().arg() / lag;
    for (lane, point) in points.iter_mut().enumerate().take(tones.len()) {
        let (size, angle) = unturned(lane, common).to_polar();
        *point = (tones[lane] as f32, angle / lag, lag * lag * size * size / (size + 0.5 * terms) + 1e-9);
    }
    let sum = |term: &dyn Fn(f32, f32) -> f32| {
        points.iter().map(|&(tone, rate, weight)| weight * term(tone, rate)).sum::<f32>()
    };
    let weight = sum(&|_, _| 1.0);
    let (mean_tone, mean_rate) = (sum(&|tone, _| tone) / weight, sum(&|_, rate| rate) / weight);
    let leverage = sum(&|tone, _| (tone - mean_tone).powi(2)).max(1e-6);
    let slope = sum(&|tone, rate| (tone - mean_tone) * (rate - mean_rate)) / leverage;

    // Doppler scatters the angles beyond their noise, and then the fit deserves less trust.
    let scatter = sum(&|tone, rate| (rate - mean_rate - slope * (tone - mean_tone)).powi(2));
    let variance = (scatter / (tones.len() as f32 - 2.0).max(1.0)).max(1.0) / leverage;
    let trust = prior.per_tone_variance / (prior.per_tone_variance + variance);
    let per_tone = prior.per_tone + trust * (rates.per_tone + slope - prior.per_tone);
    Rates {
        common: common + mean_rate - (per_tone - rates.per_tone) * mean_tone,
        per_tone,
        per_tone_variance: trust * variance,
        ..rates
    }
}
