//! A *transport block*: one frame's LDPC payload, on its way between the packets' bytes and the codewords.

use std::ops::Range;

use super::codec::Decoder;
use super::ldpc::{self, Codeword, Patience, Shortfall};
use super::shaping::ShapedBlock;
use super::{CodeRate, bits, scramble};
use crate::base::simd::{Isa, vectorised};

/// How a payload becomes the *message* that its codewords share: it is scrambled, and then perhaps shaped.
#[derive(Clone, Copy)]
pub struct TransportBlock {
    block: ldpc::Block,
    shaped: Option<ShapedBlock>,
    scrambler_seed: u8,
}

impl TransportBlock {
    pub fn plain(rate: CodeRate, bytes: usize, scrambler_seed: u8) -> Self {
        Self { block: ldpc::Block::new(rate, bytes), shaped: None, scrambler_seed }
    }

    pub fn shaped(shaped: ShapedBlock, scrambler_seed: u8) -> Self {
        Self { block: shaped.block(), shaped: Some(shaped), scrambler_seed }
    }

    pub fn codewords(self) -> impl ExactSizeIterator<Item = Codeword> + Clone {
        (0..self.block.codewords()).map(move |index| self.block.codeword(index))
    }

    /// Replaces `payload` with that of a `message`. A codeword that is wrong spoils only its own part.
    pub fn unpack(self, isa: Isa, message: &[u8], payload: &mut Vec<u8>) {
        match self.shaped {
            Some(shaped) => {
                payload.resize(shaped.payload_bytes(), 0);
                shaped.unmatch(isa, message, payload);
            }
            None => message.clone_into(payload),
        }
        scramble(self.scrambler_seed, payload);
    }
}

/// A codeword that was not decoded at the first try.
pub struct Failure {
    pub index: usize,
    pub shortfall: Shortfall,
    llrs: Range<usize>,
}

/// What the first try at a transport block leaves.
pub struct FirstTry {
    /// `None` unless the payload has LDPC.
    pub block: Option<TransportBlock>,
    /// The best guess at every byte.
    pub message: Vec<u8>,
    /// Whether more redundancy can be had, so that no time need go on a codeword that is slow or hopeless.
    pub may_ask_for_more: bool,
    pub failures: Vec<Failure>,
    llrs: Vec<i8>,
    codewords: usize,
}

impl FirstTry {
    pub fn new(usual_coded_bits: usize) -> Self {
        Self {
            block: None,
            message: Vec::with_capacity(usual_coded_bits / 8),
            may_ask_for_more: false,
            failures: Vec::with_capacity(2 + 2 * usual_coded_bits / ldpc::MAX_CODEWORD_BITS),
            llrs: Vec::with_capacity(usual_coded_bits),
            codewords: 0,
        }
    }

    pub fn begin(&mut self, block: Option<TransportBlock>) {
        self.message.resize(block.map_or(0, |it| it.block.bytes()), 0);
        (self.block, self.codewords) = (block, 0);
        self.failures.clear();
        self.llrs.clear();
    }

    /// Decodes the block's next codeword.
    pub fn decode(&mut self, decoder: &mut Decoder, llrs: &[i8]) {
        let Some(Codeword { code, bytes, .. }) = self.block.map(|it| it.block.codeword(self.codewords)) else { return };
        let patience = if self.may_ask_for_more { Patience::Short } else { Patience::Long };
        let (message, shortfall) = (&mut self.message[bytes], Shortfall::of(decoder.isa, code, llrs, llrs.len()));
        let has_converged = if self.may_ask_for_more && shortfall.is_hopeless() {
            vectorised!(decoder.isa, simd => bits::decide(simd, &llrs[..8 * message.len()], message));
            false
        } else {
            // LLRs that are all zero meet every check too.
            decoder.ldpc.decode_warily(code, (llrs, shortfall), message, patience) && !shortfall.is_hopeless()
        };
        if !has_converged {
            let start = self.llrs.len();
            self.llrs.extend_from_slice(llrs);
            self.failures.push(Failure { index: self.codewords, shortfall, llrs: start..self.llrs.len() });
        }
        self.codewords += 1;
    }

    pub fn llrs_of(&self, failure: &Failure) -> &[i8] {
        &self.llrs[failure.llrs.clone()]
    }
}
