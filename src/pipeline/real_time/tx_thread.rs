//! The thread that runs a station's transmit half, and hands its bursts to the radio.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::reader::Clock;
use crate::base::{Result, Samples};
use crate::link::{SendCounts, TxHalf};
use crate::pipeline::monitor::Reporter;
use crate::pipeline::narrator::Narrator;
use crate::pipeline::stopwatch::Stopwatch;
use crate::radio::health::{Health, PATIENCE};
use crate::radio::{self, Gain, RadioEvents, TxChain};

/// How often Ctrl-C is looked for while time stands still.
const STOP_POLL: Duration = Duration::from_millis(50);
/// The reader finds out by itself that a radio is gone, unless the driver holds it for this much longer.
const READER_GRACE: Duration = Duration::from_millis(200);

/// What the TX thread has done so far.
#[derive(Clone, Copy, Default)]
pub struct Status {
    pub counts: SendCounts,
    pub events: RadioEvents,
    pub cpu_seconds: f64,
    pub expects_feedback: bool,
    pub gain_db: Option<f64>,
}

pub struct TxThread {
    pub chain: Box<dyn TxChain>,
    pub burst: Samples,
    pub ticks: Receiver<()>,
    pub post_status: Sender<Status>,
    /// Its `start_db` follows the user's steps.
    pub gain: Option<Gain>,
    pub gain_steps: Receiver<f64>,
    pub lead_samples: u64,
    pub waits_for_host: bool,
    pub health: Arc<Health>,
}

impl TxThread {
    /// However this ends, the chain is dropped with it, which stops transmission.
    pub fn run(mut self, tx: (&mut TxHalf, &mut Narrator), clock: &Clock, reporter: &Reporter) -> (Status, Result<()>) {
        if !self.waits_for_host {
            radio::ask_for_priority();
        }
        let mut status = Status { gain_db: self.chain.gain_db(), ..Status::default() };
        let outcome = self.keep_sending(tx, clock, reporter, &mut status);
        // The reader goes on while the last burst goes out, or the radio would overflow.
        drop(self.chain);
        clock.has_ended.store(true, Relaxed);
        (status, outcome)
    }

    fn keep_sending(
        &mut self,
        (tx, narrator): (&mut TxHalf, &mut Narrator),
        clock: &Clock,
        reporter: &Reporter,
        status: &mut Status,
    ) -> Result<()> {
        let (mut wait, mut standstill) = (STOP_POLL, Standstill::new());
        while !tx.is_over()
            && self.ticks.recv_timeout(wait) != Err(RecvTimeoutError::Disconnected)
            && !reporter.should_stop()
            && !clock.has_ended.load(Relaxed)
        {
            let now_sample = clock.now_sample.load(Relaxed);
            self.health.check()?;
            if !self.waits_for_host && standstill.length_at(now_sample) > PATIENCE + READER_GRACE {
                return Err(self.health.give_up("has stopped giving samples, and its driver does not answer"));
            }
            if now_sample == 0 {
                continue;
            }
            if tx.schedule.free_from_sample == 0 {
                // The first frame is made with cold caches.
                tx.schedule.free_from_sample = now_sample + 2 * self.lead_samples;
            }
            if let (Some(gain), Ok(step_db)) = (&mut self.gain, self.gain_steps.try_recv()) {
                gain.start_db = gain.limit(gain.start_db + step_db);
                self.chain.set_gain_db(gain.start_db);
            }
            tx.schedule.mind_lateness(status.events.late_bursts, now_sample);
            tx.is_swamped = clock.is_swamped.load(Relaxed);
            let advanced = tx.advance(now_sample, u64::MAX);
            narrator.follow(tx.status()).and(advanced)?;
            let opportunity = if tx.is_over() { None } else { tx.next_burst()? };
            if let Some(opportunity) = opportunity {
                let mut stopwatch = Stopwatch::start();
                self.chain.reserve(opportunity.start_sample);
                self.burst.clear();
                tx.make_burst(opportunity, &mut self.burst)?;
                tx.schedule.wait_for_radio(self.chain.send(&self.burst, opportunity.start_sample)?);
                status.cpu_seconds += stopwatch.lap();
            }
            wait = if opportunity.is_some() { Duration::ZERO } else { STOP_POLL };
            (status.counts, status.events, status.gain_db) =
                (tx.framer.window.counts, self.chain.events(), self.chain.gain_db());
            status.expects_feedback = tx.transfer.expects_feedback() && status.counts.frames > 0;
            self.post_status.try_send(*status).ok();
        }
        Ok(())
    }
}

/// For how long the radio's time has not moved.
struct Standstill {
    sample: u64,
    looked: Instant,
    length: Duration,
}

impl Standstill {
    fn new() -> Self {
        Self { sample: 0, looked: Instant::now(), length: Duration::ZERO }
    }

    fn length_at(&mut self, now_sample: u64) -> Duration {
        // A longer wait is time for which this process was stopped, and no fault of the radio's.
        let waited = std::mem::replace(&mut self.looked, Instant::now()).elapsed().min(2 * STOP_POLL);
        let has_moved = std::mem::replace(&mut self.sample, now_sample) != now_sample;
        self.length = if has_moved { Duration::ZERO } else { self.length + waited };
        self.length
    }
}
