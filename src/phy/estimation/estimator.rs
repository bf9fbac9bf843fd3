//! Chooses how a frame's channel is estimated: plain LS with smoothing, unless there is interference.

use super::bursts::{BurstFinder, Excess};
use super::csi::{ChannelEstimate, Interference};
use super::defence::Defender;
use super::delay_basis::DelayBasis;
use super::delay_spread::DelaySpread;
use super::least_squares::{LsEstimator, Residuals};
use super::whitened::WhitenedEstimator;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::Grid;
use crate::phy::settings::{Estimator, Settings};
use crate::phy::tracking::phase::PhaseFit;

pub struct ChannelEstimator {
    method: Estimator,
    basis: DelayBasis,
    plain: LsEstimator,
    whitened: WhitenedEstimator,
    bursts: BurstFinder,
    defender: Defender,
    pub delay_spread: DelaySpread,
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
        }
    }

    pub fn forget(&mut self) {
        self.plain.forget();
        self.whitened.forget();
        self.defender.forget();
        self.delay_spread.forget();
    }

    /// Estimates the channel, from both trainings if the frame `is_closed`. It learns nothing, so it may be repeated.
    pub fn estimate(
        &mut self,
        grid: &Grid,
        frame: (&Spectrum, Layout),
        pilots: &PhaseFit,
        is_closed: bool,
        out: &mut ChannelEstimate,
    ) {
        self.basis.reach(frame.1.prefix_samples.max(grid.profile.prefix_samples()));
        (out.tx_antennas, out.interference, out.spreads_in_time) = (frame.1.ports, Interference::default(), false);
        let whitens = match self.plain.fit(grid, &self.basis, frame, is_closed) {
            Residuals::White => self.defender.is_wary() || pilots.hits > 1,
            Residuals::Interference => true,
            Residuals::LongChannel => false,
        };
        if whitens && is_closed && self.method == Estimator::Smoothed {
            self.whitened.update(grid, &self.basis, frame, pilots, self.defender.is_wary(), out);
        } else {
            self.plain.smooth(grid, &self.basis, frame.1, is_closed, out);
        }
        out.extend_to_pilots(grid);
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
            self.bursts.find(grid, frame, pilots, out, self.defender.is_wary(), hits);
        }
        let is_hit = frame.1.trainings().any(|symbol| pilots.symbols[symbol].is_hit);
        self.delay_spread.learn(grid, frame, is_hit, out);
        self.defender.plan(hits, frame.1, ici_share * out.snr, out);
    }
}
