//! Turns channel estimates into the bytes of a trace, a snapshot at a time.

use super::{Description, MAX_SNAPSHOTS, Trace, VERSION, npy};
use crate::base::Complex32;

/// Write [`npy_header`](Self::npy_header) and then each snapshot's bytes. At the end, write the
/// header again over the first, and save [`json`](Self::json) beside the file.
pub struct TraceEncoder {
    tone_hz: Vec<f64>,
    rx_antennas: usize,
    tx_antennas: usize,
    time_s: Vec<f64>,
    max_snapshots: usize,
    snapshot: Vec<u8>,
}

impl TraceEncoder {
    pub fn new(tone_hz: Vec<f64>, rx_antennas: usize, tx_antennas: usize) -> Self {
        let snapshot_bytes = tone_hz.len() * rx_antennas * tx_antennas * size_of::<Complex32>();
        let max_snapshots = ((Trace::MAX_NPY_BYTES - npy::HEADER_BYTES) / snapshot_bytes.max(1)).min(MAX_SNAPSHOTS);
        let time_s = Vec::with_capacity(max_snapshots);
        Self { tone_hz, rx_antennas, tx_antennas, time_s, max_snapshots, snapshot: vec![0; snapshot_bytes] }
    }

    pub fn snapshots(&self) -> usize {
        self.time_s.len()
    }

    /// The start of the `.npy` file, for the snapshots so far. Its length never changes.
    pub fn npy_header(&self) -> Vec<u8> {
        npy::header([self.snapshots(), self.tone_hz.len(), self.rx_antennas, self.tx_antennas])
    }

    /// The bytes of one more snapshot, with gains from `gain(tone, rx, tx)`, or `None` if the trace is full.
    ///
    /// The trace always stays readable: a gain that is not finite becomes 0, and time never falls.
    pub fn snapshot(&mut self, time_s: f64, gain: impl Fn(usize, usize, usize) -> Complex32) -> Option<&[u8]> {
        if self.snapshots() == self.max_snapshots {
            return None;
        }
        self.time_s.push(self.time_s.last().map_or(time_s, |last| last.max(time_s)));
        for (index, [real, imaginary]) in self.snapshot.as_chunks_mut().0.as_chunks_mut().0.iter_mut().enumerate() {
            let row = index / self.tx_antennas;
            let gain = gain(row / self.rx_antennas, row % self.rx_antennas, index % self.tx_antennas);
            let gain = if gain.is_finite() { gain } else { Complex32::ZERO };
            (*real, *imaginary) = (gain.re.to_le_bytes(), gain.im.to_le_bytes());
        }
        Some(&self.snapshot)
    }

    /// The contents of the `.json` file.
    pub fn json(&self) -> String {
        let description = Description {
            version: Some(VERSION),
            tone_hz: self.tone_hz.clone(),
            time_s: Some(self.time_s.clone()),
            snapshot_interval_s: None,
        };
        format!("{}\n", serde_json::json!(description))
    }
}
