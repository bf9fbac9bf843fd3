//! What a station knows of the far end, when a run with files is over, and how it went.

use crate::base::{Error, Result};
use crate::flowgraph::Flowgraph;
use crate::link::duplex::{Note, Schedule};
use crate::link::{Duplex, Role, Sender};
use crate::traffic::Files;

/// However short `link.give_up_s`, a transfer gets this many round trips, and this many of the longest frames.
const LEAST_ROUND_TRIPS: u64 = 6;
const LEAST_FRAMES: u64 = 8;
/// A station that has finished keeps saying so for at least this long.
const LINGER_ROUND_TRIPS: u64 = 2;
/// A station says that it is waiting once it has been alone for this long.
const ALONE_S: f64 = 0.5;

/// The state of the stream that this end receives.
#[derive(Clone, Copy)]
pub struct Incoming {
    pub bytes: u64,
    pub is_complete: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum FarEnd {
    /// In this process.
    Here,
    /// It cannot be heard, so what is sent is taken for delivered.
    OutOfReach,
    Awaited {
        has_said_so: bool,
    },
    Met {
        is_finished: bool,
    },
}

pub struct Transfer<'a> {
    files: Files<'a>,
    role: Role,
    /// Until the far end is found to differ, which is said once.
    duplex: Option<Duplex>,
    far_end: FarEnd,
    give_up_samples: u64,
    alone_samples: u64,
    /// Bytes acknowledged and bytes delivered, and when that last grew or there was nothing to wait for.
    bytes_moved: u64,
    progressed_at_sample: Option<u64>,
    /// Since when all of this end's files have crossed.
    finished_at_sample: Option<u64>,
}

impl<'a> Transfer<'a> {
    pub fn new(flowgraph: &Flowgraph, files: Files<'a>, has_no_way_back: bool) -> Self {
        let Flowgraph { phy, link, .. } = flowgraph;
        let samples_in = |seconds: f64| (seconds * phy.sample_rate_hz).ceil() as u64;
        let least_samples = LEAST_FRAMES * phy.usual_frame_samples() as u64;
        Self {
            files,
            role: link.role,
            duplex: Some(link.duplex).filter(|_| link.role != Role::Loopback),
            far_end: match link.role {
                _ if has_no_way_back => FarEnd::OutOfReach,
                Role::Loopback => FarEnd::Here,
                Role::A | Role::B => FarEnd::Awaited { has_said_so: false },
            },
            give_up_samples: samples_in(link.give_up_s).max(least_samples),
            alone_samples: samples_in(ALONE_S),
            bytes_moved: 0,
            progressed_at_sample: None,
            finished_at_sample: None,
        }
    }

    fn carries_files(&self) -> bool {
        self.files.send.is_some() || self.files.receive.is_some()
    }

    /// Whether there is anyone to send data to.
    pub fn has_met(&self) -> bool {
        !matches!(self.far_end, FarEnd::Awaited { .. })
    }

    pub fn needs_keep_alive(&self) -> bool {
        self.far_end != FarEnd::OutOfReach || self.finished_at_sample.is_none()
    }

    pub fn note(&self, sender: &Sender) -> Note {
        let (carries_files, is_finished) = (self.carries_files(), self.finished_at_sample.is_some());
        Note { carries_files, is_waiting: sender.is_waiting(), is_finished, slots: None }
    }

    /// Something of the far end's has been heard.
    pub fn meet(&mut self, now_sample: u64) {
        if !self.has_met() {
            tracing::info!("the far end has been heard");
            (self.far_end, self.progressed_at_sample) = (FarEnd::Met { is_finished: false }, Some(now_sample));
        }
    }

    pub fn hear(&mut self, note: Note, sender: &Sender, now_sample: u64) -> Result<()> {
        self.meet(now_sample);
        let FarEnd::Met { is_finished } = &mut self.far_end else { return Ok(()) };
        *is_finished = note.is_finished;
        // Both are alive and have nothing to send: a pipe is keeping one of them waiting.
        let (is_waiting, is_over) = (note.is_waiting || sender.is_waiting(), sender.is_done() && note.is_finished);
        if !is_waiting && !is_over {
            self.progressed_at_sample = Some(now_sample);
        }
        if self.carries_files() && !note.carries_files {
            return Err(Error::BadInput("the far end carries no file: give it --send or --receive too".into()));
        }
        Ok(())
    }

    /// `note` came over the air.
    pub fn compare_duplex(&mut self, note: Note) {
        if self.duplex.take_if(|duplex| (*duplex == Duplex::Tdd) != note.slots.is_some()).is_some() {
            tracing::warn!("the far end has another link.duplex: give both ends the same");
        }
    }

    pub fn follow(&mut self, sender: &mut Sender, incoming: Incoming, now_sample: u64) {
        if self.far_end == FarEnd::OutOfReach {
            sender.assume_delivered();
        }
        let bytes_moved = sender.counts().bytes_acknowledged + incoming.bytes;
        let is_idle = matches!(self.far_end, FarEnd::Here | FarEnd::OutOfReach) && !sender.is_waiting();
        if std::mem::replace(&mut self.bytes_moved, bytes_moved) != bytes_moved || is_idle {
            self.progressed_at_sample = Some(now_sample);
        }
        let is_finished = self.carries_files()
            && (self.files.send.is_none() || sender.is_done())
            && (self.files.receive.is_none() || incoming.is_complete);
        self.finished_at_sample = is_finished.then(|| self.finished_at_sample.unwrap_or(now_sample));

        let waited_samples = now_sample - *self.progressed_at_sample.get_or_insert(now_sample);
        if self.far_end == (FarEnd::Awaited { has_said_so: false }) && waited_samples > self.alone_samples {
            tracing::warn!("waiting for station {}; Ctrl-C stops", if self.role == Role::A { "b" } else { "a" });
            self.far_end = FarEnd::Awaited { has_said_so: true };
        }
    }

    /// A station that has finished stays until the other has too, and long enough for the other to learn of it.
    pub fn is_over(&self, schedule: &Schedule, now_sample: u64) -> bool {
        let has_passed = |since: Option<u64>, samples| since.is_some_and(|since| now_sample - since >= samples);
        let round_trip_samples = schedule.round_trip_samples();
        let give_up_samples = self.give_up_samples.max(LEAST_ROUND_TRIPS * round_trip_samples);
        let is_stuck = self.carries_files() && has_passed(self.progressed_at_sample, give_up_samples);
        match self.far_end {
            FarEnd::Here => self.finished_at_sample.is_some() || is_stuck,
            FarEnd::OutOfReach => self.finished_at_sample.is_some() && schedule.is_silent(now_sample),
            FarEnd::Awaited { .. } => false,
            FarEnd::Met { is_finished } => {
                is_finished && has_passed(self.finished_at_sample, LINGER_ROUND_TRIPS * round_trip_samples) || is_stuck
            }
        }
    }

    /// The outcome of the run, given that of the stream that this end `received`.
    pub fn verdict(&self, sender: &Sender, received: Result<()>) -> Result<()> {
        if self.far_end == FarEnd::Here {
            return received;
        }
        let missing = match received {
            Err(Error::Incomplete(missing)) => self.files.receive.map(|_| missing),
            received => received.map(|()| None)?,
        };
        let unsent = self.files.send.filter(|_| !sender.is_done()).map(|path| {
            let (path, bytes) = (path.display(), sender.bytes_acknowledged());
            format!("{path} may not have arrived whole: the far end acknowledged its first {bytes} bytes")
        });
        let mut lines: Vec<String> = missing.into_iter().chain(unsent).collect();
        if lines.is_empty() {
            return Ok(());
        }
        lines.extend((!self.has_met()).then(|| "The far end was never heard.".into()));
        Err(Error::Incomplete(lines.join("\n")))
    }
}
