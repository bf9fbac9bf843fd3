//! A station's transmit half: follows feedback, decides when to send, and makes the bursts.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::framer::Framer;
use super::message::{Incoming, Kind, Message, USUAL_MESSAGE_BYTES};
use super::setup::{FarEnd, Setup};
use super::transfer::{Transfer, TransferStatus};
use crate::base::queue::Drainer;
use crate::base::{Result, Samples};
use crate::link::duplex::{Schedule, Sent, TxOpportunity};
use crate::link::feedback::MacHeader;
use crate::link::settings::{Callsign, FeedbackPath, Role};
use crate::link::stream::Source;

/// A flood on the side channel must not keep frames from being made.
const MOST_SIDE_MESSAGES_AT_ONCE: usize = 64;

/// A way for control messages that is not the air. It may lose them.
pub trait SideChannel: Send {
    fn send(&mut self, message: &[u8]);

    /// Replaces `message` with the next one, if one has come.
    fn receive(&mut self, message: &mut Vec<u8>) -> bool;
}

pub struct TxHalf {
    pub framer: Framer,
    pub schedule: Schedule,
    pub transfer: Transfer,
    pub side_channel: Option<Box<dyn SideChannel>>,
    /// Whether the receive half is far behind the radio, though it has asked for the fastest loadings that it may.
    pub is_swamped: bool,
    pub(super) from_rx: Option<Drainer<Message>>,
    /// The first message that was not ready yet.
    early: Option<Message>,
    incoming: Incoming,
    now_sample: u64,
    path: FeedbackPath,
    /// It goes in every frame, which meets any rule on how often.
    callsign: Option<Callsign>,
    /// Whether every frame has a MAC header, even with no report or turn to tell of.
    is_remote: bool,
    /// The newest report that has yet to go on the air. Each says everything, so it replaces the one before.
    report: Vec<u8>,
    /// Whether that is worth a frame of its own. A report on a frame with no payload is not, or replies would never end.
    is_urgent: bool,
    control: Vec<u8>,
    feedback_loss: f64,
    random: Xoshiro256PlusPlus,
}

impl TxHalf {
    pub fn new(setup: Setup, source: Box<dyn Source>) -> Self {
        let link = setup.design.link;
        let mut schedule = Schedule::new(setup.timing, setup.role, link.duplex);
        schedule.delay_frames = link.least_feedback_delay_frames() as u64 - 1;
        Self {
            framer: Framer::new(setup, source),
            schedule,
            transfer: Transfer::new(setup),
            side_channel: None,
            is_swamped: false,
            from_rx: None,
            early: None,
            incoming: Incoming::default(),
            now_sample: 0,
            path: link.feedback,
            callsign: link.callsign,
            is_remote: setup.role != Role::Loopback && setup.far_end != FarEnd::InProcess,
            report: Vec::with_capacity(USUAL_MESSAGE_BYTES),
            is_urgent: false,
            control: Vec::with_capacity(USUAL_MESSAGE_BYTES),
            feedback_loss: link.feedback_loss,
            random: Xoshiro256PlusPlus::seed_from_u64(!setup.seed),
        }
    }

    /// Moves time on, and follows all that the receive half had ready by `ready_sample`.
    pub fn advance(&mut self, now_sample: u64, ready_sample: u64) -> Result<()> {
        (self.now_sample, self.framer.round_trip_samples) = (now_sample, self.schedule.round_trip_samples());
        while let Some(message) = self.early.take().or_else(|| self.from_rx.as_ref()?.filled.try_recv().ok()) {
            if message.ready_sample > ready_sample {
                self.early = Some(message);
                break;
            }
            match message.kind {
                Kind::Control { start_sample, frame_samples, is_of_peer } => {
                    if is_of_peer {
                        self.schedule.on_frame(frame_samples, now_sample);
                    }
                    self.on_control(&message.bytes, start_sample, is_of_peer)?
                }
                Kind::Report { had_payload, is_of_peer, copies } => {
                    self.framer.copies_asked = Some(copies);
                    self.on_own_report(&message.bytes, had_payload, is_of_peer)?
                }
                Kind::Progress(incoming) => self.incoming = incoming,
            }
            if let Some(queue) = &self.from_rx {
                queue.recycle(message);
            }
        }
        let mut message = std::mem::take(&mut self.control);
        for _ in 0..MOST_SIDE_MESSAGES_AT_ONCE {
            if !self.side_channel.as_mut().is_some_and(|side| side.receive(&mut message)) {
                break;
            }
            self.on_control(&message, None, true)?;
        }
        self.control = message;
        self.transfer.follow(&mut self.framer, self.incoming, now_sample);
        self.framer.mind_answers(now_sample);
        Ok(())
    }

    pub fn now_sample(&self) -> u64 {
        self.now_sample
    }

    pub fn status(&self) -> TransferStatus {
        self.transfer.status(&self.framer)
    }

    /// Whether its files have crossed, or have been given up.
    pub fn is_over(&self) -> bool {
        self.transfer.is_over(&self.schedule, self.now_sample)
    }

    /// Starts a report of ours on its way.
    fn on_own_report(&mut self, report: &[u8], had_payload: bool, is_of_peer: bool) -> Result<()> {
        if is_of_peer {
            self.transfer.meet(self.now_sample);
        }
        if let Some(side_channel) = &mut self.side_channel {
            self.transfer.mac_header(&self.framer, self.now_sample).write(report, &mut self.control);
            side_channel.send(&self.control);
        } else if self.path == FeedbackPath::Air {
            report.clone_into(&mut self.report);
            self.is_urgent |= had_payload;
        } else {
            self.on_far_report(report)?;
        }
        Ok(())
    }

    /// `start_sample` is when the frame that held the message began, if it came in one and that is known.
    fn on_control(&mut self, message: &[u8], start_sample: Option<u64>, is_of_peer: bool) -> Result<()> {
        let Some((mac, report)) = MacHeader::read(message) else { return Ok(()) };
        if let Some(start_sample) = start_sample {
            self.transfer.compare_duplex(mac);
            mac.slots.into_iter().for_each(|slots| self.schedule.on_slots(slots, start_sample, is_of_peer));
        }
        self.on_far_report(report)?;
        if is_of_peer {
            self.transfer.on_mac_header(mac, &self.framer, self.now_sample);
        }
        Ok(())
    }

    /// Follows a report that has reached this end, unless it is to be lost on purpose.
    pub fn on_far_report(&mut self, report: &[u8]) -> Result<()> {
        if report.is_empty() || self.random.random_bool(self.feedback_loss) {
            self.framer.on_dropped_report(report);
            return Ok(());
        }
        self.framer.on_report(report, self.now_sample)
    }

    /// The opportunity to take now, if there is one and a reason to.
    pub fn next_burst(&mut self) -> Result<Option<TxOpportunity>> {
        let wanted_copies = self.copies_within(usize::MAX);
        let [least, wanted] = [1, wanted_copies]
            .map(|copies| self.framer.least_frame_samples(MacHeader::most_bytes(self.callsign), copies));
        let Some(opportunity) = self.schedule.opportunity(self.now_sample, least..=wanted) else { return Ok(None) };
        let spare_samples = opportunity.room_samples.saturating_sub(self.report_samples(wanted_copies));
        let has_payload = spare_samples >= self.least_payload_samples(wanted_copies) && self.has_payload()?;
        let is_due = opportunity.is_duty && self.transfer.needs_keep_alive() || self.is_urgent && spare_samples > 0;
        Ok((has_payload || is_due).then_some(opportunity))
    }

    fn may_carry(&self) -> bool {
        self.transfer.has_met() && !self.is_swamped && !self.framer.awaits_loading()
    }

    fn has_payload(&mut self) -> Result<bool> {
        Ok(self.transfer.has_met()
            && (self.framer.window.read_ahead(1)? || self.framer.owes_redundancy())
            && self.may_carry())
    }

    /// A turn that is too short for the copies that are wanted still gets a frame, which asks for a longer one.
    fn copies_within(&self, room_samples: usize) -> usize {
        self.framer.copies_within(MacHeader::most_bytes(self.callsign), room_samples)
    }

    fn report_samples(&self, copies: usize) -> usize {
        self.framer.least_frame_samples(MacHeader::most_bytes(self.callsign) + self.report.len(), copies)
    }

    fn least_payload_samples(&self, copies: usize) -> usize {
        self.framer.least_payload_samples(MacHeader::most_bytes(self.callsign) + self.report.len(), copies)
    }

    /// Appends to `out` the frame that takes `opportunity`. The report waits for another frame if it has no room.
    pub fn make_burst(&mut self, opportunity: TxOpportunity, out: &mut Samples) -> Result<()> {
        self.framer.mind_silence(self.now_sample);
        let (copies, start) = (self.copies_within(opportunity.room_samples), out.len());
        let report_samples = self.report_samples(self.copies_within(usize::MAX));
        let slots = self.schedule.slots(opportunity);
        let report = if self.report_samples(copies) <= opportunity.room_samples { &self.report[..] } else { &[] };
        self.control.clear();
        if self.is_remote || self.callsign.is_some() || slots.is_some() || !report.is_empty() {
            MacHeader { slots, callsign: self.callsign, ..self.transfer.mac_header(&self.framer, self.now_sample) }
                .write(report, &mut self.control);
        }
        if !report.is_empty() {
            self.report.clear();
            self.is_urgent = false;
        }
        let room_samples = if self.may_carry() { opportunity.room_samples } else { 0 };
        self.framer.send_frame((&self.control, copies), self.now_sample, room_samples, out)?;
        let (full_payload_samples, least_payload_samples) =
            (self.framer.full_payload_samples(), self.least_payload_samples(copies));
        let (samples, has_more_data) = (out.len() - start, self.has_payload()?);
        self.schedule.record(
            opportunity,
            Sent { samples, full_payload_samples, least_payload_samples, report_samples, has_more_data },
        );
        Ok(())
    }
}
