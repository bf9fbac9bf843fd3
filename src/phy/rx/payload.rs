//! The two stages that any thread may run: detection of a frame's payload, and its decoding.

use super::frame::{Decoded, Detected, Estimated, Frame, FrameBuffers};
use crate::coding::{Decoder, scramble};
use crate::mimo::{self, Detection};
use crate::phy::equalisation::equaliser::{Equaliser, Section};
use crate::phy::frame::grid::Grid;
use crate::phy::frame::mapping::Mapping;
use crate::phy::frame::shaper::Shaper;
use crate::phy::settings::Settings;

/// It holds only room to work in, so every one of them gives the same result.
pub struct PayloadDecoder {
    grid: Grid,
    mimo: mimo::Settings,
    redundancy_mapping: Mapping,
    equaliser: Equaliser,
    shaper: Shaper,
    decoder: Decoder,
}

impl PayloadDecoder {
    pub fn new(settings: &Settings, mimo: &mimo::Settings) -> Self {
        let grid = Grid::new(&settings.profile);
        Self {
            mimo: mimo.clone(),
            redundancy_mapping: Mapping::robust(&grid, settings.tx_antennas, 2),
            equaliser: Equaliser::new(settings.isa, grid.lanes, settings.usual_coded_bits()),
            shaper: Shaper::new(settings.isa),
            decoder: Decoder::new(settings.isa),
            grid,
        }
    }

    /// Separates the layers, demaps them, and puts their LLRs back in the order of the code.
    pub fn detect(&mut self, mut frame: Frame<Estimated>) -> Frame<Detected> {
        if frame.has_payload() {
            let (layout, buffers) = (frame.arrival.layout, &mut *frame.buffers);
            let FrameBuffers {
                spectrum, channel, hits, loading, mapping, soft_bits, redundancy, redundancy_bits, ..
            } = buffers;
            mapping.set(&self.grid, loading);
            let (detection, payload) = (Detection::new(mapping.spatial(), &self.mimo), layout.payload());
            let symbols = payload.start + mapping.symbols_for(*redundancy_bits)..payload.end;
            let section =
                Section { spectrum, estimate: channel, hits, is_blind: false, mapping, detection, symbols, layout };
            self.equaliser.equalise(&section, soft_bits);
            if *redundancy_bits > 0 {
                self.redundancy_mapping.set_for_redundancy(&self.grid, loading);
                let (mapping, symbols) = (&self.redundancy_mapping, payload.start..section.symbols.start);
                let room = mapping.coded_bits(symbols.len());
                self.equaliser.equalise(&Section { mapping, symbols, ..section }, redundancy);
                redundancy.combined_llrs(*redundancy_bits, room);
            }
        }
        frame.undo_port_rotation();
        frame.into_stage()
    }

    /// Undoes the code, any shaping and the scrambler.
    pub fn decode(&mut self, mut frame: Frame<Detected>) -> Frame<Decoded> {
        if !frame.has_payload() {
            frame.buffers.bytes.clear();
            frame.buffers.first_try.begin(None);
            return frame.into_stage();
        }
        let (header, buffers) = (frame.arrival.header, &mut *frame.buffers);
        let FrameBuffers { mapping, soft_bits, first_try, bytes, redundancy_bits, channel, .. } = buffers;
        // Loading 0 may come with any code, which only the header knows.
        let (symbols, coding) = (header.payload_symbols - mapping.symbols_for(*redundancy_bits), header.coding);
        let (room, block) =
            (mapping.coded_bits(symbols), mapping.transport_block(coding, symbols, header.scrambler_seed()));
        let length = coding.bytes_that_fit(room);
        first_try.begin(block);
        if let Some(block) = block {
            if mapping.loading.is_shaped {
                self.shaper.decode(mapping, symbols, &soft_bits.llrs, &mut self.decoder, first_try);
            } else if length > 0 {
                let llrs = soft_bits.combined_llrs(coding.coded_bits(length), room);
                block.codewords().for_each(|codeword| first_try.decode(&mut self.decoder, &llrs[codeword.bits]));
            }
            block.unpack(channel.isa, &first_try.message, bytes);
            return frame.into_stage();
        }
        bytes.resize(length, 0);
        if let Some(decoder) = soft_bits.joint_decoder.as_mut().filter(|_| mapping.spatial().rules().joint.is_some()) {
            decoder.decode(mapping.cells(symbols), coding.rate, bytes);
        } else if length > 0 {
            self.decoder.decode(coding, soft_bits.combined_llrs(coding.coded_bits(length), room), bytes);
        }
        scramble(header.scrambler_seed(), bytes);
        frame.into_stage()
    }
}
