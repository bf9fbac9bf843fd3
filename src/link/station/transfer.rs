//! What a station knows of the far end, when a run with files is over, and how it went.

use super::framer::Framer;
use super::message::Incoming;
use super::setup::{FarEnd, Setup};
use crate::link::duplex::Schedule;
use crate::link::feedback::MacHeader;
use crate::link::settings::{Design, Duplex};
use crate::link::stream::Restarts;

/// However short `link.give_up_s`, a transfer gets this many round trips, and this many of the longest frames.
const LEAST_ROUND_TRIPS: u64 = 6;
const LEAST_FRAMES: u64 = 8;
/// A link that steps down may need all of HARQ's rounds for one packet, then a repeat, and its rounds too.
const WEAK_ROUND_TRIPS: u64 = 30;
/// A station that has finished keeps saying so for at least this long.
const LINGER_ROUND_TRIPS: u64 = 2;
/// A station counts as alone once it has heard nobody for this long.
const ALONE_S: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
enum Contact {
    InProcess,
    OutOfReach,
    Awaited {
        is_alone: bool,
    },
    /// With its last MAC header. A recording that `tx` made has none.
    Met(Option<MacHeader>),
}

/// What there is to tell a user of the far end and of the files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TransferStatus {
    pub has_met: bool,
    /// The far end has not been heard yet, and that has lasted for a while.
    pub is_alone: bool,
    /// It has been heard, but not lately.
    pub is_quiet: bool,
    pub has_other_duplex: bool,
    /// Whether the far end sends a file and whether it keeps one, once it has said so.
    pub far_files: Option<(bool, bool)>,
    /// How often the far end has changed, as seen by the stream that is received and by the one that is sent.
    pub changes: [u64; 2],
    /// What those changes have cost each stream. A file begins again, and other traffic goes on.
    pub discarded_bytes: [u64; 2],
    /// How much of the stream that is sent has been acknowledged, until all of it has.
    pub acknowledged_part_bytes: Option<u64>,
}

pub struct Transfer {
    sends_file: bool,
    keeps_file: bool,
    is_tdd: bool,
    has_other_duplex: bool,
    far_end: Contact,
    give_up_samples: u64,
    alone_samples: u64,
    /// Bytes acknowledged and bytes delivered, and when that last grew or there was nothing to wait for.
    bytes_moved: u64,
    /// Whether frames have stepped down since bytes last moved.
    is_weak: bool,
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
    pub fn new(Setup { design: Design { phy, link, .. }, timing, far_end, sends_file, keeps_file, .. }: Setup) -> Self {
        let least_samples = LEAST_FRAMES * phy.usual_frame_samples() as u64;
        Self {
            sends_file,
            keeps_file,
            is_tdd: link.duplex == Duplex::Tdd,
            has_other_duplex: false,
            far_end: match far_end {
                FarEnd::InProcess => Contact::InProcess,
                FarEnd::Remote => Contact::Awaited { is_alone: false },
                FarEnd::OutOfReach => Contact::OutOfReach,
            },
            give_up_samples: timing.samples_in(link.give_up_s).max(least_samples),
            alone_samples: timing.samples_in(ALONE_S),
            bytes_moved: 0,
            is_weak: false,
            progressed_at_sample: None,
            heard_at_sample: 0,
            is_quiet: false,
            finished_at_sample: None,
            restarts: Default::default(),
        }
    }

    pub(super) fn carries_files(&self) -> bool {
        self.sends_file || self.keeps_file
    }

    /// Whether there is anyone to send data to.
    pub fn has_met(&self) -> bool {
        !matches!(self.far_end, Contact::Awaited { .. })
    }

    pub fn needs_keep_alive(&self) -> bool {
        self.far_end != Contact::OutOfReach || self.finished_at_sample.is_none()
    }

    fn peer(&self) -> Option<MacHeader> {
        if let Contact::Met(peer) = self.far_end { peer } else { None }
    }

    /// Whether the far end is a recording, or something else that can never answer.
    fn is_peer_deaf(&self) -> bool {
        matches!(self.far_end, Contact::Met(peer) if peer.is_none_or(|peer| peer.is_one_way))
    }

    pub fn expects_feedback(&self) -> bool {
        self.far_end != Contact::OutOfReach && (!self.is_peer_deaf() || self.sends_file)
    }

    pub fn mac_header(&self, framer: &Framer, now_sample: u64) -> MacHeader {
        MacHeader {
            sends_file: self.sends_file,
            keeps_file: self.keeps_file,
            is_finished: self.finished_at_sample.is_some(),
            is_one_way: self.far_end == Contact::OutOfReach,
            ..framer.mac_header(now_sample)
        }
    }

    /// Something of the far end's has been heard.
    pub fn meet(&mut self, now_sample: u64) {
        self.heard_at_sample = now_sample;
        if !self.has_met() {
            (self.far_end, self.progressed_at_sample) = (Contact::Met(None), Some(now_sample));
        }
    }

    pub fn on_mac_header(&mut self, peer: MacHeader, framer: &Framer, now_sample: u64) {
        self.meet(now_sample);
        let Contact::Met(last) = &mut self.far_end else { return };
        *last = Some(peer);
        // Both are alive and have nothing to send: a pipe is keeping one of them waiting.
        let (is_waiting, is_over) = (peer.is_waiting || framer.is_waiting(), peer.is_finished && self.is_finished());
        if !is_waiting && !is_over {
            self.progressed_at_sample = Some(now_sample);
        }
    }

    fn is_finished(&self) -> bool {
        self.finished_at_sample.is_some()
    }

    pub fn status(&self, framer: &Framer) -> TransferStatus {
        let discarded = |it: Restarts| it.pending_bytes + if self.carries_files() { it.crossed_bytes } else { 0 };
        TransferStatus {
            has_met: self.has_met(),
            is_alone: self.far_end == Contact::Awaited { is_alone: true },
            is_quiet: self.is_quiet,
            has_other_duplex: self.has_other_duplex,
            far_files: self.peer().map(|peer| (peer.sends_file, peer.keeps_file)),
            changes: self.restarts.map(|restarts| restarts.count),
            discarded_bytes: self.restarts.map(discarded),
            acknowledged_part_bytes: (!framer.window.is_done()).then(|| framer.window.acknowledged()),
        }
    }

    /// `mac` came over the air.
    pub fn compare_duplex(&mut self, mac: MacHeader) {
        let is_remote = matches!(self.far_end, Contact::Awaited { .. } | Contact::Met(_));
        self.has_other_duplex |= is_remote && self.is_tdd != mac.slots.is_some();
    }

    pub fn follow(&mut self, framer: &mut Framer, incoming: Incoming, now_sample: u64) {
        if self.far_end == Contact::OutOfReach {
            framer.assume_delivered();
        }
        self.restarts = [incoming.restarts, framer.window.restarts];
        // A reader that pauses, at either end, is no dead link.
        let bytes_moved =
            framer.window.counts.bytes_acknowledged + framer.window.counts.reports_held_up + incoming.bytes;
        let is_idle = matches!(self.far_end, Contact::InProcess | Contact::OutOfReach) && !framer.is_waiting();
        if std::mem::replace(&mut self.bytes_moved, bytes_moved) != bytes_moved || is_idle || incoming.is_held_up {
            (self.progressed_at_sample, self.is_weak) = (Some(now_sample), false);
        }
        self.is_weak |= framer.is_weak();
        let is_finished = self.carries_files()
            && (!self.sends_file || framer.window.is_done())
            && (!self.keeps_file || incoming.is_complete || self.peer().is_some_and(|peer| !peer.sends_file));
        self.is_quiet = self.has_met() && now_sample > self.heard_at_sample + self.give_up_samples / 2;
        self.finished_at_sample = is_finished.then(|| self.finished_at_sample.unwrap_or(now_sample));

        let waited_samples = now_sample - *self.progressed_at_sample.get_or_insert(now_sample);
        if let Contact::Awaited { is_alone } = &mut self.far_end {
            *is_alone |= waited_samples > self.alone_samples;
        }
    }

    /// The air time with no progress after which a transfer is given up.
    pub fn give_up_samples(&self, schedule: &Schedule) -> u64 {
        let round_trips = if self.is_weak && !self.is_quiet { WEAK_ROUND_TRIPS } else { LEAST_ROUND_TRIPS };
        self.give_up_samples.max(round_trips * schedule.round_trip_samples())
    }

    /// A station that has finished stays until the other has too, and long enough for the other to learn of it.
    pub fn is_over(&self, schedule: &Schedule, now_sample: u64) -> bool {
        let has_passed = |since: Option<u64>, samples| since.is_some_and(|since| now_sample - since >= samples);
        let round_trip_samples = schedule.round_trip_samples();
        let is_stuck = self.carries_files() && has_passed(self.progressed_at_sample, self.give_up_samples(schedule));
        match self.far_end {
            Contact::InProcess => self.finished_at_sample.is_some() || is_stuck,
            Contact::OutOfReach => self.finished_at_sample.is_some() && schedule.is_silent(now_sample),
            Contact::Awaited { .. } => false,
            Contact::Met(peer) => {
                (self.is_peer_deaf() || peer.is_some_and(|peer| peer.is_finished))
                    && has_passed(self.finished_at_sample, LINGER_ROUND_TRIPS * round_trip_samples)
                    || is_stuck
            }
        }
    }
}
