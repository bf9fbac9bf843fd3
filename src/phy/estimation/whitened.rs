//! The channel estimate under interference, by iteratively reweighted least squares.
//!
//! What the fit leaves of the training gives the directions of the interference, and its power on each tone of each
//! training symbol. The fit is made again with those weights, so a tone, direction or symbol that was hit is filled in
//! from the others. The steady noise is then what the quietest symbols show, so a burst does not dent the CSI.

use super::csi::{ChannelEstimate, Motion};
use super::delay_basis::{DelayBasis, MAX_VECTORS};
use super::directions::Directions;
use super::lmmse::{SIDE_SIGNS, Solver, Trainings, column};
use super::neighbours::Neighbours;
use super::noise::{NOISE_FLOOR, NoiseProfile, NoiseSamples};
use crate::base::lanes::{Column, Complex, Complexes, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS, to_db};
use crate::mimo::matrix;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::{Grid, Side};
use crate::phy::settings::Settings;
use crate::phy::statistics::median;
use crate::phy::tracking::phase::PhaseFit;

/// After two, a loud narrow burst still leaves some of itself in the fit.
const ROUNDS: usize = 3;
/// Tones with less noise than this, over the median of their symbol, share that median.
const LEAST_EXCESS: f32 = 2.2;
/// The most by which distortion makes one port's training noisier than another's.
const LOUDEST_PORT: f32 = 16.0;
/// Steady noise is reported as interference from this level over the quietest dimension's.
const LEAST_STEADY_RATIO: f32 = 4.0;
/// That of a radian of Doppler. A channel that changed less would have no midambles, whatever the model knows so far.
const LEAST_CHANGE_BETWEEN_MIDAMBLES: f32 = 0.12;

/// A *training* is numbered `2 * port + side`.
pub struct WhitenedEstimator {
    isa: Isa,
    antennas: usize,
    blocks: usize,
    trainings: usize,
    /// LS estimates, and what the fit leaves of them, indexed `[training][antenna][block]`.
    estimates: Vec<Complexes>,
    residuals: Vec<Complexes>,
    /// The power of the residual in each dimension, and the weight that follows, indexed `[training][block]`.
    powers: Vec<Column<Reals>>,
    weights: Vec<Column<Reals>>,
    /// Indexed `[port][antenna][mean, change][vector]`.
    coefficients: Vec<Complex32>,
    directions: Directions,
    neighbours: Neighbours,
    solver: Solver,
    noise: Vec<NoiseProfile>,
    squares: Vec<Reals>,
    variances: Vec<Reals>,
    /// The estimate's error on each tone, as a share of the steady noise.
    leverage: Vec<Reals>,
    scratch: Vec<f32>,
}

impl WhitenedEstimator {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        let (antennas, blocks, trainings) = (settings.rx_antennas, grid.lanes.blocks, 2 * MAX_ANTENNAS);
        Self {
            isa: settings.isa,
            antennas,
            blocks,
            trainings,
            estimates: vec![Complexes::default(); trainings * antennas * blocks],
            residuals: vec![Complexes::default(); trainings * antennas * blocks],
            powers: vec![Column::default(); trainings * blocks],
            weights: vec![Column::default(); trainings * blocks],
            coefficients: Vec::with_capacity(trainings * antennas * MAX_VECTORS),
            directions: Directions::new(blocks),
            neighbours: Neighbours::new(grid),
            solver: Solver::new(settings.isa, antennas, blocks),
            noise: vec![NoiseProfile::new(grid.lanes); antennas],
            squares: vec![Reals::default(); blocks],
            variances: vec![Reals::default(); blocks],
            leverage: vec![Reals::default(); blocks],
            scratch: Vec::with_capacity(grid.lanes.tones),
        }
    }

    /// Estimates the channel between two trainings, and gives the error that bursts leave in each, as a share of the signal.
    ///
    /// How far it moved is taken from the `pilots`, which a burst sways less, or between midambles from the fading model.
    pub fn update(
        &mut self,
        grid: &Grid,
        basis: &DelayBasis,
        (spectrum, layout): (&Spectrum, Layout),
        pilots: &PhaseFit,
        expects_bursts: bool,
        out: &mut ChannelEstimate,
    ) -> [f32; 2] {
        let (count, tones, span_symbols) = (basis.len(), grid.lanes.tones as f32, layout.span_symbols());
        self.start(grid, basis, spectrum, layout);
        self.directions.add_bursts(pilots, grid.lanes);
        self.directions.find(self.isa, &mut self.neighbours, self.antennas, &mut out.rotations);
        let [change_ratio, change_error] = if layout.segments() > 1 {
            let correlation = out.fading.correlation(layout.segment_samples().into()).max(0.0) as f32;
            [(1.0 - correlation) / (1.0 + correlation), LEAST_CHANGE_BETWEEN_MIDAMBLES]
        } else {
            let (motion, error) = vectorised!(self.isa, simd => pilots.motion(simd));
            [motion, error].map(|ratio| (0.25 * ratio * span_symbols * span_symbols).min(1.0))
        };

        let (mut priors, mut signal, mut least_noise) = ([[0.0; MAX_VECTORS]; 2], 0.0, 0.0);
        for round in 0..ROUNDS {
            let powers = self.delay_profile(count);
            signal = powers.iter().sum::<f32>() / tones;
            let mean_noise;
            (least_noise, mean_noise) = self.weigh(grid, count, &out.rotations, NOISE_FLOOR * signal + 1e-12);
            // The first coefficients are plain LS, with all the interference in them. A weak path may hide under it.
            let (bias, least) = if round == 0 { (0.5 * mean_noise, least_noise) } else { (0.0, 0.05 * least_noise) };
            priors[0] = powers.map(|power| (power - bias).max(0.0) + least);
            priors[1] = priors[0].map(|prior| prior * (change_ratio.max(0.0) + change_error + 1e-7));
            for (port, coefficients) in self.coefficients.chunks_mut(2 * self.antennas * count).enumerate() {
                let problem = Trainings {
                    basis,
                    estimates: &self.estimates[2 * port * self.antennas * self.blocks..],
                    weights: &self.weights[2 * port * self.blocks..],
                    rotations: &out.rotations,
                    priors: &priors,
                    typical_weight: least_noise.recip(),
                };
                self.solver.solve(&problem, coefficients);
            }
            self.subtract_fit(basis);
        }
        self.weigh(grid, count, &out.rotations, NOISE_FLOOR * signal + 1e-12);

        let kept = priors.map(|priors| priors.map(|prior| prior / (prior + 0.5 * least_noise)));
        let shares = kept[0].iter().zip(kept[1]).map(|(mean, change)| 0.5 * (mean + change / 3.0));
        vectorised!(self.isa, simd => basis.leverage(simd, 0.0, shares.clone(), &mut self.leverage));
        let errors = Errors {
            of_hit: 0.5 * kept[0][..count].iter().sum::<f32>() / tones,
            change: 2.0 * (change_ratio.max(0.0) + change_error) * signal,
            floor: NOISE_FLOOR * signal + 1e-12,
        };
        // On a band with bursts they may have hit every training, and the pilots of the other symbols then show what is steady.
        let mut ceilings = [f32::INFINITY; 2 * MAX_ANTENNAS];
        for (ceiling, symbol) in ceilings.iter_mut().zip(layout.trainings()) {
            if expects_bursts && pilots.symbols[symbol].is_hit {
                *ceiling = pilots.quiet_noise;
            }
        }
        let (quiet_noise, of_hits) = self.measure_noise(grid, errors, (expects_bursts, ceilings), out);
        self.write_line(grid, basis, layout, out);
        out.is_rotated = true;
        // An antenna with little gain has little noise, and lends that to no other's signal.
        out.snr = grid.band_share() * (signal / quiet_noise).min(1.5 * out.strength());
        out.motion =
            Some(Motion { span_symbols, relative_change: 4.0 * change_ratio, standard_error: 4.0 * change_error });
        of_hits.map(|error| error / signal.max(1e-12))
    }

    /// Lets the last frame join the averages.
    pub fn commit(&mut self) {
        self.directions.commit();
        self.noise.iter_mut().for_each(NoiseProfile::commit);
    }

    pub fn forget(&mut self) {
        self.directions.forget();
        self.noise.iter_mut().for_each(NoiseProfile::forget);
    }

    /// Starts from unweighted least squares, and takes the covariance of its residuals.
    fn start(&mut self, grid: &Grid, basis: &DelayBasis, spectrum: &Spectrum, layout: Layout) {
        let (antennas, blocks, count) = (self.antennas, self.blocks, basis.len());
        self.trainings = 2 * layout.ports;
        self.coefficients.clear();
        self.coefficients.resize(self.trainings * antennas * count, Complex32::ZERO);
        self.directions.covariance.fill(Matrices::default());
        vectorised!(self.isa, simd => for training in 0..self.trainings {
            let (port, side) = (training / 2, [Side::Opening, Side::Closing][training % 2]);
            let rows = training * antennas * blocks..(training + 1) * antennas * blocks;
            for (index, estimate) in self.estimates[rows.clone()].iter_mut().enumerate() {
                estimate.store(spectrum.ls_estimate(simd, grid, layout, (port, side), index % blocks, index / blocks));
            }
            let residuals = &mut self.residuals[rows.clone()];
            residuals.copy_from_slice(&self.estimates[rows]);
            for (row, own) in residuals.chunks_mut(blocks).zip(self.coefficients[2 * port * antennas * count..].chunks_mut(2 * count)) {
                let mut fitted = [Complex32::ZERO; MAX_VECTORS];
                basis.extract(simd, row, &mut fitted);
                for (index, value) in fitted[..count].iter().enumerate() {
                    own[index] += value * 0.5;
                    own[count + index] += value * (0.5 * SIDE_SIGNS[training % 2]);
                }
            }
            for (block, covariance) in self.directions.covariance.iter_mut().enumerate() {
                matrix::add_outer(simd, &column(simd, residuals, (antennas, blocks), block)[..antennas], 1.0, covariance);
            }
        });
    }

    /// The power of each coefficient of the mean, over all antenna pairs.
    fn delay_profile(&self, count: usize) -> [f32; MAX_VECTORS] {
        let (mut powers, pairs) = ([0.0; MAX_VECTORS], (self.coefficients.len() / (2 * count)) as f32);
        for own in self.coefficients.chunks(2 * count) {
            powers.iter_mut().zip(&own[..count]).for_each(|(power, value)| *power += value.norm_sqr() / pairs);
        }
        powers
    }

    fn subtract_fit(&mut self, basis: &DelayBasis) {
        let (antennas, count) = (self.antennas, basis.len());
        self.residuals.copy_from_slice(&self.estimates);
        vectorised!(self.isa, simd => for (index, row) in self.residuals.chunks_mut(self.blocks).enumerate().take(self.trainings * antennas) {
            let (training, antenna) = (index / antennas, index % antennas);
            let own = &self.coefficients[(training / 2 * antennas + antenna) * 2 * count..][..2 * count];
            let sign = SIDE_SIGNS[training % 2];
            basis.add(simd, own.iter().zip(&own[count..]).map(|(mean, change)| -mean - change * sign), row);
        });
    }

    /// Finds the powers and weights. Gives the least noise level of any symbol and dimension, and the mean of all.
    fn weigh(&mut self, grid: &Grid, fitted: usize, rotations: &[Matrices], floor: f32) -> (f32, f32) {
        let (antennas, blocks, tones) = (self.antennas, self.blocks, grid.lanes.tones);
        // The fit takes some noise with it, though less than plain LS would.
        let unbias = tones as f32 / (tones - fitted * 2 / 5) as f32;
        let (mut least, mut total) = (f32::INFINITY, 0.0);
        for training in 0..self.trainings {
            let (powers, weights) =
                (&mut self.powers[training * blocks..][..blocks], &mut self.weights[training * blocks..][..blocks]);
            vectorised!(self.isa, simd => for (block, (powers, rotation)) in powers.iter_mut().zip(rotations).enumerate() {
                let residuals = column(simd, &self.residuals[training * antennas * blocks..], (antennas, blocks), block);
                for (power, value) in powers.iter_mut().zip(matrix::apply(simd, rotation, &residuals[..antennas])) {
                    power.store(value.norm_sqr() * unbias);
                }
            });
            weights.copy_from_slice(powers);
            for dimension in 0..antennas {
                self.neighbours.average(weights, |column| &mut column[dimension]);
                self.scratch.clear();
                self.scratch.extend(grid.lanes.places().map(|(block, lane)| weights[block][dimension].0[lane]));
                total += self.scratch.iter().sum::<f32>();
                let level = median(&mut self.scratch).max(floor);
                least = least.min(level);
                for local in weights.iter_mut().flat_map(|column| &mut column[dimension].0) {
                    *local = if *local > LEAST_EXCESS * level { local.recip() } else { level.recip() };
                }
            }
        }
        (least, total / (self.trainings * antennas * tones) as f32)
    }

    /// Writes the steady noise of each dimension. Each sub-band takes it from the trainings that were quiet there, and under their `ceilings`.
    /// Gives this frame's own level in the dimensions that have no interference, and the error that hits leave on each side.
    fn measure_noise(
        &mut self,
        grid: &Grid,
        errors: Errors,
        (expects_bursts, ceilings): (bool, [f32; 2 * MAX_ANTENNAS]),
        out: &mut ChannelEstimate,
    ) -> (f32, [f32; 2]) {
        let mut of_sides = [0.0; 2];
        let (blocks, trainings) = (self.blocks, self.trainings);
        let (mut quietest, mut loudest, mut levels) = (f32::INFINITY, 0.0_f32, [f32::INFINITY; MAX_ANTENNAS]);
        vectorised!(self.isa, simd => for dimension in 0..self.antennas {
            let zero = Real::splat(simd, 0.0);
            let (mut energies, mut least) = ([zero; 2 * MAX_ANTENNAS], zero + f32::MAX);
            for (energy, powers) in energies.iter_mut().zip(self.powers.chunks(blocks)).take(trainings) {
                powers.iter().for_each(#[inline(always)] |powers| *energy += powers[dimension].load(simd));
                least = least.min(*energy);
            }
            let (tolerance, mut quiet_count, mut of_hits) = (1.0 + 7.0 / (blocks as f32).sqrt(), zero, zero);
            self.squares.fill(Reals::default());
            for (training, (&energy, powers)) in energies.iter().zip(self.powers.chunks(blocks)).enumerate().take(trainings) {
                // Distortion comes from the direction of the port being trained, so a port is compared with itself.
                let limit = if expects_bursts { least } else { energies[training ^ 1].min(least * LOUDEST_PORT) };
                let is_quiet = energy.simd_le(limit.min(ceilings[training] * blocks as f32) * tolerance).select(zero + 1.0, zero);
                quiet_count += is_quiet;
                // Where one side was hit, the channel there is known only as well as that side, or the other, shows it.
                let of_hit = (energy * (errors.of_hit / blocks as f32)).min(errors.change) * (-is_quiet + 1.0) * (2.0 / trainings as f32);
                of_hits += of_hit;
                of_sides[training % 2] += of_hit.reduce_sum() / (grid.lanes_in_use() * self.antennas) as f32;
                for (square, powers) in self.squares.iter_mut().zip(powers) {
                    square.store(powers[dimension].load(simd).mul_add(is_quiet, square.load(simd)));
                }
            }
            let stand_in = quiet_count.simd_gt(zero).select(zero, zero + ceilings.into_iter().fold(f32::MAX, f32::min));
            self.squares.iter_mut().for_each(#[inline(always)] |square| square.store(square.load(simd) / quiet_count.max(1.0) + stand_in));
            let squares = (quiet_count.reduce_sum() / 16.0).round().max(1.0) as usize;
            let samples = NoiseSamples { tones: &self.squares, squares, power_gain: f64::from(out.gain).powi(2), floor: errors.floor };
            let (level, now) = self.noise[dimension].measure(simd, &samples, &mut self.variances);
            let mut total = zero;
            for (block, variance) in self.variances.iter().enumerate() {
                let steady = variance.load(simd) * (self.leverage[block].load(simd) + 1.0);
                out.weights[block][dimension].store(steady.recip());
                out.variances[block][dimension].store(steady + of_hits);
                total += self.squares[block].load(simd);
            }
            levels[dimension] = now;
            loudest = loudest.max(total.reduce_sum() / grid.lanes.tones as f32);
            if level > 2.0 * errors.floor {
                quietest = quietest.min(level);
            }
        });
        let ratio = loudest / quietest;
        out.interference.steady_db = if ratio > LEAST_STEADY_RATIO { to_db(ratio.into()) as f32 } else { 0.0 };
        let limit = 2.5 * levels.into_iter().fold(f32::INFINITY, f32::min);
        let quiet = || levels.into_iter().filter(|&level| level <= limit);
        (quiet().sum::<f32>() / quiet().count() as f32, of_sides)
    }

    fn write_line(&mut self, grid: &Grid, basis: &DelayBasis, layout: Layout, out: &mut ChannelEstimate) {
        let (antennas, blocks) = (self.antennas, self.blocks);
        vectorised!(self.isa, simd => for (row, own) in self.residuals.chunks_mut(blocks).zip(self.coefficients.chunks(basis.len())) {
            row.iter_mut().for_each(#[inline(always)] |values| values.store(Complex::zero(simd)));
            basis.add(simd, own.iter().copied(), row);
        });
        out.set_line(grid, layout, true, &|antenna, port, part| {
            &self.residuals[((port * antennas + antenna) * 2 + part) * blocks..]
        });
    }
}

/// What the estimate's errors add to the noise.
#[derive(Clone, Copy)]
struct Errors {
    /// As a share of the noise of a training that was hit.
    of_hit: f32,
    /// The channel's change between the trainings.
    change: f32,
    /// The least noise to believe.
    floor: f32,
}
