//! Layered belief propagation in 8 bits. The rows of a layer are the lanes of vectors.

use super::check_node::VariableToCheck;
use super::columns::{Columns, MAX_STRIPS, STRIP_ROWS, StoredStrip, View};
use super::early_termination::EarlyTermination;
use super::layer::{Layer, group};
use super::matrix::{COLUMNS, Lifted, MAX_BLOCKS, MAX_ROWS};
use super::schedule::{Stage, stages};
use crate::base::simd::*;

/// LLRs are held to this, so that the checks can overrule one that is sure and wrong.
const MAX_LLR: i8 = 48;
/// One layer's update mends hardly more than this many checks of a strip, so the syndrome need not be looked at sooner.
const MOST_MENDED_CHECKS: u32 = 3;

pub struct Decoder {
    isa: Isa,
    /// One for each code.
    schedules: Vec<Vec<Stage>>,
    state: Box<State>,
}

struct State {
    /// The message as decoded, and room for a word after it.
    decoded: [u8; COLUMNS * MAX_ROWS / 8 + 8],
    /// The a posteriori LLR of each bit.
    posteriors: Columns,
    /// The last check-to-variable messages, layer after layer.
    messages: [StoredStrip; MAX_BLOCKS * MAX_STRIPS],
}

impl Decoder {
    pub fn new(isa: Isa) -> Self {
        let state = State { decoded: [0; _], posteriors: Columns::new(), messages: [StoredStrip::ZERO; _] };
        Self { isa, schedules: Lifted::all().map(stages).collect(), state: Box::new(state) }
    }

    /// Returns the number of iterations that it began.
    pub fn decode(&mut self, code: Lifted, llrs: &[i8], message: &mut [u8]) -> usize {
        let (stages, state) = (&self.schedules[code.index()], &mut *self.state);
        vectorised!(self.isa, simd => {
            state.start(simd, code, &stages[0], llrs);
            let (iterations, last) = state.iterate(simd, stages);
            state.decide(simd, &last.columns[..code.message_columns()]);
            message.copy_from_slice(&state.decoded[..message.len()]);
            iterations
        })
    }
}

impl State {
    #[inline(always)]
    fn start<S: Simd>(&mut self, simd: S, code: Lifted, first: &Stage, llrs: &[i8]) {
        let (message, parity) = llrs.split_at(llrs.len() - code.parity_bits());
        let (of_message, of_parity) = first.columns.split_at(code.message_columns());
        self.posteriors.rows = code.rows();
        for (views, llrs) in [(of_message, message), (of_parity, parity)] {
            self.posteriors.set(simd, views, llrs, MAX_LLR, MAX_LLR);
        }
    }

    /// Packs the likelier value of each bit of these `columns`.
    #[inline(always)]
    fn decide<S: Simd>(&mut self, simd: S, columns: &[View]) {
        let rows = self.posteriors.rows;
        for (column, view) in columns.iter().enumerate() {
            // A column begins in the middle of a byte, whose first bits it must keep. Its end spills into the next.
            let (mut byte, shift) = (column * rows / 8, column * rows % 8);
            let mut carry = u64::from(self.decoded[byte]) & ((1 << shift) - 1);
            for strip in 0..self.posteriors.strips() {
                let bits = self.posteriors.read(simd, view, strip).simd_lt(0).to_bitmask();
                self.decoded[byte..][..8].copy_from_slice(&(bits << shift | carry).to_le_bytes());
                (byte, carry) = (byte + STRIP_ROWS / 8, bits >> 1 >> (63 - shift));
            }
            self.decoded[byte] = carry as u8;
        }
    }

    /// Gives the number of iterations begun, and the stage at which they ended.
    #[inline(always)]
    fn iterate<'a, S: Simd>(&mut self, simd: S, stages: &'a [Stage]) -> (usize, &'a Stage) {
        let strips = self.posteriors.strips();
        let mut termination = EarlyTermination::new(strips);
        let mut to_variables = [VariableToCheck::new(simd).finish(); MAX_STRIPS];
        let to_variables = &mut to_variables[..strips.next_multiple_of(group::<S>())];
        let mut unmet = 0_u32;
        while termination.may_go_on() {
            let (mut messages, mut soft_syndrome) = (&mut self.messages[..], [StoredStrip::ZERO; MAX_STRIPS]);
            for (index, stage) in stages.iter().enumerate() {
                unmet = match unmet.checked_sub(MOST_MENDED_CHECKS) {
                    Some(left @ 1..) => left,
                    _ => first_unmet_checks(simd, &self.posteriors, stage),
                };
                if unmet == 0 {
                    return (termination.iterations() + usize::from(index > 0), stage);
                }
                let (views, count) = (&stage.layers[0], stage.layers[0].len() * to_variables.len());
                let mut layer = Layer { views, messages: messages.split_off_mut(..count).unwrap_or_default() };
                layer.update(simd, termination.iterations(), &mut self.posteriors, to_variables, &mut soft_syndrome);
            }
            let mut total = 0;
            for StoredStrip(rows) in &soft_syndrome[..strips] {
                let mut sum = 0;
                for &row in rows {
                    sum += i16::from(row);
                }
                total += i32::from(sum);
            }
            termination.count_iteration(total);
        }
        (termination.iterations(), &stages[0])
    }
}

/// How many checks fail in the first strip where any does: 0 if the syndrome is zero.
///
/// It begins with the layer that was updated longest ago, where a failed check is soonest found.
#[inline(always)]
fn first_unmet_checks<S: Simd>(simd: S, posteriors: &Columns, stage: &Stage) -> u32 {
    for layer in &stage.layers {
        for strip in 0..posteriors.strips() {
            let failed = posteriors.sum(simd, layer, strip).simd_lt(0);
            if failed.any_true() {
                return failed.to_bitmask().count_ones();
            }
        }
    }
    0
}
