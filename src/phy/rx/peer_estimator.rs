//! What the receiver learns of one transmitter from frame to frame: its clock, its channel and its impairments.

use super::frame::FrameBuffers;
use crate::phy::acquisition::Arrival;
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::estimation::estimator::ChannelEstimator;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::Grid;
use crate::phy::impairments::doppler::DopplerCanceller;
use crate::phy::impairments::phase_noise::IciCanceller;
use crate::phy::impairments::tx_iq::TxImbalance;
use crate::phy::settings::Settings;
use crate::phy::tracking::tracker::Tracker;

pub struct PeerEstimator {
    pub(super) tracker: Tracker,
    pub(super) estimator: ChannelEstimator,
    tx_imbalance: TxImbalance,
    doppler: DopplerCanceller,
    ici: IciCanceller,
}

impl PeerEstimator {
    pub fn new(settings: &Settings) -> Self {
        let grid = Grid::new(&settings.profile);
        Self {
            tracker: Tracker::new(settings, &grid),
            estimator: ChannelEstimator::new(settings, &grid),
            tx_imbalance: TxImbalance::new(settings, &grid),
            doppler: DopplerCanceller::new(&grid, settings.rx_antennas),
            ici: IciCanceller::new(settings, &grid),
        }
    }

    /// Becomes as good as new, in the same memory.
    pub fn forget(&mut self) {
        let Self { tracker, estimator, tx_imbalance, doppler: _, ici } = self;
        tracker.offsets.forget();
        estimator.forget();
        tx_imbalance.forget();
        ici.forget();
    }

    /// Estimates the channel, from all its trainings if the frame `is_closed`. It learns nothing, so it may be repeated.
    pub(super) fn estimate(
        &mut self,
        grid: &Grid,
        frame: (&Spectrum, Layout),
        is_closed: bool,
        channel: &mut ChannelEstimate,
    ) {
        self.estimator.estimate(grid, frame, &self.tracker.phases, is_closed, channel);
    }

    /// Cancels the transmitter's IQ image and the ICI of Doppler and phase noise in a whole frame, finds its bursts, and learns from it.
    pub(super) fn conclude(
        &mut self,
        grid: &Grid,
        &Arrival { layout, advance_samples, .. }: &Arrival,
        frame: &mut FrameBuffers,
    ) {
        let FrameBuffers { spectrum, channel, hits, .. } = frame;
        self.tracker.offsets.remember();
        if self.doppler.cancel(grid, spectrum, (layout, advance_samples), channel) {
            self.tracker.refine(grid, spectrum);
            self.estimate(grid, (spectrum, layout), true, channel);
        }
        if self.tx_imbalance.learn(grid, (spectrum, layout), channel) {
            self.tx_imbalance.cancel(spectrum, channel);
            self.tracker.refine(grid, spectrum);
            self.estimate(grid, (spectrum, layout), true, channel);
        }
        if self.ici.cancel(grid, spectrum, &self.tracker.phases, channel.snr) {
            self.estimate(grid, (spectrum, layout), true, channel);
            // What is left of the ICI differs much from symbol to symbol, so a codeword should see its average.
            channel.spreads_in_time = true;
        }
        let (pilots, motion) = ((&self.tracker.phases, &self.tracker.offsets.scales[..]), channel.motion);
        self.estimator.doppler.learn(
            channel.isa,
            pilots,
            motion.filter(|_| layout.segments() == 1),
            layout.symbol_samples(),
        );
        channel.fading = self.estimator.doppler.fading;
        self.estimator.conclude(grid, (spectrum, layout), &self.tracker.phases, self.ici.share(), (channel, hits));
    }
}
