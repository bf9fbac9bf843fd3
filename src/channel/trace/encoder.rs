//! Turns channel estimates into the bytes of a trace, a snapshot at a time.

use super::{Description, VERSION, npy};
use crate::base::Complex32;

/// Write [`npy_header`](Self::npy_header) and then each snapshot's bytes, and save [`json`](Self::json) beside the file.
pub struct TraceEncoder {
    tone_hz: Vec<f64>,
    rx_antennas: usize,
    tx_antennas: usize,
    time_s: Vec<f64>,
    snapshot: Vec<u8>,
}

impl TraceEncoder {
    pub fn new(tone_hz: Vec<f64>, rx_antennas: usize, tx_antennas: usize) -> Self {
        Self { tone_hz, rx_antennas, tx_antennas, time_s: Vec::new(), snapshot: Vec::new() }
    }

    /// The start of an `.npy` file of so many snapshots.
    pub fn npy_header(&self, snapshots: usize) -> Vec<u8> {
        npy::header([snapshots, self.tone_hz.len(), self.rx_antennas, self.tx_antennas])
    }

    /// The bytes of one more snapshot, whose `gains` are indexed `[tone, rx, tx]`.
    ///
    /// The trace always stays readable: a gain that is not finite becomes 0, and time never falls.
    pub fn snapshot(&mut self, time_s: f64, gains: &[Complex32]) -> &[u8] {
        self.time_s.push(self.time_s.last().map_or(time_s, |last| last.max(time_s)));
        let finite = gains.iter().map(|&gain| if gain.is_finite() { gain } else { Complex32::ZERO });
        self.snapshot.clear();
        self.snapshot.extend(finite.flat_map(|gain| [gain.re, gain.im]).flat_map(f32::to_le_bytes));
        &self.snapshot
    }

    /// The contents of the `.json` file, for snapshots that were measured at this mean SNR.
    pub fn json(&self, snr_db: f64) -> String {
        let description = Description {
            version: Some(VERSION),
            tone_hz: self.tone_hz.clone(),
            time_s: Some(self.time_s.clone()),
            snapshot_interval_s: None,
            snr_db,
        };
        format!("{}\n", serde_json::json!(description))
    }
}
