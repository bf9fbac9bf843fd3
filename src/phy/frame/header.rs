//! The header of a frame.

use crate::base::bits::{BitReader, BitWriter};
use crate::coding::{Code, CodeRate, Coding};
use crate::loading::Loading;

/// The code of the header and of the control section.
pub const ROBUST_CODING: Coding = Coding { code: Code::Conv, rate: CodeRate::Half };
/// A control section is its message, after a 16-bit length, and before a CRC-32.
pub const CONTROL_OVERHEAD_BYTES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Of the air format. Every version up to [`VERSION`](Self::VERSION) is decoded.
    pub version: u8,
    /// Masks the CRC, as an RNTI does in LTE, so it takes no bits of its own. Version 1 has only network 0.
    pub network: u16,
    pub tx_antennas: usize,
    /// Which end of the link is sending: 0 or 1.
    pub station: u8,
    /// Drawn afresh whenever the sender begins a stream.
    pub session: u32,
    pub frame_number: u16,
    /// The number of the loading in use; 0 is the robust one.
    pub loading: u8,
    pub coding: Coding,
    pub packet_bytes: usize,
    /// Whether the payload is one *lone* packet of that size, with [`LONE_CODING`](Self::LONE_CODING). It is neither shaped nor layered,
    /// and its coded bits repeat through the room that would have been padding.
    pub is_lone: bool,
    /// How often the preamble, the header and the control section are sent: one of [`COPIES`](Self::COPIES).
    /// A frame with more than one *steps down*, and has one bit on each tone of its control section.
    pub copies: usize,
    /// Bits on each tone of the control section: one of [`CONTROL_BITS`](Self::CONTROL_BITS).
    pub control_bits: u8,
    /// Whether the control section is sent twice, against bursts. It then has one or two bits on each tone, in a frame with one copy.
    pub is_control_doubled: bool,
    /// A number that [`round_control_symbols`](Self::round_control_symbols) leaves as it is.
    pub control_symbols: usize,
    pub payload_symbols: usize,
    /// Which cyclic prefix the rest of the frame has. Version 1 has only 0, the profile's.
    pub prefix: u8,
    /// The most symbols from one training to the next: one of [`Loading::TRAINING_SPACINGS`]. Before version 3 it is 0, for no limit.
    pub training_spacing: usize,
}

/// Why some bytes are no header that this receiver can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderFault {
    Damaged,
    AnotherVersion,
    /// Damage looks the same, but does not name the same network and session twice.
    AnotherNetwork {
        network: u16,
        session: u32,
    },
}

impl Header {
    pub const VERSION: u8 = 3;
    pub const BYTES: usize = 13;
    pub const SESSION_BITS: u32 = 15;
    pub const FRAME_NUMBER_BITS: u32 = 12;
    pub const MAX_CONTROL_SYMBOLS: usize = control_symbols_of(127);
    /// Version 1 has the first two of these, and one copy.
    pub const CONTROL_BITS: [u8; 4] = [1, 2, 4, 6];
    pub const COPIES: [usize; 3] = [1, 3, Self::MOST_COPIES];
    pub const MOST_COPIES: usize = 9;
    pub const LONE_CODING: Coding = Coding { code: Code::Ldpc, rate: CodeRate::Half };
    /// What stands for that in the place of a coding.
    const LONE_FIELD: u8 = 7;
    /// The control bits, the copies and the doubling that a header can name.
    const FORMS: [(u8, usize, bool); 8] = [
        (1, 1, false),
        (2, 1, false),
        (4, 1, false),
        (6, 1, false),
        (1, Self::COPIES[1], false),
        (1, Self::COPIES[2], false),
        (1, 1, true),
        (2, 1, true),
    ];

    /// The width of a session in this `version`. From 3, the spacing of training has four of its bits.
    pub fn session_bits(version: u8) -> u32 {
        if version < 3 { Self::SESSION_BITS + 4 } else { Self::SESSION_BITS }
    }

    /// The most bits on each tone of a control section that are safe on a link which carries `loading`.
    pub fn control_bits_for(loading: &Loading) -> u8 {
        /// The payload bits on each tone from which each size but the first is used.
        const LEAST_PAYLOAD_BITS: [f64; 3] = [3.0, 10.0, 13.0];
        Self::CONTROL_BITS[LEAST_PAYLOAD_BITS.partition_point(|&least| least <= bits_per_tone(loading))]
    }

    /// The copies that are safe on such a link, where no report says how many it needs.
    pub fn copies_for(loading: &Loading) -> usize {
        /// The payload bits on each tone under which each number but the first is used.
        const MOST_PAYLOAD_BITS: [f64; 2] = [1.5, 0.6];
        Self::COPIES[MOST_PAYLOAD_BITS.partition_point(|&most| bits_per_tone(loading) < most)]
    }

    /// The fewest control symbols that a header can name, of at least so many.
    pub fn round_control_symbols(symbols: usize) -> usize {
        (0..128).map(control_symbols_of).find(|&named| named >= symbols).unwrap_or(symbols)
    }

    /// The header of a first frame with no control section, and so many symbols of `loading` under number 0.
    pub fn for_payload(loading: &Loading, payload_symbols: usize) -> Self {
        Self {
            version: Self::VERSION,
            network: 0,
            tx_antennas: loading.spatial.tx_antennas,
            station: 0,
            session: 0,
            frame_number: 0,
            loading: 0,
            coding: loading.coding,
            packet_bytes: 1,
            is_lone: false,
            copies: 1,
            control_bits: 1,
            is_control_doubled: false,
            control_symbols: 0,
            payload_symbols,
            prefix: loading.prefix,
            training_spacing: loading.training_spacing,
        }
    }

    pub fn write(&self, bytes: &mut Vec<u8>) {
        bytes.clear();
        let mut out = BitWriter::new(bytes);
        out.put(self.version.into(), 4);
        out.put(self.tx_antennas as u64 - 1, 2);
        out.put(self.station.into(), 1);
        out.put(self.session.into(), Self::session_bits(self.version));
        if self.version >= 3 {
            Loading::write_training_spacing(self.training_spacing, &mut out);
        }
        out.put(self.frame_number.into(), Self::FRAME_NUMBER_BITS);
        out.put(self.loading.into(), 8);
        out.put(if self.is_lone { Self::LONE_FIELD } else { self.coding.field() }.into(), 4);
        out.put(self.packet_bytes as u64 - 1, 14);
        let size = Self::FORMS
            .iter()
            .position(|&form| form == (self.control_bits, self.copies, self.is_control_doubled))
            .unwrap_or(0) as u64;
        if self.version == 1 {
            out.put(size, 1);
            out.put(self.control_symbols as u64, 12);
        } else {
            out.put(size, 3);
            out.put((0..127).take_while(|&code| control_symbols_of(code) < self.control_symbols).count() as u64, 7);
            out.put(self.prefix.into(), 3);
        }
        out.put(self.payload_symbols as u64, 11);
        bytes.extend((crc(bytes) ^ self.network).to_le_bytes());
    }

    pub fn read(bytes: &[u8; Self::BYTES], own_network: u16) -> Result<Self, HeaderFault> {
        let [ref fields @ .., low, high] = *bytes;
        let (mut input, network) = (BitReader::new(fields), u16::from_le_bytes([low, high]) ^ crc(fields));
        let Some(version) = input.take(4).filter(|version| (1..=Self::VERSION).contains(version)) else {
            return Err(if network == own_network { HeaderFault::AnotherVersion } else { HeaderFault::Damaged });
        };
        let header = Self::read_fields(&mut input, version, network).ok_or(HeaderFault::Damaged)?;
        let session = header.session;
        if network == own_network { Ok(header) } else { Err(HeaderFault::AnotherNetwork { network, session }) }
    }

    fn read_fields(input: &mut BitReader, version: u8, network: u16) -> Option<Self> {
        let is_first = version == 1;
        let (tx_antennas, station) = (input.take::<usize>(2)? + 1, input.take(1)?);
        let session = input.take(Self::session_bits(version))?;
        let training_spacing = if version < 3 { 0 } else { Loading::read_training_spacing(input)? };
        let (frame_number, loading, coding_field) =
            (input.take(Self::FRAME_NUMBER_BITS)?, input.take(8)?, input.take(4)?);
        let is_lone = version >= 3 && coding_field == Self::LONE_FIELD;
        let mut header = Self {
            version,
            network,
            tx_antennas,
            station,
            session,
            training_spacing,
            frame_number,
            loading,
            is_lone,
            coding: if is_lone { Self::LONE_CODING } else { Coding::of_field(coding_field)? },
            packet_bytes: input.take::<usize>(14)? + 1,
            copies: 1,
            control_bits: 1,
            is_control_doubled: false,
            control_symbols: 0,
            prefix: 0,
            payload_symbols: 0,
        };
        (header.control_bits, header.copies, header.is_control_doubled) =
            *Self::FORMS.get(input.take::<usize>(if is_first { 1 } else { 3 })?)?;
        Some(Self {
            control_symbols: if is_first { input.take(12)? } else { control_symbols_of(input.take(7)?) },
            prefix: if is_first { 0 } else { input.take(3).filter(|&prefix| prefix < Loading::PREFIXES)? },
            payload_symbols: input.take(11).filter(|&symbols| symbols <= Loading::MAX_FRAME_SYMBOLS)?,
            ..header
        })
    }

    /// By how many places the ports of this frame are rotated, given its `loading`. Calls try each rotation in turn.
    pub fn port_rotation(&self, loading: &Loading) -> usize {
        let is_call = self.version >= 3
            && self.loading == 0
            && self.copies == Self::MOST_COPIES
            && loading.spatial.scheme.is_none();
        if is_call { usize::from(self.frame_number) % self.tx_antennas } else { loading.port_rotation }
    }

    /// How often the control section's codeword is sent.
    pub fn control_copies(&self) -> usize {
        if self.is_control_doubled { 2 } else { self.copies }
    }

    /// The seed of the scrambler, which changes so that a repeated packet is not the same waveform.
    pub fn scrambler_seed(&self) -> u8 {
        self.frame_number as u8
    }
}

fn bits_per_tone(loading: &Loading) -> f64 {
    loading.payload_bits_per_symbol() * loading.spatial.layers as f64 / loading.bits.len() as f64
}

/// Version 2 names the control section's length by a floating-point number with four bits of mantissa.
const fn control_symbols_of(code: usize) -> usize {
    if code < 16 { code } else { (16 + code % 16) << (code / 16 - 1) }
}

fn crc(fields: &[u8]) -> u16 {
    crc32fast::hash(fields) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_reads_back_and_tells_damage_from_another_version_or_network() {
        let header = Header {
            network: 7,
            session: 0x7234,
            training_spacing: 26,
            frame_number: 4095,
            prefix: 6,
            control_bits: 6,
            control_symbols: Header::MAX_CONTROL_SYMBOLS,
            ..Header::for_payload(&Loading::robust(48, 3, Code::Ldpc, 2), 1024)
        };
        let bytes = |header: Header| {
            let mut written = Vec::new();
            header.write(&mut written);
            <[u8; Header::BYTES]>::try_from(written).unwrap()
        };
        assert_eq!(Header::read(&bytes(header), 7), Ok(header));
        assert_eq!(Header::read(&bytes(header), 0), Err(HeaderFault::AnotherNetwork { network: 7, session: 0x7234 }));
        let mut later = bytes(Header { version: Header::VERSION + 1, ..header });
        assert_eq!(Header::read(&later, 7), Err(HeaderFault::AnotherVersion));
        later[5] ^= 1;
        assert_eq!(Header::read(&later, 7), Err(HeaderFault::Damaged));
    }
}
