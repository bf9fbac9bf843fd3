//! A station's receive half: turns samples into the sink's bytes, and makes a report on each frame.

use std::ops::Range;

use super::association::{Association, Standing, next_session};
use super::message::{self, Incoming, Kind, Message};
use super::tuner::Tuner;
use crate::base::queue::Filler;
use crate::base::{Result, Samples, to_db};
use crate::link::adaptation::{HostLoad, Outcome};
use crate::link::arq::packet::{self, Slot};
use crate::link::arq::{Audit, Delivery, ReceiveWindow};
use crate::link::feedback::{MacHeader, Reporter};
use crate::link::settings::{Callsign, Design};
use crate::link::stream::{Restarts, Sink};
use crate::phy::{Arrival, Corrector, Header, Receiver};

/// The steps that each frame goes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Sync,
    Estimate,
    Detect,
    Decode,
    Load,
}

/// A frame that has been dealt with.
pub struct Reception {
    pub header: Header,
    /// On the station's clock, from its first sample.
    pub span: Range<u64>,
    /// `None` unless it is the peer's.
    pub outcome: Option<Outcome>,
}

/// Whoever times or records a receiver.
pub trait Observer {
    /// The work since the last call, or since the samples were handed over, was that of `step`.
    fn finished(&mut self, _step: Step) {}

    /// These samples go to the receiver, after any correction.
    fn samples(&mut self, _block: &Samples, _range: Range<usize>) -> Result<()> {
        Ok(())
    }

    fn frame(&mut self, rx: &mut RxHalf, frame: &Reception) -> Result<()>;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReceiveCounts {
    pub unknown_loadings: u64,
    /// Frames of the stream that is being received, and of anyone else on the network.
    pub peer_frames: u64,
    pub neighbour_frames: u64,
    /// Frames that a live receiver has heard in an earlier air format, whose sender cannot read its reports.
    pub old_format_frames: u64,
    pub intact: u64,
    pub damaged: u64,
    pub reports: u64,
    pub report_bits: u64,
}

pub struct RxHalf {
    pub corrector: Option<Corrector>,
    pub receiver: Receiver,
    pub window: ReceiveWindow,
    pub feedback: Reporter,
    pub tuner: Tuner,
    /// Only for a recording.
    pub audit: Option<Audit>,
    pub counts: ReceiveCounts,
    /// That of the peer's last frame.
    pub last_header: Option<Header>,
    pub peer_callsign: Option<Callsign>,
    /// On virtual time, the share of a frame's length that a host would take to decode it.
    pub processing_share: f64,
    pub(super) association: Association,
    pub(super) to_tx: Option<Filler<Message>>,
    restarts: Restarts,
    posted: Incoming,
    /// Of the frame being received, if its control message has come ahead of its end.
    standing: Option<Standing>,
    /// That of the bytes in the window.
    session: Option<u32>,
    /// The times that have been received, gaps and all.
    received: Option<Range<u64>>,
    /// The receiver's count of samples knows of no gaps: it is at `pushed`, and has run evenly since `pushed_at_gap`.
    pushed: u64,
    pushed_at_gap: u64,
}

impl RxHalf {
    /// On its own, it makes no reports until its feedback is told to adapt.
    pub fn new(design: Design, sink: Box<dyn Sink>, delivery: Delivery) -> Self {
        let (phy, mut receiver) = (design.phy, Receiver::new(design.phy, design.mimo));
        receiver.acquisition.network = design.link.network.0;
        Self {
            corrector: (phy.correction.as_ref()).map(|correction| {
                Corrector::new(phy.isa, &correction.rx[..phy.rx_antennas], Receiver::USUAL_PUSH_SAMPLES)
            }),
            receiver,
            window: ReceiveWindow::new(sink, delivery),
            feedback: Reporter::new(design),
            tuner: Tuner::default(),
            audit: (delivery == Delivery::AsTheyCome).then(Audit::new),
            counts: ReceiveCounts::default(),
            last_header: None,
            peer_callsign: None,
            processing_share: 0.0,
            association: Association::default(),
            to_tx: None,
            restarts: Restarts::default(),
            posted: Incoming::default(),
            standing: None,
            session: None,
            received: None,
            pushed: 0,
            pushed_at_gap: 0,
        }
    }

    pub fn received(&self) -> Range<u64> {
        self.received.clone().unwrap_or_default()
    }

    /// How many samples have been lost, if the next block begins at `start_sample`.
    pub fn gap_before(&self, start_sample: u64) -> u64 {
        self.received.as_ref().map_or(0, |received| start_sample.saturating_sub(received.end))
    }

    /// Takes the next samples, and deals with each frame that they complete.
    pub fn receive(&mut self, start_sample: u64, block: &Samples, observer: &mut impl Observer) -> Result<()> {
        if let gap @ 1.. = self.gap_before(start_sample) {
            self.bridge(gap, observer)?;
        }
        self.received.get_or_insert(start_sample..start_sample).end = start_sample;
        for start in (0..block.len()).step_by(Receiver::USUAL_PUSH_SAMPLES) {
            let range = start..block.len().min(start + Receiver::USUAL_PUSH_SAMPLES);
            let (corrected, range) = match &mut self.corrector {
                Some(corrector) => (corrector.apply(block, range.clone()), 0..range.len()),
                None => (block, range),
            };
            observer.samples(corrected, range.clone())?;
            self.receiver.push(corrected, range.clone());
            self.take_frames(range.len(), observer)?;
        }
        self.tuner.on_samples(self.receiver.levels(), self.received().end);
        self.window.deliver()?;
        let (bytes, is_complete) = (self.window.bytes_delivered, self.window.is_complete());
        let incoming = Incoming { bytes, is_complete, is_held_up: self.window.is_held_up(), restarts: self.restarts };
        if incoming != self.posted && message::post(&self.to_tx, Kind::Progress(incoming), self.received().end, &[]) {
            self.posted = incoming;
        }
        Ok(())
    }

    /// On a radio that does not wait, takes what the last block cost. Says whether faster loadings can still be asked for.
    pub fn mind_host(&mut self, load: HostLoad) -> bool {
        self.feedback.rate_control.as_mut().is_some_and(|control| {
            control.throttle.add(load);
            control.throttle.has_room() && !self.feedback.holds_pinned
        })
    }

    /// Puts silence in place of lost samples for as long as a frame is under way, so that the rest of it keeps its time.
    pub fn bridge(&mut self, lost_samples: u64, observer: &mut impl Observer) -> Result<()> {
        let (count, received) = (lost_samples.min(self.receiver.samples_awaited() as u64), self.received.clone());
        self.receiver.push_silence(count as usize);
        self.take_frames(count as usize, observer)?;
        self.received = received;
        if count < lost_samples {
            self.pushed_at_gap = self.pushed;
        }
        Ok(())
    }

    fn take_frames(&mut self, pushed: usize, observer: &mut impl Observer) -> Result<()> {
        self.pushed += pushed as u64;
        self.received.iter_mut().for_each(|received| received.end += pushed as u64);
        loop {
            let arrival = self.receiver.find_frame();
            observer.finished(Step::Sync);
            match arrival {
                Some(arrival) => self.take_frame(&arrival, observer)?,
                // A report is fresher by most of a frame for not waiting until that frame ends.
                None if self.to_tx.is_some() => return self.take_control(None).map(|()| observer.finished(Step::Sync)),
                None => return Ok(()),
            }
        }
    }

    /// The chain after synchronisation: channel estimate, control section, payload, and report.
    fn take_frame(&mut self, arrival: &Arrival, observer: &mut impl Observer) -> Result<()> {
        let (header, span) = (arrival.header, self.span_of(arrival));
        if self.standing.is_some() || self.association.admits(header.session, span.end) {
            self.receiver.measure(arrival);
            observer.finished(Step::Estimate);
            self.take_control(Some(arrival))?;
        }
        let standing = self.standing.take().unwrap_or(Standing::Neighbour);
        let is_of_peer = matches!(standing, Standing::Peer | Standing::NewPeer);
        *if is_of_peer { &mut self.counts.peer_frames } else { &mut self.counts.neighbour_frames } += 1;
        if standing == Standing::Neighbour {
            return Ok(());
        }
        let (level_dbfs, cfo) = (-2.0 * to_db(self.receiver.channel().gain.into()), self.receiver.carrier_offset());
        self.tuner.on_frame(span.clone(), level_dbfs, cfo);
        let outcome = is_of_peer.then(|| self.take_payload(arrival, observer)).transpose()?;

        let payload = outcome.map(|outcome| (outcome, self.window.ack(header.frame_number)));
        self.feedback.write(self.association.id, arrival, self.receiver.channel(), payload)?;
        if let report @ [_, ..] = &self.feedback.report[..] {
            (self.counts.reports, self.counts.report_bits) =
                (self.counts.reports + 1, self.counts.report_bits + 8 * report.len() as u64);
            let kind =
                Kind::Report { had_payload: header.payload_symbols > 0, is_of_peer, copies: self.feedback.copies };
            let processing_samples = (self.processing_share * arrival.layout.samples() as f64) as u64;
            message::post(&self.to_tx, kind, self.received().end + processing_samples, report);
        }
        observer.finished(Step::Load);
        let first_sample = self.received().start;
        observer.frame(self, &Reception { header, span: span.start - first_sample..span.end - first_sample, outcome })
    }

    /// On the station's clock.
    fn span_of(&self, arrival: &Arrival) -> Range<u64> {
        let start_sample = self.received().end - self.pushed + arrival.start_sample();
        start_sample..start_sample + arrival.layout.samples() as u64
    }

    /// Finds whose frame it is, and passes its control message on: that of a `whole` frame, or of one under way.
    fn take_control(&mut self, whole: Option<&Arrival>) -> Result<()> {
        let (now_sample, pushed) = (self.received().end, self.pushed);
        let (arrival, control) = match whole {
            _ if self.standing.is_some() => return Ok(()),
            Some(arrival) => (*arrival, self.receiver.control(arrival)),
            None => match self.receiver.early_control() {
                Some((arrival, control)) => (arrival, Some(control)),
                None => return Ok(()),
            },
        };
        let (header, start_sample) = (arrival.header, now_sample - pushed + arrival.start_sample());
        let end_sample = start_sample + arrival.layout.samples() as u64;
        let is_old = header.version < Header::VERSION;
        self.counts.old_format_frames += u64::from(is_old && self.audit.is_none());
        let control = control.filter(|_| !is_old);
        let mac = match control {
            None if is_old || header.control_symbols == 0 => Some(MacHeader::default()),
            control => control.and_then(MacHeader::read).map(|(mac, _)| mac),
        };
        // A recording's receiver has no name to be addressed by, but a stream that replaces its own is at its start.
        let is_another = self.session.is_some_and(|own| own != header.session);
        let standing = match self.audit {
            None => self.association.judge(header.session, mac, end_sample),
            Some(_) if is_another && mac.is_none_or(|mac| mac.is_mid_stream && !mac.is_one_way) => Standing::Neighbour,
            Some(_) => Standing::Peer,
        };
        if let Some(control) = control.filter(|_| standing != Standing::Neighbour) {
            let start_sample = (arrival.start_sample() >= self.pushed_at_gap).then_some(start_sample);
            let frame_samples = arrival.layout.samples() as u64;
            let kind = Kind::Control { start_sample, frame_samples, is_of_peer: standing != Standing::Caller };
            message::post(&self.to_tx, kind, now_sample, control);
        }
        if let (Standing::Peer | Standing::NewPeer, Some(mac)) = (standing, mac) {
            self.peer_callsign = mac.callsign;
        }
        if standing == Standing::NewPeer
            && let Some(before) = self.session.replace(header.session)
        {
            // A far end that has only just met this one begins its stream again, which is no change.
            let (crossed_bytes, pending_bytes) = self.window.unfinished_bytes();
            if header.session != next_session(before) || crossed_bytes + pending_bytes > 0 {
                self.restarts.add(crossed_bytes, pending_bytes);
            }
            self.window.restart()?;
        }
        self.standing = Some(standing);
        Ok(())
    }

    fn take_payload(&mut self, arrival: &Arrival, observer: &mut impl Observer) -> Result<Outcome> {
        let header = *self.last_header.insert(arrival.header);
        let Some(loading) = self.feedback.loading_of(&header) else {
            self.counts.unknown_loadings += 1;
            return Ok(Outcome::default());
        };
        let mut outcome = Outcome { is_loading_known: true, ..Outcome::default() };
        if header.payload_symbols == 0 {
            return Ok(outcome);
        }
        self.receiver.detect(arrival, loading);
        observer.finished(Step::Detect);
        for slot in self.receiver.decode(arrival).chunks(header.packet_bytes) {
            match packet::read(slot, header.version) {
                Slot::Intact(packet) => {
                    outcome.intact += 1;
                    // A damaged header may pass its CRC, so only an intact packet ends a recording's stream.
                    if let Some(audit) = &mut self.audit {
                        let is_another = self.session.replace(header.session).is_some_and(|own| own != header.session);
                        if is_another || audit.is_of_another_stream(&packet) {
                            audit.restart();
                            self.window.restart()?;
                        }
                        audit.count(&packet);
                    } else {
                        self.association.engage();
                    }
                    self.window.accept(packet)?;
                }
                Slot::Damaged => {
                    outcome.damaged += 1;
                    self.audit.iter_mut().for_each(Audit::count_damaged);
                }
                Slot::Empty => {}
            }
        }
        self.counts.intact += u64::from(outcome.intact);
        self.counts.damaged += u64::from(outcome.damaged);
        observer.finished(Step::Decode);
        Ok(outcome)
    }
}
