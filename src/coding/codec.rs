//! One block of bytes through any of the codes.

use std::ops::Range;

use super::{Code, Coding, bits, conv, ldpc};
use crate::base::simd::{Isa, vectorised};

impl Coding {
    /// The length of a block of `bytes`, once coded.
    pub fn coded_bits(self, bytes: usize) -> usize {
        match self.code {
            Code::None => 8 * bytes,
            Code::Conv => conv::coded_bits(self.rate, bytes),
            Code::Ldpc => ldpc::Matrix::of(self.rate).coded_bits(bytes),
        }
    }

    /// The longest block that takes no more than `coded_bits`.
    pub fn bytes_that_fit(self, coded_bits: usize) -> usize {
        match self.code {
            Code::None => coded_bits / 8,
            Code::Conv => conv::bytes_that_fit(self.rate, coded_bits),
            Code::Ldpc => ldpc::Matrix::of(self.rate).bytes_that_fit(coded_bits),
        }
    }

    /// Share `index` of a block that `parts` decoders divide, cut so that none repeats another's work. It may be empty.
    pub fn split(self, bytes: usize, parts: usize, index: usize) -> Range<usize> {
        let pieces = Pieces::new(self, bytes);
        pieces.start(pieces.count * index / parts)..pieces.start(pieces.count * (index + 1) / parts)
    }
}

/// A block cut evenly into the pieces that are decoded on their own. With LDPC, each is a codeword.
#[derive(Clone, Copy)]
struct Pieces {
    bytes: usize,
    count: usize,
}

impl Pieces {
    /// The most bytes in a piece of any code.
    const MAX_BYTES: usize = conv::PIECE_BYTES;

    fn new(coding: Coding, bytes: usize) -> Self {
        let longest = match coding.code {
            Code::None | Code::Conv => Self::MAX_BYTES,
            Code::Ldpc => ldpc::Matrix::of(coding.rate).message_bytes(),
        };
        Self { bytes, count: bytes.div_ceil(longest).max(1) }
    }

    fn start(self, index: usize) -> usize {
        (index as u64 * self.bytes as u64 / self.count as u64) as usize
    }

    /// The index and bytes of each piece that holds some of `range`.
    fn covering(self, range: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        (0..self.count)
            .map(move |index| (index, self.start(index)..self.start(index + 1)))
            .filter(move |(_, piece)| piece.start.max(range.start) < piece.end.min(range.end))
    }
}

pub struct Encoder {
    isa: Isa,
    conv: conv::Encoder,
}

impl Encoder {
    pub fn new(isa: Isa) -> Self {
        Self { isa, conv: conv::Encoder::new() }
    }

    /// # Panics
    /// Unless `coded` has the length that [`Coding::coded_bits`] gives.
    pub fn encode(&mut self, coding: Coding, bytes: &[u8], coded: &mut [u8]) {
        assert_eq!(coded.len(), coding.coded_bits(bytes.len()));
        match coding.code {
            Code::None => vectorised!(self.isa, simd => bits::unpack(simd, bytes, coded)),
            Code::Conv => self.conv.encode(coding.rate, bytes, coded),
            Code::Ldpc => {
                let matrix = ldpc::Matrix::of(coding.rate);
                for (index, piece) in Pieces::new(coding, bytes.len()).covering(0..bytes.len()) {
                    let codeword = &mut coded[matrix.codeword_bits(index, &piece)];
                    ldpc::encode(self.isa, matrix, &bytes[piece], codeword);
                }
            }
        }
    }
}

/// Allocates only when it is made.
pub struct Decoder {
    isa: Isa,
    conv: conv::Decoder,
    ldpc: ldpc::Decoder,
}

impl Decoder {
    pub fn new(isa: Isa) -> Self {
        Self { isa, conv: conv::Decoder::new(isa), ldpc: ldpc::Decoder::new(isa) }
    }

    /// Writes the best guess at every byte, whatever `soft` holds.
    ///
    /// # Panics
    /// Unless `soft` has the length that [`Coding::coded_bits`] gives.
    pub fn decode(&mut self, coding: Coding, soft: &[i8], bytes: &mut [u8]) {
        self.decode_range(coding, soft, bytes.len(), 0..bytes.len(), bytes);
    }

    /// Writes to `out` just what [`Self::decode`] would write to `range`. `soft` is still the whole block.
    ///
    /// # Panics
    /// Unless `soft` fits `total_bytes`, and `range` lies in the block and is as long as `out`.
    pub fn decode_range(
        &mut self,
        coding: Coding,
        soft: &[i8],
        total_bytes: usize,
        range: Range<usize>,
        out: &mut [u8],
    ) {
        assert_eq!(soft.len(), coding.coded_bits(total_bytes));
        assert!(range.end <= total_bytes && range.len() == out.len());
        let mut buffer = [0; Pieces::MAX_BYTES];
        for (index, piece) in Pieces::new(coding, total_bytes).covering(range.clone()) {
            let decoded = &mut buffer[..piece.len()];
            match coding.code {
                Code::None => {
                    vectorised!(self.isa, simd => bits::decide(simd, &soft[8 * piece.start..8 * piece.end], decoded));
                }
                Code::Conv => {
                    let codeword = conv::Received::new(coding.rate, soft, total_bytes);
                    self.conv.decode(&codeword, piece.start, decoded);
                }
                Code::Ldpc => {
                    let codeword = &soft[ldpc::Matrix::of(coding.rate).codeword_bits(index, &piece)];
                    self.ldpc.decode(coding.rate, codeword, decoded);
                }
            }
            let (start, end) = (piece.start.max(range.start), piece.end.min(range.end));
            out[start - range.start..end - range.start]
                .copy_from_slice(&decoded[start - piece.start..end - piece.start]);
        }
    }
}
