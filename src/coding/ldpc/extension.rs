//! The rate-compatible extension of each code, down to rate 1/4, for incremental redundancy.
//!
//! It is Raptor-like, as in 5G NR: each further column of parity is the sum of a few shifted columns of the codeword. So
//! the first try is the code as it was, and any number of further columns may follow it.

use super::matrix::{COLUMNS, Lifted};
use crate::coding::CodeRate;

/// The most columns and blocks in an extension. Each layer has a block for its own column.
pub const MAX_EXTENSION_COLUMNS: usize = SEVEN_EIGHTHS.len();
pub const MAX_EXTENSION_BLOCKS: usize = 379;

impl Lifted {
    /// For each further column, a bit for each column of the codeword that it sums.
    pub fn extension_masks(self) -> &'static [u32] {
        match self.rate {
            CodeRate::Half => &HALF,
            CodeRate::TwoThirds => &TWO_THIRDS,
            CodeRate::ThreeQuarters => &THREE_QUARTERS,
            CodeRate::FiveSixths => &FIVE_SIXTHS,
            CodeRate::SevenEighths => &SEVEN_EIGHTHS,
        }
    }

    /// The column and shift of each block that the further column with this `index` sums.
    pub fn extension_layer(self, index: usize) -> impl Iterator<Item = (usize, usize)> {
        let mask = self.extension_masks()[index];
        // Shifts that look random leave few short cycles. These are the squares of a count, under Knuth's multiplicative hash.
        let shift = move |column: usize| {
            let count = (COLUMNS * index + column + 1) as u32;
            ((count * count).wrapping_mul(0x9e37_79b1) >> 16) as usize % self.rows()
        };
        (0..COLUMNS).filter(move |column| mask >> column & 1 == 1).map(move |column| (column, shift(column)))
    }
}

// Each mask was chosen in turn, by a local search for the least mutual information at which 20 layered iterations converge in
// the reciprocal channel approximation. The further columns were given up to 0.1 bit more than the codeword's own.

#[rustfmt::skip]
const HALF: [u32; 24] = [
    0x000313, 0x000333, 0x000351, 0x020151, 0x100111, 0x002311, 0x800111, 0x010111, 0x000911, 0x080111,
    0x008111, 0x400111, 0x001111, 0x040111, 0x004111, 0x000119, 0x800111, 0x088101, 0x002011, 0x020011,
    0x200111, 0x010110, 0x000510, 0x040011,
];

#[rustfmt::skip]
const TWO_THIRDS: [u32; 40] = [
    0x00801f, 0x00841f, 0x00d01f, 0x10801f, 0x04401f, 0x80001f, 0x20001f, 0x02001f, 0x00014f, 0x08000f,
    0x00080f, 0x00008f, 0x00200f, 0x00002f, 0x00020f, 0x40000f, 0x04000e, 0x010007, 0x0c0006, 0x00010e,
    0x002106, 0x10000e, 0x00100e, 0x040806, 0x20000e, 0x02000e, 0x090006, 0x000046, 0x00040e, 0x40000c,
    0x020046, 0x000086, 0x000026, 0x001026, 0x80000c, 0x000206, 0x040042, 0x100006, 0x004006, 0x120004,
];

#[rustfmt::skip]
const THREE_QUARTERS: [u32; 48] = [
    0x00883f, 0x00883f, 0x000b3f, 0x20023f, 0x08103f, 0x0000bf, 0x40003f, 0x00005f, 0x18001f, 0x01001f,
    0x00401f, 0x02001f, 0x80001f, 0x00201e, 0x00041e, 0x04001e, 0x20001d, 0x10101c, 0x00011e, 0x00009c,
    0x14001c, 0x00241c, 0x40001c, 0x00021c, 0x02101c, 0x01001c, 0x100058, 0x00801c, 0x00401c, 0x280018,
    0x80001c, 0x00081c, 0x04040c, 0x000114, 0x480014, 0x020018, 0x002114, 0x000054, 0x000294, 0x00100c,
    0x018008, 0x20000c, 0x084004, 0x000418, 0x281200, 0x008018, 0x001044, 0x000818,
];

#[rustfmt::skip]
const FIVE_SIXTHS: [u32; 56] = [
    0x000bff, 0x000bff, 0x000bff, 0x22026f, 0x42026f, 0x00426f, 0x02126e, 0x10026e, 0x00826e, 0x06026c,
    0x08026e, 0x00226e, 0x00066e, 0x010269, 0x200069, 0x80026a, 0x0002e8, 0x440068, 0x200078, 0x001068,
    0x018068, 0x040078, 0x004068, 0x800168, 0x100068, 0x280068, 0x000868, 0x011068, 0x000468, 0x000568,
    0x600068, 0x010868, 0x002068, 0x040168, 0x044060, 0x008260, 0x0010c8, 0x080068, 0x100070, 0x600028,
    0x0020e0, 0x020028, 0x004860, 0x800060, 0x008030, 0x0004c0, 0x300008, 0x021020, 0x000160, 0x006001,
    0x008060, 0x080101, 0x0020c0, 0x008840, 0x020420, 0x000064,
];

#[rustfmt::skip]
const SEVEN_EIGHTHS: [u32; 60] = [
    0x3fff01, 0x17ff00, 0x16ff00, 0x14fe01, 0x54fe00, 0x04fe24, 0x047e08, 0x047e10, 0x047e40, 0x049e80,
    0x049e02, 0x0c1e20, 0x241e00, 0x441e20, 0x841e00, 0x051e00, 0x401e04, 0x221e00, 0x001e01, 0x081e80,
    0x001e08, 0x001f02, 0x001e10, 0x400e40, 0x080e02, 0x021c00, 0xc00d00, 0x000e04, 0x100e80, 0x080c01,
    0x010e00, 0x000d40, 0x400c08, 0x000c90, 0x020c40, 0x100c04, 0x200600, 0x000c22, 0x100c01, 0x000d10,
    0x800c00, 0x412400, 0x000c08, 0x084440, 0xc00c00, 0x300c00, 0x000c03, 0x010404, 0x008c00, 0xc20008,
    0x000c20, 0x000850, 0x000501, 0x008404, 0x000c80, 0x422042, 0x000c20, 0x104480, 0x010c00, 0xc22100,
];
