//! Detects and decodes the two sections that need no loading: the header and the control section.

use std::ops::Range;

use crate::base::lanes::{Column, Reals};
use crate::coding::{Decoder, scramble};
use crate::mimo::{self, Detection};
use crate::phy::acquisition::Arrival;
use crate::phy::equalisation::equaliser::{Equaliser, Section};
use crate::phy::equalisation::soft_bits::SoftBits;
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::fft::Spectrum;
use crate::phy::frame::grid::Grid;
use crate::phy::frame::header::HeaderFault;
use crate::phy::frame::mapping::RobustMappings;
use crate::phy::frame::{CONTROL_OVERHEAD_BYTES, Header, Layout, ROBUST_CODING, control_places};
use crate::phy::settings::Settings;

/// A frame's tones as far as they have come, and what is known of their channel and of any bursts.
#[derive(Clone, Copy)]
pub struct Heard<'a> {
    pub spectrum: &'a Spectrum,
    pub channel: &'a ChannelEstimate,
    pub hits: &'a [Option<Column<Reals>>],
}

pub struct RobustDecoder {
    mimo: mimo::Settings,
    /// For a channel of one antenna, as which the first port is estimated on its own, and for one of several.
    mappings: [RobustMappings; 2],
    equaliser: Equaliser,
    soft_bits: SoftBits,
    llrs: Vec<i8>,
    decoder: Decoder,
    bytes: Vec<u8>,
}

impl RobustDecoder {
    pub fn new(settings: &Settings, mimo: &mimo::Settings, grid: &Grid) -> Self {
        let most_bits = settings.usual_frame_samples() * usize::from(RobustMappings::MOST_BITS);
        Self {
            mimo: mimo.clone(),
            mappings: [1, settings.tx_antennas].map(|antennas| RobustMappings::new(grid, antennas)),
            equaliser: Equaliser::new(settings.isa, grid.lanes, 0),
            soft_bits: SoftBits::new(grid.lanes, most_bits),
            llrs: Vec::with_capacity(most_bits),
            decoder: Decoder::new(settings.isa),
            bytes: Vec::with_capacity(most_bits / 8),
        }
    }

    pub fn header(&mut self, grid: &Grid, heard: Heard, layout: Layout, network: u16) -> Result<Header, HeaderFault> {
        let mut header = Err(HeaderFault::Damaged);
        for is_blind in [false, true] {
            self.decode(grid, heard, is_blind, (layout, layout.header(), 1), (Header::BYTES, None));
            header = Header::read(self.bytes.first_chunk().ok_or(HeaderFault::Damaged)?, network);
            if matches!(header, Ok(_) | Err(HeaderFault::AnotherVersion)) {
                break;
            }
        }
        header
    }

    /// The control message, if there is one and it passes its CRC.
    pub fn control(&mut self, grid: &Grid, heard: Heard, Arrival { header, layout, .. }: &Arrival) -> Option<&[u8]> {
        let room = self.mappings[0].of(header.control_bits).coded_bits(layout.control_symbols);
        let length = Some(ROBUST_CODING.bytes_that_fit(room / header.control_copies()))
            .filter(|&length| length > CONTROL_OVERHEAD_BYTES)?;
        let end = [false, true].into_iter().find_map(|is_blind| {
            let section = (*layout, layout.control(), header.control_bits);
            self.decode(grid, heard, is_blind, section, (length, Some(header)));
            let end = 2 + usize::from(u16::from_le_bytes(*self.bytes.first_chunk()?));
            let (checked, rest) = self.bytes.split_at_checked(end)?;
            rest.starts_with(&crc32fast::hash(checked).to_le_bytes()).then_some(end)
        })?;
        Some(&self.bytes[2..end])
    }

    /// Decodes so many bytes from some symbols with so many bits on each tone: the header, or the control section of a `header`.
    fn decode(
        &mut self,
        grid: &Grid,
        Heard { spectrum, channel, hits }: Heard,
        is_blind: bool,
        (layout, symbols, bits): (Layout, Range<usize>, u8),
        (length, header): (usize, Option<&Header>),
    ) {
        let mappings = &mut self.mappings[usize::from(channel.tx_antennas > 1)];
        mappings.set_antennas(grid, channel.tx_antennas);
        let mapping = mappings.of(bits);
        let (room, detection) = (mapping.coded_bits(symbols.len()), Detection::new(mapping.spatial(), &self.mimo));
        let section = Section { spectrum, estimate: channel, hits, is_blind, mapping, detection, symbols, layout };
        self.equaliser.equalise(&section, &mut self.soft_bits);
        self.bytes.resize(length, 0);
        let llrs = self.soft_bits.combined_llrs(ROBUST_CODING.coded_bits(length), room);
        self.llrs.clear();
        match header {
            Some(header) => self.llrs.extend(control_places(header.version, llrs.len()).map(|place| llrs[place])),
            None => self.llrs.extend(llrs),
        }
        self.decoder.decode(ROBUST_CODING, &self.llrs, &mut self.bytes);
        scramble(header.map_or(0, Header::scrambler_seed), &mut self.bytes);
    }
}
