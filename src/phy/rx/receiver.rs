//! The two stages that work on the stream of samples: sync, and then the FFT and the channel estimate.
//!
//! A `Receiver` holds what belongs to the radio. What belongs to a transmitter is in a [`PeerEstimator`].

use std::f64::consts::PI;
use std::ops::Range;

use super::frame::{Estimated, Frame, FrameBuffers};
use super::peer_estimator::PeerEstimator;
use super::robust::{Heard, RobustDecoder};
use crate::base::Samples;
use crate::base::simd::Isa;
use crate::mimo;
use crate::phy::acquisition::{Acquisition, Arrival, LEAD_IN_SAMPLES, Step, Trial};
use crate::phy::equalisation::evm::EvmMeter;
use crate::phy::estimation::closing::is_closed;
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::estimation::delay_spread::usual_advance;
use crate::phy::fft::{FrameFft, Spectrum};
use crate::phy::frame::grid::Grid;
use crate::phy::frame::header::HeaderFault;
use crate::phy::frame::{Header, Layout, Profile};
use crate::phy::impairments::spurs::SpurCanceller;
use crate::phy::settings::Settings;
use crate::phy::sync::input::{Input, Levels};

/// The inter-carrier interference (ICI) that residual CFO may cause, as a share of the noise.
const BEARABLE_ICI: f64 = 0.05;

pub struct Receiver {
    grid: Grid,
    isa: Isa,
    input: Input,
    pub acquisition: Acquisition,
    spurs: SpurCanceller,
    fft: FrameFft,
    /// The first symbols of a frame that is still coming, and the channel of its first port.
    opening: (Spectrum, ChannelEstimate),
    robust: RobustDecoder,
    /// Whether the control section of that frame has been tried.
    has_tried_control: bool,
    /// Whether each payload is to have its EVM measured.
    pub measures_evm: bool,
}

impl Receiver {
    /// The most samples to push between two searches if no buffer is to grow.
    pub const USUAL_PUSH_SAMPLES: usize = 1 << 14;

    pub fn new(settings: &Settings, mimo: &mimo::Settings) -> Self {
        let (grid, isa) = (Grid::new(&settings.profile), settings.isa);
        let capacity = 2 * (settings.usual_frame_samples() + Self::USUAL_PUSH_SAMPLES);
        Self {
            isa,
            input: Input::new(isa, settings.rx_antennas, capacity, LEAD_IN_SAMPLES as usize),
            acquisition: Acquisition::new(settings),
            spurs: SpurCanceller::new(settings),
            fft: FrameFft::new(settings, &grid),
            opening: (Spectrum::new(settings, &grid), ChannelEstimate::new(settings)),
            robust: RobustDecoder::new(settings, mimo, &grid),
            has_tried_control: false,
            measures_evm: false,
            grid,
        }
    }

    pub fn profile(&self) -> &Profile {
        &self.grid.profile
    }

    pub fn levels(&self) -> Levels {
        self.input.levels
    }

    /// Takes a range of `block`. A frame that was found before this can no longer be estimated.
    pub fn push(&mut self, block: &Samples, range: Range<usize>) {
        self.release();
        self.input.push(block, range);
    }

    pub fn push_silence(&mut self, count: usize) {
        self.release();
        self.input.push_silence(count);
    }

    fn release(&mut self) {
        self.input.release_before(self.acquisition.earliest_needed());
    }

    /// How much silence would see the frame now being received to its end.
    pub fn samples_awaited(&self) -> usize {
        self.acquisition.samples_awaited(&self.input)
    }

    /// The next frame whose samples are all here. Headers are read with what is known of the `likeliest` sender.
    pub fn find_frame(&mut self, likeliest: &mut PeerEstimator) -> Option<Arrival> {
        loop {
            match self.acquisition.advance(&self.input)? {
                Step::Whole(arrival) => return Some(arrival),
                Step::Read(trial) => {
                    self.has_tried_control = false;
                    let header = self.read_header(trial, likeliest);
                    self.acquisition.take_header(trial, header, &likeliest.estimator.delay_spread);
                }
            }
        }
    }

    fn read_header(&mut self, trial: Trial, peer: &mut PeerEstimator) -> Result<Header, HeaderFault> {
        let Self { grid, input, fft, opening: (spectrum, channel), .. } = self;
        let (alignment, layout) = (trial.alignment, Layout::bare(&grid.profile, 1));
        let (advance, symbols) = (usual_advance(layout.prefix_samples), layout.header().end);
        fft.transform(grid, (input, alignment), (layout, advance), trial.copies * symbols, spectrum);
        if trial.tracks {
            peer.tracker.correct(grid, spectrum, layout, false);
        }
        spectrum.add_copies(symbols);
        channel.gain = alignment.gain;
        peer.estimate(grid, (spectrum, layout), false, channel);
        self.robust.header(grid, Heard { spectrum, channel, hits: &[] }, layout, self.acquisition.network)
    }

    /// The frame that is still coming, if its control section is here and has not been tried.
    pub fn frame_with_early_control(&self) -> Option<Arrival> {
        self.acquisition.awaited().filter(|arrival @ Arrival { layout, .. }| {
            !self.has_tried_control
                && layout.control_symbols > 0
                && self.input.end() >= arrival.end_of(layout.extent(layout.control()).end)
        })
    }

    /// The control message of that frame, from its opening training alone.
    pub fn early_control(&mut self, arrival: &Arrival, peer: &mut PeerEstimator) -> Option<&[u8]> {
        self.has_tried_control = true;
        let Self { grid, input, fft, opening: (spectrum, channel), .. } = self;
        let layout = arrival.layout;
        let window = (layout, arrival.advance_samples);
        fft.transform(grid, (input, arrival.alignment), window, layout.extent(layout.control()).end, spectrum);
        peer.tracker.correct(grid, spectrum, layout, false);
        channel.gain = arrival.alignment.gain;
        peer.estimate(grid, (spectrum, layout.first_port()), false, channel);
        self.robust.control(grid, Heard { spectrum, channel, hits: &[] }, arrival)
    }

    /// The control message of a whole frame, if it has one that can be read.
    pub fn control(&mut self, frame: &Frame<Estimated>) -> Option<&[u8]> {
        let FrameBuffers { spectrum, channel, hits, .. } = &*frame.buffers;
        self.robust.control(&self.grid, Heard { spectrum, channel, hits }, &frame.arrival)
    }

    /// Takes the frame that was just found into `buffers`, as corrected tones with their channel.
    pub fn estimate(
        &mut self,
        mut arrival: Arrival,
        peer: &mut PeerEstimator,
        mut buffers: Box<FrameBuffers>,
    ) -> Frame<Estimated> {
        buffers.hits.clear();
        let is_closed = self.demodulate(&mut arrival, peer, &mut buffers);
        self.fft.jumps.clear();
        if is_closed {
            peer.conclude(&self.grid, &arrival, &mut buffers);
            self.acquisition.expect_interference(buffers.channel.interference.is_present());
        } else {
            self.acquisition.search_inside(&arrival);
        }
        buffers.clock_offset_ppm = peer.tracker.offsets.clock_offset_ppm();
        if self.measures_evm {
            buffers.soft_bits.evm.get_or_insert_with(|| EvmMeter::new(self.grid.lanes.blocks));
        }
        Frame::new(arrival, buffers)
    }

    /// Cancels spurs, runs the FFT, takes out any steps, follows the pilots and makes a first estimate. False if the frame lost its end.
    fn demodulate(&mut self, arrival: &mut Arrival, peer: &mut PeerEstimator, frame: &mut FrameBuffers) -> bool {
        let Self { grid, input, spurs, fft, .. } = self;
        let FrameBuffers { spectrum, channel, .. } = frame;
        let (layout, start) = (arrival.layout, arrival.alignment.start);
        let samples = (arrival.end_of(layout.symbols()) - start) as usize;
        spurs.cancel(input, start, samples);
        let random =
            layout.offset_samples(layout.control().start)..layout.offset_samples(layout.symbols() - layout.ports);
        fft.imbalance.learn(self.isa, input, start + random.start as u64, random.len());
        channel.gain = arrival.alignment.gain;

        let (alignment, window) = (&mut arrival.alignment, (layout, arrival.advance_samples));
        let mut is_first_pass = true;
        loop {
            fft.transform(grid, (input, *alignment), window, layout.symbols(), spectrum);
            let is_closed = is_closed(self.isa, grid, spectrum, layout);
            peer.tracker.correct(grid, spectrum, layout, is_closed);
            peer.estimate(grid, (spectrum, layout), is_closed, channel);
            // Fading moves the frequency too, within its Doppler shift on either side.
            let by_fading = 2.0 * channel.fading.rad_per_sample * layout.symbol_samples() as f32;
            let least_rad_per_symbol = (12.0 * BEARABLE_ICI as f32 / channel.snr).sqrt().max(by_fading);
            if peer.tracker.find_jump(grid, least_rad_per_symbol).is_some_and(|jump| fft.jumps.try_push(jump).is_ok()) {
                continue;
            }
            if !is_closed {
                return false;
            }
            // The pilots know the CFO better than the preamble did. If the tones leak for it, or for a spur, start again.
            let residual_turns = peer.tracker.offsets.cfo_turns_per_sample();
            alignment.cfo_turns_per_sample += residual_turns;
            let ici = (PI * residual_turns * grid.profile.fft_size() as f64).powi(2) / 3.0;
            let found_spur = is_first_pass && spurs.find(input, (*alignment, samples), grid, channel);
            if !std::mem::take(&mut is_first_pass) || !found_spur && ici * f64::from(channel.snr) < BEARABLE_ICI {
                return true;
            }
        }
    }
}
