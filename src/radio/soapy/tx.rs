//! The transmitter as the link sees it: bursts are padded, clamped and queued for the [`Writer`].
//!
//! A driver's own queue may be shorter than the lead, and then a write blocks until most of its burst has gone out.
//! The next frame could not be made in time if the link's thread waited for that.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::clock::Clock;
use super::control::Control;
use super::tally::{Burst, Tally};
use super::writer::Writer;
use crate::base::{Complex32, Result, Samples};
use crate::link::Tuning;
use crate::radio::health::{self, Health, PATIENCE};
use crate::radio::{RadioEvents, TxChain, ask_for_priority};

/// Zeros after a burst. Some transmitters cut its last samples, and some hold the very last one.
const TAIL_SAMPLES: usize = 48;
/// The top of a 12-bit converter. A bladeRF wraps 1.0 round to -1.0, and a LimeSDR whatever is larger.
const FULL_SCALE: f32 = 2047.0 / 2048.0;
const MOST_QUEUED_BURSTS: usize = 64;
const HEALTH_POLL: Duration = Duration::from_millis(50);

pub struct Transmitter {
    /// Dropping it turns the gain down.
    control: Control,
    clock: Arc<Clock>,
    tally: Arc<Tally>,
    health: Arc<Health>,
    /// Dropping the queue ends the writer, once it has written all.
    writer: Option<(Sender<Burst>, JoinHandle<()>)>,
    written: Receiver<Samples>,
    queued: usize,
    /// Buffers are reused newest first, so that only as many grow as are ever needed at once.
    spares: Vec<Samples>,
    channels: usize,
    lead_samples: u64,
    padding_samples: usize,
    free_from_sample: u64,
    /// A device whose clock waits for the host must have each burst before the link moves on.
    is_synchronous: bool,
}

impl Transmitter {
    pub fn start(writer: Writer, control: Control, padding_s: f64, is_synchronous: bool) -> Result<Self> {
        let (clock, tally, health) = (writer.clock.clone(), writer.tally.clone(), writer.streams.health.clone());
        let (channels, lead_samples) = (writer.streams.tx_order.len(), writer.lead_samples);
        let ((queue, bursts), (recycle, written)) = (bounded(MOST_QUEUED_BURSTS), bounded(MOST_QUEUED_BURSTS));
        let thread = health::spawn("radio-writer", move || {
            if !is_synchronous {
                ask_for_priority();
            }
            writer.run(&bursts, &recycle);
        })?;
        Ok(Self {
            control,
            padding_samples: clock.samples_in(padding_s) as usize,
            clock,
            tally,
            health,
            writer: Some((queue, thread)),
            written,
            queued: 0,
            spares: Vec::with_capacity(MOST_QUEUED_BURSTS),
            channels,
            lead_samples,
            free_from_sample: 0,
            is_synchronous,
        })
    }

    /// Takes back the buffers that have been written, waiting until no more than `most_queued` are out.
    fn collect(&mut self, most_queued: usize) -> Result<()> {
        let queue_s = self.clock.seconds_in(self.free_from_sample.saturating_sub(self.clock.newest_sample()));
        let most_polls = ((PATIENCE.as_secs_f64() + queue_s) / HEALTH_POLL.as_secs_f64()) as u64;
        let mut polls = 0;
        while self.queued > most_queued || !self.written.is_empty() {
            self.health.check()?;
            match self.written.recv_timeout(HEALTH_POLL) {
                Ok(buffer) => {
                    self.spares.push(buffer);
                    self.queued -= 1;
                }
                Err(_) if polls < most_polls => polls += 1,
                Err(_) => return Err(self.health.give_up("has stopped taking samples")),
            }
        }
        self.health.check()
    }

    /// The burst as the device gets it. Spare channels are sent zeros.
    fn pad(&mut self, samples: &Samples) -> Samples {
        let limit = |component: f32| if component.is_nan() { 0.0 } else { component.clamp(-FULL_SCALE, FULL_SCALE) };
        let mut padded = self.spares.pop().unwrap_or_else(|| Samples::new(self.channels, 0));
        padded.clear();
        padded.push_silence(self.padding_samples + samples.len() + TAIL_SAMPLES);
        for (to, from) in padded.antennas_mut().zip(samples.antennas()) {
            for (to, from) in to[self.padding_samples..].iter_mut().zip(from) {
                *to = Complex32::new(limit(from.re), limit(from.im));
            }
        }
        padded
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        if let Some((queue, thread)) = self.writer.take() {
            drop(queue);
            self.health.wait_for(thread);
        }
    }
}

impl TxChain for Transmitter {
    fn reserve(&mut self, start_sample: u64) {
        self.tally.reserved_sample.store(start_sample.saturating_sub(self.padding_samples as u64), Relaxed);
    }

    fn send(&mut self, samples: &Samples, start_sample: u64) -> Result<u64> {
        self.collect(MOST_QUEUED_BURSTS - 1)?;
        let padding = self.padding_samples as u64;
        let start_sample = start_sample.max(self.free_from_sample);
        let first_sample = start_sample.saturating_sub(padding);
        if first_sample <= self.clock.newest_sample() {
            self.tally.never_written.fetch_add(1, Relaxed);
            return Ok(self.clock.newest_sample() + self.lead_samples);
        }
        self.reserve(start_sample);
        let burst = Burst { first_sample, samples: self.pad(samples) };
        self.free_from_sample = first_sample + self.tally.footprint(burst.samples.len() as u64) + padding;
        if self.writer.as_ref().is_none_or(|(queue, _)| queue.send(burst).is_err()) {
            return Err(self.health.give_up("has stopped taking samples"));
        }
        self.queued += 1;
        if self.is_synchronous {
            self.flush()?;
        }
        Ok(self.free_from_sample)
    }

    fn flush(&mut self) -> Result<()> {
        self.collect(0)
    }

    fn set_gain_db(&mut self, gain_db: f64) {
        self.control.ask(Tuning { gain_db: Some(gain_db), offset_hz: None });
    }

    fn gain_db(&self) -> Option<f64> {
        self.control.tuned().taken.gain_db
    }

    fn events(&self) -> RadioEvents {
        self.tally.events()
    }
}
