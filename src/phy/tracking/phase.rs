//! The common phase error (CPE) of each symbol, from its pilots.
//!
//! The CPE is modelled as a random walk. A symbol's phase is measured by maximum likelihood against the
//! [`PilotChannel`], and a Kalman (Rauch-Tung-Striebel) smoother follows it. Symbols that a burst
//! hit have a noise covariance of their own, so an interferer is nulled on the pilots whether it is steady or not.

use super::chains::ChainFit;
use super::pilot_channel::PilotChannel;
use super::random_walk::{self, Point};
use crate::base::lanes::{Column, Complex, Complexes, Matrices, Real, Reals};
use crate::base::reused::Reused;
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::mimo::matrix;
use crate::phy::statistics::{median, quantile};

/// The share of each symbol in the running reference that first unwraps the phase.
const REFERENCE_GAIN: f32 = 0.125;
/// Between midambles, the reference reaches back only this small a part of the way. Where that is under a symbol, fading turns
/// the pilots faster than an oscillator does, and taking its phase out would leave a channel that is harder to interpolate.
const REFERENCES_IN_SEGMENT: f32 = 16.0;
/// Phase noise is measured over this many symbols, so that it stands out from the pilots' own noise.
const WALK_LAG: usize = 4;
const TRUSTED_VARIANCE: f32 = 0.02;
/// With interference, the line, the noise and the phases each improve the next, so they are found this many times.
const ROUNDS: usize = 3;
/// A burst leaves each symbol a residual of its own, while what fading leaves is smooth in time.
const LEAST_ABRUPT_SHARE: f32 = 0.3;

#[derive(Clone, Default)]
pub struct Symbol {
    /// With their signs, the steady rates and any gain steps undone.
    pub pilots: Column<Complexes>,
    /// What undoes the gain steps and the wander of each antenna.
    pub gains: Column<Complex32>,
    /// What undoes the CPE.
    pub back: Complex32,
    /// Its weight in the line.
    pub weight: f32,
    pub is_hit: bool,
    /// Its phase, in radians.
    pub phase: Point,
    residual_energy: f32,
}

impl AsMut<Point> for Symbol {
    fn as_mut(&mut self) -> &mut Point {
        &mut self.phase
    }
}

impl Symbol {
    #[inline(always)]
    pub fn steady<S: Simd>(&self, simd: S, antenna: usize) -> Complex<S> {
        self.pilots[antenna].load(simd) * Complex::splat(simd, self.back)
    }
}

pub struct PhaseFit {
    pub antennas: usize,
    pub pilot_count: usize,
    pub symbols: Reused<Symbol>,
    pub channel: PilotChannel,
    chains: ChainFit,
    /// The inverse covariance of each pilot's noise, in quiet symbols and in those that were hit.
    pub precision: Box<[Matrices; 2]>,
    /// The variance of the phase's step from one symbol to the next.
    walk: f32,
    /// The same from second differences, which leave out a drifting CFO, and the number of those.
    pub diffusion: (f32, f32),
    pub hits: usize,
    /// The noise of the symbols that were not hit, on the median pilot and the mean antenna.
    pub quiet_noise: f32,
    /// The covariance of the noise in the symbols that were hit, over all pilots.
    pub hit_covariance: Column<Column<Complex32>>,
    pub scratch: Vec<f32>,
}

impl PhaseFit {
    /// With room for so many `symbols`.
    pub fn new(antennas: usize, pilot_count: usize, symbols: usize) -> Self {
        Self {
            antennas,
            pilot_count,
            symbols: Reused::with_capacity(symbols),
            channel: PilotChannel::new(symbols),
            chains: ChainFit::new(symbols),
            precision: Box::default(),
            walk: 0.0,
            diffusion: (0.0, 0.0),
            hits: 0,
            quiet_noise: 0.0,
            hit_covariance: Column::default(),
            scratch: Vec::with_capacity(symbols),
        }
    }

    /// Takes each symbol's phase against a running mean of the pilots before it. `scales` make their noise equal.
    #[inline(always)]
    pub fn unwrap<S: Simd>(&mut self, simd: S, scales: &Column<Reals>) {
        let segment_symbols = self.symbols.len() as f32 / (self.channel.unknowns() - 1) as f32;
        let gain = REFERENCE_GAIN.max(f32::from(self.channel.is_curved()) * REFERENCES_IN_SEGMENT / segment_symbols);
        if gain > 1.0 {
            return;
        }
        let mut reference = [Complex::zero(simd); MAX_ANTENNAS];
        for symbol in self.symbols.iter_mut() {
            let mut against = Complex::zero(simd);
            for (pilots, reference) in symbol.pilots.iter().zip(reference).take(self.antennas) {
                against = against.add_product(pilots.load(simd).conj(), reference);
            }
            let size = against.total().norm_sqr().sqrt();
            symbol.back = if size.is_normal() { against.total() / size } else { Complex32::ONE };
            for (antenna, (reference, scale)) in reference.iter_mut().zip(scales).enumerate().take(self.antennas) {
                let weight = scale.load(simd) * scale.load(simd) * symbol.weight;
                *reference = reference.scale(1.0 - gain).add_scaled(symbol.steady(simd, antenna), weight);
            }
        }
    }

    /// Takes the phase to have no walk, where one measured from the pilots would be their noise.
    pub fn hold_still(&mut self) {
        (self.walk, self.diffusion) = Default::default();
    }

    /// Only a frame that `is_whole` is searched for bursts. In any other, the symbols that are left would look like one.
    #[inline(always)]
    pub fn follow<S: Simd>(&mut self, simd: S, scales: &Column<Reals>, is_whole: bool, learns_walk: bool) {
        self.hits = 0;
        for _ in 0..ROUNDS {
            let (symbols, weights) = (&*self.symbols, self.symbols.iter().map(|symbol| symbol.weight));
            self.channel.fit(
                simd,
                self.antennas,
                weights,
                #[inline(always)]
                |symbol, antenna| symbols[symbol].steady(simd, antenna),
            );
            let wanders = is_whole && learns_walk && self.follow_chains(simd, scales);
            if is_whole {
                self.find_hits(simd, scales);
            }
            let is_coherent = self.measure_noise(simd);
            self.measure_phases(simd);
            if learns_walk {
                self.measure_walk();
            }
            self.smooth();
            if self.hits == 0 && !is_coherent && !wanders {
                break;
            }
        }
    }

    /// Takes out what each chain wanders by on its own, and says whether any does.
    #[inline(always)]
    fn follow_chains<S: Simd>(&mut self, simd: S, scales: &Column<Reals>) -> bool {
        let Self { symbols, channel, chains, .. } = self;
        let wanders = chains.fit(
            simd,
            (symbols.len(), self.pilot_count),
            (&scales[..self.antennas], channel.is_curved()),
            #[inline(always)]
            |symbol, antenna| [symbols[symbol].steady(simd, antenna), channel.at(simd, symbol, antenna)],
        );
        for (index, symbol) in symbols.iter_mut().enumerate().filter(|_| wanders) {
            for ((pilots, gain), correction) in
                symbol.pilots.iter_mut().zip(&mut symbol.gains).zip(chains.corrections(index))
            {
                *gain *= correction;
                pilots.store(pilots.load(simd) * Complex::splat(simd, correction));
            }
        }
        wanders
    }

    #[inline(always)]
    fn residual<S: Simd>(&self, simd: S, symbol: usize, antenna: usize) -> Complex<S> {
        self.symbols[symbol].steady(simd, antenna) - self.channel.at(simd, symbol, antenna)
    }

    /// Fills `room` with that of each antenna. The caller keeps the room, as clearing it would take longer than this.
    #[inline(always)]
    fn residuals<'a, S: Simd>(&self, simd: S, symbol: usize, room: &'a mut Column<Complex<S>>) -> &'a [Complex<S>] {
        for (antenna, residual) in room.iter_mut().enumerate().take(self.antennas) {
            *residual = self.residual(simd, symbol, antenna);
        }
        &room[..self.antennas]
    }

    #[inline(always)]
    fn find_hits<S: Simd>(&mut self, simd: S, scales: &Column<Reals>) {
        self.scratch.clear();
        for index in 0..self.symbols.len() {
            let mut energy = Real::splat(simd, 1e-12);
            for (antenna, scale) in scales.iter().enumerate().take(self.antennas) {
                energy += self.residual(simd, index, antenna).scale(scale.load(simd)).norm_sqr();
            }
            self.symbols[index].residual_energy = energy.reduce_sum();
            self.scratch.push(energy.reduce_sum());
        }
        let quiet = quantile(&mut self.scratch, 1.0 / 3.0);
        let limit = quiet * (1.0 + 10.0 / ((self.pilot_count * self.antennas) as f32).sqrt());
        for index in 0..self.symbols.len() {
            let energy = self.symbols[index].residual_energy;
            let is_hit = energy > limit && self.abrupt_energy(simd, index, scales) > LEAST_ABRUPT_SHARE * energy;
            let symbol = &mut self.symbols[index];
            symbol.is_hit = is_hit;
            symbol.weight = if symbol.is_hit { quiet / symbol.residual_energy } else { 1.0 };
        }
        self.hits = self.symbols.iter().filter(|symbol| symbol.is_hit).count();
    }

    /// The energy by which a symbol's residual differs from its neighbours'.
    #[inline(always)]
    fn abrupt_energy<S: Simd>(&self, simd: S, index: usize, scales: &Column<Reals>) -> f32 {
        let (last, mut energy) = (self.symbols.len() - 1, Real::splat(simd, 0.0));
        let (before, after) = (index.abs_diff(1), last - last.abs_diff(index + 1));
        for (antenna, scale) in scales.iter().enumerate().take(self.antennas) {
            let around = self.residual(simd, before, antenna) + self.residual(simd, after, antenna);
            energy += self.residual(simd, index, antenna).add_scaled(around, -0.5).scale(scale.load(simd)).norm_sqr();
        }
        energy.reduce_sum()
    }

    /// Finds the precisions, and says whether the noise of the quiet symbols is correlated between antennas.
    #[inline(always)]
    fn measure_noise<S: Simd>(&mut self, simd: S) -> bool {
        let (antennas, quiet_symbols) = (self.antennas, self.symbols.len() - self.hits);
        let shares = [quiet_symbols.saturating_sub(self.channel.unknowns()).max(1), self.hits.max(1)]
            .map(|count| (count as f32).recip());
        *self.precision = Default::default();
        let mut room = [Complex::zero(simd); MAX_ANTENNAS];
        for index in 0..self.symbols.len() {
            let (residuals, class) = (self.residuals(simd, index, &mut room), usize::from(self.symbols[index].is_hit));
            matrix::add_outer(simd, residuals, shares[class], &mut self.precision[class]);
        }
        let [quiet, hit] = &mut *self.precision;
        for (means, row) in self.hit_covariance.iter_mut().zip(&*hit).take(antennas) {
            for (mean, entry) in means.iter_mut().zip(row).take(antennas) {
                *mean = entry.load(simd).total() / self.pilot_count as f32;
            }
        }
        self.quiet_noise =
            median(&mut matrix::trace(simd, quiet, antennas).to_array()[..self.pilot_count]) / antennas as f32;
        let coherence = matrix::coherence(simd, quiet, antennas, 1e-6).reduce_sum() / self.pilot_count as f32;
        let is_coherent = quiet_symbols >= 4 * antennas + 4 && coherence > 0.25 + 3.0 * shares[0];
        for (row, column) in (0..antennas).flat_map(|row| (0..antennas).map(move |column| (row, column))) {
            let (quiet, hit) = (&mut quiet[row][column], &mut hit[row][column]);
            if row == column {
                let typical =
                    if is_coherent { 0.0 } else { median(&mut quiet.re.load(simd).to_array()[..self.pilot_count]) };
                quiet.re.store(quiet.re.load(simd).max(typical).mul_add(1.0 + 1e-4, 1e-6));
                hit.re.store(hit.re.load(simd) * (1.0 + 1e-5));
            } else {
                quiet.store(quiet.load(simd).scale(f32::from(is_coherent)));
                hit.store(hit.load(simd).scale(f32::from(self.hits >= antennas + 2)));
            }
            hit.store(hit.load(simd) + quiet.load(simd));
        }
        for covariance in &mut self.precision[..1 + usize::from(self.hits > 0)] {
            matrix::invert(covariance, antennas, Real::splat(simd, 1e-6));
        }
        is_coherent
    }

    #[inline(always)]
    fn measure_phases<S: Simd>(&mut self, simd: S) {
        let (antennas, mut phase, mut previous) = (self.antennas, 0.0, Complex32::ONE);
        let mut line = [Complex::zero(simd); MAX_ANTENNAS];
        for index in 0..self.symbols.len() {
            (0..antennas).for_each(
                #[inline(always)]
                |antenna| line[antenna] = self.channel.at(simd, index, antenna),
            );
            let symbol = &self.symbols[index];
            let precision = &self.precision[usize::from(symbol.is_hit)];
            let mut against = Complex::zero(simd);
            for (pilots, row) in symbol.pilots.iter().zip(precision).take(antennas) {
                let mut matched = Complex::zero(simd);
                for (entry, &line) in row.iter().zip(&line[..antennas]) {
                    matched = matched.add_product(entry.load(simd), line);
                }
                against = against.add_product(pilots.load(simd), matched.conj());
            }
            let (against, mut excess) = (against.total(), 1.0_f32);
            if symbol.is_hit {
                let energy = matrix::quadratic(simd, precision, self.residuals(simd, index, &mut line));
                excess = excess.max(energy / (self.pilot_count * antennas) as f32);
            }
            let (symbol, size) = (&mut self.symbols[index], against.norm_sqr().sqrt());
            symbol.phase.variance = (0.5 * excess / size).clamp(1e-9, 10.0);
            symbol.phase.value = phase + if size.is_normal() { (against * previous.conj()).arg() } else { 0.0 };
            // A noisy phase could unwrap the rest by a whole turn, so it moves the reference only part of the way.
            let trust = TRUSTED_VARIANCE / symbol.phase.variance;
            phase += trust.min(1.0) * (symbol.phase.value - phase);
            previous = if trust > 1.0 { against / size } else { Complex32::cis(phase) };
        }
    }

    fn measure_walk(&mut self) {
        let (symbols, mut excess, mut count) = (&*self.symbols, 0.0, 1e-9);
        let lag = WALK_LAG.min(symbols.len() - 1);
        for (earlier, later) in symbols.iter().zip(&symbols[lag..]).filter(|(a, b)| !a.is_hit && !b.is_hit) {
            excess += (later.phase.value - earlier.phase.value).powi(2) - earlier.phase.variance - later.phase.variance;
            count += lag as f32;
        }
        self.walk = (excess / count).max(0.0);

        // A symbol's phase is the mean over its window, which takes one step off a second difference's variance.
        let (mut excess, mut count) = (0.0, 1e-9);
        for [a, b, c] in symbols.windows(2 * WALK_LAG + 1).map(|run| [&run[0], &run[WALK_LAG], &run[2 * WALK_LAG]]) {
            if !a.is_hit && !b.is_hit && !c.is_hit {
                excess += (a.phase.value - 2.0 * b.phase.value + c.phase.value).powi(2)
                    - a.phase.variance
                    - 4.0 * b.phase.variance
                    - c.phase.variance;
                count += 1.0;
            }
        }
        self.diffusion = (excess / (count * (2 * WALK_LAG - 1) as f32), count);
    }

    fn smooth(&mut self) {
        let symbols = &mut *self.symbols;
        random_walk::smooth(symbols, self.walk);
        symbols.iter_mut().for_each(|symbol| symbol.back = Complex32::cis(-symbol.phase.value));
    }

    /// With no midambles, the power of the pilots' change in one symbol over their own, noise apart, and the standard error of that.
    #[inline(always)]
    pub fn motion<S: Simd>(&self, simd: S) -> (f32, f32) {
        let energy = |values: &Column<Complexes>| {
            matrix::quadratic(simd, &self.precision[0], &matrix::load(simd, &values[..self.antennas])[..self.antennas])
        };
        let PilotChannel { centre, slope, leverage, .. } = &self.channel;
        let (power, terms) = (energy(centre).max(1e-3), (self.pilot_count * self.antennas) as f32);
        ((energy(slope) - terms / leverage) / power, terms.sqrt() / (leverage * power))
    }
}
