//! A loading as both ends hold it: whole numbers only, so that they cannot disagree.

use arrayvec::ArrayVec;

use super::Format;
use crate::base::lanes::LaneLayout;
use crate::base::{MAX_ANTENNAS, from_db, to_db};
use crate::coding::shaping::{self, ClassBits};
use crate::coding::{Code, CodeRate, Coding, TransportBlock};
use crate::mimo::{Beams, Spatial};
use crate::qam::{self, MAX_BITS};

/// Everything that the receiver tells the transmitter about how to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Loading {
    pub spatial: Spatial,
    pub coding: Coding,
    /// The most payload symbols in a frame.
    pub frame_symbols: usize,
    /// Adjacent tones whose bits and power are the same.
    pub group_tones: usize,
    /// Indexed by `tone * layers + layer`, as is `power_steps`.
    pub bits: Vec<u8>,
    /// Powers on a logarithmic scale. Only their differences matter, as their mean is fixed.
    pub power_steps: Vec<u8>,
    pub step_half_db: u8,
    /// How far the payload's mean power lies under that of the rest of the frame.
    pub backoff_half_db: u8,
    /// How many tones each WSFC layer lags the one before it.
    pub lag_tones: usize,
    pub beams: Beams,
    /// Which cyclic prefix to use: 0 is the profile's. This and the next three are 0 or false in version 1.
    pub prefix: u8,
    /// Whether each codeword is interleaved over the whole payload.
    pub spreads_in_time: bool,
    /// How much quieter the whole frame is sent, for an amplifier that compresses.
    pub drive_backoff_db: u8,
    /// Whether the payload has probabilistic amplitude shaping.
    pub is_shaped: bool,
    /// The most symbols from one training to the next, or 0 for training at a frame's ends alone. It is 0 before version 3.
    pub training_spacing: usize,
    /// By how many places the ports are rotated, so that the first is not one whose antennas cancel. It is 0 before version 3.
    pub port_rotation: usize,
    /// Whether each layer has codewords of its own, so that it can be cancelled once they are decoded. Not before version 3.
    pub is_layered: bool,
}

impl Loading {
    pub const LEAST_FRAME_SYMBOLS: usize = 4;
    pub const MAX_FRAME_SYMBOLS: usize = 1024;
    /// A frame with less room than this carries little but its packet's own header, and perhaps not the stream's digest.
    pub const LEAST_PAYLOAD_BYTES: usize = 32;
    /// Where the link chooses the length of a frame, it looks for this much room.
    pub const USEFUL_PAYLOAD_BYTES: usize = 3 * Self::LEAST_PAYLOAD_BYTES;
    pub const MAX_LAG_TONES: usize = 255;
    pub const PREFIXES: u8 = 7;
    pub const TRAINING_SPACINGS: [usize; 16] = [0, 2, 3, 4, 6, 8, 10, 12, 16, 20, 26, 32, 42, 56, 72, 100];
    pub const MAX_DRIVE_BACKOFF_DB: u8 = 30;
    pub const MAX_STEP_HALF_DB: u8 = 4;
    pub(super) const POWER_BITS: u32 = 7;
    /// The step that stands for a tone's fair share of the power.
    const UNIT_STEP: u8 = 1 << (Self::POWER_BITS - 1);

    /// The same `bits` on every tone of one spread layer, at rate 1/2. It has room to become any other loading.
    pub fn robust(tones: usize, tx_antennas: usize, code: Code, bits: u8) -> Self {
        let filled = |value: u8| {
            let mut cells = vec![value; tones * MAX_ANTENNAS];
            cells.truncate(tones);
            cells
        };
        Self {
            spatial: Spatial::spread(tx_antennas),
            coding: Coding { code, rate: CodeRate::Half },
            frame_symbols: Self::MAX_FRAME_SYMBOLS,
            group_tones: 1,
            bits: filled(bits),
            power_steps: filled(Self::UNIT_STEP),
            step_half_db: 1,
            backoff_half_db: 0,
            lag_tones: 0,
            prefix: 0,
            spreads_in_time: false,
            drive_backoff_db: 0,
            is_shaped: false,
            training_spacing: 0,
            port_rotation: 0,
            is_layered: false,
            beams: Beams { codes: Vec::with_capacity(tones * Beams::MOST_CODES_PER_GROUP), ..Beams::default() },
        }
    }

    /// Becomes a copy of `other`, in its own memory.
    pub fn copy_from(&mut self, other: &Self) {
        let Self { mut bits, mut power_steps, beams: Beams { mut codes, .. }, .. } =
            std::mem::replace(self, other.shell());
        bits.clone_from(&other.bits);
        power_steps.clone_from(&other.power_steps);
        codes.clone_from(&other.beams.codes);
        (self.bits, self.power_steps, self.beams.codes) = (bits, power_steps, codes);
    }

    /// A copy with empty vectors.
    fn shell(&self) -> Self {
        Self { bits: Vec::new(), power_steps: Vec::new(), beams: Beams { codes: Vec::new(), ..self.beams }, ..*self }
    }

    /// Whether it uses anything that version 1 of the air format lacks.
    pub fn is_extended(&self) -> bool {
        self.prefix != 0 || self.spreads_in_time || self.drive_backoff_db != 0 || self.is_shaped
    }

    pub fn format(&self) -> Format {
        Format { coding: self.coding, is_shaped: self.is_shaped }
    }

    pub fn set_format(&mut self, format: Format) {
        (self.coding, self.is_shaped) = (format.coding, format.is_shaped);
    }

    /// Coded bits in one QAM symbol of every tone and layer.
    pub fn total_bits(&self) -> usize {
        self.bits.iter().map(|&bits| usize::from(bits)).sum()
    }

    /// Coded bits in each OFDM symbol.
    pub fn bits_per_symbol(&self) -> f64 {
        self.total_bits() as f64 * f64::from(self.spatial.rate())
    }

    /// What is left of those after decoding.
    pub fn payload_bits_per_symbol(&self) -> f64 {
        let redundancy = if self.is_shaped { shaping::redundancy(qam::class_bits(&self.bits)) } else { 0.0 };
        self.bits_per_symbol() * self.coding.efficiency() - redundancy * f64::from(self.spatial.rate())
    }

    /// The OFDM symbols in one codeword of the block code, and the coded bits that they carry.
    pub fn stride(&self) -> (usize, usize) {
        let bits = self.total_bits();
        self.spatial.block_code().map_or((1, bits), |code| (code.slots.len(), code.symbols * bits))
    }

    /// Those coded bits in each part of the payload, by the class that shaping gives them. With no shaping all are in the first.
    pub fn parts(&self) -> ArrayVec<ClassBits, MAX_ANTENNAS> {
        let repeats = self.spatial.block_code().map_or(1, |code| code.symbols);
        let classes = |bits: ClassBits| {
            if self.is_shaped { bits } else { [bits.iter().sum(), 0, 0, 0, 0] }.map(|bits| repeats * bits)
        };
        let (layers, of_layer) = (self.spatial.layers, |layer| self.bits[layer..].iter().step_by(self.spatial.layers));
        match self.is_layered {
            true => (0..layers).map(|layer| classes(qam::class_bits(of_layer(layer)))).collect(),
            false => [classes(qam::class_bits(&self.bits))].into_iter().collect(),
        }
    }

    /// The bytes that fill so many payload symbols.
    pub fn payload_bytes(&self, symbols: usize) -> usize {
        self.payload_sizer()(symbols)
    }

    /// The length of a full frame, or if that has no room for so many `bytes`, of the shortest that has.
    pub fn frame_symbols_holding(&self, bytes: usize) -> usize {
        let payload_bytes = self.payload_sizer();
        let mut lengths = self.frame_symbols..Self::MAX_FRAME_SYMBOLS;
        lengths.find(|&symbols| payload_bytes(symbols) >= bytes).unwrap_or(Self::MAX_FRAME_SYMBOLS)
    }

    /// The same as [`payload_bytes`](Self::payload_bytes) for many lengths, with the bits counted once.
    pub fn payload_sizer(&self) -> impl Fn(usize) -> usize + use<> {
        let ((slots, bits), Format { coding, is_shaped }, parts) = (self.stride(), self.format(), self.parts());
        move |symbols| match (coding.code, parts.iter().map(|part| part.map(|bits| symbols / slots * bits))) {
            (Code::Ldpc, parts) => TransportBlock::new(coding.rate, is_shaped, parts, 0).payload_bytes(),
            _ => coding.bytes_that_fit(symbols / slots * bits),
        }
    }

    /// Quantises linear `powers`, whose mean for each tone is about 1. Cells with none repeat their neighbour's step.
    pub fn set_powers(&mut self, powers: impl Iterator<Item = f32>, step_half_db: u8) {
        let steps_per_octave = (2.0 * to_db(2.0)) as f32 / f32::from(step_half_db);
        self.step_half_db = step_half_db;
        self.power_steps.clear();
        for (cell, power) in powers.enumerate() {
            let step = if power > 0.0 {
                let step = power.log2().mul_add(steps_per_octave, f32::from(Self::UNIT_STEP) + 0.5);
                (step as u8).min((1 << Self::POWER_BITS) - 1)
            } else {
                cell.checked_sub(self.spatial.layers).map_or(Self::UNIT_STEP, |neighbour| self.power_steps[neighbour])
            };
            self.power_steps.push(step);
        }
    }

    /// The linear power of each cell. Those with no bits get none, and the mean for each tone is 1 less the back-off.
    pub fn powers(&self) -> impl Iterator<Item = f32> {
        let ratio = from_db(0.5 * f64::from(self.step_half_db)) as f32;
        let mut next = ratio.powi(-i32::from(Self::UNIT_STEP));
        let scale: [f32; 1 << Self::POWER_BITS] = std::array::from_fn(|_| {
            next *= ratio;
            next
        });
        let cells = self.bits.iter().zip(&self.power_steps);
        let relative =
            |scale: &[f32], (&bits, &step): (&u8, &u8)| if bits > 0 { scale[usize::from(step)] } else { 0.0 };
        let total: f32 = cells.clone().map(|cell| relative(&scale, cell)).sum();
        let budget =
            (self.bits.len() / self.spatial.layers) as f32 * from_db(-0.5 * f64::from(self.backoff_half_db)) as f32;
        let unit = if total > 0.0 { budget / total } else { 0.0 };
        cells.map(move |cell| relative(&scale, cell) * unit)
    }

    /// The block, lane and layer of each cell, in the order of `bits`.
    pub fn places(&self, lanes: LaneLayout) -> impl Iterator<Item = (usize, usize, usize)> + use<> {
        let layers = self.spatial.layers;
        lanes.places().flat_map(move |(block, lane)| (0..layers).map(move |layer| (block, lane, layer)))
    }

    /// Says why this cannot be sent on so many tones. Whatever comes from a file or the air must pass.
    pub fn check(&self, tones: usize) -> Result<(), &'static str> {
        let joint = self.spatial.rules().joint.as_ref();
        let cells = tones.saturating_mul(self.spatial.layers);
        let faults = [
            (!self.spatial.is_possible(), "scheme: it cannot have those layers and tx_antennas"),
            (
                self.bits.len() != cells || self.power_steps.len() != cells,
                "bits, power_steps: each needs data_tones times layers",
            ),
            (self.bits.iter().any(|&bits| bits > MAX_BITS), "bits: a tone has more than 12"),
            (self.total_bits() == 0, "bits: all are 0"),
            (self.power_steps.iter().any(|&step| step >> Self::POWER_BITS != 0), "power_steps: one is over 127"),
            (!(1..=Self::MAX_STEP_HALF_DB).contains(&self.step_half_db), "step_half_db: it must be 1 to 4"),
            (
                !(Self::LEAST_FRAME_SYMBOLS..=Self::MAX_FRAME_SYMBOLS).contains(&self.frame_symbols),
                "frame_symbols: it must be 4 to 1024",
            ),
            (!(1..=tones).contains(&self.group_tones), "group_tones: it must be 1 to data_tones"),
            (self.lag_tones > Self::MAX_LAG_TONES, "lag_tones: it is over 255"),
            (joint.is_some_and(|joint| joint.code != self.coding.code), "code: wsfc needs conv"),
            (!self.coding.suits(self.is_shaped), "shaped: it needs ldpc at rate 3/4 or more, and rate 7/8 needs it"),
            (self.port_rotation >= self.spatial.tx_antennas, "port_rotation: it must be under tx_antennas"),
            (
                self.is_layered && (self.coding.code != Code::Ldpc || self.spatial.layers == 1),
                "layered: it needs ldpc, and two layers or more",
            ),
            (self.prefix >= Self::PREFIXES, "prefix: it is not 0 to 6"),
            (
                !Self::TRAINING_SPACINGS.contains(&self.training_spacing),
                "training_spacing: it must be 0, 2, 3, 4, 6, 8, 10, 12, 16, 20, 26, 32, 42, 56, 72 or 100",
            ),
            (
                self.spatial.block_code().is_some_and(|code| !self.training_spacing.is_multiple_of(code.slots.len())),
                "training_spacing: it must hold whole codewords of the block code",
            ),
            (self.drive_backoff_db > Self::MAX_DRIVE_BACKOFF_DB, "drive_backoff_db: it is over 30"),
        ];
        match faults.into_iter().find(|(is_present, _)| *is_present) {
            Some((_, fault)) => Err(fault),
            None if !self.beams.suit(self.spatial, tones) => Err("beams: they do not suit the scheme"),
            None => Ok(()),
        }
    }
}
