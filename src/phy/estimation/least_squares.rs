//! The LS channel estimate of each tone, then Wiener (LMMSE) smoothing in the delay domain.
//!
//! The channel is modelled as linear in time, and each port is trained twice. The mean of the two LS estimates is
//! the channel, half their difference is how it moved, and what the delay basis leaves of either is noise.

use arrayvec::ArrayVec;

use super::csi::{ChannelEstimate, Motion};
use super::delay_basis::{DelayBasis, MAX_VECTORS};
use super::noise::{NOISE_FLOOR, NoiseProfile, NoiseSamples};
use crate::base::lanes::{Column, Complex, Complexes, LANES, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::mimo::matrix;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::{Grid, Side};
use crate::phy::settings::{Estimator, Settings};
use crate::phy::statistics::{median, quantile};

/// A residual this many times the noise holds paths beyond the basis, so it is kept.
const LONG_CHANNEL_RATIO: f32 = 1.8;
/// Such paths make no sub-band this much louder than most.
const LOUDEST_ECHO: f32 = 50.0;
/// Noise with a smaller squared correlation between antennas than this is not worth whitening.
const LEAST_COHERENCE: f32 = 0.12;

/// Least squares for one port at one antenna, split into coefficients and the rest.
struct LsEstimate {
    coefficients: Vec<Complex32>,
    residual: Vec<Complexes>,
}

/// The LS estimates of the two trainings, which then become those of their mean and of half their difference.
type Pair = [LsEstimate; 2];

/// The mean square of each coefficient over its noise, and the weight that it gets.
struct Wiener {
    mean: [f32; MAX_VECTORS],
    change: [f32; MAX_VECTORS],
    change_ratio: f32,
    change_ratio_error: f32,
}

/// What the delay basis leaves of a frame's training.
pub enum Residuals {
    White,
    /// They are louder in some sub-band or symbol, or correlated between antennas.
    Interference,
    /// They are the same in both trainings, so they are paths beyond the basis.
    LongChannel,
}

pub struct LsEstimator {
    method: Estimator,
    isa: Isa,
    /// Indexed `[antenna][port]`.
    ls_estimates: Vec<Column<Pair>>,
    /// The mean power of the opening's.
    power: f32,
    noise: Vec<NoiseProfile>,
    squares: Vec<Reals>,
    variances: Vec<Reals>,
}

/// What one antenna's LS estimates show.
#[derive(Clone, Copy, Default)]
struct Antenna {
    signal: f32,
    /// The variance of the noise in a coefficient of the mean or of the change.
    coefficient_noise: f32,
    residual_weight: f32,
    noise_level: f32,
}

impl LsEstimator {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        let (blocks, antennas) = (grid.lanes.blocks, settings.rx_antennas);
        let empty = || LsEstimate {
            coefficients: Vec::with_capacity(MAX_VECTORS),
            residual: vec![Complexes::default(); blocks],
        };
        Self {
            method: settings.estimator,
            isa: settings.isa,
            ls_estimates: (0..antennas).map(|_| std::array::from_fn(|_| [empty(), empty()])).collect(),
            power: 0.0,
            noise: vec![NoiseProfile::new(grid.lanes); antennas],
            squares: vec![Reals::default(); blocks],
            variances: vec![Reals::default(); blocks],
        }
    }

    /// Takes the LS estimates of the opening training, and of the closing one if the frame `is_closed`.
    pub fn fit(
        &mut self,
        grid: &Grid,
        basis: &DelayBasis,
        (spectrum, layout): (&Spectrum, Layout),
        is_closed: bool,
    ) -> Residuals {
        let mut energy = 0.0;
        vectorised!(self.isa, simd => for (antenna, pairs) in self.ls_estimates.iter_mut().enumerate() {
            for (port, pair) in pairs.iter_mut().enumerate().take(layout.ports) {
                for (ls, side) in pair.iter_mut().zip([Side::Opening, Side::Closing]).take(1 + usize::from(is_closed)) {
                    for (block, row) in ls.residual.iter_mut().enumerate() {
                        row.store(spectrum.ls_estimate(simd, grid, layout, (port, side), block, antenna));
                    }
                    if !is_closed {
                        erase_loud_bands(simd, &mut ls.residual, grid.lanes_in_use());
                    }
                    ls.coefficients.resize(basis.len(), Complex32::ZERO);
                    basis.extract(simd, &mut ls.residual, &mut ls.coefficients);
                }
                energy += pair[0].coefficient_energy();
            }
        });
        self.power = (energy / (grid.lanes.tones * layout.ports * self.ls_estimates.len()) as f32).max(1e-3);
        if is_closed { vectorised!(self.isa, simd => self.inspect(simd, grid, layout.ports)) } else { Residuals::White }
    }

    #[inline(always)]
    fn inspect<S: Simd>(&self, simd: S, grid: &Grid, ports: usize) -> Residuals {
        let (antennas, blocks, lanes) = (self.ls_estimates.len(), grid.lanes.blocks, grid.lanes_in_use());
        // Sums over each sub-band: of each antenna in each training, of the antennas' products, and of the two sides'.
        let (mut energies, mut covariance) =
            ([[Reals::default(); 2 * MAX_ANTENNAS]; MAX_ANTENNAS], Matrices::default());
        let mut shared = Real::splat(simd, 0.0);
        for (training, block) in (0..2 * ports).flat_map(|training| (0..blocks).map(move |block| (training, block))) {
            let mut column = [Complex::zero(simd); MAX_ANTENNAS];
            for ((residual, pairs), energies) in column.iter_mut().zip(&self.ls_estimates).zip(&mut energies) {
                let (pair, energy) = (&pairs[training / 2], &mut energies[training]);
                *residual = pair[training % 2].residual[block].load(simd);
                energy.store(energy.load(simd) + residual.norm_sqr());
                shared += (*residual * pair[1 - training % 2].residual[block].load(simd).conj()).re;
            }
            matrix::add_outer(simd, &column[..antennas], 1.0, &mut covariance);
        }
        let floor = NOISE_FLOOR * self.power * blocks as f32;
        let correlation =
            median(&mut (shared / (matrix::trace(simd, &covariance, antennas) + floor)).to_array()[..lanes]);
        let mut ratios = [Real::splat(simd, 0.0); 2 * MAX_ANTENNAS];
        for energies in &energies[..antennas] {
            let mut all: ArrayVec<f32, { 2 * MAX_ANTENNAS * LANES }> =
                energies[..2 * ports].iter().flat_map(|it| &it.0[..lanes]).copied().collect();
            let scale = (quantile(&mut all, 1.0 / 3.0).max(floor) * antennas as f32).recip();
            ratios.iter_mut().zip(energies).for_each(
                #[inline(always)]
                |(ratio, energy)| *ratio += energy.load(simd) * scale,
            );
        }
        let loudest = ratios.iter().flat_map(|ratios| ratios.to_array()).fold(0.0, f32::max);
        // The sidelobes of a narrow interferer have so few degrees of freedom that they may be correlated by chance.
        if 1.0 + correlation > LONG_CHANNEL_RATIO * (1.0 - correlation) && loudest < LOUDEST_ECHO {
            return Residuals::LongChannel;
        }
        let coherence = matrix::coherence(simd, &covariance, antennas, floor).reduce_sum() / lanes as f32;
        let is_uneven = loudest > 1.0 + 12.0 / ((blocks * antennas) as f32).sqrt();
        let is_directional = coherence > LEAST_COHERENCE + (antennas + 1) as f32 / (2 * ports * blocks) as f32;
        if is_uneven || is_directional { Residuals::Interference } else { Residuals::White }
    }

    pub fn forget(&mut self) {
        self.noise.iter_mut().for_each(NoiseProfile::forget);
    }

    /// Lets the last frame join the averages.
    pub fn commit(&mut self) {
        self.noise.iter_mut().for_each(NoiseProfile::commit);
    }

    /// Writes the estimate that follows from the last fit, if the noise is white across antennas and steady in time.
    pub fn smooth(
        &mut self,
        grid: &Grid,
        basis: &DelayBasis,
        layout: Layout,
        is_closed: bool,
        out: &mut ChannelEstimate,
    ) {
        let mut antennas = [Antenna::default(); MAX_ANTENNAS];
        for (index, antenna) in antennas.iter_mut().enumerate().take(out.rx_antennas) {
            *antenna = self.measure_antenna(index, basis.len(), is_closed, out);
        }
        let (antennas, span_symbols) = (&antennas[..out.rx_antennas], layout.span_symbols());
        let wiener = self.weigh(antennas, (basis.len(), layout.ports), is_closed);
        self.filter(basis, antennas, &wiener, is_closed, out);
        out.set_line(grid, layout, is_closed, &|antenna, port, part| &self.ls_estimates[antenna][port][part].residual);
        out.is_rotated = false;

        out.motion = is_closed.then_some(Motion {
            span_symbols,
            relative_change: 4.0 * wiener.change_ratio,
            standard_error: 4.0 * wiener.change_ratio_error,
        });
        let noise: f32 = antennas.iter().map(|antenna| antenna.noise_level).sum();
        out.snr = grid.band_share() * antennas.iter().map(|antenna| antenna.signal).sum::<f32>() / noise;
    }

    /// Turns one antenna's pairs into mean and change, and writes the noise of its tones into the estimate's weights.
    fn measure_antenna(
        &mut self,
        index: usize,
        fitted_vectors: usize,
        is_closed: bool,
        out: &mut ChannelEstimate,
    ) -> Antenna {
        let ChannelEstimate { isa, lanes, tx_antennas: ports, gain, .. } = *out;
        let pairs = &mut self.ls_estimates[index][..ports];
        let spare_tones = (lanes.tones - fitted_vectors) as f32;
        vectorised!(isa, simd => {
            let (mut fitted, mut residuals) = (0.0, [0.0; 2]);
            for pair in pairs.iter_mut() {
                if is_closed {
                    into_mean_and_change(simd, pair);
                }
                fitted += pair[0].coefficient_energy();
                residuals = [residuals[0] + pair[0].residual_energy(simd), residuals[1] + pair[1].residual_energy(simd)];
            }
            let is_long = is_closed && residuals[0] > LONG_CHANNEL_RATIO * residuals[1];
            let noisy = if is_long { 1..2 } else { 0..1 + usize::from(is_closed) };
            let noise_energy = residuals[noisy.clone()].iter().sum::<f32>() / noisy.len() as f32;
            let coefficient_noise = noise_energy / (spare_tones * ports as f32);
            let signal = ((fitted + residuals[0]) / (lanes.tones * ports) as f32 - coefficient_noise).max(0.0);
            let floor = NOISE_FLOOR * (signal + 1e-4 * self.power);

            // The mean and the change each hold half the noise of one training.
            let squares = noisy.len() * ports;
            let scale = f32::from(1 + u8::from(is_closed)) * lanes.tones as f32 / (spare_tones * squares as f32);
            for (block, square) in self.squares.iter_mut().enumerate() {
                let mut sum = Real::splat(simd, 0.0);
                for ls in pairs.iter().flat_map(|pair| &pair[noisy.clone()]) {
                    sum += ls.residual[block].load(simd).norm_sqr();
                }
                square.store(sum * scale);
            }
            let samples = NoiseSamples { tones: &self.squares, squares, power_gain: f64::from(gain).powi(2), floor };
            let (_, noise_level) = self.noise[index].measure(simd, &samples, &mut self.variances);
            for (weights, variances) in out.weights.iter_mut().zip(&self.variances) {
                weights[index] = *variances;
            }
            let residual_weight = match self.method {
                Estimator::Ls => 1.0,
                Estimator::Smoothed if is_long => 1.0 - residuals[1] / residuals[0],
                Estimator::Smoothed => 0.0,
            };
            Antenna { signal, coefficient_noise: coefficient_noise.max(0.5 * floor), residual_weight, noise_level }
        })
    }

    /// All antenna pairs share one delay profile, and the channel moves most at the delays where it is strongest.
    fn weigh(&self, antennas: &[Antenna], (count, ports): (usize, usize), is_closed: bool) -> Wiener {
        let rows = (ports * antennas.len()) as f32;
        let mut powers = [[0.0; MAX_VECTORS]; 2];
        for (pairs, antenna) in self.ls_estimates.iter().zip(antennas) {
            for pair in &pairs[..ports] {
                for (powers, ls) in powers.iter_mut().zip(pair) {
                    let scale = (antenna.coefficient_noise * rows).recip();
                    powers
                        .iter_mut()
                        .zip(&ls.coefficients)
                        .for_each(|(power, value)| *power += value.norm_sqr() * scale);
                }
            }
        }
        // Each coefficient is pooled with its neighbours, and must clear the noise by its own scatter.
        let signals: [f32; MAX_VECTORS] = std::array::from_fn(|index| {
            let near = &powers[0][index.saturating_sub(1).min(count - 1)..count.min(index + 2)];
            (near.iter().sum::<f32>() / near.len() as f32 - 1.0 - (rows * near.len() as f32).sqrt().recip()).max(0.0)
        });
        let mean = signals.map(|signal| signal / (signal + 1.0));

        let strongest = signals[..count].iter().copied().fold(1e-6, f32::max);
        let trust = |index: usize| signals[index] / (signals[index] + 0.1 * strongest);
        let over = |term: &dyn Fn(usize) -> f32| (0..count).map(|index| trust(index) * term(index)).sum::<f32>();
        let strength = over(&|index| powers[0][index] - 1.0).max(1e-3);
        let change_ratio = if is_closed { (over(&|index| powers[1][index] - 1.0) / strength).min(1.0) } else { 0.0 };
        let change = signals.map(|signal| 1.0 - (change_ratio.max(0.0) * signal + 1.0).recip());
        let change_ratio_error = (over(&trust) / rows).sqrt().max(1e-3) / strength;
        match self.method {
            Estimator::Smoothed => Wiener { mean, change, change_ratio, change_ratio_error },
            Estimator::Ls => Wiener { mean: [1.0; _], change: [1.0; _], change_ratio, change_ratio_error },
        }
    }

    /// Leaves the smoothed mean and change in the residuals, and turns the variances in the estimate's weights into weights.
    fn filter(
        &mut self,
        basis: &DelayBasis,
        antennas: &[Antenna],
        wiener: &Wiener,
        is_closed: bool,
        estimate: &mut ChannelEstimate,
    ) {
        let ports = estimate.tx_antennas;
        let keeps_change = f32::from(self.method == Estimator::Ls);
        vectorised!(estimate.isa, simd => {
            for (pairs, antenna) in self.ls_estimates.iter_mut().zip(antennas) {
                for ls_estimates in &mut pairs[..ports] {
                    let parts = [(&wiener.mean, antenna.residual_weight), (&wiener.change, keeps_change)];
                    for (ls, (weights, residual_weight)) in ls_estimates.iter_mut().zip(parts) {
                        for values in &mut ls.residual {
                            values.store(values.load(simd).scale(residual_weight));
                        }
                        basis.add(simd, ls.coefficients.iter().zip(weights).map(|(value, weight)| value * weight), &mut ls.residual);
                    }
                }
            }

            // The line weighs the change by -1 to 1 along the frame, so its error counts by the mean square of that: 1/3.
            let share = |mean: f32, change: f32| if is_closed { 0.5 * (mean + change / 3.0) } else { mean };
            for (index, antenna) in antennas.iter().enumerate() {
                let shares = wiener.mean.iter().zip(&wiener.change).map(|(&mean, &change)| share(mean, change));
                basis.leverage(simd, share(antenna.residual_weight, keeps_change), shares, &mut self.squares);
                for ((weights, variances), error) in estimate.weights.iter_mut().zip(&mut estimate.variances).zip(&self.squares) {
                    variances[index].store(weights[index].load(simd) * (error.load(simd) + 1.0));
                    weights[index].store(variances[index].load(simd).recip());
                }
            }
        });
    }
}

impl LsEstimate {
    fn coefficient_energy(&self) -> f32 {
        self.coefficients.iter().map(Complex32::norm_sqr).sum()
    }

    #[inline(always)]
    fn residual_energy<S: Simd>(&self, simd: S) -> f32 {
        let mut sum = Real::splat(simd, 0.0);
        for values in &self.residual {
            sum += values.load(simd).norm_sqr();
        }
        sum.reduce_sum()
    }
}

/// With one training there is no weighted fit, and a narrow interferer would spread through the unweighted one.
#[inline(always)]
fn erase_loud_bands<S: Simd>(simd: S, row: &mut [Complexes], lanes: usize) {
    /// Over the median sub-band's energy.
    const LOUDEST: f32 = 8.0;
    let mut energy = Real::splat(simd, 1e-20);
    row.iter().for_each(
        #[inline(always)]
        |values| energy += values.load(simd).norm_sqr(),
    );
    let weight = (energy.recip() * (LOUDEST * median(&mut energy.to_array()[..lanes]))).min(1.0);
    row.iter_mut().for_each(
        #[inline(always)]
        |values| values.store(values.load(simd).scale(weight)),
    );
}

#[inline(always)]
fn into_mean_and_change<S: Simd>(simd: S, [opening, closing]: &mut Pair) {
    for (first, second) in opening.coefficients.iter_mut().zip(&mut closing.coefficients) {
        (*first, *second) = ((*second + *first) * 0.5, (*second - *first) * 0.5);
    }
    for (first, second) in opening.residual.iter_mut().zip(&mut closing.residual) {
        let (before, after): (Complex<S>, Complex<S>) = (first.load(simd), second.load(simd));
        first.store((after + before).scale(0.5));
        second.store((after - before).scale(0.5));
    }
}
