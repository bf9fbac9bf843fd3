//! Viterbi decoding of long codewords, in overlapping windows.
//!
//! Each step waits for the one before it, so several windows advance together to keep the CPU busy.

use std::array;

use fearless_simd::u8x64;

use super::Received;
use super::received::BranchCosts;
use super::trellis::{ROUND_STEPS, advance, retreat};
use crate::base::simd::*;

const WINDOWS: usize = 4;
/// A run is whole bytes and whole rounds. After each, the best metric is brought back to zero.
/// In a longer one, a few sure and wrong bits would saturate even the best.
const RUN_BYTES: usize = 3;
const RUN_STEPS: usize = 8 * RUN_BYTES;
const MAX_WINDOW_RUNS: usize = 192;
/// The most bytes decoded in one call.
pub const PIECE_BYTES: usize = WINDOWS * MAX_WINDOW_RUNS * RUN_BYTES;
/// Taken before a window's first bit, for the metrics to settle.
const LEAD_RUNS: usize = 4;
/// Taken after its last bit, for the survivors to merge.
const TRAIL_RUNS: usize = 6;

type Run<Step> = [[Step; ROUND_STEPS]; RUN_STEPS / ROUND_STEPS];
type Decisions = [u64; WINDOWS];

pub struct Windows {
    /// Of consecutive steps, so that windows share those on which they overlap.
    costs: Vec<Run<BranchCosts>>,
    decisions: Vec<Run<Decisions>>,
}

impl Windows {
    pub fn new() -> Self {
        Self {
            costs: vec![Run::default(); LEAD_RUNS + WINDOWS * MAX_WINDOW_RUNS + TRAIL_RUNS],
            decisions: vec![Run::default(); LEAD_RUNS + MAX_WINDOW_RUNS + TRAIL_RUNS],
        }
    }

    pub fn decode(&mut self, isa: Isa, codeword: &Received, first_byte: usize, bytes: &mut [u8]) {
        let window_runs = bytes.len().div_ceil(WINDOWS * RUN_BYTES);
        let costs = &mut self.costs[..LEAD_RUNS + WINDOWS * window_runs + TRAIL_RUNS];
        let first_step = (8 * first_byte).cast_signed() - (LEAD_RUNS * RUN_STEPS).cast_signed();
        codeword.costs(isa, first_step, costs.as_flattened_mut().as_flattened_mut());
        let costs = array::from_fn(|window| &costs[window * window_runs..]);
        let decisions = &mut self.decisions[..LEAD_RUNS + window_runs + TRAIL_RUNS];
        let mut decoded = [[0; RUN_BYTES]; WINDOWS * MAX_WINDOW_RUNS];
        vectorised!(isa, simd => {
            let best_states = search(simd, costs, decisions);
            trace_back(best_states, &decisions[LEAD_RUNS..], &mut decoded);
        });
        bytes.copy_from_slice(&decoded.as_flattened()[..bytes.len()]);
    }
}

/// Fills `decisions`, and returns the best final state of each window.
#[inline(always)]
fn search<S: Simd>(simd: S, costs: [&[Run<BranchCosts>]; WINDOWS], decisions: &mut [Run<Decisions>]) -> [u64; WINDOWS] {
    let mut metrics = [u8x64::splat(simd, 0); WINDOWS];
    for (run, decisions) in decisions.iter_mut().enumerate() {
        let costs = costs.map(|costs| &costs[run]);
        for (round, decisions) in decisions.iter_mut().enumerate() {
            let costs = costs.map(|costs| &costs[round]);
            advance_all::<S, 0>(&mut metrics, costs, decisions);
            advance_all::<S, 1>(&mut metrics, costs, decisions);
            advance_all::<S, 2>(&mut metrics, costs, decisions);
            advance_all::<S, 3>(&mut metrics, costs, decisions);
            advance_all::<S, 4>(&mut metrics, costs, decisions);
            advance_all::<S, 5>(&mut metrics, costs, decisions);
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

#[inline(always)]
fn advance_all<S: Simd, const STEP: usize>(
    metrics: &mut [u8x64<S>; WINDOWS],
    costs: [&[BranchCosts; ROUND_STEPS]; WINDOWS],
    decisions: &mut [Decisions; ROUND_STEPS],
) {
    for window in 0..WINDOWS {
        decisions[STEP][window] = advance::<S, STEP>(&mut metrics[window], costs[window][STEP]);
    }
}

/// `decisions` starts with each window's first bit. The state after a round is that round's six bits.
#[inline(always)]
fn trace_back(mut lanes: [u64; WINDOWS], decisions: &[Run<Decisions>], decoded: &mut [[u8; RUN_BYTES]]) {
    let window_runs = decisions.len() - TRAIL_RUNS;
    for (run, decisions) in decisions.iter().enumerate().rev() {
        let mut bits = [0_u64; WINDOWS];
        for round in decisions.iter().rev() {
            bits = array::from_fn(|window| bits[window] << ROUND_STEPS | lanes[window]);
            for (step, crossed) in round.iter().enumerate().rev() {
                lanes = array::from_fn(|window| retreat(lanes[window], step, crossed[window]));
            }
        }
        if run < window_runs {
            for (window, bits) in bits.iter().enumerate() {
                decoded[window * window_runs + run].copy_from_slice(&bits.to_le_bytes()[..RUN_BYTES]);
            }
        }
    }
}
