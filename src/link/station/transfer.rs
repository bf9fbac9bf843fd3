//! What a station knows of the far end, when a run with files is over, and how it went.

use std::path::{Path, PathBuf};

use super::framer::Framer;
use super::message::Incoming;
use super::setup::{FarEnd, Setup};
use crate::base::{Error, Result};
use crate::link::duplex::Schedule;
use crate::link::feedback::MacHeader;
use crate::link::settings::{Design, Duplex, Role};
use crate::link::stream::Restarts;

/// However short `link.give_up_s`, a transfer gets this many round trips, and this many of the longest frames.
const LEAST_ROUND_TRIPS: u64 = 6;
const LEAST_FRAMES: u64 = 8;
/// A station that has finished keeps saying so for at least this long.
const LINGER_ROUND_TRIPS: u64 = 2;
/// A station says that it is waiting once it has been alone for this long.
const ALONE_S: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
enum Peer {
    InProcess,
    OutOfReach,
    Awaited {
        has_said_so: bool,
    },
    /// With its last MAC header. A recording that `tx` made has none.
    Met(Option<MacHeader>),
}

pub struct Transfer {
    send: Option<PathBuf>,
    receive: Option<PathBuf>,
    role: Role,
    /// Until the far end is found to differ, which is said once.
    duplex: Option<Duplex>,
    far_end: Peer,
    give_up_samples: u64,
    alone_samples: u64,
    /// Bytes acknowledged and bytes delivered, and when that last grew or there was nothing to wait for.
    bytes_moved: u64,
    progressed_at_sample: Option<u64>,
    heard_at_sample: u64,
    /// Whether the far end had not been heard for a while when last looked for.
    is_quiet: bool,
    /// Since when all of this end's files have crossed.
    finished_at_sample: Option<u64>,
    /// Of the stream that is received, and of the one that is sent.
    restarts: [Restarts; 2],
}

impl Transfer {
    pub fn new(Setup { design: Design { phy, link, .. }, timing, role, far_end, send, receive, .. }: Setup) -> Self {
        let least_samples = LEAST_FRAMES * phy.usual_frame_samples() as u64;
        Self {
            send: send.map(PathBuf::from),
            receive: receive.map(PathBuf::from),
            role,
            duplex: Some(link.duplex).filter(|_| far_end == FarEnd::Remote),
            far_end: match far_end {
                FarEnd::InProcess => Peer::InProcess,
                FarEnd::Remote => Peer::Awaited { has_said_so: false },
                FarEnd::OutOfReach => Peer::OutOfReach,
            },
            give_up_samples: timing.samples_in(link.give_up_s).max(least_samples),
            alone_samples: timing.samples_in(ALONE_S),
            bytes_moved: 0,
            progressed_at_sample: None,
            heard_at_sample: 0,
            is_quiet: false,
            finished_at_sample: None,
            restarts: Default::default(),
        }
    }

    pub(super) fn carries_files(&self) -> bool {
        self.send.is_some() || self.receive.is_some()
    }

    /// Whether there is anyone to send data to.
    pub fn has_met(&self) -> bool {
        !matches!(self.far_end, Peer::Awaited { .. })
    }

    pub fn needs_keep_alive(&self) -> bool {
        self.far_end != Peer::OutOfReach || self.finished_at_sample.is_none()
    }

    fn peer(&self) -> Option<MacHeader> {
        if let Peer::Met(peer) = self.far_end { peer } else { None }
    }

    /// Whether the far end is a recording, or something else that can never answer.
    fn is_peer_deaf(&self) -> bool {
        matches!(self.far_end, Peer::Met(peer) if peer.is_none_or(|peer| peer.is_one_way))
    }

    pub fn expects_feedback(&self) -> bool {
        self.far_end != Peer::OutOfReach && (!self.is_peer_deaf() || self.send.is_some())
    }

    pub fn mac_header(&self, framer: &Framer, now_sample: u64) -> MacHeader {
        MacHeader {
            sends_file: self.send.is_some(),
            keeps_file: self.receive.is_some(),
            is_finished: self.finished_at_sample.is_some(),
            is_one_way: self.far_end == Peer::OutOfReach,
            ..framer.mac_header(now_sample)
        }
    }

    /// Something of the far end's has been heard.
    pub fn meet(&mut self, now_sample: u64) {
        self.heard_at_sample = now_sample;
        if !self.has_met() {
            tracing::info!("the far end has been heard");
            (self.far_end, self.progressed_at_sample) = (Peer::Met(None), Some(now_sample));
        }
    }

    pub fn on_mac_header(&mut self, peer: MacHeader, framer: &Framer, now_sample: u64) -> Result<()> {
        self.meet(now_sample);
        let Peer::Met(last) = &mut self.far_end else { return Ok(()) };
        let files = |mac: MacHeader| (mac.sends_file, mac.keeps_file);
        let is_news = last.replace(peer).map(files) != Some(files(peer));
        // Both are alive and have nothing to send: a pipe is keeping one of them waiting.
        let (is_waiting, is_over) = (peer.is_waiting || framer.is_waiting(), peer.is_finished && self.is_finished());
        if !is_waiting && !is_over {
            self.progressed_at_sample = Some(now_sample);
        }
        if self.carries_files() && files(peer) == (false, false) {
            return Err(Error::BadInput("the far end carries no file: give it --send or --receive too".into()));
        }
        if is_news {
            self.mismatches().for_each(|note| tracing::warn!("{note}"));
        }
        Ok(())
    }

    fn is_finished(&self) -> bool {
        self.finished_at_sample.is_some()
    }

    /// The file that is sent to a far end which does not keep it.
    fn unkept(&self) -> Option<&Path> {
        self.send.as_deref().filter(|_| self.peer().is_some_and(|peer| !peer.keeps_file))
    }

    /// The file that is expected from a far end which sends none.
    fn unsent(&self) -> Option<&Path> {
        self.receive.as_deref().filter(|_| self.peer().is_some_and(|peer| !peer.sends_file))
    }

    /// What the summary must say, however the run ends.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let changes = self.restarts[0].count.max(self.restarts[1].count);
        let [received, sent] = self.discarded_bytes();
        let times = if changes == 1 { "once".into() } else { format!("{changes} times") };
        let note = format!(
            "the far end changed {times}, by a restart or to another station, which discarded {received} bytes that \
             had been received and {sent} that had been sent"
        );
        self.mismatches().chain((changes > 0).then_some(note))
    }

    /// What changes of the far end have cost each direction. A file begins again, and other traffic goes on.
    fn discarded_bytes(&self) -> [u64; 2] {
        let is_file = self.carries_files();
        self.restarts.map(|restarts| restarts.pending_bytes + if is_file { restarts.crossed_bytes } else { 0 })
    }

    fn mind_restarts(&mut self, restarts: [Restarts; 2]) {
        let (discarded_before, before) = (self.discarded_bytes(), std::mem::replace(&mut self.restarts, restarts));
        for (direction, verb) in ["received", "sent"].into_iter().enumerate() {
            if restarts[direction] != before[direction] {
                let bytes = self.discarded_bytes()[direction] - discarded_before[direction];
                tracing::warn!(
                    "the far end has changed, by a restart or to another station: {bytes} bytes that had been {verb} \
                     are discarded"
                );
            }
        }
    }

    /// A line for each `--send` or `--receive` that has no counterpart at the other end.
    fn mismatches(&self) -> impl Iterator<Item = String> {
        let is_dropping = self.carries_files() && self.receive.is_none() && self.peer().is_some_and(|it| it.sends_file);
        let notes = [
            self.unkept().map(|path| format!("{} is not kept, as the far end has no --receive", path.display())),
            is_dropping.then(|| "the far end's file is not kept, as this end has no --receive".into()),
            self.unsent().map(|path| format!("nothing reaches {}, as the far end has no --send", path.display())),
        ];
        notes.into_iter().flatten()
    }

    /// `mac` came over the air.
    pub fn compare_duplex(&mut self, mac: MacHeader) {
        if self.duplex.take_if(|duplex| (*duplex == Duplex::Tdd) != mac.slots.is_some()).is_some() {
            tracing::warn!("the far end has another link.duplex: give both ends the same");
        }
    }

    pub fn follow(&mut self, framer: &mut Framer, incoming: Incoming, now_sample: u64) {
        if self.far_end == Peer::OutOfReach {
            framer.assume_delivered();
        }
        self.mind_restarts([incoming.restarts, framer.window.restarts]);
        // A reader that pauses, at either end, is no dead link.
        let bytes_moved =
            framer.window.counts.bytes_acknowledged + framer.window.counts.reports_held_up + incoming.bytes;
        let is_idle = matches!(self.far_end, Peer::InProcess | Peer::OutOfReach) && !framer.is_waiting();
        if std::mem::replace(&mut self.bytes_moved, bytes_moved) != bytes_moved || is_idle || incoming.is_held_up {
            self.progressed_at_sample = Some(now_sample);
        }
        let is_finished = self.carries_files()
            && (self.send.is_none() || framer.window.is_done())
            && (self.receive.is_none() || incoming.is_complete || self.unsent().is_some());
        self.is_quiet = self.has_met() && now_sample > self.heard_at_sample + self.give_up_samples / 2;
        self.finished_at_sample = is_finished.then(|| self.finished_at_sample.unwrap_or(now_sample));

        let waited_samples = now_sample - *self.progressed_at_sample.get_or_insert(now_sample);
        if self.far_end == (Peer::Awaited { has_said_so: false }) && waited_samples > self.alone_samples {
            tracing::warn!("waiting for station {}; Ctrl-C stops", if self.role == Role::A { "b" } else { "a" });
            self.far_end = Peer::Awaited { has_said_so: true };
        }
    }

    /// The air time with no progress after which a transfer is given up.
    pub fn give_up_samples(&self, schedule: &Schedule) -> u64 {
        self.give_up_samples.max(LEAST_ROUND_TRIPS * schedule.round_trip_samples())
    }

    /// A station that has finished stays until the other has too, and long enough for the other to learn of it.
    pub fn is_over(&self, schedule: &Schedule, now_sample: u64) -> bool {
        let has_passed = |since: Option<u64>, samples| since.is_some_and(|since| now_sample - since >= samples);
        let round_trip_samples = schedule.round_trip_samples();
        let is_stuck = self.carries_files() && has_passed(self.progressed_at_sample, self.give_up_samples(schedule));
        match self.far_end {
            Peer::InProcess => self.finished_at_sample.is_some() || is_stuck,
            Peer::OutOfReach => self.finished_at_sample.is_some() && schedule.is_silent(now_sample),
            Peer::Awaited { .. } => false,
            Peer::Met(peer) => {
                (self.is_peer_deaf() || peer.is_some_and(|peer| peer.is_finished))
                    && has_passed(self.finished_at_sample, LINGER_ROUND_TRIPS * round_trip_samples)
                    || is_stuck
            }
        }
    }

    /// The outcome of the run, given that of the stream that this end `received`.
    pub fn verdict(&self, framer: &Framer, received: Result<Option<String>>) -> Result<Option<String>> {
        let (note, missing) = match received {
            received if self.far_end == Peer::InProcess => return received,
            Err(Error::Incomplete(missing)) => (None, self.receive.as_deref().map(|_| missing)),
            received => (received?.filter(|_| self.receive.is_some()), None),
        };
        let unacknowledged = self.send.as_deref().filter(|_| !framer.window.is_done()).map(|path| {
            let (path, bytes) = (path.display(), framer.window.acknowledged());
            format!("{path} may not have arrived whole: the far end acknowledged its first {bytes} bytes")
        });
        let mut lines: Vec<String> = missing.into_iter().chain(unacknowledged).collect();
        if lines.is_empty() && self.unkept().is_none() {
            return Ok(note);
        }
        lines.extend(self.mismatches().chain(note));
        lines.extend((!self.has_met()).then(|| "The far end was never heard.".into()));
        lines.extend(self.is_quiet.then(|| "The far end has gone quiet.".into()));
        Err(Error::Incomplete(lines.join("\n")))
    }
}
