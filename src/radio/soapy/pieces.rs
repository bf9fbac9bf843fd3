//! Single reads of the receive stream, each placed in time, and the gaps between them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use soapysdr::ErrorCode;

use super::clock::Clock;
use super::errors::timeout;
use super::streams::Streams;
use super::wall_clock::LagFilter;
use crate::base::Samples;
use crate::radio::RadioEvents;

/// Each read wakes two threads at real-time priority. Any more often, and they would starve the decoder.
const SHORTEST_READ_S: f64 = 0.0005;
const LONGEST_READ_S: f64 = 0.002;
/// A host's own delays would pass for the loss of a shorter buffer.
const SHORTEST_BUFFER_S: f64 = 0.004;

pub struct Pieces {
    pub clock: Arc<Clock>,
    pub read_samples: usize,
    /// What the last read gave, on every channel of the stream.
    pub last: Samples,
    pub events: RadioEvents,
    last_stamp_ns: i64,
    arrived: Instant,
    /// `None` for a device whose time waits for the host.
    lag: Option<LagFilter>,
    /// Why the next piece may not follow from the last.
    break_cause: Option<Break>,
}

#[derive(Clone, Copy, PartialEq)]
enum Break {
    /// The driver has told of a loss.
    Reported,
    Restart,
}

impl Pieces {
    pub fn new(streams: &Streams, clock: Arc<Clock>, lead_s: f64, waits_for_host: bool) -> Self {
        // Some drivers return only when the buffer is full, so its length eats into the lead.
        let read_s = (lead_s / 8.0).clamp(if waits_for_host { 0.0 } else { SHORTEST_READ_S }, LONGEST_READ_S);
        let read_samples = clock.samples_in(read_s).clamp(64, 16384) as usize;
        let buffer_s = clock.seconds_in(streams.rx_buffer_samples).max(SHORTEST_BUFFER_S);
        Self {
            clock,
            read_samples,
            last: Samples::new(streams.rx_order.len(), read_samples),
            events: RadioEvents::default(),
            last_stamp_ns: 0,
            arrived: Instant::now(),
            lag: (!waits_for_host).then(|| LagFilter::new(buffer_s)),
            break_cause: None,
        }
    }

    /// The device's clock may have been stopped, or set back to zero.
    pub fn mark_restart(&mut self) {
        self.break_cause = self.lag.as_mut().map(LagFilter::reset).map(|()| Break::Restart);
    }

    /// One read into `last`. Returns the time of its first sample.
    pub fn read(&mut self, streams: &Streams, within: Duration) -> Result<u64, soapysdr::Error> {
        self.last.set_len(self.read_samples);
        let (outcome, stamp_ns) = streams.read(&mut self.last, within);
        self.last.set_len(*outcome.as_ref().unwrap_or(&0));
        match outcome {
            Ok(0) => Err(timeout()),
            Ok(count) => Ok(self.place(count as u64, stamp_ns)),
            Err(cause) => {
                self.events.overflows += u64::from(cause.code == ErrorCode::Overflow);
                self.break_cause = self.break_cause.or((cause.code != ErrorCode::Timeout).then_some(Break::Reported));
                Err(cause)
            }
        }
    }

    fn place(&mut self, count: u64, stamp_ns: i64) -> u64 {
        let (clock, break_cause) = (&self.clock, self.break_cause.take());
        let silence = std::mem::replace(&mut self.arrived, Instant::now()).elapsed();
        // A gap of unknown length must still show as a jump.
        let guess =
            if break_cause == Some(Break::Restart) { clock.samples_in(silence.as_secs_f64()) } else { 0 }.max(1);
        // A stamp that has not moved is none: the device keeps no time, or this is the rest of a packet.
        let mut is_gap = if stamp_ns != std::mem::replace(&mut self.last_stamp_ns, stamp_ns) {
            clock.observe(stamp_ns, guess) != 0
        } else if break_cause.is_some() && !clock.has_timestamps() {
            clock.advance_to(clock.newest_sample() + guess);
            true
        } else {
            false
        };
        let mut start = clock.newest_sample();
        if let Some(lag) = &mut self.lag {
            let lost_s = lag.arrive(clock.host_seconds(), clock.seconds_in(start.saturating_add(count)));
            if let Some(lost_s) = lost_s.filter(|_| !clock.has_timestamps()) {
                (start, is_gap) = (start + clock.samples_in(lost_s), true);
            }
            clock.set_lag(lag.least_lag_s);
        }
        self.events.gaps += u64::from(is_gap);
        clock.advance_to(start.saturating_add(count));
        start
    }
}
