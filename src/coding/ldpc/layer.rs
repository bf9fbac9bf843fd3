//! The two passes in which the checks of one layer hear from their bits and reply, a group of strips at a time.

use super::checks::{Heard, Replies};
use super::columns::{Columns, StoredStrip, View};
use crate::base::simd::*;

pub const MAX_GROUP: usize = 4;

/// As many strips as the registers hold the state of. Any past the last row are worked on to no effect.
pub const fn group<S: Simd>() -> usize {
    if S::i8s::LEN == size_of::<StoredStrip>() { MAX_GROUP } else { 1 }
}

pub struct Layer<'a> {
    pub views: &'a [View],
    /// What the checks last added to their bits, in the order that it is used: `[group][block][strip]`.
    pub messages: &'a mut [StoredStrip],
}

impl Layer<'_> {
    /// Each block, with its messages for the group that begins at strip `first`.
    #[inline(always)]
    fn blocks<S: Simd>(&mut self, first: usize) -> impl Iterator<Item = (&View, &mut [StoredStrip])> {
        self.views.iter().zip(self.messages[first * self.views.len()..].chunks_exact_mut(group::<S>()))
    }

    /// Hears the group that begins at strip `first`. Its messages become what each bit believes without these checks.
    #[inline(always)]
    pub fn listen<S: Simd>(
        &mut self,
        simd: S,
        posteriors: &Columns,
        first: usize,
        replies: &mut [Replies<S>; MAX_GROUP],
    ) {
        let mut heard = [Heard::nothing(simd); MAX_GROUP];
        for (view, messages) in self.blocks::<S>(first) {
            for (index, message) in messages.iter_mut().enumerate() {
                let belief = posteriors.read(simd, view, first + index).saturating_sub(message.load(simd));
                heard[index].hear(belief);
                message.store(belief);
            }
        }
        for index in 0..group::<S>() {
            replies[index] = heard[index].replies();
        }
    }

    /// Adds the replies to those beliefs, and writes them with no rotation.
    #[inline(always)]
    pub fn reply<S: Simd>(
        &mut self,
        simd: S,
        posteriors: &mut Columns,
        first: usize,
        replies: [Replies<S>; MAX_GROUP],
    ) {
        for (view, messages) in self.blocks::<S>(first) {
            let column = &mut posteriors.strips_mut(view)[first..][..group::<S>()];
            for (index, message) in messages.iter_mut().enumerate() {
                let belief = message.load(simd);
                let updated = belief.saturating_add(replies[index].to(belief));
                // Only what was really added is taken back. More would wear a saturated belief away, and leave an
                // error floor near 1e-4.
                message.store(updated - belief);
                updated.store_array(&mut column[index]);
            }
        }
    }
}
