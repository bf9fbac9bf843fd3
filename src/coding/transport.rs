//! A *transport block*: one frame's LDPC payload, on its way between the packets' bytes and the codewords.

use std::cell::LazyCell;
use std::ops::Range;

use super::codec::Decoder;
use super::ldpc::{self, Codeword, Patience, Shortfall};
use super::shaping::{ClassBits, ShapedBlock};
use super::{CodeRate, bits, scramble};
use crate::base::MAX_ANTENNAS;
use crate::base::simd::{Isa, vectorised};

/// How a payload becomes the *message* that its codewords share: it is scrambled, and then perhaps shaped.
///
/// It has one *part*, or one for each layer if those are decoded in turn. Their payloads, messages and codewords follow one another.
#[derive(Clone, Copy)]
pub struct TransportBlock {
    parts: [Option<Part>; MAX_ANTENNAS],
    scrambler_seed: u8,
}

#[derive(Clone, Copy)]
struct Part {
    block: ldpc::Block,
    shaped: Option<ShapedBlock>,
}

impl Part {
    fn payload_bytes(self) -> usize {
        self.shaped.map_or(self.block.bytes(), ShapedBlock::payload_bytes)
    }
}

impl TransportBlock {
    pub fn plain(rate: CodeRate, bytes: usize, scrambler_seed: u8) -> Self {
        let part = Part { block: ldpc::Block::new(rate, bytes), shaped: None };
        Self { parts: std::array::from_fn(|index| (index == 0).then_some(part)), scrambler_seed }
    }

    /// The longest for `parts` with these coded bits. Unless it `is_shaped`, all of those are in the first class.
    pub fn new(
        rate: CodeRate,
        is_shaped: bool,
        mut parts: impl Iterator<Item = ClassBits>,
        scrambler_seed: u8,
    ) -> Self {
        let part = |bits: ClassBits| match is_shaped.then(|| ShapedBlock::new(rate, bits)) {
            Some(shaped) => Part { block: shaped.block(), shaped: Some(shaped) },
            None => Part { block: ldpc::Block::new(rate, ldpc::Block::bytes_that_fit(rate, bits[0])), shaped: None },
        };
        Self { parts: std::array::from_fn(|_| parts.next().map(part)), scrambler_seed }
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.parts.iter().map_while(Option::as_ref)
    }

    pub fn payload_bytes(&self) -> usize {
        self.parts().map(|part| part.payload_bytes()).sum()
    }

    /// Where the part with this `index` lies in the message.
    pub fn part_bytes(&self, index: usize) -> Range<usize> {
        let [start, end] =
            [index, index + 1].map(|count| self.parts().take(count).map(|part| part.block.bytes()).sum());
        start..end
    }

    /// The coded bits of that part.
    pub fn part_bits(&self, index: usize) -> usize {
        self.parts().nth(index).map_or(0, |part| part.block.coded_bits())
    }

    fn message_bytes(&self) -> usize {
        self.part_bytes(MAX_ANTENNAS).end
    }

    /// Their bytes are counted through the whole message, and their bits within their part.
    pub fn codewords(&self) -> impl ExactSizeIterator<Item = Codeword> + Clone {
        (0..self.parts().map(|part| part.block.codewords()).sum()).map(move |index| self.codeword(index))
    }

    fn codeword(&self, mut index: usize) -> Codeword {
        let mut start = 0;
        for Part { block, .. } in self.parts() {
            if index < block.codewords() {
                let Codeword { code, bytes, bits } = block.codeword(index);
                return Codeword { code, bytes: start + bytes.start..start + bytes.end, bits };
            }
            (index, start) = (index - block.codewords(), start + block.bytes());
        }
        unreachable!("only the block's own codewords are asked for")
    }

    /// Replaces `message` with that of a `payload`, which has the block's length and is left scrambled.
    pub fn pack(&self, isa: Isa, payload: &mut [u8], message: &mut Vec<u8>) {
        scramble(self.scrambler_seed, payload);
        message.resize(self.message_bytes(), 0);
        let mut rest = &payload[..];
        for (index, part) in self.parts().enumerate() {
            let (own, message) =
                (rest.split_off(..part.payload_bytes()).unwrap_or_default(), &mut message[self.part_bytes(index)]);
            match part.shaped {
                Some(shaped) => shaped.match_payload(isa, own, message),
                None => message.copy_from_slice(own),
            }
        }
    }

    /// The reverse. A codeword that is wrong spoils only its own share of the payload.
    pub fn unpack(&self, isa: Isa, message: &[u8], payload: &mut Vec<u8>) {
        payload.resize(self.payload_bytes(), 0);
        let mut rest = &mut payload[..];
        for (index, part) in self.parts().enumerate() {
            let (own, message) =
                (rest.split_off_mut(..part.payload_bytes()).unwrap_or_default(), &message[self.part_bytes(index)]);
            match part.shaped {
                Some(shaped) => shaped.unmatch(isa, message, own),
                None => own.copy_from_slice(message),
            }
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
        self.message.resize(block.map_or(0, |it| it.message_bytes()), 0);
        (self.block, self.codewords) = (block, 0);
        self.failures.clear();
        self.llrs.clear();
    }

    /// Decodes the block's next codeword.
    pub fn decode(&mut self, decoder: &mut Decoder, llrs: &[i8]) {
        let Some(Codeword { code, bytes, .. }) = self.block.as_ref().map(|it| it.codeword(self.codewords)) else {
            return;
        };
        let patience = if self.may_ask_for_more { Patience::Short } else { Patience::Long };
        let (isa, message) = (decoder.isa, &mut self.message[bytes]);
        let shortfall = LazyCell::new(|| Shortfall::of(isa, code, llrs, llrs.len()));
        // Failures come in runs, so after a success it is quicker just to try.
        let follows_success = self.codewords > self.failures.last().map_or(0, |last| last.index + 1);
        let has_converged = if self.may_ask_for_more && !follows_success && shortfall.is_hopeless() {
            vectorised!(decoder.isa, simd => bits::decide(simd, &llrs[..8 * message.len()], message));
            false
        } else {
            // LLRs that are all zero meet every check too.
            decoder.ldpc.decode_warily(code, (llrs, || *shortfall), message, patience)
                && (message.iter().any(|&byte| byte != 0) || !shortfall.is_hopeless())
        };
        if !has_converged {
            let start = self.llrs.len();
            self.llrs.extend_from_slice(llrs);
            self.failures.push(Failure { index: self.codewords, shortfall: *shortfall, llrs: start..self.llrs.len() });
        }
        self.codewords += 1;
    }

    /// Decodes the next codewords, which are all those in the `llrs` of one part that is not shaped.
    pub fn decode_part(&mut self, decoder: &mut Decoder, mut llrs: &[i8]) {
        while let Some(block) = self.block.as_ref().filter(|_| !llrs.is_empty())
            && let Some(own) = llrs.split_off(..block.codeword(self.codewords).bits.len())
        {
            self.decode(decoder, own);
        }
    }

    pub fn llrs_of(&self, failure: &Failure) -> &[i8] {
        &self.llrs[failure.llrs.clone()]
    }
}
