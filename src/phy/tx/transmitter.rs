//! The transmit chain: the parts of a frame in order, and the stages that each goes through.

use super::ifft::Modulator;
use super::mapper;
use crate::base::{Complex32, Samples, from_db};
use crate::coding::{Coding, Encoder, TransportBlock, scramble};
use crate::loading::Loading;
use crate::mimo::Spread;
use crate::phy::correction::Predistorter;
use crate::phy::frame::grid::Side;
use crate::phy::frame::interleaver::SLACK_BYTES;
use crate::phy::frame::mapping::{Mapping, RobustMappings};
use crate::phy::frame::shaper::Shaper;
use crate::phy::frame::{CONTROL_OVERHEAD_BYTES, Header, Layout, Profile, ROBUST_CODING, control_places, preamble};
use crate::phy::settings::Settings;

pub struct Transmitter {
    preamble: Samples,
    robust: RobustMappings,
    payload: Mapping,
    redundancy: Mapping,
    /// The next frame's payload as its code takes it, and the symbols that this fills.
    message: Vec<u8>,
    message_symbols: usize,
    sections: Sections,
    bytes: Vec<u8>,
    predistorter: Option<Predistorter>,
}

/// Codes and modulates the parts of a frame that carry bytes.
struct Sections {
    modulator: Modulator,
    encoder: Encoder,
    shaper: Shaper,
    coded: Vec<u8>,
    wrapped: Vec<u8>,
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
            sections: Sections {
                body: None,
                encoder: Encoder::new(settings.isa),
                shaper: Shaper::new(settings.isa),
                coded: vec![1; settings.usual_coded_bits()],
                wrapped: Vec::with_capacity(settings.usual_coded_bits()),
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
    }

    /// The bytes that fill so many payload symbols.
    pub fn payload_bytes(&self, symbols: usize) -> usize {
        self.loading().payload_bytes(symbols)
    }

    /// The fewest payload symbols that hold `bytes`.
    pub fn payload_symbols(&self, bytes: usize) -> usize {
        let (loading, slots) = (self.loading(), self.payload.stride.0);
        if !loading.is_shaped {
            return self.payload.symbols_for(loading.coding.coded_bits(bytes));
        }
        let mut symbols = ((8 * bytes) as f64 / loading.payload_bits_per_symbol()) as usize / slots * slots;
        while self.payload.shaped_block(symbols).payload_bytes() < bytes {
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
        scramble(header.scrambler_seed(), payload);
        if self.loading().is_shaped {
            let block = self.payload.shaped_block(symbols);
            self.message.resize(block.matched_bytes(), 0);
            block.match_payload(self.sections.modulator.isa, payload, &mut self.message);
        } else {
            payload.clone_into(&mut self.message);
        }
        self.message_symbols = symbols;
        Some((self.payload.transport_block(header.coding, symbols, header.scrambler_seed())?, &self.message))
    }

    /// Appends a frame to `out`. The header counts the symbols for `control`, for the bits of `redundancy`, and those that were loaded.
    pub fn send(&mut self, header: &Header, control: &[u8], redundancy: &[u8], out: &mut Samples) {
        let Self { sections, bytes, .. } = self;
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
            sections.send(self.robust.of(1), ROBUST_CODING, bytes, opening.header().len(), out);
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
            sections.send_control(mapping, (header.version, bytes), layout.control_symbols, out);
        }
        if !redundancy.is_empty() {
            self.redundancy.set_for_redundancy(&sections.modulator.grid, &self.payload.loading);
            sections.send_coded(&self.redundancy, redundancy, out);
        }
        sections.send(&self.payload, header.coding, &self.message, self.message_symbols, out);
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
    fn send(&mut self, mapping: &Mapping, coding: Coding, message: &[u8], symbols: usize, out: &mut Samples) {
        let (used, room) = (coding.coded_bits(message.len()), self.make_room(mapping, symbols));
        if mapping.loading.is_shaped {
            self.shaper.encode(mapping, symbols, message, &mut self.encoder, &mut self.coded);
        } else {
            self.encoder.encode(coding, message, &mut self.coded[..used]);
            self.repeat(used, room);
        }
        self.modulate(mapping, symbols, out);
    }

    fn send_control(&mut self, mapping: &Mapping, (version, message): (u8, &[u8]), symbols: usize, out: &mut Samples) {
        let (used, room) = (ROBUST_CODING.coded_bits(message.len()), self.make_room(mapping, symbols));
        self.wrapped.resize(self.wrapped.len().max(used), 0);
        self.encoder.encode(ROBUST_CODING, message, &mut self.wrapped[..used]);
        control_places(version, used).zip(&self.wrapped).for_each(|(place, &bit)| self.coded[place] = bit);
        self.repeat(used, room);
        self.modulate(mapping, symbols, out);
    }

    fn send_coded(&mut self, mapping: &Mapping, bits: &[u8], out: &mut Samples) {
        let symbols = mapping.symbols_for(bits.len());
        let room = self.make_room(mapping, symbols);
        self.coded[..bits.len()].copy_from_slice(bits);
        self.repeat(bits.len(), room);
        self.modulate(mapping, symbols, out);
    }

    /// Gives the coded bits that so many `symbols` hold.
    fn make_room(&mut self, mapping: &Mapping, symbols: usize) -> usize {
        let room = mapping.coded_bits(symbols);
        self.coded.resize(self.coded.len().max(room + SLACK_BYTES), 0);
        room
    }

    /// Unless they are shaped, coded bits repeat from the start to fill the last symbol.
    fn repeat(&mut self, used: usize, room: usize) {
        (used..room).for_each(|bit| self.coded[bit] = self.coded[bit - used]);
    }

    fn modulate(&mut self, mapping: &Mapping, symbols: usize, out: &mut Samples) {
        mapper::undo_interleaver(mapping, symbols, &mut self.coded, &mut self.wrapped);
        if mapping.is_spread_in_time() {
            self.wrapped.resize(self.coded.len(), 0);
            mapping
                .time_interleaver(symbols)
                .for_each(|(coded, sent)| self.wrapped[sent].copy_from_slice(&self.coded[coded]));
            std::mem::swap(&mut self.coded, &mut self.wrapped);
        }
        let (isa, slots) = (self.modulator.isa, mapping.stride.0);
        for stride in 0..symbols / slots {
            if let Some((layout, symbol, group)) = &mut self.body {
                while *group < layout.segments() && layout.cut(*group) <= *symbol {
                    (0..layout.ports).for_each(|port| self.modulator.send_training(port, Side::of_group(*group), out));
                    *group += 1;
                }
                *symbol += slots;
            }
            let coded = (&self.coded[..], mapping.cursors(symbols, stride));
            self.modulator.send(slots, out, |_, tones| mapper::map(isa, mapping, coded, tones));
        }
    }
}
