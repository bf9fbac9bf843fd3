//! An input read as a series of choices.

use tonefill::internals::coding::testing::{random_bytes, rng};

/// Once the bytes run out, every choice is 0.
pub struct Choices<'a>(pub &'a [u8]);

impl<'a> Choices<'a> {
    pub fn are_left(&self) -> bool {
        !self.0.is_empty()
    }

    /// At most `count`.
    pub fn bytes(&mut self, count: usize) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(count.min(self.0.len()));
        self.0 = rest;
        taken
    }

    /// One of `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        let width = (usize::BITS - (bound - 1).leading_zeros()).div_ceil(8) as usize;
        self.bytes(width).iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte)) % bound
    }

    /// A number of up to so many bits, of which small ones are as likely as large.
    pub fn any_size(&mut self, bits: usize) -> usize {
        let bits = self.below(bits + 1);
        self.below(1 << bits)
    }

    pub fn flag(&mut self) -> bool {
        self.below(2) == 1
    }
}

/// Examples for a target to which any bytes mean something.
pub fn random_examples(bytes: usize) -> Vec<Vec<u8>> {
    (0..32).map(|seed| random_bytes(&mut rng(seed), bytes)).collect()
}
