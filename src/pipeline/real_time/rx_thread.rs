//! The thread that runs a station's receive half, and describes the run to whoever watches it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime};

use crossbeam_channel::{Receiver, Sender, select_biased};

use super::reader::{Block, Clock, SWAMPED_BACKLOG};
use super::tx_thread::Status;
use crate::base::Result;
use crate::base::queue::Drainer;
use crate::link::{FarEnd, HostLoad, Role, Tuning};
use crate::pipeline::link_receiver::LinkReceiver;
use crate::pipeline::monitor::{Command, Reporter};
use crate::pipeline::pace::Cadence;
use crate::pipeline::snapshot::Snapshot;
use crate::radio::RadioEvents;

/// A host is falling behind if it gets through less than this share of a period's samples.
const KEEPING_UP_SHARE: f64 = 0.9;
const KEEPING_UP_PERIOD: Duration = Duration::from_secs(1);
const END_POLL: Duration = Duration::from_millis(50);

pub struct RxThread {
    pub receiver: LinkReceiver,
    pub status: Status,
    pulse: Pulse,
    /// The time that has gone to commits since the last block.
    committing: Duration,
    events: RadioEvents,
    role: Role,
    far_end: FarEnd,
}

impl RxThread {
    pub fn new(receiver: LinkReceiver, role: Role, far_end: FarEnd) -> Self {
        Self {
            receiver,
            status: Status::default(),
            pulse: Pulse::default(),
            committing: Duration::ZERO,
            events: RadioEvents::default(),
            role,
            far_end,
        }
    }

    /// Unless the radio waits for the host, the station is told how busy this thread is.
    pub fn run(
        &mut self,
        blocks: Drainer<Block>,
        statuses: Receiver<Status>,
        (tunings, tx_gain_steps): (Sender<Tuning>, Sender<f64>),
        (clock, waits_for_host): (&Clock, bool),
        reporter: &Reporter,
    ) -> Result<()> {
        let (mut cadence, sample_rate_hz) = (Cadence::new(), self.receiver.sample_rate_hz);
        while let Some(block) = self.next_block(&blocks, clock, waits_for_host)? {
            // By the wall clock, since time that goes to other threads is lost to this one too.
            let (began, air_s) = (Instant::now(), (block.samples.len() as f64 / sample_rate_hz) as f32);
            match reporter.next_command() {
                Some(Command::TxGainStep(step_db)) => _ = tx_gain_steps.try_send(step_db),
                command => command.into_iter().for_each(|command| self.receiver.obey(command)),
            }
            self.events = block.events;
            self.receiver.log.recorder.iter_mut().for_each(|it| _ = it.began.get_or_insert_with(SystemTime::now));
            self.pulse.count(block.samples.len(), sample_rate_hz);
            self.receiver.rx.tuner.confirm(block.tuned, block.start_sample);
            self.receiver.receive(block.start_sample, &block.samples)?;
            if self.receiver.rx.tuner.wanted != block.tuned.asked {
                tunings.try_send(self.receiver.rx.tuner.wanted).ok();
            }
            blocks.recycle(block);
            self.status = statuses.try_recv().unwrap_or(self.status);
            let received = self.receiver.rx.received();
            if cadence.is_due((received.end - received.start) as f64 / sample_rate_hz) {
                reporter.publish(|snapshot| self.describe(snapshot));
            }
            if !waits_for_host {
                let (backlog, busy) = (blocks.backlog(), began.elapsed() + std::mem::take(&mut self.committing));
                let can_cope = self.receiver.rx.mind_host(HostLoad { air_s, busy_s: busy.as_secs_f32(), backlog });
                clock.is_swamped.store(!can_cope && backlog > SWAMPED_BACKLOG, Relaxed);
            }
        }
        Ok(())
    }

    /// Meanwhile it commits each frame as soon as it has been decoded.
    fn next_block(&mut self, blocks: &Drainer<Block>, clock: &Clock, waits_for_host: bool) -> Result<Option<Block>> {
        loop {
            select_biased! {
                recv(self.receiver.doorbell) -> _ => {
                    let began = Instant::now();
                    self.receiver.commit()?;
                    self.committing += began.elapsed();
                }
                recv(blocks.filled) -> block => return Ok(block.ok()),
                default(END_POLL) => {
                    // A reader that a driver holds cannot drop its queue, so the clock tells of the end too.
                    if clock.has_ended.load(Relaxed) {
                        return Ok(None);
                    }
                    if !waits_for_host {
                        // A radio's silence is no fault of the host's.
                        self.pulse = Pulse::default();
                    }
                }
            }
        }
    }

    pub fn describe(&mut self, snapshot: &mut Snapshot) {
        self.receiver.describe(snapshot);
        let (totals, Status { counts, events, cpu_seconds, expects_feedback, gain_db }) =
            (&mut snapshot.totals, self.status);
        totals.add_sent(counts);
        totals.radio = RadioEvents { underflows: events.underflows, late_bursts: events.late_bursts, ..self.events };
        (totals.stage_seconds.transmit, snapshot.radio.tx_gain_db) = (cpu_seconds, gain_db);
        (snapshot.falling_behind, snapshot.expects_feedback) = (self.pulse.is_falling_behind, expects_feedback);
        (snapshot.is_station, snapshot.is_deaf) = (self.role.is_one_end(), self.far_end == FarEnd::OutOfReach);
    }
}

/// Whether samples are got through as fast as the clock makes them.
#[derive(Default)]
struct Pulse {
    since: Option<Instant>,
    samples: usize,
    is_falling_behind: bool,
}

impl Pulse {
    fn count(&mut self, samples: usize, sample_rate_hz: f64) {
        self.samples += samples;
        let elapsed = self.since.get_or_insert_with(Instant::now).elapsed();
        if elapsed >= KEEPING_UP_PERIOD {
            let is_falling_behind = (self.samples as f64) < KEEPING_UP_SHARE * elapsed.as_secs_f64() * sample_rate_hz;
            *self = Self { since: Some(Instant::now()), samples: 0, is_falling_behind };
        }
    }
}
