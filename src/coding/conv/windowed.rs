//! Viterbi decoding of long codewords, in overlapping windows.
//!
//! The 64 path metrics are the bytes of one vector. They saturate, which blurs only paths far worse than the best.
//! Each step waits for the one before it, so several windows advance together to keep the CPU busy.

use std::array;

use fearless_simd::{u8x64, u32x16};

use super::received::BranchCosts;
use super::{Received, STATES, TAIL_BITS, outputs, step_back};
use crate::base::simd::*;

const WINDOWS: usize = 4;
const MAX_WINDOW_BYTES: usize = 256;
/// The most bytes decoded in one call.
pub const PIECE_BYTES: usize = WINDOWS * MAX_WINDOW_BYTES;
/// Steps taken before a window's first bit, for the metrics to settle.
const LEAD_STEPS: usize = 96;
/// Steps taken after its last bit, for the survivors to merge.
const TRAIL_STEPS: usize = 128;
/// The best metric is brought back to zero this often.
const STEPS_BETWEEN_RESETS: usize = 32;

const fn steps_for(window_bytes: usize) -> usize {
    (LEAD_STEPS + 8 * window_bytes + TRAIL_STEPS).next_multiple_of(STEPS_BETWEEN_RESETS)
}

/// For each state, the outputs on the way there from its even predecessor. Those from the odd one are the opposite.
const OUTPUTS_VIA_EVEN: [u8; STATES] = {
    let mut table = [0; STATES];
    let mut state = 0;
    while state < STATES {
        table[state] = outputs(2 * state);
        state += 1;
    }
    table
};

pub struct Windows {
    /// Of consecutive steps, so that windows share those on which they overlap.
    costs: Vec<BranchCosts>,
    decisions: Vec<[u64; WINDOWS]>,
}

impl Windows {
    pub fn new() -> Self {
        Self { costs: vec![0; steps_for(PIECE_BYTES)], decisions: vec![[0; WINDOWS]; steps_for(MAX_WINDOW_BYTES)] }
    }

    pub fn decode(&mut self, isa: Isa, codeword: &Received, first_byte: usize, bytes: &mut [u8]) {
        let window_bytes = bytes.len().div_ceil(WINDOWS);
        let costs = &mut self.costs[..8 * (WINDOWS - 1) * window_bytes + steps_for(window_bytes)];
        codeword.costs(isa, (8 * first_byte).cast_signed() - LEAD_STEPS.cast_signed(), costs);
        let costs = array::from_fn(|window| &costs[8 * window * window_bytes..]);
        let decisions = &mut self.decisions[..steps_for(window_bytes)];
        let mut decoded = [[0; MAX_WINDOW_BYTES]; WINDOWS];
        vectorised!(isa, simd => {
            let best_states = search(simd, costs, decisions);
            trace_back(best_states, &decisions[LEAD_STEPS + TAIL_BITS..], window_bytes, &mut decoded);
        });
        for (bytes, decoded) in bytes.chunks_mut(window_bytes).zip(&decoded) {
            bytes.copy_from_slice(&decoded[..bytes.len()]);
        }
    }
}

/// Fills `decisions`, and returns the best final state of each window.
#[inline(always)]
fn search<S: Simd>(simd: S, costs: [&[BranchCosts]; WINDOWS], decisions: &mut [[u64; WINDOWS]]) -> [u64; WINDOWS] {
    let mut metrics = [u8x64::splat(simd, 0); WINDOWS];
    for (run, decisions) in decisions.as_chunks_mut::<STEPS_BETWEEN_RESETS>().0.iter_mut().enumerate() {
        let costs = costs.map(|costs| &costs.as_chunks::<STEPS_BETWEEN_RESETS>().0[run]);
        for (step, decisions) in decisions.iter_mut().enumerate() {
            for window in 0..WINDOWS {
                decisions[window] = advance(simd, &mut metrics[window], costs[window][step]);
            }
        }
        for metrics in &mut metrics {
            *metrics -= metrics.reduce_min();
        }
    }
    let mut best_states = [0; WINDOWS];
    for (state, metrics) in best_states.iter_mut().zip(metrics) {
        *state = metrics.simd_eq(0).to_bitmask().trailing_zeros().into();
    }
    best_states
}

/// One step of add, compare and select.
#[inline(always)]
fn advance<S: Simd>(simd: S, metrics: &mut u8x64<S>, costs: BranchCosts) -> u64 {
    let outputs = u8x64::load_array(simd, OUTPUTS_VIA_EVEN);
    let (even, odd) = metrics.deinterleave(*metrics);
    let via_even = even.saturating_add(cost_of(simd, outputs, costs));
    let via_odd = odd.saturating_add(cost_of(simd, outputs ^ 0b11, costs));
    *metrics = via_even.min(via_odd);
    metrics.simd_eq(via_odd).to_bitmask()
}

#[inline(always)]
fn cost_of<S: Simd>(simd: S, outputs: u8x64<S>, costs: BranchCosts) -> u8x64<S> {
    let can_shuffle_bytes = !cfg!(target_arch = "x86_64") || S::u8s::LEN > 16;
    if can_shuffle_bytes {
        return u32x16::splat(simd, costs.to_le()).bitcast::<u8x64<S>>().swizzle_dyn_within_blocks(outputs);
    }
    let [neither, a, b, both] = costs.to_le_bytes().map(|cost| u8x64::splat(simd, cost));
    let (has_a, has_b) = ((outputs & 1).simd_eq(1), (outputs & 2).simd_eq(2));
    has_b.select(has_a.select(both, b), has_a.select(a, neither))
}

/// `decisions` starts at the step in which each window's first bit leaves the register.
#[inline(always)]
fn trace_back(
    mut paths: [u64; WINDOWS],
    decisions: &[[u64; WINDOWS]],
    window_bytes: usize,
    decoded: &mut [[u8; MAX_WINDOW_BYTES]; WINDOWS],
) {
    let (wanted, trail) = decisions.split_at(8 * window_bytes);
    extend_paths(&mut paths, trail);
    for (byte, decisions) in wanted.as_chunks::<8>().0.iter().enumerate().rev() {
        extend_paths(&mut paths, decisions);
        for (decoded, path) in decoded.iter_mut().zip(paths) {
            decoded[byte] = path as u8;
        }
    }
}

#[inline(always)]
fn extend_paths(paths: &mut [u64; WINDOWS], decisions: &[[u64; WINDOWS]]) {
    for decisions in decisions.iter().rev() {
        for (path, &decisions) in paths.iter_mut().zip(decisions) {
            *path = step_back(*path, decisions);
        }
    }
}
