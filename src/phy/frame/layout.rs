//! `preamble | training 0 | header | other training | control | payload | closing training`
//!
//! The header always has the profile's prefix. If the rest has a longer one, or if the preamble, training 0 and the header are
//! repeated, the rest begins again with training 0, as its symbol 0.
//!
//! The control section and the payload are the *body*. *Midambles* may cut it into *segments*: each is one more *group* of trainings, with
//! one for each port. The sections are numbered as if there were none, and [`Layout::place`] says where a symbol then lies.

use std::ops::Range;

use super::grid::Side;
use super::header::{Header, ROBUST_CODING};
use super::preamble;
use super::profile::Profile;

/// Where a frame's parts lie, in OFDM symbols from the first one after the preamble.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// Before symbol 0, were all symbols as short as the last.
    lead_samples: usize,
    /// How much longer than the rest the prefixes of training 0 and the header are.
    surplus_samples: usize,
    symbol_samples: usize,
    header_symbols: usize,
    pub copies: usize,
    pub prefix: u8,
    pub prefix_samples: usize,
    pub ports: usize,
    pub control_symbols: usize,
    pub payload_symbols: usize,
    training_spacing: usize,
    /// The one segment whose two ends stand for the opening training and the closing one, if it is not the whole frame.
    segment: Option<usize>,
}

impl Layout {
    /// The most samples in a frame, which bounds the receiver's memory.
    pub const MAX_SAMPLES: usize = 1 << 19;
    /// The payload of a frame whose length the link chooses stays under this.
    pub const USUAL_PAYLOAD_SAMPLES: usize = 56_000;

    /// A frame with no control section and no payload.
    pub fn bare(profile: &Profile, tx_antennas: usize) -> Self {
        let header_symbols = ROBUST_CODING.coded_bits(Header::BYTES).div_ceil(profile.data_tones().len());
        Self {
            lead_samples: preamble::SAMPLES,
            copies: 1,
            surplus_samples: 0,
            prefix: 0,
            prefix_samples: profile.prefix_samples(),
            symbol_samples: profile.symbol_samples(),
            header_symbols,
            ports: tx_antennas,
            control_symbols: 0,
            payload_symbols: 0,
            training_spacing: 0,
            segment: None,
        }
    }

    pub fn of(profile: &Profile, header: &Header) -> Self {
        let Header { control_symbols, payload_symbols, training_spacing, tx_antennas, .. } = *header;
        let usual = Self { control_symbols, payload_symbols, training_spacing, ..Self::bare(profile, tx_antennas) };
        let (copies, prefix, prefix_samples) = (header.copies, header.prefix, profile.prefix_samples_of(header.prefix));
        let layout =
            Self { symbol_samples: profile.fft_size() + prefix_samples, copies, prefix, prefix_samples, ..usual };
        if let Some(surplus_samples) = usual.prefix_samples.checked_sub(prefix_samples).filter(|_| copies == 1) {
            let lead_samples = usual.lead_samples + usual.header().end * surplus_samples;
            return Self { lead_samples, surplus_samples, ..layout };
        }
        let lead_samples = Self::early_samples(copies) + usual.offset_samples(copies * usual.header().end);
        Self { lead_samples, header_symbols: 0, ..layout }
    }

    /// From the start of a frame to the last of so many `copies` of its preamble.
    pub(in crate::phy) const fn early_samples(copies: usize) -> usize {
        (copies - 1) * preamble::SPACING_SAMPLES
    }

    /// The same frame, as far as the opening training of port 0 goes.
    pub(in crate::phy) fn first_port(self) -> Self {
        Self { ports: 1, training_spacing: 0, ..self }
    }

    pub fn symbol_samples(self) -> usize {
        self.symbol_samples
    }

    pub fn header(self) -> Range<usize> {
        1..1 + self.header_symbols
    }

    pub fn control(self) -> Range<usize> {
        let start = self.header_symbols + self.ports;
        start..start + self.control_symbols
    }

    pub fn payload(self) -> Range<usize> {
        self.control().end..self.control().end + self.payload_symbols
    }

    pub fn segments(self) -> usize {
        Self::segments_of(self.body_symbols(), self.training_spacing)
    }

    /// A body is counted as half a `spacing` longer than it is, since few trainings interpolate worse than many.
    pub fn segments_of(body_symbols: usize, spacing: usize) -> usize {
        if spacing == 0 { 1 } else { (body_symbols + spacing / 2).div_ceil(spacing) }
    }

    fn body_symbols(self) -> usize {
        self.control_symbols + self.payload_symbols
    }

    /// The symbol of the body that follows a midamble, which is a `group` from 1 up.
    ///
    /// Segments are even, but for a rounding that keeps each codeword of a space-time block code within one.
    pub(in crate::phy) fn cut(self, group: usize) -> usize {
        let (even, grain) =
            (group * self.body_symbols() / self.segments(), 1 << self.training_spacing.trailing_zeros().min(2));
        self.control().start + even.saturating_sub(even.wrapping_sub(self.control_symbols) % grain)
    }

    /// Where a `symbol` of any section lies in the frame.
    pub fn place(self, symbol: usize) -> usize {
        let Some(in_body) = symbol.checked_sub(self.control().start).filter(|_| self.segments() > 1) else {
            return symbol;
        };
        let latest = ((in_body + 4) * self.segments() / self.body_symbols()).min(self.segments() - 1);
        symbol + self.ports * (1..=latest).rfind(|&group| self.cut(group) <= symbol).unwrap_or(0)
    }

    /// The symbols from the first of a `section` to its last, with any midambles between them.
    pub(in crate::phy) fn extent(self, section: Range<usize>) -> Range<usize> {
        let start = self.place(section.start);
        start..section.last().map_or(start, |last| self.place(last) + 1)
    }

    /// The same frame, with the two ends of one `segment` as its trainings.
    pub(in crate::phy) fn around(self, segment: usize) -> Self {
        Self { segment: Some(segment), ..self }
    }

    pub(in crate::phy) fn group(self, side: Side) -> usize {
        self.segment.map_or(side as usize * self.segments(), |segment| segment + side as usize)
    }

    /// Whose known points the training on this `side` has. Groups take turns with the two sets.
    pub(in crate::phy) fn points(self, side: Side) -> Side {
        Side::of_group(self.group(side))
    }

    pub fn training(self, port: usize, side: Side) -> usize {
        self.training_of(self.group(side), port)
    }

    pub(in crate::phy) fn training_of(self, group: usize, port: usize) -> usize {
        match (group, port) {
            (0, 0) => 0,
            (0, _) => self.header_symbols + port,
            _ if group < self.segments() => self.cut(group) + (group - 1) * self.ports + port,
            _ => self.symbols() - self.ports + port,
        }
    }

    pub(in crate::phy) fn trainings(self) -> impl Iterator<Item = usize> {
        (0..self.ports).flat_map(move |port| [Side::Opening, Side::Closing].map(|side| self.training(port, side)))
    }

    /// From one group of trainings to the next, on average.
    pub(in crate::phy) fn segment_samples(self) -> f32 {
        ((self.symbols() - self.ports) * self.symbol_samples) as f32 / self.segments() as f32
    }

    /// From the opening training to the closing one, on average over the first and last ports.
    pub(in crate::phy) fn span_symbols(self) -> f32 {
        let span = |port| self.training(port, Side::Closing) - self.training(port, Side::Opening);
        (span(0) + span(self.ports - 1)) as f32 / 2.0
    }

    pub fn symbols(self) -> usize {
        self.payload().end + self.segments() * self.ports
    }

    /// Samples from the start of the frame to the start of `symbol`, less any surplus of its prefix.
    pub fn offset_samples(self, symbol: usize) -> usize {
        self.lead_samples + symbol * self.symbol_samples
            - self.header_symbols.saturating_sub(symbol) * self.surplus_samples
    }

    pub fn samples(self) -> usize {
        self.offset_samples(self.symbols())
    }

    /// The length of all but the payload and the midambles, in symbols.
    pub fn overhead_symbols(self) -> f32 {
        Self { training_spacing: 0, payload_symbols: 0, ..self }.samples() as f32 / self.symbol_samples as f32
    }

    /// How many symbols of payload a frame of at most `samples` has room for.
    pub fn room_symbols(self, samples: usize) -> usize {
        let empty = Self { control_symbols: 0, payload_symbols: 0, ..self };
        let Some(spare_samples) = samples.min(Self::MAX_SAMPLES).checked_sub(empty.samples()) else { return 0 };
        let (half, period) = (self.training_spacing / 2, self.training_spacing + self.ports);
        let symbols = spare_samples / self.symbol_samples + half;
        let body_symbols = match self.training_spacing {
            0 => symbols,
            spacing => symbols / period * spacing + (symbols % period).min(spacing),
        };
        body_symbols.saturating_sub(self.control_symbols + half)
    }
}
