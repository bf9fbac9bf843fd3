//! How much information a codeword still lacks, from its LLRs alone.
//!
//! The *equivocation* is the sum of the entropies of its bits, each given its LLR. Every parity check can resolve at most one
//! bit of that, and a real code needs some checks to spare.

use fearless_simd::{i8x64, u8x64};

use super::matrix::Lifted;
use crate::base::simd::*;

/// The entropy of a bit in 255ths, for an LLR of size 0, of 1 or 2, of 3 or 4, and so on.
const ENTROPIES: [u8; 16] = [255, 248, 223, 185, 144, 106, 74, 51, 33, 22, 14, 9, 6, 4, 2, 0];
/// The columns of checks that each rate has to spare where half of its longest codewords are decoded from BPSK, and what each
/// further column adds to that. A test holds them to the decoder.
const SPARE_COLUMNS: [f32; 5] = [1.1, 1.05, 1.0, 0.85, 0.7];
const SPARE_PER_FURTHER_COLUMN: [f32; 5] = [0.02, 0.035, 0.045, 0.055, 0.06];
/// Max-log LLRs are too modest. Those of 1024-QAM at the lowest rates overstate the equivocation by a tenth.
const LEAST_TRUE_SHARE: f32 = 0.88;
/// With so many columns to spare, a codeword is past its waterfall.
const AMPLE_COLUMNS: f32 = 0.5;

/// Both are in columns.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shortfall {
    equivocation: f32,
    resolvable: f32,
}

impl Shortfall {
    /// Of a codeword whose `llrs` go on into whole further columns after `base_bits`.
    pub fn of(isa: Isa, code: Lifted, llrs: &[i8], base_bits: usize) -> Self {
        let (rows, rate) = (code.rows() as f32, code.rate as usize);
        let further = (llrs.len() - base_bits) as f32 / rows * (1.0 - SPARE_PER_FURTHER_COLUMN[rate]);
        let resolvable = code.parity_bits() as f32 / rows - SPARE_COLUMNS[rate] + further;
        Self { equivocation: equivocation(isa, llrs) / rows, resolvable }
    }

    /// What it lacks if its LLRs show `true_share` of the real equivocation. At 0 it is as likely to be decoded as not.
    pub fn columns(self, true_share: f32) -> f32 {
        true_share * self.equivocation - self.resolvable
    }

    /// Whether decoding fails only if the LLRs mislead.
    pub fn is_ample(self) -> bool {
        self.columns(1.0) < -AMPLE_COLUMNS
    }

    /// Whether decoding cannot succeed.
    pub fn is_hopeless(self) -> bool {
        self.columns(LEAST_TRUE_SHARE) > 0.0
    }
}

/// In bits.
pub fn equivocation(isa: Isa, llrs: &[i8]) -> f32 {
    let (vectors, rest) = llrs.as_chunks::<64>();
    let mut total: u32 =
        rest.iter().map(|llr| u32::from(ENTROPIES[usize::from(llr.unsigned_abs().div_ceil(2)).min(15)])).sum();
    vectorised!(isa, simd => {
        let table = u8x64::from_fn(simd, |lane| ENTROPIES[lane % 16]);
        // A 16-bit sum has room for this many.
        for vectors in vectors.chunks(256) {
            let mut sums = [0_u16; 64];
            for vector in vectors {
                let places = (i8x64::load_array_ref(simd, vector).unsigned_abs().min(29) + 1) >> 1;
                let entropies = table.swizzle_dyn_within_blocks(places).to_array();
                (0..64).for_each(#[inline(always)] |lane| sums[lane] = sums[lane].wrapping_add(entropies[lane].into()));
            }
            total += sums.into_iter().map(u32::from).sum::<u32>();
        }
    });
    total as f32 / 255.0
}
