//! Codes and interleaves one section of a frame, or one layer of it, and then maps it a stride at a time.

use super::mapper;
use crate::base::lanes::Complexes;
use crate::base::simd::Isa;
use crate::coding::{Coding, Encoder};
use crate::phy::frame::interleaver::SLACK_BYTES;
use crate::phy::frame::mapping::Mapping;
use crate::phy::frame::shaper::Shaper;
use crate::phy::frame::{ROBUST_CODING, control_places};
use crate::phy::settings::Settings;

pub struct Coder {
    isa: Isa,
    encoder: Encoder,
    shaper: Shaper,
    /// The bits of so many `symbols`, in the order that they are sent.
    coded: Vec<u8>,
    symbols: usize,
    scratch: Vec<u8>,
}

impl Coder {
    /// The system gives it memory only as that is used.
    pub fn new(settings: &Settings) -> Self {
        let (isa, room) = (settings.isa, || Vec::with_capacity(settings.usual_coded_bits()));
        Self { isa, encoder: Encoder::new(isa), shaper: Shaper::new(isa), coded: room(), symbols: 0, scratch: room() }
    }

    pub fn encode(&mut self, mapping: &Mapping, coding: Coding, message: &[u8], symbols: usize) {
        let (used, room) = (coding.coded_bits(message.len()), self.make_room(mapping, symbols));
        if mapping.loading.is_shaped {
            self.shaper.encode(mapping, symbols, message, &mut self.encoder, &mut self.coded);
        } else {
            self.encoder.encode(coding, message, &mut self.coded[..used]);
            self.repeat(used, room);
        }
        self.interleave(mapping);
    }

    pub fn encode_control(&mut self, mapping: &Mapping, version: u8, message: &[u8], symbols: usize) {
        let (used, room) = (ROBUST_CODING.coded_bits(message.len()), self.make_room(mapping, symbols));
        self.scratch.resize(self.scratch.len().max(used), 0);
        self.encoder.encode(ROBUST_CODING, message, &mut self.scratch[..used]);
        control_places(version, used).zip(&self.scratch).for_each(|(place, &bit)| self.coded[place] = bit);
        self.repeat(used, room);
    }

    /// Takes `bits` that are coded already.
    pub fn take(&mut self, mapping: &Mapping, bits: &[u8]) {
        let room = self.make_room(mapping, mapping.symbols_for(bits.len()));
        self.coded[..bits.len()].copy_from_slice(bits);
        self.repeat(bits.len(), room);
        self.interleave(mapping);
    }

    pub fn symbols(&self) -> usize {
        self.symbols
    }

    /// Fills the `tones` of each transmit antenna for one `stride`.
    pub fn map(&self, mapping: &Mapping, stride: usize, tones: &mut [Complexes]) {
        mapper::map(self.isa, mapping, (&self.coded, mapping.cursors(self.symbols, stride)), tones);
    }

    /// Gives the coded bits that so many `symbols` hold.
    fn make_room(&mut self, mapping: &Mapping, symbols: usize) -> usize {
        let room = mapping.coded_bits(symbols);
        self.coded.resize(self.coded.len().max(room + SLACK_BYTES), 0);
        self.symbols = symbols;
        room
    }

    /// Unless they are shaped, coded bits repeat from the start to fill the last symbol. With none, it has zeros.
    fn repeat(&mut self, used: usize, room: usize) {
        (used..room).for_each(|bit| self.coded[bit] = if used > 0 { self.coded[bit - used] } else { 0 });
    }

    fn interleave(&mut self, mapping: &Mapping) {
        mapper::undo_interleaver(mapping, self.symbols, &mut self.coded, &mut self.scratch);
        if mapping.is_spread_in_time() {
            self.scratch.resize(self.coded.len(), 0);
            mapping
                .interleave_in_time(self.symbols, |coded, sent| self.scratch[sent].copy_from_slice(&self.coded[coded]));
            std::mem::swap(&mut self.coded, &mut self.scratch);
        }
    }
}
