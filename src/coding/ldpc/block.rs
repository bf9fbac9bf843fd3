//! How a block of bytes is cut into codewords.
//!
//! It takes as many *units* as the standard's code would need codewords, and they share its bytes evenly. The fewest
//! codewords that can hold those units share them evenly in turn.

use std::ops::Range;

use super::matrix::{Lifted, MAX_UNITS};
use crate::coding::CodeRate;

#[derive(Clone, Copy)]
pub struct Block {
    unit: Lifted,
    bytes: usize,
    units: usize,
}

pub struct Codeword {
    pub code: Lifted,
    /// Where it lies among the block's bytes, and among its coded bits.
    pub bytes: Range<usize>,
    pub bits: Range<usize>,
}

impl Block {
    pub fn new(rate: CodeRate, bytes: usize) -> Self {
        let unit = Lifted { rate, units: 1 };
        Self { unit, bytes, units: bytes.div_ceil(unit.message_bytes()) }
    }

    /// The most bytes in a unit, and its parity bits.
    pub fn unit(rate: CodeRate) -> (usize, usize) {
        let unit = Lifted { rate, units: 1 };
        (unit.message_bytes(), unit.parity_bits())
    }

    pub fn bytes_that_fit(rate: CodeRate, coded_bits: usize) -> usize {
        let unit = Lifted { rate, units: 1 };
        let full = 8 * unit.message_bytes() + unit.parity_bits();
        coded_bits / full * unit.message_bytes() + (coded_bits % full).saturating_sub(unit.parity_bits()) / 8
    }

    pub fn bytes(self) -> usize {
        self.bytes
    }

    pub fn coded_bits(self) -> usize {
        8 * self.bytes + self.units * self.unit.parity_bits()
    }

    pub fn codewords(self) -> usize {
        self.units.div_ceil(MAX_UNITS)
    }

    pub fn codeword(self, index: usize) -> Codeword {
        let units = [index, index + 1].map(|index| index * self.units / self.codewords());
        let bytes = units.map(|unit| (unit as u64 * self.bytes as u64 / self.units as u64) as usize);
        let [start, end] = [0, 1].map(|side| 8 * bytes[side] + units[side] * self.unit.parity_bits());
        Codeword {
            code: Lifted { units: units[1] - units[0], ..self.unit },
            bytes: bytes[0]..bytes[1],
            bits: start..end,
        }
    }
}
