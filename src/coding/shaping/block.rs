//! How a section's bits of each class are shared among its codewords, and what payload that leaves.
//!
//! Each codeword has its classes in order: halves, quarters, lone bits, fine bits and signs. The last two hold plain bytes of the
//! payload, and then the parity.

use std::ops::Range;

use super::matcher::{GROUP_BYTES, MATCHERS, PAYLOAD_BITS, Room, Span};
use super::{Class, ClassBits};
use crate::base::simd::{Isa, vectorised};
use crate::coding::{CodeRate, ldpc};

/// Plain bytes that each unit keeps, so that a codeword has room for its share of groups however that is rounded.
const LEAST_PLAIN_BYTES: usize = 2 * GROUP_BYTES;
/// As many codewords as keep the processor busy while the matcher waits for its tables.
const MATCHED_TOGETHER: usize = 4;

#[derive(Clone, Copy)]
pub struct ShapedBlock {
    block: ldpc::Block,
    bytes: usize,
    /// Those of each matcher.
    groups: [usize; 2],
    /// How many of the plain bits are fine ones.
    fine_bits: usize,
}

/// The parts of a codeword's message: one for each matcher, and the plain bytes.
type Parts = [Span; 3];

impl ShapedBlock {
    /// The longest block for a section with these bits. Parity takes plain bits, and any that are left over are shaped ones.
    pub fn new(rate: CodeRate, [halves, quarters, lone, fine, signs]: ClassBits) -> Self {
        let ((unit_bytes, unit_parity), plain) = (ldpc::Block::unit(rate), fine + signs);
        let [most_paired, most_lone] = [halves + quarters, lone].map(|bits| bits / (8 * GROUP_BYTES));
        let room = 8 * GROUP_BYTES * (most_paired + most_lone) + plain;
        let most_units = plain / (unit_parity + 8 * LEAST_PLAIN_BYTES);
        let most_bytes = ldpc::Block::bytes_that_fit(rate, room).min(most_units * unit_bytes);
        let plain_bytes = most_bytes.min((plain - most_bytes.div_ceil(unit_bytes) * unit_parity) / 8);
        let groups = (most_bytes - plain_bytes) / GROUP_BYTES;
        let (paired, bytes) = (groups.min(most_paired), plain_bytes + GROUP_BYTES * groups);
        let block = ldpc::Block::new(rate, bytes);
        let fine_bits = fine.min(block.coded_bits() - 8 * GROUP_BYTES * groups);
        Self { block, bytes, groups: [paired, groups - paired], fine_bits }
    }

    fn plain_bits(self) -> usize {
        self.block.coded_bits() - 8 * GROUP_BYTES * (self.groups[0] + self.groups[1])
    }

    /// Builds the matchers' tables, so that the first frame need not.
    pub fn prepare() {
        std::sync::LazyLock::force(&MATCHERS);
    }

    pub(in crate::coding) fn block(self) -> ldpc::Block {
        self.block
    }

    pub fn payload_bytes(self) -> usize {
        self.before(self.bytes).iter().map(|(payload, _)| payload).sum()
    }

    /// The bytes of payload and of the block that each part has in all codewords before the one at `byte`.
    fn before(self, byte: usize) -> [(usize, usize); 3] {
        let all = self.groups[0] + self.groups[1];
        let groups = share(all, byte, self.bytes);
        let lone = share(self.groups[1], groups, all);
        let matched = |matcher: usize, groups: usize| (groups * PAYLOAD_BITS[matcher] / 8, GROUP_BYTES * groups);
        let plain = byte - GROUP_BYTES * groups;
        [matched(0, groups - lone), matched(1, lone), (plain, plain)]
    }

    fn parts(self, bytes: &Range<usize>) -> Parts {
        let (before, after) = (self.before(bytes.start), self.before(bytes.end));
        let (mut payload, mut matched) = (before.iter().map(|(payload, _)| payload).sum::<usize>(), bytes.start);
        std::array::from_fn(|part| {
            let starts = (payload, matched);
            payload += after[part].0 - before[part].0;
            matched += after[part].1 - before[part].1;
            Span { payload: starts.0..payload, matched: starts.1..matched }
        })
    }

    fn codewords(self) -> impl Iterator<Item = (ldpc::Codeword, Parts)> {
        (0..self.block.codewords()).map(move |index| {
            let codeword = self.block.codeword(index);
            let parts = self.parts(&codeword.bytes);
            (codeword, parts)
        })
    }

    /// For each codeword: its matched bytes, and where the bits of each class lie among the coded bits.
    pub fn places(self) -> impl Iterator<Item = (Range<usize>, [Range<usize>; Class::ALL.len()])> {
        self.codewords().map(move |(ldpc::Codeword { bytes, bits, .. }, [paired, lone, plain])| {
            let bit = |byte: usize| bits.start + 8 * (byte - bytes.start);
            let plain_before = bits.start - 8 * (bytes.start - self.before(bytes.start)[2].1);
            let fine = [plain_before, plain_before + bits.end - bit(plain.matched.start)]
                .map(|plain| share(self.fine_bits, plain, self.plain_bits()));
            let middle = paired.matched.start + paired.matched.len() / 2;
            let [halves, quarters, lone, plain] =
                [paired.matched.start, middle, lone.matched.start, plain.matched.start].map(bit);
            let starts = [halves, quarters, lone, plain, plain + fine[1] - fine[0], bits.end];
            (bytes, std::array::from_fn(|class| starts[class]..starts[class + 1]))
        })
    }

    /// # Panics
    /// Unless the two have [`payload_bytes`](Self::payload_bytes) and the length of the block that LDPC is given.
    pub fn match_payload(self, isa: Isa, payload: &[u8], matched: &mut [u8]) {
        let (mut codewords, mut rooms) = (self.codewords().peekable(), [Room::EMPTY; MATCHED_TOGETHER]);
        while codewords.peek().is_some() {
            let mut spans: [[Span; MATCHED_TOGETHER]; 2] = Default::default();
            for (index, (_, [paired, lone, plain])) in codewords.by_ref().take(MATCHED_TOGETHER).enumerate() {
                matched[plain.matched].copy_from_slice(&payload[plain.payload]);
                (spans[0][index], spans[1][index]) = (paired, lone);
            }
            // The wider instruction sets come with quicker shifts.
            for (matcher, spans) in MATCHERS.iter().zip(&spans) {
                vectorised!(isa, _ => matcher.match_spans(spans, &mut rooms, payload, matched));
            }
        }
    }

    /// The reverse. A codeword that is wrong spoils only its own part of the payload.
    pub fn unmatch(self, isa: Isa, matched: &[u8], payload: &mut [u8]) {
        let mut room = Room::EMPTY;
        for (_, [spans @ .., plain]) in self.codewords() {
            for (matcher, span) in MATCHERS.iter().zip(&spans) {
                vectorised!(isa, _ => matcher.unmatch(span, &mut room, matched, payload));
            }
            payload[plain.payload].copy_from_slice(&matched[plain.matched]);
        }
    }
}

/// As much `of` something as `part` is of `whole`, rounded down.
fn share(of: usize, part: usize, whole: usize) -> usize {
    (of as u64 * part as u64 / whole.max(1) as u64) as usize
}
