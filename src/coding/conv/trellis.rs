//! One step of Viterbi's algorithm, forward and back, on 64 path metrics that are the bytes of one vector.
//!
//! Metrics are updated in place. A step replaces the oldest bit of each state with the newest, in the same bit of the
//! lane's number, so a path either *stays* in its lane or *crosses* from the one partner. That bit moves up with each
//! step, and after a round of six the lanes are the states in their natural order again.
//!
//! The metrics saturate, which blurs only paths far worse than the best.

use fearless_simd::{u8x64, u16x32, u32x16, u64x8};

use super::received::BranchCosts;
use super::{STATES, TAIL_BITS, outputs};
use crate::base::simd::*;

pub const ROUND_STEPS: usize = TAIL_BITS;

/// For each step of a round, the outputs of a path that stays in each lane. Those of one that crosses are the opposite.
const OUTPUTS_OF_STAYING: [[u8; STATES]; ROUND_STEPS] = {
    let mut table = [[0; STATES]; ROUND_STEPS];
    let mut index = 0;
    while index < ROUND_STEPS * STATES {
        let (step, lane) = (index / STATES, index % STATES);
        let register = (lane * STATES + lane) >> step;
        table[step][lane] = outputs(register % (2 * STATES));
        index += 1;
    }
    table
};

/// Adds, compares and selects. Returns the lanes whose best path has crossed.
#[inline(always)]
pub fn advance<S: Simd, const STEP: usize>(metrics: &mut u8x64<S>, costs: BranchCosts) -> u64 {
    let outputs = u8x64::load_array(metrics.token(), OUTPUTS_OF_STAYING[STEP]);
    let staying = metrics.saturating_add(cost_of(outputs, costs));
    let crossing = partners::<S, STEP>(*metrics).saturating_add(cost_of(outputs ^ 0b11, costs));
    *metrics = staying.min(crossing);
    metrics.simd_eq(crossing).to_bitmask()
}

/// The lane that a path was in before a `step` of the round, given what [`advance`] returned.
#[inline(always)]
pub fn retreat(lane: u64, step: usize, crossed: u64) -> u64 {
    lane ^ (crossed >> (lane % STATES as u64) & 1) << step
}

/// Swaps the lanes whose numbers differ in bit `BIT`.
#[inline(always)]
fn partners<S: Simd, const BIT: usize>(metrics: u8x64<S>) -> u8x64<S> {
    let (low, high) = metrics.split();
    match BIT {
        0 => metrics.bitcast::<u16x32<S>>().swap_bytes().bitcast(),
        1 => swap_halves::<S, u32x16<S>>(metrics.bitcast(), 16).bitcast(),
        2 => swap_halves::<S, u64x8<S>>(metrics.bitcast(), 32).bitcast(),
        3 => metrics.slide_within_blocks::<8>(metrics),
        4 => low.slide::<16>(low).combine(high.slide::<16>(high)),
        _ => high.combine(low),
    }
}

#[inline(always)]
fn swap_halves<S: Simd, Words: SimdInt<S>>(words: Words, half_bits: u32) -> Words {
    words << half_bits | words >> half_bits
}

#[inline(always)]
fn cost_of<S: Simd>(outputs: u8x64<S>, costs: BranchCosts) -> u8x64<S> {
    let simd = outputs.token();
    let can_shuffle_bytes = !cfg!(target_arch = "x86_64") || S::u8s::LEN > 16;
    if can_shuffle_bytes {
        return u32x16::splat(simd, costs.to_le()).bitcast::<u8x64<S>>().swizzle_dyn_within_blocks(outputs);
    }
    let [neither, a, b, both] = costs.to_le_bytes().map(|cost| u8x64::splat(simd, cost));
    let (has_a, has_b) = ((outputs & 1).simd_eq(1), (outputs & 2).simd_eq(2));
    has_b.select(has_a.select(both, b), has_a.select(a, neither))
}
