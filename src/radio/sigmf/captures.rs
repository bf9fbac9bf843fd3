//! The captures of a recording that is being written: a new one begins at each gap, retune and gain step.

use std::time::SystemTime;

use serde_json::{Value, json};

use crate::link::Tuning;

/// As many as keep the metadata within what the reader takes.
pub const MAX_CAPTURES: usize = 80_000;

#[derive(Clone, Copy, Default)]
struct Capture {
    sample_start: u64,
    /// The samples that all gaps so far have cost.
    lost_samples: u64,
    tuning: Tuning,
}

pub struct Captures {
    list: Vec<Capture>,
    /// The nominal carrier.
    frequency_hz: Option<f64>,
    /// When the first sample was taken, if that was by the clock.
    pub began: Option<SystemTime>,
}

impl Captures {
    pub fn new(frequency_hz: Option<f64>) -> Self {
        Self { list: vec![Capture::default()], frequency_hz, began: None }
    }

    /// Notes that so many samples are missing before the one that the file holds at `next_sample`.
    pub fn mark_gap(&mut self, next_sample: u64, lost_samples: u64) {
        if lost_samples > 0 {
            self.starting_at(next_sample).into_iter().for_each(|capture| capture.lost_samples += lost_samples);
        }
    }

    pub fn mark_tuning(&mut self, next_sample: u64, tuning: Tuning) {
        if self.list.last().is_some_and(|last| last.tuning != tuning) {
            self.starting_at(next_sample).into_iter().for_each(|capture| capture.tuning = tuning);
        }
    }

    /// `None` if there is no room for another.
    fn starting_at(&mut self, sample_start: u64) -> Option<&mut Capture> {
        let last = *self.list.last()?;
        if last.sample_start != sample_start && self.list.len() < MAX_CAPTURES {
            self.list.push(Capture { sample_start, ..last });
            if self.list.len() == MAX_CAPTURES {
                tracing::warn!("the recording has {MAX_CAPTURES} gaps and tunings, and later ones will not be marked");
            }
        }
        self.list.last_mut().filter(|last| last.sample_start == sample_start)
    }

    /// The entry for `core:extensions`, if a capture has a field of ours.
    pub fn extension(&self) -> Option<Value> {
        let has_gain = self.list.iter().any(|capture| capture.tuning.gain_db.is_some());
        has_gain.then(|| json!({"name": "tonefill", "version": "1.0.0", "optional": true}))
    }

    pub fn to_json(&self) -> Vec<Value> {
        let has_gaps = self.list.iter().any(|capture| capture.lost_samples > 0);
        let to_json = |&Capture { sample_start, lost_samples, tuning }: &Capture| {
            let mut capture = json!({"core:sample_start": sample_start});
            if has_gaps {
                capture["core:global_index"] = (sample_start + lost_samples).into();
            }
            if let Some(frequency_hz) = self.frequency_hz {
                capture["core:frequency"] = (frequency_hz + tuning.offset_hz.unwrap_or(0.0)).into();
            }
            if let Some(gain_db) = tuning.gain_db {
                capture["tonefill:rx_gain_db"] = gain_db.into();
            }
            if let Some(began) = self.began.filter(|_| sample_start == 0) {
                capture["core:datetime"] = humantime::format_rfc3339_millis(began).to_string().into();
            }
            capture
        };
        self.list.iter().map(to_json).collect()
    }
}
