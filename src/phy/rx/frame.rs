//! A received frame as a value. It owns all that the stages have made of it, and its type says how far it has come.

use std::marker::PhantomData;
use std::mem::swap;

use crate::base::lanes::{Column, Complexes, Reals};
use crate::coding::FirstTry;
use crate::loading::Loading;
use crate::mimo;
use crate::phy::acquisition::Arrival;
use crate::phy::equalisation::evm::EvmMeter;
use crate::phy::equalisation::soft_bits::SoftBits;
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::fft::Spectrum;
use crate::phy::frame::grid::Grid;
use crate::phy::frame::mapping::Mapping;
use crate::phy::settings::Settings;

/// It has its tones, and their channel.
pub enum Estimated {}
/// It has its payload's LLRs too.
pub enum Detected {}
/// It has its payload's bytes too.
pub enum Decoded {}

pub struct Frame<Stage> {
    pub arrival: Arrival,
    /// Until it is known, the frame passes the later stages untouched.
    is_loading_known: bool,
    pub(super) buffers: Box<FrameBuffers>,
    stage: PhantomData<Stage>,
}

/// The memory of one frame. It is used again and again, and nothing that it held affects the next frame.
pub struct FrameBuffers {
    pub(super) spectrum: Spectrum,
    pub(super) channel: ChannelEstimate,
    pub(super) clock_offset_ppm: f64,
    /// For each symbol, the noise that a burst added to each dimension. It is empty if none was looked for.
    pub(super) hits: Vec<Option<Column<Reals>>>,
    pub(super) loading: Loading,
    pub(super) mapping: Mapping,
    pub(super) soft_bits: SoftBits,
    pub(super) first_try: FirstTry,
    pub(super) bytes: Vec<u8>,
    /// The redundancy for earlier frames that its payload begins with: how many bits, and their LLRs.
    pub(super) redundancy_bits: usize,
    pub(super) redundancy: SoftBits,
}

impl FrameBuffers {
    pub fn new(settings: &Settings, mimo: &mimo::Settings) -> Box<Self> {
        let grid = Grid::new(&settings.profile);
        let mapping = || Mapping::robust(&grid, settings.tx_antennas, 2);
        let mut soft_bits = SoftBits::new(grid.lanes, settings.usual_coded_bits());
        let joint = mimo.scheme.and_then(|scheme| scheme.rules().joint.as_ref());
        soft_bits.joint_decoder =
            joint.map(|joint| (joint.decoder)(settings.usual_frame_samples(), settings.usual_coded_bits()));
        Box::new(Self {
            spectrum: Spectrum::new(settings, &grid),
            channel: ChannelEstimate::new(settings),
            clock_offset_ppm: 0.0,
            hits: Vec::with_capacity(settings.usual_symbols()),
            loading: mapping().loading,
            mapping: mapping(),
            soft_bits,
            first_try: FirstTry::new(settings.usual_coded_bits()),
            bytes: Vec::with_capacity(settings.usual_coded_bits() / 8),
            redundancy_bits: 0,
            redundancy: SoftBits {
                llrs: Vec::with_capacity(settings.usual_coded_bits()),
                ..SoftBits::new(grid.lanes, 0)
            },
        })
    }
}

/// What is kept of a transmitter's frames for those who watch the link.
pub struct Measurement {
    /// These three are of the last frame. The CFO is a share of the sample rate.
    pub channel: ChannelEstimate,
    pub carrier_offset: f64,
    pub clock_offset_ppm: f64,
    /// Of the last payload: its last equalised symbols, for each block and layer, and its EVM if that was measured.
    pub symbols: Vec<Column<Complexes>>,
    pub evm: Option<EvmMeter>,
}

impl Measurement {
    pub fn new(settings: &Settings) -> Self {
        let lanes = Grid::new(&settings.profile).lanes;
        Self {
            channel: ChannelEstimate::new(settings),
            carrier_offset: 0.0,
            clock_offset_ppm: 0.0,
            symbols: vec![Column::default(); lanes.blocks],
            evm: None,
        }
    }
}

impl<Stage> Frame<Stage> {
    pub fn channel(&self) -> &ChannelEstimate {
        &self.buffers.channel
    }

    pub fn is_loading_known(&self) -> bool {
        self.is_loading_known
    }

    /// Whether it has a payload that can be decoded.
    pub(super) fn has_payload(&self) -> bool {
        self.is_loading_known && self.arrival.header.payload_symbols > 0
    }

    pub fn recycle(self) -> Box<FrameBuffers> {
        self.buffers
    }

    /// Once it has been detected, only the antennas' own channel is wanted.
    pub(super) fn undo_port_rotation(&mut self) {
        if self.is_loading_known {
            self.buffers.channel.undo_port_rotation(self.arrival.header.port_rotation(&self.buffers.loading));
        }
    }

    pub(super) fn into_stage<Next>(self) -> Frame<Next> {
        let Self { arrival, is_loading_known, buffers, .. } = self;
        Frame { arrival, is_loading_known, buffers, stage: PhantomData }
    }
}

impl Frame<Estimated> {
    pub(super) fn new(arrival: Arrival, mut buffers: Box<FrameBuffers>) -> Self {
        (buffers.redundancy_bits, buffers.first_try.may_ask_for_more) = (0, false);
        Self { arrival, is_loading_known: false, buffers, stage: PhantomData }
    }

    /// Its payload was sent with `loading`, from as many antennas as the header says.
    pub fn set_loading(&mut self, loading: &Loading) {
        let own = &mut self.buffers.loading;
        own.copy_from(loading);
        if self.arrival.header.is_lone {
            (own.is_shaped, own.is_layered) = (false, false);
        }
        self.is_loading_known = true;
    }

    /// With the loading that was set, its payload begins with so many `bits` of redundancy. False if it has no room for those.
    pub fn set_redundancy(&mut self, bits: u64, may_ask_for_more: bool) -> bool {
        let (slots, stride_bits) = self.buffers.loading.stride();
        let is_joint = self.buffers.loading.spatial.rules().joint.is_some();
        let fits =
            bits <= if is_joint { 0 } else { (self.arrival.header.payload_symbols / slots * stride_bits) as u64 };
        (self.buffers.redundancy_bits, self.buffers.first_try.may_ask_for_more) =
            (if fits { bits as usize } else { 0 }, may_ask_for_more);
        fits
    }
}

impl Frame<Decoded> {
    /// The decoder's best guess. It is empty if there was no payload, or if its loading is unknown.
    pub fn payload(&self) -> &[u8] {
        &self.buffers.bytes
    }

    pub fn first_try(&self) -> &FirstTry {
        &self.buffers.first_try
    }

    pub fn redundancy_llrs(&self) -> &[i8] {
        bytemuck::cast_slice(&self.buffers.redundancy.llrs[..self.buffers.redundancy_bits])
    }

    /// Ends the frame, and moves what it measured to `kept`.
    pub fn recycle_into(mut self, kept: &mut Measurement) -> Box<FrameBuffers> {
        swap(&mut kept.channel, &mut self.buffers.channel);
        (kept.carrier_offset, kept.clock_offset_ppm) = (self.arrival.carrier_offset(), self.buffers.clock_offset_ppm);
        if !self.buffers.bytes.is_empty() {
            swap(&mut kept.symbols, &mut self.buffers.soft_bits.last_symbols);
            swap(&mut kept.evm, &mut self.buffers.soft_bits.evm);
        }
        self.recycle()
    }
}
