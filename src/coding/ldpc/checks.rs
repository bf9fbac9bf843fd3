//! The rule of a parity check, for a vector of checks at once.
//!
//! A check's reply to a bit is as sure as the other bits allow, and the least sure of them matter most. Min-sum looks
//! at one. This rule combines the three weakest as belief propagation would.

use crate::base::simd::*;

/// No reply is surer than this. Four times it fits a byte.
const MAX_REPLY: u8 = 63;

/// What the checks have heard from their bits.
#[derive(Clone, Copy)]
pub struct Heard<S: Simd> {
    /// The smallest magnitudes, in rising order.
    weakest: [S::u8s; 3],
    /// Negative where an odd number of bits are.
    parity: S::i8s,
}

impl<S: Simd> Heard<S> {
    #[inline(always)]
    pub fn nothing(simd: S) -> Self {
        Self { weakest: [S::u8s::splat(simd, u8::MAX); _], parity: S::i8s::splat(simd, 0) }
    }

    #[inline(always)]
    pub fn hear(&mut self, belief: S::i8s) {
        self.parity ^= belief;
        let mut magnitude = belief.unsigned_abs();
        for weakest in &mut self.weakest {
            (*weakest, magnitude) = (magnitude.min(*weakest), magnitude.max(*weakest));
        }
    }

    #[inline(always)]
    pub fn replies(self) -> Replies<S> {
        let [first, second, third] = self.weakest;
        let without_first = combine::<S>(second, third);
        Replies {
            weakest: first,
            to_weakest: without_first.min(MAX_REPLY).cast_signed(),
            to_others: combine::<S>(first, without_first).min(MAX_REPLY).cast_signed(),
            parity: self.parity,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Replies<S: Simd> {
    weakest: S::u8s,
    to_weakest: S::i8s,
    to_others: S::i8s,
    parity: S::i8s,
}

impl<S: Simd> Replies<S> {
    /// The reply to the bit from which `belief` was heard.
    #[inline(always)]
    pub fn to(&self, belief: S::i8s) -> S::i8s {
        let magnitude = belief.unsigned_abs().simd_eq(self.weakest).select(self.to_weakest, self.to_others);
        (self.parity ^ belief).simd_lt(0).select(-magnitude, magnitude)
    }
}

/// How sure the XOR of two bits is: `min(a, b) - f(|a - b|) + f(a + b)`, where `f(x) = ln(1 + exp(-x))`.
#[inline(always)]
fn combine<S: Simd>(a: S::u8s, b: S::u8s) -> S::u8s {
    // In sixteenths of a nat, f of x quarter nats is close to max(0, 10 - x).
    let knee = S::u8s::splat(a.token(), 10);
    let (low, high) = (a.min(b), a.max(b));
    let sixteenths = knee.saturating_sub(high - low) - knee.saturating_sub(high.saturating_add(low));
    low.saturating_sub((sixteenths + 2) >> 2)
}
