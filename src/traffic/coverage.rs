//! Which bytes of a stream have arrived, and a report of those that have not.

use std::collections::BTreeMap;
use std::ops::Range;

/// Past this many separate runs, a new one is forgotten and so counts as missing.
const MAX_RUNS: usize = 1 << 19;
const MAX_LISTED_GAPS: usize = 20;

/// The start and end of runs that neither touch nor overlap.
#[derive(Default)]
pub struct Coverage(BTreeMap<u64, u64>);

impl Coverage {
    /// One past the last byte that has arrived.
    pub fn end(&self) -> u64 {
        self.0.last_key_value().map_or(0, |(_, &end)| end)
    }

    pub fn insert(&mut self, Range { start, mut end }: Range<u64>) {
        while let Some((&next_start, &next_end)) = self.0.range(start + 1..end + 1).next() {
            self.0.remove(&next_start);
            end = end.max(next_end);
        }
        let has_room = self.0.len() < MAX_RUNS;
        match self.0.range_mut(..=start).next_back() {
            Some((_, earlier_end)) if *earlier_end >= start => *earlier_end = end.max(*earlier_end),
            _ if has_room => _ = self.0.insert(start, end),
            _ => {}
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
            self.gaps(total).fold((0, 0), |(n, sum), gap| (n + 1, sum + (gap.end - gap.start)));
        let mut listed: Vec<_> =
            self.gaps(total).take(MAX_LISTED_GAPS).map(|gap| format!("{}-{}", gap.start, gap.end - 1)).collect();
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

    fn gaps(&self, total: u64) -> impl Iterator<Item = Range<u64>> {
        let starts = [0].into_iter().chain(self.0.values().copied());
        let ends = self.0.keys().copied().chain([total]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty())
    }
}
