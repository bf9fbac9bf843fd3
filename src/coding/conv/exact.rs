//! Maximum-likelihood decoding of short codewords, with nothing rounded or clipped.

use fearless_simd::i16x32;

use super::{Received, STATES, TAIL_BITS, outputs};
use crate::base::simd::*;

pub const MAX_BYTES: usize = 64;
/// Metrics wrap, and are compared by their difference. That holds while they lie within 2¹⁵ of each other, as they do:
/// any state is six steps from the best, and a step moves two paths apart by 512 at most.
const UNREACHED: i16 = 1 << 13;

pub fn decode(isa: Isa, codeword: &Received, bytes: &mut [u8]) {
    let mut decisions = [0; 8 * MAX_BYTES + TAIL_BITS];
    let decisions = &mut decisions[..codeword.steps()];
    vectorised!(isa, simd => search(simd, codeword, decisions));
    let mut path = 0_u64;
    for (byte, decisions) in bytes.iter_mut().zip(decisions[TAIL_BITS..].chunks(8)).rev() {
        path = decisions.iter().rfold(path, |path, &decisions| super::step_back(path, decisions));
        *byte = path as u8;
    }
}

#[inline(always)]
fn search<S: Simd>(simd: S, codeword: &Received, decisions: &mut [u64]) {
    let signs = |output: u8| i16x32::from_fn(simd, |state| i16::from(outputs(2 * state) >> output & 1) * 2 - 1);
    let (signs_a, signs_b) = (signs(0), signs(1));
    let mut metrics = [i16x32::splat(simd, UNREACHED); 2];
    metrics[0][0] = 0;
    for (decisions, [a, b]) in decisions.iter_mut().zip(codeword.pairs(0)) {
        // Both generators tap the newest and the oldest bit, so flipping either negates the cost.
        let cost = signs_a * i16::from(a) + signs_b * i16::from(b);
        let (even, odd) = metrics[0].deinterleave(metrics[1]);
        for (input, cost) in [cost, -cost].into_iter().enumerate() {
            let (via_even, via_odd) = (even + cost, odd - cost);
            let odd_wins = (via_odd - via_even).simd_lt(0);
            metrics[input] = odd_wins.select(via_odd, via_even);
            *decisions |= odd_wins.to_bitmask() << (input * STATES / 2);
        }
    }
}
