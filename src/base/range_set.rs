//! A set of offsets, held as runs.

use std::ops::{Deref, Range};

/// It reads as a slice of its runs, which are in rising order and neither touch nor overlap.
#[derive(Default)]
pub struct RangeSet(Vec<Range<u64>>);

impl Deref for RangeSet {
    type Target = [Range<u64>];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl RangeSet {
    /// It allocates nothing until it has more runs than this.
    pub fn with_capacity(runs: usize) -> Self {
        Self(Vec::with_capacity(runs))
    }

    /// One past its last offset.
    pub fn end(&self) -> Option<u64> {
        self.last().map(|last| last.end)
    }

    /// The places of the runs that `range` overlaps or touches.
    fn touching(&self, range: &Range<u64>) -> Range<usize> {
        self.partition_point(|run| run.end < range.start)..self.partition_point(|run| run.start <= range.end)
    }

    /// Whether adding `range` would make one more run.
    pub fn is_apart_from(&self, range: &Range<u64>) -> bool {
        self.touching(range).is_empty()
    }

    pub fn insert(&mut self, range: Range<u64>) {
        if !range.is_empty() {
            let touching = self.touching(&range);
            let place = touching.start;
            let merged = self.0.drain(touching).fold(range, |all, run| all.start.min(run.start)..all.end.max(run.end));
            self.0.insert(place, merged);
        }
    }

    pub fn remove_before(&mut self, offset: u64) {
        self.0.drain(..self.partition_point(|run| run.end <= offset));
        self.0.iter_mut().take(1).for_each(|first| first.start = first.start.max(offset));
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The parts of `range` that it lacks.
    pub fn gaps_in(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let runs = &self[self.touching(&range)];
        let starts = [range.start].into_iter().chain(runs.iter().map(|run| run.end));
        let ends = runs.iter().map(|run| run.start).chain([range.end]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn it_agrees_with_a_map_of_every_offset(steps in prop::collection::vec((0..40_u64, 0..20_u64, 0..8), 1..25)) {
            let (mut set, mut map) = (RangeSet::default(), [false; 60]);
            for (start, length, kind) in steps {
                let range = start..start + length;
                let lacking = range.clone().filter(|&offset| !map[offset as usize]);
                prop_assert!(set.gaps_in(range.clone()).flatten().eq(lacking));
                if kind == 0 {
                    set.remove_before(start);
                    map[..start as usize].fill(false);
                } else {
                    set.insert(range.clone());
                    range.for_each(|offset| map[offset as usize] = true);
                }
                prop_assert!(set.iter().cloned().flatten().eq((0..60).filter(|&offset| map[offset as usize])));
                prop_assert!(set.windows(2).all(|pair| pair[0].end < pair[1].start) && !set.iter().any(Range::is_empty));
            }
        }
    }
}
