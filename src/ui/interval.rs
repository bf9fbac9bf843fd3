//! Counts and rates over a stretch of a run. A figure is `None` when there is nothing to base it on.

use crate::base::to_db;
use crate::pipeline::{Snapshot, StageSeconds, Totals};

/// The level given to a stream of zeros, which has none.
const SILENCE_DBFS: f64 = -200.0;

pub struct Interval<'a> {
    pub since: Totals,
    pub now: &'a Snapshot,
}

fn ratio(part: f64, whole: f64) -> Option<f64> {
    Some(part / whole).filter(|ratio| ratio.is_finite())
}

/// Air time from the start of the run.
pub fn air_seconds(snapshot: &Snapshot) -> f64 {
    Interval::whole(snapshot).seconds()
}

impl<'a> Interval<'a> {
    pub fn whole(now: &'a Snapshot) -> Self {
        Self { since: Totals::default(), now }
    }

    pub fn count(&self, total: fn(&Totals) -> u64) -> u64 {
        total(&self.now.totals).saturating_sub(total(&self.since))
    }

    fn amount(&self, total: impl Fn(&Totals) -> f64) -> f64 {
        total(&self.now.totals) - total(&self.since)
    }

    fn share(&self, part: fn(&Totals) -> u64, whole: fn(&Totals) -> u64) -> Option<f64> {
        ratio(self.count(part) as f64, self.count(whole) as f64)
    }

    pub fn seconds(&self) -> f64 {
        ratio(self.count(|totals| totals.air_samples) as f64, self.now.sample_rate_hz).unwrap_or(0.0)
    }

    fn bits_per_sample(&self, bytes: fn(&Totals) -> u64) -> Option<f64> {
        Some(self.share(bytes, |totals| totals.air_samples)? * self.now.goodput_bits_per_byte())
    }

    pub fn goodput_bits_per_sample(&self) -> Option<f64> {
        self.bits_per_sample(|totals| totals.bytes_delivered)
    }

    pub fn goodput_bits_per_second(&self) -> Option<f64> {
        Some(self.goodput_bits_per_sample()? * self.now.sample_rate_hz)
    }

    /// The goodput of what this end sends, as far as it has been acknowledged.
    pub fn acknowledged_bits_per_second(&self) -> Option<f64> {
        Some(self.bits_per_sample(|totals| totals.bytes_acknowledged)? * self.now.sample_rate_hz)
    }

    pub fn datagrams_dropped(&self) -> u64 {
        self.count(|totals| totals.drops.in_queues + totals.drops.at_socket)
    }

    pub fn capacity_bits_per_sample(&self) -> Option<f64> {
        let samples = self.count(|totals| totals.air_samples) as f64;
        ratio(self.amount(|totals| totals.capacity_bits), samples).filter(|&capacity| capacity > 0.0)
    }

    pub fn share_of_capacity(&self) -> Option<f64> {
        ratio(self.goodput_bits_per_sample()?, self.capacity_bits_per_sample()?)
    }

    /// Before any repeat.
    pub fn share_lost(&self) -> Option<f64> {
        self.share(|totals| totals.packets_lost, |totals| totals.packets_sent)
    }

    /// The share of codewords that needed more redundancy than their own frame had.
    pub fn share_needing_redundancy(&self) -> Option<f64> {
        self.share(|totals| totals.codewords_short, |totals| totals.codewords)
    }

    /// The frames that each codeword took.
    pub fn mean_tries(&self) -> Option<f64> {
        self.share(|totals| totals.codeword_tries, |totals| totals.codewords)
    }

    pub fn share_clipped(&self) -> Option<f64> {
        self.share(|totals| totals.samples_clipped, |totals| totals.samples_heard)
    }

    pub fn feedback_bits_per_frame(&self) -> Option<f64> {
        self.share(|totals| totals.feedback_bits, |totals| totals.feedback_made)
    }

    pub fn level_dbfs(&self) -> Option<f64> {
        self.dbfs(|totals| totals.energy_heard)
    }

    /// Without DC and steady spurs.
    pub fn varying_level_dbfs(&self) -> Option<f64> {
        self.dbfs(|totals| totals.varying_energy_heard)
    }

    fn dbfs(&self, energy: fn(&Totals) -> f64) -> Option<f64> {
        let power = ratio(self.amount(energy), self.count(|totals| totals.samples_heard) as f64)?;
        Some(to_db(power).max(SILENCE_DBFS))
    }

    /// A measurement of the last frame, unless that frame came before this interval.
    pub fn measured(&self, measurement: fn(&Snapshot) -> Option<f64>) -> Option<f64> {
        measurement(self.now).filter(|value| value.is_finite() && self.count(|totals| totals.headers) > 0)
    }

    /// Of the last frame, if its loading was known.
    pub fn bits_per_symbol(&self) -> Option<f64> {
        self.measured(|now| now.coding.map(|_| now.bits_per_symbol))
    }

    /// Each stage's name, and the seconds that it worked.
    pub fn stage_seconds(&self) -> [(&'static str, f64); 7] {
        let worked = |stage: fn(&StageSeconds) -> f64| self.amount(|totals| stage(&totals.stage_seconds));
        [
            ("transmit", worked(|stages| stages.transmit)),
            ("channel", worked(|stages| stages.channel)),
            ("sync", worked(|stages| stages.sync)),
            ("estimate", worked(|stages| stages.estimate)),
            ("detect", worked(|stages| stages.detect)),
            ("decode", worked(|stages| stages.decode)),
            ("load", worked(|stages| stages.load)),
        ]
    }

    /// Each kind of radio event, by name, and how many there were.
    pub fn radio_events(&self) -> [(&'static str, u64); 5] {
        [
            ("overflows", self.count(|totals| totals.radio.overflows)),
            ("underflows", self.count(|totals| totals.radio.underflows)),
            ("late bursts", self.count(|totals| totals.radio.late_bursts)),
            ("gaps", self.count(|totals| totals.radio.gaps)),
            ("restarts", self.count(|totals| totals.radio.restarts)),
        ]
    }
}
