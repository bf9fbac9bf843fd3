//! What the link asks of a radio that runs on its own clock.
//!
//! Time is a count of samples on the receive stream, from any origin.

use crate::base::{Result, Samples};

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
}

/// Running counts of what went wrong in one half of a radio.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RadioEvents {
    pub overflows: u64,
    pub underflows: u64,
    pub late_bursts: u64,
    /// Breaks in the receive stream, whether the driver told of them or only its timestamps did.
    pub gaps: u64,
}

pub trait TxChain: Send {
    /// Says that a burst for `start_sample` is being made, and that `send` follows.
    ///
    /// The emulated air waits for it, so a slow host makes nothing late. A radio cannot wait.
    fn reserve(&mut self, _start_sample: u64) {}

    /// Sends `samples` as one burst that begins at `start_sample`, and returns the first time at
    /// which another may begin. A burst that is late is counted, and is no error.
    fn send(&mut self, samples: &Samples, start_sample: u64) -> Result<u64>;

    fn events(&self) -> RadioEvents;
}

pub trait RxChain: Send {
    /// Replaces `block` with the next unbroken run of samples and returns the time of its first.
    ///
    /// Gives `None` if nothing came within about 100 ms. After a gap, the time jumps forward.
    fn receive(&mut self, block: &mut Samples) -> Result<Option<u64>>;

    fn events(&self) -> RadioEvents;
}
