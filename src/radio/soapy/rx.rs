//! The receive stream, and the starts and restarts of both streams.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use soapysdr::ErrorCode;

use super::clock::Clock;
use super::control::Control;
use super::errors::{describe, failed, timeout};
use super::pieces::Pieces;
use super::runtime::IS_STREAMING;
use super::streams::Streams;
use crate::base::{Error, Result, Samples};
use crate::link::{Tuned, Tuning};
use crate::radio::health::PATIENCE;
use crate::radio::{RadioEvents, RxChain};

/// The notice given with each attempt to start. A LimeSDR's clock stands still until it has started,
/// so the first has no time; a USRP refuses that for two channels.
const START_NOTICES_S: [Option<f64>; 4] = [None, Some(0.05), Some(0.2), Some(1.0)];
/// A restart that fails is tried with more notice, up to this one, which leaves time for several.
const LONGEST_RESTART_NOTICE: usize = 2;
/// What is thrown away after a start, while filters settle and stamps may jump.
const SETTLING_S: f64 = 0.02;
const READ_TIMEOUT: Duration = Duration::from_millis(100);
/// A stream is dead once it has given nothing for this long, beyond the time that a driver's buffer takes to fill.
const SILENCE: Duration = Duration::from_millis(250);
/// Keeps a device that fails at once from making us spin.
const RETRY_PAUSE: Duration = Duration::from_millis(5);
/// A backlog is thrown away in stretches of this long, up to so many.
const CATCH_UP_S: f64 = 0.002;
const MOST_CATCH_UPS: usize = 1000;

pub struct Receiver {
    control: Control,
    pub pieces: Pieces,
    streams: Arc<Streams>,
    clock: Arc<Clock>,
    waits_for_host: bool,
    /// The place in [`START_NOTICES_S`] of the notice that works.
    notice: usize,
    state: State,
    /// The time of the last piece, if it came after a gap and must wait for the next block.
    held_back: Option<u64>,
    /// When the link last got samples, and how often the streams have been started since.
    delivered: Instant,
    attempts: u32,
}

enum State {
    /// A stream that nobody reads overflows, so it waits for the first block to be asked for.
    Unstarted,
    Running,
    Stumbled(soapysdr::Error),
}

impl Receiver {
    /// Finds out how the streams start, and leaves them running until [`pause`](Self::pause).
    pub fn open(streams: Arc<Streams>, control: Control, pieces: Pieces, waits_for_host: bool) -> Result<Self> {
        let (clock, state, delivered) = (pieces.clock.clone(), State::Running, Instant::now());
        let mut receiver = Self {
            control,
            pieces,
            streams,
            clock,
            waits_for_host,
            notice: 0,
            state,
            held_back: None,
            delivered,
            attempts: 0,
        };
        let mut causes = Vec::new();
        while let Err(cause) = receiver.start_receiving(PATIENCE) {
            causes.push(describe(&cause));
            receiver.stop_receiving().ok();
            receiver.notice += 1;
            if receiver.notice == START_NOTICES_S.len() {
                causes.dedup();
                return Err(Error::Failed(format!(
                    "the radio's receive stream did not start, at once or at a set time ({}). Unplug the radio and \
                     plug it in again, or try fewer antennas or a lower phy.sample_rate",
                    causes.join("; ")
                )));
            }
        }
        receiver.streams.start_transmitting().map_err(failed("start its transmitter"))?;
        Ok(receiver)
    }

    /// Stops both streams until the first block is asked for.
    pub fn pause(&mut self) -> Result<()> {
        if !self.waits_for_host {
            self.streams
                .stop_transmitting()
                .and_then(|()| self.stop_receiving())
                .map_err(failed("stop its streams"))?;
            self.state = State::Unstarted;
        }
        self.pieces.events = RadioEvents::default();
        Ok(())
    }

    fn start_receiving(&mut self, patience: Duration) -> Result<(), soapysdr::Error> {
        let notice_s = START_NOTICES_S[self.notice];
        self.streams.start_receiving(notice_s)?;
        self.pieces.mark_restart();
        let mut unsettled = (self.clock.samples_in(SETTLING_S) as usize).max(4 * self.pieces.read_samples);
        match self.read_within(patience + Duration::from_secs_f64(notice_s.unwrap_or(0.0))) {
            // UHD holds back a second channel's error until the first has samples, so it may be the last stream's.
            Err(cause) if cause.code != ErrorCode::Timeout => self.read_within(READ_TIMEOUT).map_err(|_| cause)?,
            first => first?,
        };
        while unsettled > 0 {
            self.read_within(patience)?;
            unsettled = unsettled.saturating_sub(self.pieces.last.len());
        }
        Ok(())
    }

    fn stop_receiving(&mut self) -> Result<(), soapysdr::Error> {
        if self.streams.stop_receiving()? && START_NOTICES_S[self.notice].is_some() {
            // What a USRP still has on its way would pass for the start of the next stream.
            let began = Instant::now();
            while began.elapsed() < READ_TIMEOUT
                && !self
                    .pieces
                    .read(&self.streams, 2 * RETRY_PAUSE)
                    .is_err_and(|cause| cause.code == ErrorCode::Timeout)
            {}
        }
        Ok(())
    }

    /// Both streams stop, since LimeSuite restarts its threads and the FPGA only then. Nothing is sent meanwhile.
    fn restart(&mut self) -> Result<(), soapysdr::Error> {
        self.streams.stop_transmitting()?;
        self.stop_receiving()?;
        self.start_receiving(self.silence())?;
        self.streams.start_transmitting()?;
        if self.waits_for_host { Ok(()) } else { self.catch_up() }
    }

    /// Makes one attempt to get the streams going. It is an error if that has been tried for too long.
    fn recover(&mut self) -> Result<()> {
        let mut events = self.pieces.events;
        match &self.state {
            State::Stumbled(cause) if self.attempts >= 2 && self.delivered.elapsed() >= PATIENCE => {
                return Err(self.streams.health.give_up(format!("has stopped giving samples ({})", describe(cause))));
            }
            State::Stumbled(cause) if self.attempts == 0 => {
                tracing::info!("the radio's streams are started again after this: {}", describe(cause));
                (events.restarts, events.gaps) = (events.restarts + 1, events.gaps + 1);
            }
            State::Stumbled(_) => std::thread::sleep(4 * RETRY_PAUSE),
            State::Unstarted | State::Running => self.delivered = Instant::now(),
        }
        IS_STREAMING.store(true, Relaxed);
        self.attempts += 1;
        self.state = self.restart().map_or_else(State::Stumbled, |()| State::Running);
        let was_late = matches!(self.state, State::Stumbled(_)) && (1..LONGEST_RESTART_NOTICE).contains(&self.notice);
        (self.notice, self.held_back) = (self.notice + usize::from(was_late), None);
        // What goes wrong while a stream settles costs the link nothing more.
        self.pieces.events = events;
        Ok(())
    }

    /// Throws samples away until they come no faster than they are made. A burst that was scheduled by the time of
    /// an old sample would be late.
    fn catch_up(&mut self) -> Result<(), soapysdr::Error> {
        let stretch = self.clock.samples_in(CATCH_UP_S).max(self.pieces.read_samples as u64);
        // One slow stretch may only mean that this thread was kept waiting.
        let mut slow_stretches = 0;
        for _ in 0..MOST_CATCH_UPS {
            let (began, end) = (Instant::now(), self.clock.newest_sample() + stretch);
            while self.clock.newest_sample() < end {
                self.read_within(self.silence())?;
            }
            slow_stretches += u32::from(began.elapsed().as_secs_f64() > self.clock.seconds_in(stretch) / 2.0);
            if slow_stretches == 3 {
                break;
            }
        }
        Ok(())
    }

    fn silence(&self) -> Duration {
        SILENCE + Duration::from_secs_f64(self.clock.seconds_in(self.streams.rx_buffer_samples)).min(PATIENCE)
    }

    /// Reads until some samples come, and returns the time of the first. An error means that the stream is dead.
    fn read_within(&mut self, patience: Duration) -> Result<u64, soapysdr::Error> {
        let mut waited = Duration::ZERO;
        while waited < patience && self.streams.health.check().is_ok() {
            let began = Instant::now();
            match self.pieces.read(&self.streams, READ_TIMEOUT) {
                Ok(start) => return Ok(start),
                Err(cause) if cause.code == ErrorCode::Overflow => {}
                Err(cause) if matches!(cause.code, ErrorCode::Timeout | ErrorCode::Corruption) => {
                    std::thread::sleep(RETRY_PAUSE.saturating_sub(began.elapsed()));
                }
                Err(cause) => return Err(cause),
            }
            // Any more is time for which this process was stopped, and no fault of the stream's.
            waited += began.elapsed().min(READ_TIMEOUT + RETRY_PAUSE);
        }
        Err(timeout())
    }
}

impl RxChain for Receiver {
    /// Short reads are joined, so that the link's queues hold blocks of a useful length.
    fn receive(&mut self, block: &mut Samples) -> Result<Option<u64>> {
        block.clear();
        self.streams.health.check()?;
        if let (State::Running, Some(cause)) = (&self.state, self.streams.take_stumble()) {
            self.state = State::Stumbled(cause);
        }
        if !matches!(self.state, State::Running) {
            self.recover()?;
        }
        let mut block_start = None;
        while matches!(self.state, State::Running) && block.len() < self.pieces.read_samples / 2 {
            match self.held_back.take().map_or_else(|| self.read_within(self.silence()), Ok) {
                Ok(start) if start - *block_start.get_or_insert(start) == block.len() as u64 => {
                    block.extend_from(&self.pieces.last, 0..self.pieces.last.len());
                    (self.delivered, self.attempts) = (Instant::now(), 0);
                }
                Ok(start) => {
                    self.held_back = Some(start);
                    break;
                }
                Err(cause) => self.state = State::Stumbled(cause),
            }
        }
        Ok(block_start)
    }

    fn tune(&mut self, wanted: Tuning) {
        self.control.ask(wanted);
    }

    fn tuned(&self) -> Tuned {
        self.control.tuned()
    }

    fn events(&self) -> RadioEvents {
        self.pieces.events
    }
}
