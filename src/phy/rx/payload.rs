//! The two stages that any thread may run: detection of a frame's payload, and its decoding.

use super::frame::{Decoded, Detected, Estimated, Frame, FrameBuffers};
use crate::coding::{Decoder, scramble};
use crate::mimo::{self, Detection};
use crate::phy::equalisation::equaliser::{Equaliser, Section};
use crate::phy::frame::grid::Grid;
use crate::phy::frame::shaper::Shaper;
use crate::phy::settings::Settings;

/// It holds only room to work in, so every one of them gives the same result.
pub struct PayloadDecoder {
    grid: Grid,
    mimo: mimo::Settings,
    equaliser: Equaliser,
    shaper: Shaper,
    decoder: Decoder,
}

impl PayloadDecoder {
    pub fn new(settings: &Settings, mimo: &mimo::Settings) -> Self {
        let grid = Grid::new(&settings.profile);
        Self {
            mimo: mimo.clone(),
            equaliser: Equaliser::new(settings.isa, grid.lanes, settings.usual_coded_bits()),
            shaper: Shaper::new(settings.isa, settings.usual_coded_bits()),
            decoder: Decoder::new(settings.isa),
            grid,
        }
    }

    /// Separates the layers, demaps them, and puts their LLRs back in the order of the code.
    pub fn detect(&mut self, mut frame: Frame<Estimated>) -> Frame<Detected> {
        if frame.has_payload() {
            let FrameBuffers { spectrum, channel, hits, loading, mapping, soft_bits, .. } = &mut *frame.buffers;
            mapping.set(&self.grid, loading);
            let (detection, symbols) = (Detection::new(mapping.spatial(), &self.mimo), frame.arrival.layout.payload());
            let section = Section { spectrum, estimate: channel, hits, is_blind: false, mapping, detection, symbols };
            self.equaliser.equalise(&section, soft_bits);
        }
        frame.into_stage()
    }

    /// Undoes the code, any shaping and the scrambler.
    pub fn decode(&mut self, mut frame: Frame<Detected>) -> Frame<Decoded> {
        if !frame.has_payload() {
            frame.buffers.bytes.clear();
            return frame.into_stage();
        }
        let (header, FrameBuffers { mapping, soft_bits, bytes, .. }) = (frame.arrival.header, &mut *frame.buffers);
        let (symbols, is_shaped) = (header.payload_symbols, mapping.loading.is_shaped);
        // Loading 0 may come with any code, which only the header knows.
        let (coding, room) = (header.coding, mapping.coded_bits(symbols));
        let length =
            if is_shaped { mapping.shaped_block(symbols).payload_bytes() } else { coding.bytes_that_fit(room) };
        bytes.resize(length, 0);
        if let Some(decoder) = soft_bits.joint_decoder.as_mut().filter(|_| mapping.spatial().rules().joint.is_some()) {
            decoder.decode(mapping.cells(symbols), coding.rate, bytes);
        } else if is_shaped {
            self.shaper.decode(mapping, symbols, &soft_bits.llrs, &mut self.decoder, bytes);
        } else if length > 0 {
            self.decoder.decode(coding, soft_bits.combined_llrs(coding.coded_bits(length), room), bytes);
        }
        scramble(header.scrambler_seed(), bytes);
        frame.into_stage()
    }
}
