//! A transmit stream that plays whatever it is given at once, as a Pluto's does.
//!
//! It is kept a few buffers full, with zeros between the bursts, so a host that is held up for less than that costs
//! nothing. Such a radio reports no underflow: the host's clock shows when it has run dry.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TryRecvError};
use soapysdr::ErrorCode;

use super::clock::Clock;
use super::errors::timeout;
use super::streams::{Streams, Stumbles, Tx};
use super::tally::{Burst, Tally};
use crate::base::Samples;

/// What the device is given ahead of time. A Pluto queues four buffers, and a write then waits for room.
const DEPTH_BUFFERS: u64 = 4;
const LEAST_DEPTH_S: f64 = 0.005;
const WRITE_TIMEOUT: Duration = Duration::from_millis(500);
const HALT_POLL: Duration = Duration::from_millis(2);

/// How much earlier than on a timed radio a burst must be made: the stream is that far ahead of the newest sample.
pub fn delay_samples(streams: &Streams, clock: &Clock) -> u64 {
    depth_samples(streams, clock) + streams.tx_buffer_samples() + streams.rx_buffer_samples
}

fn depth_samples(streams: &Streams, clock: &Clock) -> u64 {
    (DEPTH_BUFFERS * streams.tx_buffer_samples()).max(clock.samples_in(LEAST_DEPTH_S))
}

pub struct Timeline<'a> {
    streams: &'a Streams,
    clock: &'a Clock,
    tally: &'a Tally,
    /// Those that have not been written whole yet, in order.
    bursts: VecDeque<Burst>,
    buffer: Samples,
    /// The time just after all that has been written, and after the last burst in it.
    end_sample: u64,
    silent_from_sample: u64,
}

impl<'a> Timeline<'a> {
    pub fn new(streams: &'a Streams, clock: &'a Clock, tally: &'a Tally) -> Self {
        let buffer = Samples::new(streams.tx_order.len(), streams.tx_buffer_samples() as usize);
        Self { streams, clock, tally, bursts: VecDeque::new(), buffer, end_sample: 0, silent_from_sample: 0 }
    }

    /// Writes `bursts` until there can be no more and the last has gone out, and hands each buffer back.
    pub fn run(mut self, bursts: &Receiver<Burst>, recycle: &Sender<Samples>) {
        let (streams, depth_samples, mut stumbles) =
            (self.streams, depth_samples(self.streams, self.clock), Stumbles::default());
        loop {
            let (present_sample, is_halted) = (self.clock.present_sample(), streams.is_halted());
            if self.end_sample < present_sample {
                let was_in_burst = self.bursts.front().is_some_and(|burst| burst.first_sample < present_sample);
                self.tally.underflows.fetch_add((was_in_burst && !is_halted).into(), Relaxed);
                self.end_sample = present_sample;
            }
            let is_closing = self.take_bursts(bursts, recycle);
            if is_closing && (is_halted || self.bursts.is_empty() && present_sample >= self.silent_from_sample) {
                return;
            }
            match self.end_sample.checked_sub(present_sample + depth_samples) {
                _ if is_halted => std::thread::sleep(HALT_POLL),
                Some(early) => {
                    std::thread::sleep(Duration::from_secs_f64(self.clock.seconds_in(early + 1)).min(WRITE_TIMEOUT))
                }
                None => {
                    self.fill_buffer();
                    streams
                        .with_tx(|stream| self.write_buffer(stream))
                        .into_iter()
                        .for_each(|it| stumbles.judge(streams, it));
                }
            }
        }
    }

    /// Takes new bursts in, and hands back those that are past. Returns whether no more can come.
    fn take_bursts(&mut self, bursts: &Receiver<Burst>, recycle: &Sender<Samples>) -> bool {
        while let Some(burst) = self
            .bursts
            .front()
            .is_some_and(|it| it.end_sample() <= self.end_sample)
            .then(|| self.bursts.pop_front())
            .flatten()
        {
            recycle.send(burst.samples).ok();
        }
        loop {
            match bursts.try_recv() {
                Ok(burst) if burst.first_sample < self.end_sample => {
                    self.tally.never_written.fetch_add(1, Relaxed);
                    recycle.send(burst.samples).ok();
                }
                Ok(burst) => self.bursts.push_back(burst),
                Err(cause) => return cause == TryRecvError::Disconnected,
            }
        }
    }

    fn fill_buffer(&mut self) {
        let span = self.end_sample..self.end_sample + self.streams.tx_buffer_samples();
        self.buffer.clear();
        for burst in self.bursts.iter().take_while(|burst| burst.first_sample < span.end) {
            let (from, to) = (burst.first_sample.max(span.start), burst.end_sample().min(span.end));
            self.buffer.push_silence((from - span.start) as usize - self.buffer.len());
            let part = (from - burst.first_sample) as usize..(to - burst.first_sample) as usize;
            self.buffer.extend_from(&burst.samples, part);
            self.silent_from_sample = span.end;
        }
        self.buffer.push_silence((span.end - span.start) as usize - self.buffer.len());
        self.end_sample = span.end;
    }

    fn write_buffer(&self, stream: &mut Tx) -> Result<(), soapysdr::Error> {
        let (mut written, began) = (0, Instant::now());
        while written < self.buffer.len() {
            let rest = self.streams.tx_order.arrange(self.buffer.antennas().map(|antenna| &antenna[written..]));
            match stream.write(&rest, None, false, WRITE_TIMEOUT.as_micros() as i64) {
                Ok(count @ 1..) => written += count,
                Err(cause) if !matches!(cause.code, ErrorCode::Timeout | ErrorCode::Underflow) => return Err(cause),
                _ if began.elapsed() >= WRITE_TIMEOUT || self.streams.is_halted() => return Err(timeout()),
                _ => std::thread::sleep(HALT_POLL),
            }
        }
        Ok(())
    }
}
