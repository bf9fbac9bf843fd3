//! The noise that bursts of interference add to each symbol, sub-band and dimension of a frame.
//!
//! At a strong code's threshold, decisions are too often wrong to show the noise. So it is taken from the pilots'
//! residuals, interpolated across the band, and from the energy of each sub-band, which shows a loud narrow burst
//! between two pilots. The detector weights each cell by it, which nulls the burst or makes an erasure of the cell.

use super::csi::ChannelEstimate;
use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Column, Complex, LANES, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::mimo::matrix;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::Grid;
use crate::phy::settings::Settings;
use crate::phy::tracking::phase::PhaseFit;

/// A dimension was hit if its pilots' mean noise, or that of any one, is this many times the steady noise.
const LEAST_MEAN_RATIO: f32 = 4.0;
const LEAST_PEAK_RATIO: f32 = 16.0;
/// The mean of an exponential variable over its geometric mean.
const GEOMETRIC_BIAS: f32 = 1.78;
/// The share of a sub-band's interference that the FFT's sidelobes put in the next.
const SPILL: f32 = 0.05;
/// By how many standard deviations a sub-band's energy must stand out, where a burst is unlikely and where it is likely:
/// in a symbol whose pilots were hit, or on a band that is shared.
const SIGNIFICANCE: [f32; 2] = [11.0, 4.0];
/// Steady noise over a run of so many symbols is hardly ever this many times under its mean.
const RUN_SYMBOLS: usize = 8;
const RUN_SCATTER: f32 = 6.0;
/// So many quiet symbols give a section's usual energy.
const QUIET_SYMBOLS: usize = 16;

/// The variance added to each dimension, with a lane for each sub-band.
pub type Excess = Column<Reals>;

/// How often bursts have been seen lately.
#[derive(Clone, Copy, PartialEq)]
pub enum Vigilance {
    Calm,
    Wary,
    Shared,
}

pub struct BurstFinder {
    isa: Isa,
    /// For each pilot, its weight in each sub-band.
    interpolation: Vec<Reals>,
    /// The power of each pilot's residual, for each symbol and dimension.
    powers: Vec<Column<Reals>>,
}

impl BurstFinder {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        let pilots = grid.profile.pilot_tones();
        let mut interpolation = vec![Reals::default(); pilots.len()];
        for lane in 0..LANES {
            let tone =
                grid.profile.data_tones()[(lane * grid.lanes.blocks + grid.lanes.blocks / 2).min(grid.lanes.tones - 1)];
            let above = pilots.partition_point(|&pilot| pilot < tone).clamp(1, pilots.len() - 1);
            let share =
                ((tone - pilots[above - 1]) as f32 / (pilots[above] - pilots[above - 1]) as f32).clamp(0.0, 1.0);
            (interpolation[above - 1].0[lane], interpolation[above].0[lane]) = (1.0 - share, share);
        }
        Self { isa: settings.isa, interpolation, powers: Vec::with_capacity(settings.usual_symbols()) }
    }

    /// Writes the `hits` of each symbol. Unless the `vigilance` is calm, even symbols whose pilots show nothing are searched for loud sub-bands.
    pub fn find(
        &mut self,
        grid: &Grid,
        (spectrum, layout): (&Spectrum, Layout),
        pilots: &PhaseFit,
        channel: &ChannelEstimate,
        vigilance: Vigilance,
        hits: &mut Vec<Option<Excess>>,
    ) {
        let (antennas, pilot_block) = (spectrum.antennas, grid.lanes.blocks);
        let mut steady = channel.variances[pilot_block];
        self.powers.resize(spectrum.symbols, Column::default());
        vectorised!(self.isa, simd => {
            let [mut quiet, mut run] = [[Real::splat(simd, 0.0); MAX_ANTENNAS]; 2];
            let mut quietest_run = [Real::splat(simd, f32::MAX); MAX_ANTENNAS];
            for (symbol, (powers, fit)) in self.powers.iter_mut().zip(pilots.symbols.iter()).enumerate() {
                let mut residuals = [Complex::zero(simd); MAX_ANTENNAS];
                for (antenna, (residual, received)) in residuals.iter_mut().zip(spectrum.pilots(symbol)).enumerate() {
                    *residual = received.load(simd).scale(grid.pilots(symbol).load(simd)) - pilots.channel.at(simd, symbol, antenna);
                }
                let rotated = matrix::rotate(simd, channel.rotation(pilot_block), &residuals[..antennas]);
                for dimension in 0..antennas {
                    powers[dimension].store(rotated[dimension].norm_sqr());
                    quiet[dimension] += rotated[dimension].norm_sqr() * f32::from(!fit.is_hit);
                    run[dimension] += rotated[dimension].norm_sqr() * (RUN_SCATTER / RUN_SYMBOLS as f32);
                    if (symbol + 1) % RUN_SYMBOLS == 0 {
                        (quietest_run[dimension], run[dimension]) = (quietest_run[dimension].min(run[dimension]), Real::splat(simd, 0.0));
                    }
                }
            }
            // A pilot may have a spur that the data tones beside it do not show. Unlike a burst on most symbols, that never pauses.
            for ((steady, quiet), quietest_run) in steady.iter_mut().zip(quiet).zip(quietest_run) {
                let usual = quiet * ((spectrum.symbols - pilots.hits) as f32).recip();
                steady.store(steady.load(simd).max(usual.min(quietest_run)));
            }
        });
        hits.clear();
        hits.extend(self.powers.iter().map(|powers| {
            let mut hit = None;
            for dimension in 0..antennas {
                if let Some(excess) = interpolate(&self.interpolation, &powers[dimension], &steady[dimension]) {
                    hit.get_or_insert(Excess::default())[dimension] = excess;
                }
            }
            hit
        }));
        for section in [layout.control(), layout.payload()] {
            self.add_loud_bands(spectrum, channel, section.map(|symbol| layout.place(symbol)), vigilance, hits);
        }
    }

    /// Raises the excess of the sub-bands that have far more energy than in the quiet symbols of their `section`.
    fn add_loud_bands(
        &self,
        spectrum: &Spectrum,
        channel: &ChannelEstimate,
        section: impl Iterator<Item = usize> + Clone,
        vigilance: Vigilance,
        hits: &mut [Option<Excess>],
    ) {
        let quiet = section.clone().filter(|&symbol| hits[symbol].is_none()).take(QUIET_SYMBOLS);
        let count = quiet.clone().count();
        if count < 2 || vigilance == Vigilance::Calm && section.clone().all(|symbol| hits[symbol].is_none()) {
            return;
        }
        // Energies are judged against the channel's at their own time, so that fading is not taken for a burst.
        let (mut quiet_energies, mut quiet_gains) = <(Column<Reals>, Column<Reals>)>::default();
        for symbol in quiet {
            add_energy(self.isa, spectrum, channel, symbol, &mut quiet_energies);
            add_gain(channel, symbol, &mut quiet_gains);
        }
        let scatter = ((1.0 + 1.0 / count as f32) / channel.lanes.blocks as f32).sqrt();
        for symbol in section {
            let hit = &mut hits[symbol];
            if hit.is_none() && vigilance == Vigilance::Calm {
                continue;
            }
            let (limit, mut energies) = (
                1.0 + SIGNIFICANCE[usize::from(hit.is_some() || vigilance == Vigilance::Shared)] * scatter,
                Column::default(),
            );
            add_energy(self.isa, spectrum, channel, symbol, &mut energies);
            let mut usual = Column::default();
            add_gain(channel, symbol, &mut usual);
            for (dimension, lane) in
                (0..spectrum.antennas).flat_map(|dimension| (0..LANES).map(move |lane| (dimension, lane)))
            {
                let risen = (usual[dimension].0[lane] / quiet_gains[dimension].0[lane]).max((count as f32).recip());
                usual[dimension].0[lane] = risen * quiet_energies[dimension].0[lane];
            }
            for (dimension, (energy, usual)) in energies.iter().zip(usual).enumerate() {
                for lane in (0..LANES).filter(|&lane| energy.0[lane] > limit * usual.0[lane]) {
                    let excess = &mut hit.get_or_insert_default()[dimension];
                    for near in lane.saturating_sub(1)..LANES.min(lane + 2) {
                        let share = if near == lane { 1.0 } else { SPILL };
                        excess.0[near] = excess.0[near].max(share * (energy.0[lane] - usual.0[lane]));
                    }
                }
            }
        }
    }
}

/// The excess in each sub-band, if the pilots' `powers` show any. One pilot says little, so their geometric mean is a floor.
fn interpolate(weights: &[Reals], powers: &Reals, steady: &Reals) -> Option<Reals> {
    let count = weights.len() as f32;
    let ratios = || powers.0.iter().zip(steady.0).take(weights.len()).map(|(power, steady)| power / steady);
    let least_mean = LEAST_MEAN_RATIO.max(1.0 + 8.0 / count.sqrt());
    if ratios().sum::<f32>() < least_mean * count && ratios().all(|ratio| ratio < LEAST_PEAK_RATIO) {
        return None;
    }
    let excesses =
        || powers.0.iter().zip(steady.0).take(weights.len()).map(|(power, steady)| (power - steady).max(0.1 * steady));
    let floor = GEOMETRIC_BIAS * (excesses().map(f32::ln).sum::<f32>() / count).exp();
    Some(Reals(std::array::from_fn(|lane| {
        excesses().zip(weights).map(|(excess, weight)| excess * weight.0[lane]).sum::<f32>().max(floor)
    })))
}

/// Adds the power that the channel and the noise would give a `symbol` in each sub-band and dimension, by the middle block.
fn add_gain(channel: &ChannelEstimate, symbol: usize, sums: &mut Column<Reals>) {
    let (block, moment, rx) = (channel.lanes.blocks / 2, channel.moment(symbol as f32), channel.rx_antennas);
    let [mut gains, mut room] = [Matrices::default(); 2];
    vectorised!(channel.isa, simd => {
        channel.at(simd, block, &moment, &mut room, &mut gains);
        for antenna in 0..channel.tx_antennas {
            let rotated = matrix::rotate(simd, channel.rotation(block), &matrix::column(simd, &gains, rx, antenna)[..rx]);
            for ((sum, gain), noise) in sums.iter_mut().zip(rotated).zip(&channel.variances[block]).take(rx) {
                sum.store(sum.load(simd) + gain.norm_sqr() + noise.load(simd));
            }
        }
    });
}

/// Adds the mean power of a `symbol` in each sub-band and dimension.
fn add_energy(isa: Isa, spectrum: &Spectrum, channel: &ChannelEstimate, symbol: usize, sums: &mut Column<Reals>) {
    let (antennas, blocks) = (spectrum.antennas, channel.lanes.blocks);
    vectorised!(isa, simd => for block in 0..blocks {
        let received = matrix::load(simd, spectrum.block(symbol, block));
        for (sum, value) in sums.iter_mut().zip(matrix::rotate(simd, channel.rotation(block), &received[..antennas])).take(antennas) {
            sum.store(value.norm_sqr().mul_add((blocks as f32).recip(), sum.load(simd)));
        }
    });
}
