//! Which bytes of a stream have arrived, and a report of those that have not.

use std::ops::Range;

use crate::base::range_set::RangeSet;

/// Past this many separate runs, a new one is forgotten and so counts as missing.
const MAX_RUNS: usize = 1 << 19;
const MAX_LISTED_GAPS: usize = 20;

#[derive(Default)]
pub struct Coverage(RangeSet);

impl Coverage {
    /// One past the last byte that has arrived.
    pub fn end(&self) -> u64 {
        self.0.end().unwrap_or(0)
    }

    pub fn insert(&mut self, range: Range<u64>) {
        if self.0.len() < MAX_RUNS || !self.0.is_apart_from(&range) {
            self.0.insert(range);
        }
    }

    /// What keeps this from being the whole of a stream of `length` bytes, if anything does.
    pub fn shortfall(&self, length: Option<u64>) -> Option<String> {
        let end = self.end();
        if let Some(length) = length.filter(|&length| length < end) {
            return Some(format!(
                "bytes up to {end} arrived of a stream that is {length} long, so two streams are mixed"
            ));
        }
        if length.is_none() && end == 0 {
            return Some("nothing arrived, so every byte from 0 on is missing".into());
        }
        let total = length.unwrap_or(end);
        let (count, missing_bytes) =
            self.0.gaps_in(0..total).fold((0, 0), |(n, sum), gap| (n + 1, sum + (gap.end - gap.start)));
        let mut listed: Vec<_> = self
            .0
            .gaps_in(0..total)
            .take(MAX_LISTED_GAPS)
            .map(|gap| format!("{}-{}", gap.start, gap.end - 1))
            .collect();
        if count > MAX_LISTED_GAPS {
            listed.push(format!("and {} more", count - MAX_LISTED_GAPS));
        }
        let gaps = format!("{missing_bytes} of {total} bytes are missing, at {}", listed.join(", "));
        match (count, length) {
            (0, Some(_)) => None,
            (_, Some(_)) => Some(gaps),
            (0, None) => Some(format!("every byte from {end} on is missing, as the end never arrived")),
            (_, None) => Some(format!("{gaps}, and every byte from {end} on, as the end never arrived")),
        }
    }
}
