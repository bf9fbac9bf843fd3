//! Layered belief propagation in 8 bits. The rows of a layer are the lanes of vectors.

use std::sync::LazyLock;

use super::check_node::VariableToCheck;
use super::columns::{Columns, MAX_STRIPS, STRIP_ROWS, StoredStrip, View};
use super::early_termination::{EarlyTermination, Patience};
use super::extension::MAX_EXTENSION_BLOCKS;
use super::layer::{Layer, group};
use super::matrix::{COLUMNS, Lifted, MAX_BLOCKS, MAX_ROWS};
use super::schedule::{Extended, Stage, stages};
use super::shortfall::Shortfall;
use crate::base::simd::*;

/// LLRs are held to this, so that the checks can overrule one that is sure and wrong.
const MAX_LLR: i8 = 48;
/// The limit where a burst may have gone unnoticed. It is the LLR of a bit that is wrong three times in a hundred.
const DOUBTED_LLR: i8 = 14;
/// One layer's update mends hardly more than this many checks of a strip, so the syndrome need not be looked at sooner.
const MOST_MENDED_CHECKS: u32 = 3;

pub struct Decoder {
    isa: Isa,
    /// One for each code.
    schedules: &'static [Vec<Stage>],
    extended: Box<Extended>,
    state: Box<State>,
}

#[derive(Clone, Copy, Debug)]
pub struct Decoding {
    /// Those that it began.
    #[cfg_attr(not(test), expect(dead_code, reason = "tests hold early termination to it"))]
    pub iterations: usize,
    /// Whether it ended on a codeword.
    pub has_converged: bool,
}

struct State {
    /// The message as decoded, and room for a word after it.
    decoded: [u8; COLUMNS * MAX_ROWS / 8 + 8],
    /// The a posteriori LLR of each bit.
    posteriors: Columns,
    /// The last check-to-variable messages, layer after layer.
    messages: Vec<StoredStrip>,
}

impl Decoder {
    pub fn new(isa: Isa) -> Self {
        static SCHEDULES: LazyLock<Vec<Vec<Stage>>> = LazyLock::new(|| Lifted::all().map(stages).collect());
        let messages = vec![StoredStrip::ZERO; (MAX_BLOCKS + MAX_EXTENSION_BLOCKS) * MAX_STRIPS];
        let state = Box::new(State { decoded: [0; _], posteriors: Columns::new(), messages });
        Self { isa, schedules: &SCHEDULES, extended: Box::default(), state }
    }

    /// `llrs` are those of the codeword, and then of any whole further columns.
    pub fn decode(&mut self, code: Lifted, llrs: &[i8], message: &mut [u8], patience: Patience) -> Decoding {
        self.decode_within(code, (llrs, MAX_LLR), message, patience)
    }

    /// The same, but if it fails although its `shortfall` says that it should not, its surest LLRs are doubted in a second try.
    pub fn decode_warily(
        &mut self,
        code: Lifted,
        (llrs, shortfall): (&[i8], impl FnOnce() -> Shortfall),
        message: &mut [u8],
        patience: Patience,
    ) -> bool {
        self.decode(code, llrs, message, patience).has_converged
            || shortfall().is_ample() && self.decode_within(code, (llrs, DOUBTED_LLR), message, patience).has_converged
    }

    fn decode_within(
        &mut self,
        code: Lifted,
        (llrs, max_llr): (&[i8], i8),
        message: &mut [u8],
        patience: Patience,
    ) -> Decoding {
        let (state, extended) = (&mut *self.state, &mut *self.extended);
        let (llrs, further) = llrs.split_at(8 * message.len() + code.parity_bits());
        let decoding = if further.is_empty() {
            let stages = &self.schedules[code.index()];
            vectorised!(self.isa, simd => {
                state.start(simd, code, &stages[0].columns, (llrs, max_llr));
                let (decoding, last) = state.iterate(simd, stages, patience);
                state.decide(simd, &last.columns[..code.message_columns()]);
                decoding
            })
        } else {
            extended.plan(code, further.len() / code.rows());
            vectorised!(self.isa, simd => {
                state.start(simd, code, &extended.columns[..COLUMNS], (llrs, max_llr));
                state.posteriors.set(simd, &extended.columns[COLUMNS..], further, max_llr, 0);
                let decoding = state.iterate_extended(simd, extended, patience);
                state.decide(simd, &extended.columns[..code.message_columns()]);
                decoding
            })
        };
        message.copy_from_slice(&state.decoded[..message.len()]);
        decoding
    }
}

impl State {
    #[inline(always)]
    fn start<S: Simd>(&mut self, simd: S, code: Lifted, columns: &[View], (llrs, max_llr): (&[i8], i8)) {
        let (message, parity) = llrs.split_at(llrs.len() - code.parity_bits());
        let (of_message, of_parity) = columns.split_at(code.message_columns());
        self.posteriors.rows = code.rows();
        for (views, llrs) in [(of_message, message), (of_parity, parity)] {
            self.posteriors.set(simd, views, llrs, max_llr, MAX_LLR);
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

    /// Also gives the stage at which it ended.
    #[inline(always)]
    fn iterate<'a, S: Simd>(&mut self, simd: S, stages: &'a [Stage], patience: Patience) -> (Decoding, &'a Stage) {
        let strips = self.posteriors.strips();
        let mut termination = EarlyTermination::new(patience, strips);
        let mut to_variables = [VariableToCheck::new(simd).finish(); MAX_STRIPS];
        let to_variables = &mut to_variables[..strips.next_multiple_of(group::<S>())];
        let mut unmet = 0_u32;
        while termination.may_go_on() {
            let (mut messages, mut soft_syndrome) = (&mut self.messages[..], [StoredStrip::ZERO; MAX_STRIPS]);
            for (index, stage) in stages.iter().enumerate() {
                unmet = match unmet.checked_sub(MOST_MENDED_CHECKS) {
                    Some(left @ 1..) => left,
                    _ => first_unmet_checks(simd, &self.posteriors, stage.layers.iter().map(Vec::as_slice)),
                };
                if unmet == 0 {
                    let iterations = termination.iterations() + usize::from(index > 0);
                    return (Decoding { iterations, has_converged: true }, stage);
                }
                let (views, count) = (&stage.layers[0], stage.layers[0].len() * to_variables.len());
                let mut layer = Layer { views, messages: messages.split_off_mut(..count).unwrap_or_default() };
                layer.update(simd, termination.iterations(), &mut self.posteriors, to_variables, &mut soft_syndrome);
            }
            termination.count_iteration(total(&soft_syndrome[..strips]));
        }
        (Decoding { iterations: termination.iterations(), has_converged: false }, &stages[0])
    }

    /// Only the codeword's own checks need be met, as each further one has a bit of its own to meet it with.
    #[inline(always)]
    fn iterate_extended<S: Simd>(&mut self, simd: S, schedule: &Extended, patience: Patience) -> Decoding {
        let (strips, further) = (self.posteriors.strips(), schedule.columns.len() - COLUMNS);
        let mut to_variables = [VariableToCheck::new(simd).finish(); MAX_STRIPS];
        let to_variables = &mut to_variables[..strips.next_multiple_of(group::<S>())];
        let mut termination = EarlyTermination::new(patience, strips);
        loop {
            let (mut messages, mut blocks) = (&mut self.messages[..], &schedule.blocks[..]);
            let mut soft_syndromes = [[StoredStrip::ZERO; MAX_STRIPS]; 2];
            for (index, &degree) in schedule.degrees.iter().enumerate() {
                let views = blocks.split_off(..degree).unwrap_or_default();
                let messages = messages.split_off_mut(..degree * to_variables.len()).unwrap_or_default();
                let soft_syndrome = &mut soft_syndromes[usize::from(index < further)];
                Layer { views, messages }.update(
                    simd,
                    termination.iterations(),
                    &mut self.posteriors,
                    to_variables,
                    soft_syndrome,
                );
            }
            termination.count_iteration(total(&soft_syndromes[0][..strips]));
            let mut checks = &schedule.checks[..];
            let layers = schedule.degrees[further..].iter().map_while(|&degree| checks.split_off(..degree));
            let has_converged = first_unmet_checks(simd, &self.posteriors, layers) == 0;
            if has_converged || !termination.may_go_on() {
                return Decoding { iterations: termination.iterations(), has_converged };
            }
        }
    }
}

#[inline(always)]
fn total(soft_syndrome: &[StoredStrip]) -> i32 {
    let mut total = 0;
    for StoredStrip(rows) in soft_syndrome {
        let mut sum = 0;
        for &row in rows {
            sum += i16::from(row);
        }
        total += i32::from(sum);
    }
    total
}

/// How many checks fail in the first strip where any does: 0 if the syndrome is zero.
///
/// The `layers` begin with the one that was updated longest ago, where a failed check is soonest found.
#[inline(always)]
fn first_unmet_checks<'a, S: Simd>(simd: S, posteriors: &Columns, layers: impl Iterator<Item = &'a [View]>) -> u32 {
    for layer in layers {
        for strip in 0..posteriors.strips() {
            let failed = posteriors.sum(simd, layer, strip).simd_lt(0);
            if failed.any_true() {
                return failed.to_bitmask().count_ones();
            }
        }
    }
    0
}
