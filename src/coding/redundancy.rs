//! Incremental redundancy for one LDPC codeword: the further bits to send, and how their LLRs join those that came before.
//!
//! It is counted in *columns*, of which a codeword has 24. Fewer than 24 are the next columns of the code's extension, which comes round
//! again after rate 1/4. A count of 24 or more begins with the codeword itself, since the extension alone cannot restore one that was wiped out.

use super::codec::{Decoder, Encoder};
use super::ldpc::{self, Codeword, Shortfall};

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

/// All that has been heard of a codeword that has not been decoded.
pub struct SoftCodeword {
    llrs: Vec<i8>,
    had: u8,
    pub shortfall: Shortfall,
}

impl SoftCodeword {
    /// With room for any.
    pub fn with_room() -> Self {
        Self { llrs: Vec::with_capacity(ldpc::MAX_EXTENDED_BITS), had: 0, shortfall: Shortfall::default() }
    }

    pub fn begin(&mut self, llrs: &[i8], shortfall: Shortfall) {
        llrs.clone_into(&mut self.llrs);
        (self.had, self.shortfall) = (0, shortfall);
    }

    /// Takes the LLRs of so many `columns`. Those of a bit that was sent before are added up (Chase combining).
    pub fn add(&mut self, decoder: &Decoder, codeword: &Codeword, columns: u8, llrs: &[i8]) {
        let (base_bits, rows) = (codeword.bits.len(), codeword.code.rows());
        let (repeated, further) = llrs.split_at(if columns < REPEAT_COLUMNS { 0 } else { base_bits });
        let starts = codeword.places(self.had, columns).map(|place| base_bits + place * rows);
        for (start, llrs) in [(0, repeated)].into_iter().chain(starts.zip(further.chunks(rows))) {
            self.llrs.resize(self.llrs.len().max(start + llrs.len()), 0);
            self.llrs[start..]
                .iter_mut()
                .zip(llrs)
                .for_each(|(sum, &llr)| *sum = sum.saturating_add(llr).max(-i8::MAX));
        }
        self.had = self.had.saturating_add(further_columns(columns));
        self.shortfall = Shortfall::of(decoder.isa, codeword.code, &self.llrs, base_bits);
    }

    /// Says whether it is now decoded, into its place in the `message`.
    pub fn decode(&self, decoder: &mut Decoder, codeword: &Codeword, message: &mut [u8]) -> bool {
        decoder
            .ldpc
            .decode(codeword.code, &self.llrs, &mut message[codeword.bytes.clone()], ldpc::Patience::Short)
            .has_converged
    }
}
