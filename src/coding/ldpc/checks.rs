//! The rule of a parity check, for a vector of checks at once.
//!
//! A check's reply to a bit is as sure as the other bits allow, and the least sure of them matter most. Min-sum looks
//! at one. This rule combines the three weakest as belief propagation would.

use fearless_simd::u8x64;

use super::columns::Strip;
use crate::base::simd::*;

/// Small enough that the sum over all layers fits a byte.
pub const FULL_AGREEMENT: i8 = 10;
/// No reply is surer, so no one check holds most of a saturated belief. Far more or less leaves an error floor.
const MOST_SURE: u8 = 40;

/// What the checks have heard from their bits.
#[derive(Clone, Copy)]
pub struct Heard<S: Simd> {
    /// The smallest magnitudes, in rising order.
    weakest: [u8x64<S>; 3],
    /// Negative where an odd number of bits are.
    parity: Strip<S>,
}

impl<S: Simd> Heard<S> {
    #[inline(always)]
    pub fn nothing(simd: S) -> Self {
        Self { weakest: [u8x64::splat(simd, MOST_SURE); _], parity: Strip::splat(simd, 0) }
    }

    #[inline(always)]
    pub fn hear(&mut self, belief: Strip<S>) {
        self.parity ^= belief;
        let mut magnitude = belief.unsigned_abs();
        for weakest in &mut self.weakest {
            (*weakest, magnitude) = (magnitude.min(*weakest), magnitude.max(*weakest));
        }
    }

    #[inline(always)]
    pub fn replies(self) -> Replies<S> {
        let [first, second, third] = self.weakest;
        let without_first = combine(second, third);
        let with_first = combine(first.min(without_first), first.max(without_first));
        Replies {
            weakest: first,
            to_weakest: negated_where(self.parity, without_first.cast_signed()),
            to_others: negated_where(self.parity, with_first.cast_signed()),
        }
    }
}

/// As they would be to a positive belief.
#[derive(Clone, Copy)]
pub struct Replies<S: Simd> {
    weakest: u8x64<S>,
    to_weakest: Strip<S>,
    to_others: Strip<S>,
}

impl<S: Simd> Replies<S> {
    /// How sure each check is that its bits meet it, within [`FULL_AGREEMENT`] either way.
    #[inline(always)]
    pub fn agreement(&self) -> Strip<S> {
        self.to_others.max(-FULL_AGREEMENT).min(FULL_AGREEMENT)
    }

    /// The reply to the bit from which `belief` was heard.
    #[inline(always)]
    pub fn to(&self, belief: Strip<S>) -> Strip<S> {
        let is_weakest = belief.unsigned_abs().simd_eq(self.weakest);
        negated_where(belief, is_weakest.select(self.to_weakest, self.to_others))
    }
}

#[inline(always)]
fn negated_where<S: Simd>(sign: Strip<S>, values: Strip<S>) -> Strip<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = sign.simd.level().as_avx2().filter(|_| S::i8s::LEN == 32) {
        return Strip::load_array(sign.simd, signed_as(avx2, (sign | 1).to_array(), values.to_array()));
    }
    sign.simd_lt(0).select(-values, values)
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// One instruction does what takes three without AVX-512's masks. No byte of `signs` may be zero.
    #[inline(always)]
    fn signed_as(avx2: Avx2, signs: [i8; 64], values: [i8; 64]) -> [i8; 64] {
        use std::arch::x86_64::{__m256i, _mm256_sign_epi8};
        let (signs, values): ([__m256i; 2], [__m256i; 2]) = (bytemuck::cast(signs), bytemuck::cast(values));
        bytemuck::cast([_mm256_sign_epi8(values[0], signs[0]), _mm256_sign_epi8(values[1], signs[1])])
    }
);

/// How sure the XOR of two bits is: `low - f(high - low) + f(high + low)`, where `f(x) = ln(1 + exp(-x))`.
#[inline(always)]
fn combine<S: Simd>(low: u8x64<S>, high: u8x64<S>) -> u8x64<S> {
    // In sixteenths of a nat, f of x quarter nats is close to max(0, 12 - x). With 13, halves round down: the faint bits
    // of dense constellations would otherwise be rounded to silence.
    let sixteenths = u8x64::splat(low.token(), 13).saturating_sub(high - low).min(low + low);
    low - (sixteenths >> 2)
}
