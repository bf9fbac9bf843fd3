//! The transmit chain: the parts of a frame in order, and the stages that each goes through.

use std::slice::from_ref;

use super::coder::Coder;
use super::ifft::Modulator;
use crate::base::lanes::Complexes;
use crate::base::simd::*;
use crate::base::{Complex32, Samples, from_db};
use crate::coding::{TransportBlock, scramble};
use crate::loading::Loading;
use crate::mimo::Spread;
use crate::phy::correction::Predistorter;
use crate::phy::frame::grid::Side;
use crate::phy::frame::mapping::{Mapping, RobustMappings};
use crate::phy::frame::{CONTROL_OVERHEAD_BYTES, Header, Layout, Profile, ROBUST_CODING, preamble};
use crate::phy::settings::Settings;

pub struct Transmitter {
    preamble: Samples,
    robust: RobustMappings,
    payload: Mapping,
    redundancy: Mapping,
    /// One of each for every antenna. Only a layered payload needs more than the first coder.
    layers: Vec<Mapping>,
    coders: Vec<Coder>,
    /// The next frame's payload as its code takes it, and the symbols that this fills.
    message: Vec<u8>,
    message_symbols: usize,
    block: Option<TransportBlock>,
    sections: Sections,
    bytes: Vec<u8>,
    predistorter: Option<Predistorter>,
}

/// Modulates the parts of a frame that carry bytes, and the midambles among them.
struct Sections {
    modulator: Modulator,
    /// The data tones of one more layer.
    more_tones: Vec<Complexes>,
    /// Once the frame's body has begun: its layout, its next symbol, and its next group of trainings.
    body: Option<(Layout, usize, usize)>,
}

impl Transmitter {
    /// A transmitter whose payload is robust QPSK until it is given a loading.
    pub fn new(settings: &Settings) -> Self {
        let modulator = Modulator::new(settings);
        Self {
            preamble: preamble::waveform(&settings.profile, settings.tx_antennas, settings.transmit_power() as f32),
            robust: RobustMappings::new(&modulator.grid, settings.tx_antennas),
            payload: Mapping::robust(&modulator.grid, settings.tx_antennas, 2),
            redundancy: Mapping::robust(&modulator.grid, settings.tx_antennas, 2),
            message: Vec::with_capacity(settings.usual_coded_bits() / 8),
            message_symbols: 0,
            block: None,
            layers: (0..settings.tx_antennas).map(|_| Mapping::unset(&modulator.grid)).collect(),
            coders: (0..settings.tx_antennas).map(|_| Coder::new(settings)).collect(),
            sections: Sections {
                body: None,
                more_tones: vec![Complexes::default(); modulator.grid.lanes.blocks * settings.tx_antennas],
                modulator,
            },
            bytes: Vec::with_capacity(1 << 16),
            predistorter: (settings.correction.as_ref()).map(|correction| {
                Predistorter::new(settings.isa, correction, settings.tx_antennas, settings.backoff_db)
            }),
        }
    }

    pub fn profile(&self) -> &Profile {
        &self.sections.modulator.grid.profile
    }

    pub fn loading(&self) -> &Loading {
        &self.payload.loading
    }

    pub fn set_loading(&mut self, loading: &Loading) {
        self.payload.set(&self.sections.modulator.grid, loading);
        for (layer, mapping) in
            self.layers.iter_mut().enumerate().take(loading.spatial.layers).filter(|_| loading.is_layered)
        {
            mapping.set_layer(&self.sections.modulator.grid, loading, layer);
        }
    }

    /// The bytes that fill so many payload symbols.
    pub fn payload_bytes(&self, symbols: usize) -> usize {
        self.loading().payload_bytes(symbols)
    }

    /// The fewest payload symbols that hold `bytes`.
    pub fn payload_symbols(&self, bytes: usize) -> usize {
        let (loading, slots) = (self.loading(), self.payload.stride.0);
        if !loading.is_shaped && !loading.is_layered {
            return self.payload.symbols_for(loading.coding.coded_bits(bytes));
        }
        let (mut symbols, payload_bytes) = (
            ((8 * bytes) as f64 / loading.payload_bits_per_symbol()) as usize / slots * slots,
            loading.payload_sizer(),
        );
        while payload_bytes(symbols) < bytes {
            symbols += slots;
        }
        symbols
    }

    /// The symbols that a control message of so many bytes takes, with `bits` on each tone and so many `copies`.
    pub fn control_symbols(&self, message_bytes: usize, bits: u8, copies: usize) -> usize {
        let bytes = if message_bytes == 0 { 0 } else { message_bytes + CONTROL_OVERHEAD_BYTES };
        Header::round_control_symbols(self.robust.of(bits).symbols_for(copies * ROBUST_CODING.coded_bits(bytes)))
    }

    /// The symbols that so many bits of redundancy take.
    pub fn redundancy_symbols(&self, bits: usize) -> usize {
        self.payload.symbols_for(bits)
    }

    /// The bits of redundancy that so many symbols hold.
    pub fn redundancy_bits(&self, symbols: usize) -> usize {
        if self.loading().spatial.rules().joint.is_some() { 0 } else { self.payload.coded_bits(symbols) }
    }

    /// Takes the `payload` that fills so many `symbols` of the next frame. With LDPC, gives its transport block and message.
    pub fn load(&mut self, header: &Header, symbols: usize, payload: &mut [u8]) -> Option<(TransportBlock, &[u8])> {
        (self.block, self.message_symbols) = (self.payload.transport_block(header, symbols), symbols);
        match &self.block {
            Some(block) => block.pack(self.sections.modulator.isa, payload, &mut self.message),
            None => {
                scramble(header.scrambler_seed(), payload);
                payload.clone_into(&mut self.message);
            }
        }
        Some((self.block?, &self.message))
    }

    /// Appends a frame to `out`. The header counts the symbols for `control`, for the bits of `redundancy`, and those that were loaded.
    pub fn send(&mut self, header: &Header, control: &[u8], redundancy: &[u8], out: &mut Samples) {
        let Self { sections, bytes, coders, .. } = self;
        let layout = Layout::of(&sections.modulator.grid.profile, header);
        let (opening, start) = (Layout::bare(&sections.modulator.grid.profile, 1), out.len());
        let copies = header.copies;
        for _ in 1..copies {
            out.extend_from(&self.preamble, 0..preamble::SAMPLES);
            out.push_silence(preamble::SPACING_SAMPLES - preamble::SAMPLES);
        }
        out.extend_from(&self.preamble, 0..preamble::SAMPLES);
        sections.modulator.begin(opening.prefix_samples);
        for _ in 0..copies {
            sections.modulator.send_training(0, Side::Opening, out);
            header.write(bytes);
            scramble(0, bytes);
            coders[0].encode(self.robust.of(1), ROBUST_CODING, bytes, opening.header().len());
            sections.send(from_ref(self.robust.of(1)), coders, out);
        }
        let begins_again = layout.header().is_empty();
        if begins_again {
            sections.modulator.begin(layout.prefix_samples);
        }
        sections.modulator.prefix_samples = layout.prefix_samples;
        (usize::from(!begins_again)..layout.ports)
            .for_each(|port| sections.modulator.send_training(port, Side::Opening, out));

        sections.body = Some((layout, layout.control().start, 1));
        if layout.control_symbols > 0 {
            let mapping = self.robust.of(header.control_bits);
            bytes.clear();
            bytes.extend((control.len() as u16).to_le_bytes());
            bytes.extend(control);
            bytes.extend(crc32fast::hash(bytes).to_le_bytes());
            bytes.resize(
                ROBUST_CODING.bytes_that_fit(mapping.coded_bits(layout.control_symbols) / header.control_copies()),
                0,
            );
            scramble(header.scrambler_seed(), bytes);
            coders[0].encode_control(mapping, header.version, bytes, layout.control_symbols);
            sections.send(from_ref(mapping), coders, out);
        }
        if !redundancy.is_empty() || header.is_lone {
            self.redundancy.set_for_redundancy(&sections.modulator.grid, &self.payload.loading);
        }
        if !redundancy.is_empty() {
            coders[0].take(&self.redundancy, redundancy);
            sections.send(from_ref(&self.redundancy), coders, out);
        }
        let Loading { is_layered, spatial, .. } = self.payload.loading;
        let parts = match (header.is_lone, is_layered) {
            (true, _) => from_ref(&self.redundancy),
            (false, true) => &self.layers[..spatial.layers],
            (false, false) => from_ref(&self.payload),
        };
        for (index, (mapping, coder)) in parts.iter().zip(&mut *coders).enumerate() {
            let bytes = self.block.map_or(0..self.message.len(), |block| block.part_bytes(index));
            coder.encode(mapping, header.coding, &self.message[bytes], self.message_symbols);
        }
        sections.send(parts, coders, out);
        sections.body = None;
        (0..layout.ports).for_each(|port| sections.modulator.send_training(port, layout.points(Side::Closing), out));
        sections.modulator.flush(out);
        let (backoff_db, rotation) =
            (self.payload.loading.drive_backoff_db, header.port_rotation(&self.payload.loading));
        for (antenna, samples) in out.antennas_mut().enumerate().filter(|_| backoff_db > 0 || rotation > 0) {
            let gain =
                Spread::rotation(antenna, layout.ports, rotation) * from_db(-f64::from(backoff_db)).sqrt() as f32;
            let clamped = |sample: Complex32| Complex32::new(sample.re.clamp(-1.0, 1.0), sample.im.clamp(-1.0, 1.0));
            samples[start..].iter_mut().for_each(|sample| *sample = clamped(*sample * gain));
        }
        if let Some(predistorter) = &self.predistorter {
            predistorter.apply(out, start);
        }
    }
}

impl Sections {
    /// Sends the sum of some `parts`, each of which one of the `coders` holds.
    fn send(&mut self, parts: &[Mapping], coders: &[Coder], out: &mut Samples) {
        let (isa, slots) = (self.modulator.isa, parts[0].stride.0);
        for stride in 0..coders[0].symbols() / slots {
            if let Some((layout, symbol, group)) = &mut self.body {
                while *group < layout.segments() && layout.cut(*group) <= *symbol {
                    (0..layout.ports).for_each(|port| self.modulator.send_training(port, Side::of_group(*group), out));
                    *group += 1;
                }
                *symbol += slots;
            }
            self.modulator.send(slots, out, |_, tones| {
                coders[0].map(&parts[0], stride, tones);
                for (mapping, coder) in parts.iter().zip(coders).skip(1) {
                    coder.map(mapping, stride, &mut self.more_tones);
                    vectorised!(isa, simd => for (sum, more) in tones.iter_mut().zip(&self.more_tones) {
                        sum.store(sum.load(simd) + more.load(simd));
                    });
                }
            });
        }
    }
}
