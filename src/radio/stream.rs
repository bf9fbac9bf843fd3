//! What the link asks of a radio that runs on its own clock.
//!
//! Time is a count of samples on the receive stream, from any origin.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::health::Health;
use crate::base::{Error, Result, Samples};
use crate::link::{Tuned, Tuning};

/// An open radio. Its halves go to different threads, and dropping them stops transmission.
pub struct Radio {
    pub tx: Box<dyn TxChain>,
    pub rx: Box<dyn RxChain>,
    /// The rate that the device says it runs at, which may be a rounding of the one asked for.
    pub sample_rate_hz: f64,
    /// How far ahead of the newest received sample a burst must be scheduled to be on time.
    pub lead_samples: u64,
    /// The usual length of a received block.
    pub block_samples: usize,
    /// Whether its time stands still while nothing is received, as no real radio's does.
    pub waits_for_host: bool,
    /// `None` where the gain cannot be moved.
    pub rx_gain: Option<Gain>,
    /// Its top is the gain that the user gave.
    pub tx_gain: Option<Gain>,
    pub read_back: ReadBack,
    pub health: Arc<Health>,
}

/// A gain that can be moved while the radio streams, on the device's own scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gain {
    pub start_db: f64,
    pub min_db: f64,
    pub max_db: f64,
}

impl Gain {
    /// The nearest gain in range. What is no number gives the least.
    pub fn limit(self, gain_db: f64) -> f64 {
        gain_db.max(self.min_db).min(self.max_db)
    }
}

/// What a device said of itself once its streams existed.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ReadBack {
    pub hardware: String,
    /// Of its firmware and FPGA image, under the driver's own names.
    pub versions: BTreeMap<String, String>,
    pub lacks_timestamps: bool,
    /// A line for each channel in use, with its port, frequency, gain and filter.
    pub channels: Vec<String>,
    /// Settings that read back otherwise than they were given.
    pub not_taken: Vec<String>,
    /// Settings that cannot be confirmed, or that will cost something.
    pub cautions: Vec<String>,
}

/// Running counts of what went wrong in one half of a radio.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RadioEvents {
    pub overflows: u64,
    pub underflows: u64,
    pub late_bursts: u64,
    /// Breaks in the receive stream, whether the driver told of them or only its timestamps did.
    pub gaps: u64,
    /// How often the streams were started again, after an error or silence.
    pub restarts: u64,
}

pub trait TxChain: Send {
    /// Says that a burst for `start_sample` is being made, and that `send` follows.
    ///
    /// The emulated air waits for it, so a slow host makes nothing late. A radio cannot wait.
    fn reserve(&mut self, _start_sample: u64) {}

    /// Sends `samples` as one burst that begins at `start_sample`, and returns the first time at
    /// which another may begin. A burst that is late is counted, and is no error.
    fn send(&mut self, samples: &Samples, start_sample: u64) -> Result<u64>;

    /// Waits until the device has taken every burst that was sent, so that `events` covers them.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Asks for another gain, within [`Radio::tx_gain`], and does not wait for it.
    fn set_gain_db(&mut self, _gain_db: f64) {}

    /// The gain that the radio last read back.
    fn gain_db(&self) -> Option<f64> {
        None
    }

    fn events(&self) -> RadioEvents;
}

pub trait RxChain: Send {
    /// Replaces `block` with the next unbroken run of samples and returns the time of its first.
    ///
    /// Gives `None` if nothing came for a while. After a gap, the time jumps forward. It is an error only if the
    /// radio is gone.
    fn receive(&mut self, block: &mut Samples) -> Result<Option<u64>>;

    /// Asks for another gain, within [`Radio::rx_gain`], or for another receive carrier, and does not wait for it.
    fn tune(&mut self, wanted: Tuning);

    /// Samples that the driver already holds may have been taken with an earlier tuning.
    fn tuned(&self) -> Tuned;

    fn events(&self) -> RadioEvents;
}

/// Stands for the transmitter of a radio that was opened only to receive.
pub(super) struct NoTransmitter;

impl TxChain for NoTransmitter {
    fn send(&mut self, _: &Samples, _: u64) -> Result<u64> {
        Err(Error::BadInput("the radio was opened only to receive, so it cannot transmit".into()))
    }

    fn events(&self) -> RadioEvents {
        RadioEvents::default()
    }
}
