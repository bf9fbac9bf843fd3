//! One block of bytes through any of the codes.

use super::{Code, Coding, bits, conv, ldpc};
use crate::base::simd::{Isa, vectorised};

impl Coding {
    /// The length of a block of `bytes`, once coded.
    pub fn coded_bits(self, bytes: usize) -> usize {
        match self.code {
            Code::None => 8 * bytes,
            Code::Conv => conv::coded_bits(self.rate, bytes),
            Code::Ldpc => ldpc::Block::new(self.rate, bytes).coded_bits(),
        }
    }

    /// The longest block that takes no more than `coded_bits`.
    pub fn bytes_that_fit(self, coded_bits: usize) -> usize {
        match self.code {
            Code::None => coded_bits / 8,
            Code::Conv => conv::bytes_that_fit(self.rate, coded_bits),
            Code::Ldpc => ldpc::Block::bytes_that_fit(self.rate, coded_bits),
        }
    }
}

pub struct Encoder {
    isa: Isa,
    conv: conv::Encoder,
    pub(super) ldpc: ldpc::Encoder,
}

impl Encoder {
    pub fn new(isa: Isa) -> Self {
        Self { isa, conv: conv::Encoder::new(), ldpc: ldpc::Encoder::new(isa) }
    }

    /// # Panics
    /// Unless `coded` has the length that [`Coding::coded_bits`] gives.
    pub fn encode(&mut self, coding: Coding, bytes: &[u8], coded: &mut [u8]) {
        assert_eq!(coded.len(), coding.coded_bits(bytes.len()));
        match coding.code {
            Code::None => vectorised!(self.isa, simd => bits::unpack(simd, bytes, coded)),
            Code::Conv => self.conv.encode(coding.rate, bytes, coded),
            Code::Ldpc => {
                let block = ldpc::Block::new(coding.rate, bytes.len());
                for codeword in (0..block.codewords()).map(|index| block.codeword(index)) {
                    self.ldpc.encode(codeword.code, &bytes[codeword.bytes], &mut coded[codeword.bits]);
                }
            }
        }
    }
}

/// Allocates only when it is made.
pub struct Decoder {
    pub(super) isa: Isa,
    conv: conv::Decoder,
    pub(super) ldpc: ldpc::Decoder,
}

impl Decoder {
    pub fn new(isa: Isa) -> Self {
        Self { isa, conv: conv::Decoder::new(isa), ldpc: ldpc::Decoder::new(isa) }
    }

    /// Writes the best guess at every byte, whatever `llrs` holds.
    ///
    /// # Panics
    /// Unless `llrs` has the length that [`Coding::coded_bits`] gives.
    pub fn decode(&mut self, coding: Coding, llrs: &[i8], bytes: &mut [u8]) {
        assert_eq!(llrs.len(), coding.coded_bits(bytes.len()));
        match coding.code {
            Code::None => vectorised!(self.isa, simd => bits::decide(simd, llrs, bytes)),
            Code::Conv => {
                // Viterbi's decisions are kept for one piece at a time, and the pieces are even.
                let (length, pieces) = (bytes.len(), bytes.len().div_ceil(conv::PIECE_BYTES));
                let codeword = conv::Received::new(coding.rate, llrs, length);
                let cut = |piece: usize| (piece as u64 * length as u64 / pieces as u64) as usize;
                for piece in 0..pieces {
                    self.conv.decode(&codeword, cut(piece), &mut bytes[cut(piece)..cut(piece + 1)]);
                }
            }
            Code::Ldpc => {
                let block = ldpc::Block::new(coding.rate, bytes.len());
                for codeword in (0..block.codewords()).map(|index| block.codeword(index)) {
                    self.ldpc.decode(
                        codeword.code,
                        &llrs[codeword.bits],
                        &mut bytes[codeword.bytes],
                        ldpc::Patience::Long,
                    );
                }
            }
        }
    }
}
