//! Incremental redundancy for one LDPC codeword: the further bits to send, and how their LLRs join those that came before.
//!
//! It is counted in *columns*, of which a codeword has 24. Fewer than 24 are the next columns of the code's extension, which comes round
//! again after rate 1/4. A count of 24 or more begins with the codeword itself, since the extension alone cannot restore one that was wiped out.

use std::ops::Range;

use super::codec::{Decoder, Encoder};
use super::ldpc::{self, Codeword, Shortfall};
use crate::base::simd::Isa;

pub const REPEAT_COLUMNS: u8 = ldpc::COLUMNS as u8;

/// How many of so many `columns` are of the extension.
pub fn further_columns(columns: u8) -> u8 {
    columns.checked_sub(REPEAT_COLUMNS).unwrap_or(columns)
}

impl Codeword {
    pub fn redundancy_bits(&self, columns: u8) -> usize {
        usize::from(columns >= REPEAT_COLUMNS) * self.bits.len()
            + usize::from(further_columns(columns)) * self.code.rows()
    }

    /// The count to send for about so many `columns` of fresh bits, where it `lacks` so many of information.
    pub fn redundancy_for(&self, columns: f32, lacks: f32) -> u8 {
        let (most, message_columns) =
            (f32::from(REPEAT_COLUMNS - 1), (8 * self.bytes.len()) as f32 / self.code.rows() as f32);
        // Most of the extension of a codeword that is much shortened would sum only its zeros.
        if columns <= most
            && 2.0 * lacks < message_columns
            && 2.0 * message_columns > self.code.message_columns() as f32
        {
            return columns.ceil().max(1.0) as u8;
        }
        REPEAT_COLUMNS + (columns - self.bits.len() as f32 / self.code.rows() as f32).clamp(0.0, most) as u8
    }

    /// The place in the extension of each further column, after it has `had` so many.
    fn places(&self, had: u8, columns: u8) -> impl Iterator<Item = usize> + use<> {
        let length = self.code.extension_masks().len();
        (0..further_columns(columns)).map(move |index| (usize::from(had) + usize::from(index)) % length)
    }
}

impl Encoder {
    /// Appends so many `columns` for a `codeword` of the `message`, which has `had` some further ones.
    pub fn append_redundancy(
        &mut self,
        codeword: &Codeword,
        message: &[u8],
        (had, columns): (u8, u8),
        bits: &mut Vec<u8>,
    ) {
        let (start, code) = (bits.len(), codeword.code);
        bits.resize(start + codeword.bits.len(), 0);
        self.ldpc.encode(code, &message[codeword.bytes.clone()], &mut bits[start..]);
        bits.truncate(if columns < REPEAT_COLUMNS { start } else { bits.len() });
        for place in codeword.places(had, columns) {
            let start = bits.len();
            bits.resize(start + code.rows(), 0);
            self.ldpc.extend(code, place, &mut bits[start..]);
        }
    }
}

/// All that has been heard of a codeword that has not been decoded. Its LLRs are in a [`SoftBuffer`], to which it must be given back.
pub struct SoftCodeword {
    llrs: Range<usize>,
    had: u8,
    pub shortfall: Shortfall,
}

/// Room for a fixed number of codewords with all their redundancy. The system gives it memory only as that is used.
pub struct SoftBuffer {
    llrs: Vec<i8>,
    /// Where the free places begin. The one that was freed last is used first.
    free: Vec<usize>,
}

impl SoftBuffer {
    pub fn new(codewords: usize) -> Self {
        let free = (0..codewords).rev().map(|place| place * ldpc::MAX_EXTENDED_BITS).collect();
        Self { llrs: vec![0; codewords * ldpc::MAX_EXTENDED_BITS], free }
    }

    pub fn room_codewords(&self) -> usize {
        self.free.len()
    }

    /// Keeps a first try, if there is room.
    pub fn keep(&mut self, llrs: &[i8], shortfall: Shortfall) -> Option<SoftCodeword> {
        let start = self.free.pop()?;
        self.llrs[start..][..llrs.len()].copy_from_slice(llrs);
        Some(SoftCodeword { llrs: start..start + llrs.len(), had: 0, shortfall })
    }

    pub fn release(&mut self, soft: SoftCodeword) {
        self.free.push(soft.llrs.start);
    }

    /// Takes the LLRs of so many `columns`. Those of a bit that was sent before are added up (Chase combining).
    pub fn add(&mut self, isa: Isa, (soft, codeword): (&mut SoftCodeword, &Codeword), columns: u8, llrs: &[i8]) {
        let (base_bits, rows) = (codeword.bits.len(), codeword.code.rows());
        let (repeated, further) = llrs.split_at(if columns < REPEAT_COLUMNS { 0 } else { base_bits });
        let offsets = codeword.places(soft.had, columns).map(|place| base_bits + place * rows);
        for (offset, llrs) in [(0, repeated)].into_iter().chain(offsets.zip(further.chunks(rows))) {
            let start = soft.llrs.start + offset;
            let end = soft.llrs.end.max(start + llrs.len());
            self.llrs[std::mem::replace(&mut soft.llrs.end, end)..end].fill(0);
            self.llrs[start..]
                .iter_mut()
                .zip(llrs)
                .for_each(|(sum, &llr)| *sum = sum.saturating_add(llr).max(-i8::MAX));
        }
        soft.had = soft.had.saturating_add(further_columns(columns));
        soft.shortfall = Shortfall::of(isa, codeword.code, &self.llrs[soft.llrs.clone()], base_bits);
    }

    /// Says whether it is now decoded, into its place in the `message`.
    pub fn decode(
        &self,
        decoder: &mut Decoder,
        (soft, codeword): (&SoftCodeword, &Codeword),
        message: &mut [u8],
    ) -> bool {
        let (llrs, message) = (&self.llrs[soft.llrs.clone()], &mut message[codeword.bytes.clone()]);
        decoder.ldpc.decode_warily(codeword.code, (llrs, || soft.shortfall), message, ldpc::Patience::Extended)
    }
}
