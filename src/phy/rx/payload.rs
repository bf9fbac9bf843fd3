//! The two stages that any thread may run: detection of a frame's payload, and its decoding.

use super::frame::{Decoded, Detected, Estimated, Frame, FrameBuffers};
use super::layer_canceller::LayerCanceller;
use crate::base::lanes::Column;
use crate::coding::{Decoder, FirstTry, TransportBlock, scramble};
use crate::mimo::{self, Detection, Order};
use crate::phy::equalisation::equaliser::{Equaliser, Section};
use crate::phy::equalisation::soft_bits::SoftBits;
use crate::phy::frame::grid::Grid;
use crate::phy::frame::mapping::Mapping;
use crate::phy::frame::shaper::Shaper;
use crate::phy::frame::{Header, Layout};
use crate::phy::settings::Settings;

/// It holds only room to work in, so every one of them gives the same result.
pub struct PayloadDecoder {
    grid: Grid,
    mimo: mimo::Settings,
    redundancy_mapping: Mapping,
    canceller: LayerCanceller,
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
            canceller: LayerCanceller::new(settings, &grid),
            equaliser: Equaliser::new(settings.isa, grid.lanes, settings.usual_coded_bits()),
            shaper: Shaper::new(settings.isa),
            decoder: Decoder::new(settings.isa),
            grid,
        }
    }

    /// Separates the layers, demaps them, and puts their LLRs back in the order of the code.
    ///
    /// The layers of a layered payload are left to the decoder, which takes them in turn.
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
            if !loading.is_layered {
                self.equaliser.equalise(&section, soft_bits);
            }
            if *redundancy_bits > 0 {
                self.redundancy_mapping.set_for_redundancy(&self.grid, loading);
                let (mapping, symbols) = (&self.redundancy_mapping, payload.start..section.symbols.start);
                let room = mapping.coded_bits(symbols.len());
                self.equaliser.equalise(&Section { mapping, symbols, ..section }, redundancy);
                redundancy.combined_llrs(*redundancy_bits, room);
            }
        }
        frame.into_stage()
    }

    /// Undoes the code, any shaping and the scrambler.
    pub fn decode(&mut self, mut frame: Frame<Detected>) -> Frame<Decoded> {
        if frame.has_payload() {
            self.decode_payload(&frame.arrival.header, frame.arrival.layout, &mut frame.buffers);
        } else {
            frame.buffers.bytes.clear();
            frame.buffers.first_try.begin(None);
        }
        frame.undo_port_rotation();
        frame.into_stage()
    }

    fn decode_payload(&mut self, header: &Header, layout: Layout, buffers: &mut FrameBuffers) {
        let FrameBuffers { mapping, soft_bits, first_try, bytes, redundancy_bits, .. } = buffers;
        // Loading 0 may come with any code, which only the header knows.
        let (symbols, coding) = (header.payload_symbols - mapping.symbols_for(*redundancy_bits), header.coding);
        let block = mapping.transport_block(header, symbols);
        first_try.begin(block);
        if let Some(block) = block {
            if mapping.loading.is_layered {
                self.decode_layers(&block, (layout, symbols), buffers);
            } else {
                let part = (&*mapping, symbols, block.part_bits(0));
                decode_part((&mut self.shaper, &mut self.decoder), part, soft_bits, first_try);
            }
            return block.unpack(buffers.channel.isa, &buffers.first_try.message, &mut buffers.bytes);
        }
        let room = mapping.coded_bits(symbols);
        bytes.resize(coding.bytes_that_fit(room), 0);
        if let Some(decoder) = soft_bits.joint_decoder.as_mut().filter(|_| mapping.spatial().rules().joint.is_some()) {
            decoder.decode(mapping.cells(symbols), coding.rate, bytes);
        } else if !bytes.is_empty() {
            self.decoder.decode(coding, soft_bits.combined_llrs(coding.coded_bits(bytes.len()), room), bytes);
        }
        scramble(header.scrambler_seed(), bytes);
    }

    /// Detects and decodes each layer of the last so many `symbols` in turn. One that is decoded whole is cancelled for the rest.
    fn decode_layers(
        &mut self,
        block: &TransportBlock,
        (layout, symbols): (Layout, usize),
        buffers: &mut FrameBuffers,
    ) {
        let FrameBuffers { spectrum, channel, hits, loading, soft_bits, first_try, .. } = buffers;
        let (layers, span) = (loading.spatial.layers, layout.payload().end - symbols..layout.payload().end);
        let (mut detection, mut is_cancelled) = (Detection::new(loading.spatial, &self.mimo), Column::default());
        detection.cancelling.order = Order::Linear;
        for layer in 0..layers {
            let (mapping, failures) = (&mut self.canceller.mapping, first_try.failures.len());
            mapping.set_layer(&self.grid, loading, layer);
            (0..layer).filter(|&earlier| is_cancelled[earlier]).for_each(|earlier| mapping.silence(earlier));
            let section = Section {
                spectrum,
                estimate: channel,
                hits,
                is_blind: false,
                mapping,
                detection,
                symbols: span.clone(),
                layout,
            };
            self.equaliser.equalise(&section, soft_bits);
            decode_part(
                (&mut self.shaper, &mut self.decoder),
                (mapping, symbols, block.part_bits(layer)),
                soft_bits,
                first_try,
            );
            is_cancelled[layer] = first_try.failures.len() == failures && layer + 1 < layers;
            if is_cancelled[layer] {
                self.canceller.cancel(
                    &first_try.message[block.part_bytes(layer)],
                    (layout, span.clone()),
                    channel,
                    spectrum,
                );
            }
        }
    }
}

/// Decodes the codewords in so many `symbols` of one `mapping`, which have so many `coded_bits`.
fn decode_part(
    (shaper, decoder): (&mut Shaper, &mut Decoder),
    (mapping, symbols, coded_bits): (&Mapping, usize, usize),
    soft_bits: &mut SoftBits,
    first_try: &mut FirstTry,
) {
    if mapping.loading.is_shaped {
        shaper.decode(mapping, symbols, &soft_bits.llrs, decoder, first_try);
    } else if coded_bits > 0 {
        first_try.decode_part(decoder, soft_bits.combined_llrs(coded_bits, mapping.coded_bits(symbols)));
    }
}
