//! The station's clock, which runs on through lost samples, beside the receiver's count, which does not.

use std::ops::Range;

use crate::phy::Arrival;

#[derive(Default)]
pub struct SampleClock {
    /// The times that have been received, gaps and all.
    pub received: Option<Range<u64>>,
    /// The receiver's count is at `pushed`, and has run evenly since `pushed_at_gap`.
    pushed: u64,
    pushed_at_gap: u64,
}

impl SampleClock {
    pub fn received(&self) -> Range<u64> {
        self.received.clone().unwrap_or_default()
    }

    pub fn jump_to(&mut self, sample: u64) {
        self.received.get_or_insert(sample..sample).end = sample;
    }

    pub fn count_pushed(&mut self, samples: usize) {
        self.pushed += samples as u64;
        self.received.iter_mut().for_each(|received| received.end += samples as u64);
    }

    /// Samples are missing here from the receiver's count.
    pub fn mark_gap(&mut self) {
        self.pushed_at_gap = self.pushed;
    }

    /// On the station's clock.
    pub fn span_of(&self, arrival: &Arrival) -> Range<u64> {
        let start_sample = self.received().end - self.pushed + arrival.start_sample();
        start_sample..start_sample + arrival.layout.samples() as u64
    }

    /// When a frame began, unless samples were lost since.
    pub fn certain_start_of(&self, arrival: &Arrival) -> Option<u64> {
        (arrival.start_sample() >= self.pushed_at_gap).then(|| self.span_of(arrival).start)
    }
}
