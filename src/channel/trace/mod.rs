//! Measured channels: a frequency response for each antenna pair, at a series of times.
//!
//! A trace is stored as `NAME.npy`, which holds the gains, beside `NAME.json`, which gives their
//! frequencies and times.

mod encoder;
mod fit;
mod npy;
mod playback;
mod shift;
#[cfg(test)]
mod tests;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use encoder::TraceEncoder;
pub use playback::Playback;
pub use shift::Agreement;

use crate::base::{Complex32, Error, Result};

const VERSION: u64 = 1;
/// The time between the snapshots of a trace that gives none.
const DEFAULT_INTERVAL_S: f64 = 0.1;

/// The JSON file. Other keys are ignored.
#[derive(Serialize, Deserialize)]
struct Description {
    version: Option<u64>,
    tone_hz: Vec<f64>,
    time_s: Option<Vec<f64>>,
    snapshot_interval_s: Option<f64>,
    /// The mean SNR that the trace was measured at, which is only for the user to read.
    #[serde(skip_deserializing)]
    snr_db: f64,
}

/// A measured channel.
#[derive(Clone, PartialEq)]
pub struct Trace {
    tone_hz: Vec<f64>,
    /// Never falling.
    time_s: Vec<f64>,
    rx_antennas: usize,
    tx_antennas: usize,
    /// Indexed `[snapshot, tone, rx, tx]`.
    gains: Vec<Complex32>,
}

impl Trace {
    /// The largest `.npy` file that is read or written.
    pub const MAX_NPY_BYTES: usize = 64 << 20;
    /// The largest `.json` file that is read.
    pub const MAX_JSON_BYTES: usize = 8 << 20;

    /// With a greater error of the fit, what is played is another channel than the trace's.
    pub const POOR_FIT_DB: f64 = -15.0;
    pub const POOR_FIT_ADVICE: &str = "The emulator plays a trace as a short impulse response, so its gains must \
                                       change smoothly from tone to tone: check tone_hz, and the order of the axes";

    /// Reads the contents of a trace's two files. An error says which is at fault, but has no path.
    pub fn parse(npy: &[u8], json: &str) -> Result<Self> {
        let in_npy = |cause: String| Error::BadInput(format!("the trace's .npy file {cause}"));
        let in_json = |cause: String| Error::BadInput(format!("the trace's .json file {cause}"));
        let description = Description::parse(json).map_err(in_json)?;
        check_size(npy.len(), Self::MAX_NPY_BYTES).map_err(in_npy)?;
        let ([snapshots, tones, rx_antennas, tx_antennas], gains) = npy::parse(npy).map_err(in_npy)?;
        check_gains(&gains).map_err(in_npy)?;
        description.check_tones(tones).map_err(in_json)?;
        let time_s = description.times(snapshots).map_err(in_json)?;
        Ok(Self { tone_hz: description.tone_hz, time_s, rx_antennas, tx_antennas, gains })
    }

    pub fn tx_antennas(&self) -> usize {
        self.tx_antennas
    }

    pub fn rx_antennas(&self) -> usize {
        self.rx_antennas
    }

    fn snapshots(&self) -> usize {
        self.time_s.len()
    }

    /// The gain of each tone between two antennas.
    fn response(&self, snapshot: usize, rx: usize, tx: usize) -> impl Iterator<Item = Complex32> {
        let pairs = self.rx_antennas * self.tx_antennas;
        let first = snapshot * self.tone_hz.len() * pairs + rx * self.tx_antennas + tx;
        self.gains[first..].iter().step_by(pairs).take(self.tone_hz.len()).copied()
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Trace{:?}", [self.snapshots(), self.tone_hz.len(), self.rx_antennas, self.tx_antennas])
    }
}

fn check_size(len: usize, limit: usize) -> Result<(), String> {
    if len > limit { Err(format!("is over the limit of {} MiB", limit >> 20)) } else { Ok(()) }
}

fn check_gains(gains: &[Complex32]) -> Result<(), String> {
    match gains.iter().position(|gain| !gain.is_finite()) {
        Some(index) => Err(format!("holds NaN or an infinity, first at element {index}")),
        None => Ok(()),
    }
}

impl Description {
    fn parse(json: &str) -> Result<Self, String> {
        check_size(json.len(), Trace::MAX_JSON_BYTES)?;
        let description: Self = serde_json::from_str(json).map_err(|cause| format!("cannot be read: {cause}"))?;
        match description.version {
            Some(version) if version > VERSION => {
                Err(format!("has version {version}, and this release reads up to {VERSION}: upgrade tonefill"))
            }
            _ => Ok(description),
        }
    }

    fn check_tones(&self, tones: usize) -> Result<(), String> {
        if self.tone_hz.len() != tones {
            return Err(format!("has {} entries in tone_hz, but the array has {tones} tones", self.tone_hz.len()));
        }
        if self.tone_hz.iter().any(|hz| hz.abs() > 1e12) {
            return Err("has an entry in tone_hz beyond 1e12".to_owned());
        }
        Ok(())
    }

    fn times(&self, snapshots: usize) -> Result<Vec<f64>, String> {
        let Some(time_s) = &self.time_s else {
            let interval_s = self.snapshot_interval_s.unwrap_or(DEFAULT_INTERVAL_S);
            if !(1e-9..=1e6).contains(&interval_s) {
                return Err(format!("has a snapshot_interval_s of {interval_s}, outside 1e-9 to 1e6"));
            }
            return Ok((0..snapshots).map(|snapshot| snapshot as f64 * interval_s).collect());
        };
        if time_s.len() != snapshots {
            return Err(format!("has {} entries in time_s, but the array has {snapshots} snapshots", time_s.len()));
        }
        match time_s.windows(2).position(|pair| !(0.0..=1e6).contains(&(pair[1] - pair[0]))) {
            Some(index) => Err(format!("has a time_s that falls, or rises by over 1e6, after entry {index}")),
            None => Ok(time_s.clone()),
        }
    }
}
