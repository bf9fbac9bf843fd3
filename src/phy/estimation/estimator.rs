//! Chooses how a frame's channel is estimated: plain LS with smoothing, unless there is interference.
//!
//! Either takes two groups of trainings. A frame with midambles is taken a pair at a time, and interpolated by the fading model.

use super::bursts::{BurstFinder, Excess};
use super::csi::{ChannelEstimate, Interference};
use super::defence::Defender;
use super::delay_basis::DelayBasis;
use super::delay_spread::DelaySpread;
use super::least_squares::{LsEstimator, Residuals};
use super::whitened::WhitenedEstimator;
use crate::base::lanes::{Matrices, Real};
use crate::base::simd::*;
use crate::phy::fading::doppler::DopplerEstimator;
use crate::phy::fading::model::Fading;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::{Grid, Side};
use crate::phy::settings::{Estimator, Settings};
use crate::phy::tracking::phase::PhaseFit;

/// Midambles are interpolated for at least so many radians of Doppler between two, as the sender saw a need for them.
const LEAST_SEGMENT_RAD: f32 = 1.0;

pub struct ChannelEstimator {
    method: Estimator,
    basis: DelayBasis,
    plain: LsEstimator,
    whitened: WhitenedEstimator,
    bursts: BurstFinder,
    defender: Defender,
    pub delay_spread: DelaySpread,
    pub doppler: DopplerEstimator,
    /// The error of each group of trainings, and the noise of each pair with its segment.
    errors: Vec<f32>,
    noises: Vec<(f32, usize)>,
}

impl ChannelEstimator {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        Self {
            method: settings.estimator,
            basis: DelayBasis::new(grid, settings.adapts_prefix),
            plain: LsEstimator::new(settings, grid),
            whitened: WhitenedEstimator::new(settings, grid),
            bursts: BurstFinder::new(settings, grid),
            defender: Defender::new(grid.lanes.blocks, settings.rx_antennas),
            delay_spread: DelaySpread::new(settings),
            doppler: DopplerEstimator::default(),
            errors: Vec::with_capacity(settings.usual_symbols()),
            noises: Vec::with_capacity(settings.usual_symbols()),
        }
    }

    pub fn forget(&mut self) {
        self.plain.forget();
        self.whitened.forget();
        self.defender.forget();
        self.delay_spread.forget();
        self.doppler = DopplerEstimator::default();
    }

    /// Estimates the channel, from all its trainings if the frame `is_closed`. It learns nothing, so it may be repeated.
    pub fn estimate(
        &mut self,
        grid: &Grid,
        frame: (&Spectrum, Layout),
        pilots: &PhaseFit,
        is_closed: bool,
        out: &mut ChannelEstimate,
    ) {
        self.basis.reach(frame.1.prefix_samples.max(grid.profile.prefix_samples()));
        (out.tx_antennas, out.spreads_in_time, out.fading) = (frame.1.ports, false, self.doppler.fading);
        out.curve.groups = 0;
        if is_closed && frame.1.segments() > 1 {
            self.estimate_curve(grid, frame, pilots, out);
        } else {
            self.estimate_line(grid, frame, pilots, is_closed, out);
            out.signals = out.powers();
        }
        if out.is_rotated {
            out.signals = [out.signals.iter().sum::<f32>() / out.rx_antennas as f32; _];
        }
    }

    fn estimate_curve(
        &mut self,
        grid: &Grid,
        (spectrum, layout): (&Spectrum, Layout),
        pilots: &PhaseFit,
        out: &mut ChannelEstimate,
    ) {
        let (isa, segments, ports, blocks) = (out.isa, layout.segments(), layout.ports, grid.lanes.blocks);
        let ([mut channel, mut room], mut energy) = ([Matrices::default(); 2], 0.0);
        out.curve.begin(isa, grid, segments + 1, ports);
        self.errors.clear();
        self.noises.clear();
        for segment in (0..=segments).step_by(2).map(|segment| segment.min(segments - 1)) {
            let pair = layout.around(segment);
            let of_hits = self.estimate_line(grid, (spectrum, pair), pilots, true, out);
            let noise = out.powers().iter().sum::<f32>() / out.snr.max(1e-6);
            self.noises.push((noise, segment));
            // With an odd number of groups, the last pair has only one that is new.
            for side in [Side::Opening, Side::Closing].into_iter().skip(self.errors.len() - segment) {
                self.errors.push(of_hits[side as usize]);
                energy += vectorised!(isa, simd => {
                    let mut energy = Real::splat(simd, 0.0);
                    for (port, block) in (0..ports).flat_map(|port| (0..=blocks).map(move |block| (port, block))) {
                        out.line(simd, block, pair.training(port, side) as f32 - out.centre_symbol, &mut channel);
                        energy += out.curve.set_knot(simd, (pair.group(side), port), block, &channel) * f32::from(block < blocks);
                    }
                    energy.reduce_sum()
                });
            }
        }
        // The frame takes its noise from the last pair, unless a burst made that one louder than most.
        let (power, last) =
            (energy / ((segments + 1) * ports * grid.lanes.tones) as f32 + 1e-20, self.noises.len() - 1);
        let noise_of = |group: usize| self.noises[group / 2].0;
        self.errors
            .iter_mut()
            .enumerate()
            .for_each(|(group, error)| *error += Fading::training_error(power / noise_of(group)));
        let mut noise = self.noises[last].0;
        let (_, &mut (usual_noise, segment), _) =
            self.noises.select_nth_unstable_by(last / 2, |a, b| a.0.total_cmp(&b.0));
        if noise > 1.5 * usual_noise {
            self.estimate_line(grid, (spectrum, layout.around(segment)), pilots, true, out);
            noise = usual_noise;
        }
        out.snr = power / noise.max(1e-20);
        let powers = out.powers();
        out.signals = powers.map(|own| own * power / powers.iter().sum::<f32>().max(1e-20));
        // What hits did to the trainings is in the filters' error instead, where it is in its own time.
        for (variances, weights) in out.variances.iter_mut().flatten().zip(out.weights.iter().flatten()) {
            variances.0 = weights.0.map(|weight| weight.max(1e-20).recip());
        }

        let least =
            Fading { rad_per_sample: LEAST_SEGMENT_RAD / layout.segment_samples(), moving_share: 1.0, ..out.fading };
        let fading = if out.fading.rad_per_sample > least.rad_per_sample { out.fading } else { least };
        out.curve.interpolator.plan(layout, ports, fading, |group| self.errors[group], Fading::training_error(out.snr));
        out.centre_symbol = 0.5 * (layout.symbols() - 1) as f32;
        let moment = out.moment(out.centre_symbol);
        vectorised!(isa, simd => for block in 0..=blocks {
            out.at(simd, block, &moment, &mut room, &mut channel);
            out.centre[block] = channel;
        });
    }

    /// Gives the error that bursts leave in each of the two trainings.
    fn estimate_line(
        &mut self,
        grid: &Grid,
        frame: (&Spectrum, Layout),
        pilots: &PhaseFit,
        is_closed: bool,
        out: &mut ChannelEstimate,
    ) -> [f32; 2] {
        let mut of_hits = [0.0; 2];
        out.interference = Interference::default();
        let whitens = match self.plain.fit(grid, &self.basis, frame, is_closed) {
            Residuals::White => self.defender.is_wary() || pilots.hits > 1,
            Residuals::Interference => true,
            Residuals::LongChannel => false,
        };
        if whitens && is_closed && self.method == Estimator::Smoothed {
            of_hits = self.whitened.update(grid, &self.basis, frame, pilots, self.defender.is_wary(), out);
        } else {
            self.plain.smooth(grid, &self.basis, frame.1, is_closed, out);
        }
        out.extend_to_pilots(grid);
        of_hits
    }

    /// Learns from the last estimate of a whole frame, finds its bursts, and completes what it tells rate control.
    pub fn conclude(
        &mut self,
        grid: &Grid,
        frame: (&Spectrum, Layout),
        pilots: &PhaseFit,
        ici_share: f32,
        (out, hits): (&mut ChannelEstimate, &mut Vec<Option<Excess>>),
    ) {
        if out.is_rotated {
            self.whitened.commit()
        } else {
            self.plain.commit()
        }
        if pilots.hits > 0 || out.is_rotated {
            self.bursts.find(grid, frame, pilots, out, self.defender.vigilance(), hits);
        }
        let is_hit = frame.1.trainings().any(|symbol| pilots.symbols[symbol].is_hit);
        self.delay_spread.learn(grid, frame, is_hit, out);
        self.defender.plan(hits, frame.1, ici_share * out.snr, out);
    }
}
