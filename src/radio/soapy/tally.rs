//! What the writer and the link's thread tell each other, and the device's own reports on bursts.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use soapysdr::ErrorCode;

use super::streams::Tx;
use crate::base::Samples;
use crate::radio::RadioEvents;

/// Idle time between bursts. A LimeSDR rounds a burst's length up, by as many as 15 samples.
pub const GAP_SAMPLES: u64 = 16;
/// A length that a LimeSDR does not round.
pub const FILLER_SAMPLES: u64 = 16;
const MOST_STATUSES_AT_ONCE: usize = 256;

pub struct Burst {
    pub first_sample: u64,
    pub samples: Samples,
}

impl Burst {
    pub fn end_sample(&self) -> u64 {
        self.first_sample + self.samples.len() as u64
    }
}

#[derive(Default)]
pub struct Tally {
    /// The first sample of the newest burst that is being made or is queued.
    pub reserved_sample: AtomicU64,
    /// The most zeros that the driver adds to a burst to fill its last buffer.
    pub rounding_samples: AtomicU64,
    /// The samples between bursts of zeros, if the stream must not idle.
    pub feed_samples: Option<u64>,
    pub underflows: AtomicU64,
    /// Devices report late bursts unreliably, so they are also judged from the receive stream. These were found
    /// late in time to be left out.
    pub never_written: AtomicU64,
    pub reported: AtomicU64,
    /// Their time had passed when the device took them. It may have reported them too.
    pub overtaken: AtomicU64,
}

impl Tally {
    /// How long a burst of `samples` holds the transmitter, with room for the zeros that fall due while it goes out.
    pub fn footprint(&self, samples: u64) -> u64 {
        let fillers = self.feed_samples.map_or(0, |interval| samples / interval + 2);
        samples + GAP_SAMPLES + self.rounding_samples.load(Relaxed) + fillers * FILLER_SAMPLES
    }

    pub fn events(&self) -> RadioEvents {
        let written_late = self.reported.load(Relaxed).max(self.overtaken.load(Relaxed));
        let late_bursts = self.never_written.load(Relaxed) + written_late;
        RadioEvents { underflows: self.underflows.load(Relaxed), late_bursts, ..RadioEvents::default() }
    }
}

/// The statuses of a transmit stream.
#[derive(Default)]
pub struct Statuses {
    has_none: bool,
    /// LimeSuiteNG repeats a status for ever once it has had cause.
    is_stuck: bool,
}

#[derive(Clone, Copy, Default)]
pub struct News {
    pub was_late: bool,
    pub ran_dry: bool,
}

impl Statuses {
    /// Never waits: not every device acknowledges a burst. A late one may be reported once for each packet.
    pub fn read(&mut self, stream: &mut Tx) -> News {
        let (mut news, mut is_drained) = (News::default(), self.has_none);
        for _ in 0..if self.is_stuck { 1 } else { MOST_STATUSES_AT_ONCE } {
            if is_drained {
                break;
            }
            match stream.read_status(&mut 0, &mut 0, &mut 0, 0).map_err(|event| event.code) {
                Err(ErrorCode::Timeout) => is_drained = true,
                Err(ErrorCode::NotSupported) => (self.has_none, is_drained) = (true, true),
                Err(ErrorCode::TimeError) => news.was_late = true,
                Err(ErrorCode::Underflow | ErrorCode::Corruption) => news.ran_dry = true,
                _ => {}
            }
        }
        let was_stuck = std::mem::replace(&mut self.is_stuck, news.ran_dry && !news.was_late && !is_drained);
        News { ran_dry: news.ran_dry && !was_stuck, ..news }
    }
}
