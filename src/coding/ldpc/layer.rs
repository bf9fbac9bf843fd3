//! One layer of the schedule, a group of strips at a time: variable-to-check messages, then check-to-variable.

use super::check_node::{CheckToVariable, VariableToCheck};
use super::columns::{Columns, MAX_STRIPS, StoredStrip, Strip, View};
use crate::base::simd::*;

const MAX_GROUP: usize = 4;
/// Saturation does no harm in so few, and most codewords need no more.
const EARLY_ITERATIONS: usize = 5;

/// As many strips as the registers hold the state of. Any past the last row are worked on to no effect.
pub const fn group<S: Simd>() -> usize {
    if S::i8s::LEN == size_of::<StoredStrip>() { MAX_GROUP } else { 1 }
}

pub struct Layer<'a> {
    pub views: &'a [View],
    /// The last check-to-variable messages, in the order of their use: `[group][block][strip]`.
    pub messages: &'a mut [StoredStrip],
}

impl Layer<'_> {
    /// Updates the layer in this `iteration`, counted from 0. `to_variables` is room for each strip.
    #[inline(always)]
    pub fn update<S: Simd>(
        &mut self,
        simd: S,
        iteration: usize,
        posteriors: &mut Columns,
        to_variables: &mut [CheckToVariable<S>],
        soft_syndrome: &mut [StoredStrip],
    ) {
        // Columns are written back with another rotation, so all strips are read first.
        for (index, to_variables) in to_variables.chunks_exact_mut(group::<S>()).enumerate() {
            match iteration {
                0 => self.update_checks::<S, true>(simd, posteriors, index * group::<S>(), to_variables),
                _ => self.update_checks::<S, false>(simd, posteriors, index * group::<S>(), to_variables),
            }
        }
        for (index, kept) in to_variables.chunks_exact(group::<S>()).enumerate() {
            // A copy stays in registers.
            let to_variables = std::array::from_fn(
                #[inline(always)]
                |strip| kept[strip % group::<S>()],
            );
            for (sum, to_variables) in soft_syndrome[index * group::<S>()..][..group::<S>()].iter_mut().zip(kept) {
                sum.store(sum.load(simd) + to_variables.soft_syndrome());
            }
            match iteration {
                ..EARLY_ITERATIONS => {
                    self.update_variables::<S, false>(simd, posteriors, index * group::<S>(), to_variables)
                }
                _ => self.update_variables::<S, true>(simd, posteriors, index * group::<S>(), to_variables),
            }
        }
        self.views.iter().for_each(
            #[inline(always)]
            |view| posteriors.wrap(view),
        );
    }

    /// Updates the checks of the group from strip `first`, and leaves variable-to-check messages in `messages`.
    #[inline(always)]
    fn update_checks<S: Simd, const IS_FIRST: bool>(
        &mut self,
        simd: S,
        posteriors: &Columns,
        first: usize,
        to_variables: &mut [CheckToVariable<S>],
    ) {
        let mut to_checks = [VariableToCheck::new(simd); MAX_GROUP];
        let (pairs, odd) = self.views.as_chunks::<2>();
        let messages = &mut self.messages[first * self.views.len()..][..group::<S>() * self.views.len()];
        let (of_pairs, of_odd) = messages.split_at_mut(2 * group::<S>() * pairs.len());
        for_each_block(
            pairs,
            of_pairs,
            2 * group::<S>(),
            #[inline(always)]
            |[a, b], messages| {
                for index in 0..group::<S>() {
                    let a = take_back::<S, IS_FIRST>(posteriors.read(simd, a, first + index), &mut messages[index]);
                    let b = take_back::<S, IS_FIRST>(
                        posteriors.read(simd, b, first + index),
                        &mut messages[group::<S>() + index],
                    );
                    to_checks[index].add_pair(a, b);
                }
            },
        );
        if let [view] = odd {
            for (index, message) in of_odd[..group::<S>()].iter_mut().enumerate() {
                to_checks[index].add(take_back::<S, IS_FIRST>(posteriors.read(simd, view, first + index), message));
            }
        }
        for index in 0..group::<S>() {
            to_variables[index] = to_checks[index].finish();
        }
    }

    /// Adds the check-to-variable messages to those, and writes the posteriors with no rotation.
    #[inline(always)]
    fn update_variables<S: Simd, const IS_LATE: bool>(
        &mut self,
        simd: S,
        posteriors: &mut Columns,
        first: usize,
        to_variables: [CheckToVariable<S>; MAX_GROUP],
    ) {
        let messages = &mut self.messages[first * self.views.len()..][..group::<S>() * self.views.len()];
        for_each_block(
            self.views,
            messages,
            group::<S>(),
            #[inline(always)]
            |view, messages| {
                let column = &mut posteriors.strips_mut(view)[first % MAX_STRIPS..][..group::<S>()];
                for (index, message) in messages.iter_mut().enumerate() {
                    let extrinsic = message.load(simd);
                    let answer = to_variables[index].to(extrinsic);
                    let updated = extrinsic.saturating_add(answer);
                    // Late in the decoding, only what was really added is taken back. More would wear a saturated posterior
                    // away, and leave an error floor near 1e-4.
                    message.store(if IS_LATE { updated - extrinsic } else { answer });
                    updated.store_array(&mut column[index]);
                }
            },
        );
    }
}

/// Visits each of the `blocks` with its `count` messages.
///
/// Unrolled to [`MAX_GROUP`] strips at a time, since with fewer the loop's own steps take a tenth of the time.
#[inline(always)]
fn for_each_block<Block>(
    blocks: &[Block],
    messages: &mut [StoredStrip],
    count: usize,
    mut visit: impl FnMut(&Block, &mut [StoredStrip]),
) {
    let together = (MAX_GROUP / count).max(1);
    let (blocks, mut messages) = (blocks.chunks_exact(together), messages.chunks_exact_mut(together * count));
    let rest = blocks.remainder();
    for (blocks, messages) in blocks.zip(&mut messages) {
        for (block, messages) in blocks.iter().zip(messages.chunks_exact_mut(count)) {
            visit(block, messages);
        }
    }
    for (block, messages) in rest.iter().zip(messages.into_remainder().chunks_exact_mut(count)) {
        visit(block, messages);
    }
}

/// Replaces a check-to-variable message with the variable-to-check one, and gives that. The first iteration has none.
#[inline(always)]
fn take_back<S: Simd, const IS_FIRST: bool>(posterior: Strip<S>, message: &mut StoredStrip) -> Strip<S> {
    let extrinsic = if IS_FIRST { posterior } else { posterior.saturating_sub(message.load(posterior.simd)) };
    message.store(extrinsic);
    extrinsic
}
