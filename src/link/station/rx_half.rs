//! A station's receive half: turns samples into the sink's bytes, and makes a report on each frame.
//!
//! Several frames may be between their estimate and their commit. That changes no result, because the stages before
//! the decoders read nothing that a commit writes, except where [`may_overlap`](RxHalf::may_overlap) says so. There
//! they first wait for every earlier frame.

use std::collections::VecDeque;
use std::ops::Range;

use super::association::{Association, Standing};
use super::decoders::{Decoders, FramePool, Step};
use super::message::{Kind, Outbox};
use super::peer::Peer;
use super::sample_clock::SampleClock;
use super::tuner::Tuner;
use crate::base::{Result, Samples};
use crate::link::adaptation::HostLoad;
use crate::link::arq::Delivery;
use crate::link::feedback::{MacHeader, Outcome, Reporter};
use crate::link::harq::Increments;
use crate::link::settings::Design;
use crate::link::stream::Sink;
use crate::phy::{Arrival, Corrector, Decoded, Estimated, Frame, Header, PeerEstimator, Receiver};

/// A frame that has been committed.
pub struct Reception {
    pub header: Header,
    /// On the station's clock, from its first sample.
    pub span: Range<u64>,
    /// `None` unless it is the peer's.
    pub outcome: Option<Outcome>,
}

/// Whoever times, records or replays a receiver.
pub trait Observer {
    /// This thread's work since the last call, or since the receiver was called, was that of `step`.
    fn finished(&mut self, _step: Step) {}

    /// These samples go to the receiver, after any correction.
    fn samples(&mut self, _block: &Samples, _range: Range<usize>) -> Result<()> {
        Ok(())
    }

    /// The loading of a frame is about to be looked for. It began so many samples after the first.
    fn before_loading(&mut self, _feedback: &mut Reporter, _header: &Header, _start_sample: u64) -> Result<()> {
        Ok(())
    }

    fn frame(&mut self, rx: &mut RxHalf, frame: &Reception) -> Result<()>;
}

/// Over all the peers that a station has had.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReceiveCounts {
    pub unknown_loadings: u64,
    /// Frames of the stream that is being received, and of anyone else on the network.
    pub peer_frames: u64,
    pub neighbour_frames: u64,
    /// Frames that a live receiver has heard in an earlier air format, whose sender cannot read its reports.
    pub old_format_frames: u64,
    /// Frames that have gone to the decoders, and those of them that have come back.
    pub submitted: u64,
    pub committed: u64,
    pub intact: u64,
    pub damaged: u64,
    pub reports: u64,
    pub report_bits: u64,
}

/// What the commit of a frame needs to know of the moment when it came.
struct Ticket {
    is_of_peer: bool,
    span: Range<u64>,
    found_at_sample: u64,
    /// The redundancy that it carries, and whether that could be read.
    plan: Increments,
    is_plan_known: bool,
}

pub struct RxHalf {
    pub corrector: Option<Corrector>,
    pub receiver: Receiver,
    pub tuner: Tuner,
    pub peer: Peer,
    pub counts: ReceiveCounts,
    /// On virtual time, the share of a frame's length that a host would take to decode it.
    pub processing_share: f64,
    pub(super) association: Association,
    pub(super) to_tx: Outbox,
    /// For the frames of anyone who is not known to be the peer, which must not sway what is learnt of that.
    visitor: PeerEstimator,
    pool: FramePool,
    /// One for each frame that the decoders have, the oldest first.
    tickets: VecDeque<Ticket>,
    /// Of the frame being received, once it has been judged.
    standing: Option<Standing>,
    plan: Increments,
    is_plan_known: bool,
    spare_plans: Vec<Increments>,
    clock: SampleClock,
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
            tuner: Tuner::default(),
            peer: Peer::new(design, sink, delivery),
            counts: ReceiveCounts::default(),
            processing_share: 0.0,
            association: Association::default(),
            to_tx: Outbox::default(),
            visitor: PeerEstimator::new(phy),
            pool: FramePool::in_place(design),
            tickets: VecDeque::with_capacity(1),
            standing: None,
            plan: Increments::default(),
            is_plan_known: false,
            spare_plans: vec![Increments::default()],
            clock: SampleClock::default(),
        }
    }

    /// Before any samples come, has `decoders` take the place of the caller's own thread.
    pub fn set_decoders(&mut self, decoders: Box<dyn Decoders>) {
        self.tickets.reserve(decoders.capacity());
        self.spare_plans.resize_with(decoders.capacity(), Increments::default);
        self.pool.replace_decoders(decoders);
    }

    pub fn received(&self) -> Range<u64> {
        self.clock.received()
    }

    /// How many samples have been lost, if the next block begins at `start_sample`.
    pub fn gap_before(&self, start_sample: u64) -> u64 {
        self.clock.received.as_ref().map_or(0, |received| start_sample.saturating_sub(received.end))
    }

    /// Takes the next samples, and each frame that they complete. Decoders on other threads may keep some of those.
    pub fn receive(&mut self, start_sample: u64, block: &Samples, observer: &mut impl Observer) -> Result<()> {
        if let gap @ 1.. = self.gap_before(start_sample) {
            self.bridge(gap, observer)?;
        }
        self.clock.jump_to(start_sample);
        for start in (0..block.len()).step_by(Receiver::USUAL_PUSH_SAMPLES) {
            let range = start..block.len().min(start + Receiver::USUAL_PUSH_SAMPLES);
            let (corrected, range) = match &mut self.corrector {
                Some(corrector) => (corrector.apply(block, range.clone()), 0..range.len()),
                None => (block, range),
            };
            observer.samples(corrected, range.clone())?;
            self.receiver.push(corrected, range.clone());
            self.clock.count_pushed(range.len());
            self.take_frames(observer)?;
        }
        self.tuner.on_samples(self.receiver.levels(), self.received().end);
        // A frame that is on its way will tell of the stream when it is committed.
        if self.tickets.is_empty() { self.tell_progress(self.received().end) } else { Ok(()) }
    }

    /// Puts silence in place of lost samples for as long as a frame is under way, so that the rest of it keeps its time.
    pub fn bridge(&mut self, lost_samples: u64, observer: &mut impl Observer) -> Result<()> {
        let (count, received) = (lost_samples.min(self.receiver.samples_awaited() as u64), self.clock.received.clone());
        self.receiver.push_silence(count as usize);
        self.clock.count_pushed(count as usize);
        self.take_frames(observer)?;
        self.clock.received = received;
        if count < lost_samples {
            self.clock.mark_gap();
        }
        Ok(())
    }

    /// On a radio that does not wait, takes what the last block cost. Says whether faster loadings can still be asked for.
    pub fn mind_host(&mut self, load: HostLoad) -> bool {
        let Reporter { rate_control, holds_pinned, .. } = &mut self.peer.feedback;
        rate_control.as_mut().is_some_and(|control| {
            control.throttle.add(load);
            control.throttle.has_room && !*holds_pinned
        })
    }

    /// The whole chain: sync, estimate, detect and decode, and commit.
    fn take_frames(&mut self, observer: &mut impl Observer) -> Result<()> {
        while let Some(arrival) = self.synchronise(observer)? {
            if let Some((frame, ticket)) = self.estimate(arrival, observer)? {
                self.pool.decoders.submit(frame, &mut |step| observer.finished(step));
                self.tickets.push_back(ticket);
                self.counts.submitted += 1;
            }
            self.make_way_for(&arrival, observer)?;
        }
        Ok(())
    }

    /// Commits the frames that have been decoded, and waits until no more than `most_left` are on their way.
    pub fn commit_decoded(&mut self, most_left: usize, observer: &mut impl Observer) -> Result<()> {
        while !self.tickets.is_empty()
            && let Some(frame) = self.pool.decoders.take(self.tickets.len() > most_left)
            && let Some(ticket) = self.tickets.pop_front()
        {
            self.commit(frame, ticket, observer)?;
        }
        Ok(())
    }

    /// Whether no commit can change how a frame is received, nor its own commit how a later one is.
    ///
    /// A commit may decide who the peer is. And where a recording is adapted to, it may replace one of its loadings.
    fn may_overlap(&self, Header { session, .. }: &Header) -> bool {
        let Self { peer, association, .. } = self;
        peer.session == Some(*session)
            && if peer.is_recording() { peer.feedback.rate_control.is_none() } else { association.is_peer(*session) }
    }

    /// Commits all that is ready, so that no report waits for more work on this frame, and all that it may not overlap.
    fn make_way_for(&mut self, arrival: &Arrival, observer: &mut impl Observer) -> Result<()> {
        self.commit_decoded(if self.may_overlap(&arrival.header) { usize::MAX } else { 0 }, observer)
    }

    /// The next whole frame. A report is fresher by most of a frame for being read before that frame ends.
    fn synchronise(&mut self, observer: &mut impl Observer) -> Result<Option<Arrival>> {
        self.commit_decoded(usize::MAX, observer)?;
        let whole = self.receiver.find_frame(&mut self.peer.estimator);
        observer.finished(Step::Sync);
        let early = self.receiver.frame_with_early_control().filter(|_| self.to_tx.is_open());
        if let Some(arrival) = whole.or(early) {
            self.make_way_for(&arrival, observer)?;
            if whole.is_none() {
                self.judge(&arrival, Control::Early)?;
                observer.finished(Step::Sync);
            } else if arrival.header.control_symbols == 0 {
                self.judge(&arrival, Control::Absent)?;
            }
        }
        Ok(whole)
    }

    /// Gives the frame with its channel and any loading that it names, unless it is a neighbour's.
    fn estimate(
        &mut self,
        arrival: Arrival,
        observer: &mut impl Observer,
    ) -> Result<Option<(Frame<Estimated>, Ticket)>> {
        let (header, span) = (arrival.header, self.clock.span_of(&arrival));
        let is_admitted = match self.standing {
            Some(standing) => standing != Standing::Neighbour,
            None => self.association.admits(header.session, span.end),
        };
        let frame = is_admitted.then(|| self.estimate_and_judge(arrival, observer)).transpose()?;
        let standing = self.standing.take().unwrap_or(Standing::Neighbour);
        let is_of_peer = matches!(standing, Standing::Peer | Standing::NewPeer);
        *if is_of_peer { &mut self.counts.peer_frames } else { &mut self.counts.neighbour_frames } += 1;
        let Some(mut frame) = frame else { return Ok(None) };
        if standing == Standing::Neighbour {
            self.pool.spares.push(frame.recycle());
            return Ok(None);
        }
        self.tuner.on_frame(span.clone(), frame.channel().level_dbfs(), frame.arrival.carrier_offset());
        if is_of_peer {
            observer.before_loading(&mut self.peer.feedback, &header, span.start - self.clock.received().start)?;
            if self.peer.feedback.loading_of(&header).is_none() {
                self.commit_decoded(0, observer)?;
            }
            if let Some(loading) = self.peer.feedback.loading_of(&header) {
                frame.set_loading(loading);
                self.is_plan_known &=
                    frame.set_redundancy(self.plan.bits(), self.is_plan_known && self.peer.feedback.uses_harq());
            }
        }
        observer.finished(Step::Estimate);
        let plan = std::mem::replace(&mut self.plan, self.spare_plans.pop().unwrap_or_default());
        let (found_at_sample, is_plan_known) = (self.received().end, self.is_plan_known);
        Ok(Some((frame, Ticket { is_of_peer, span, found_at_sample, plan, is_plan_known })))
    }

    fn estimate_and_judge(&mut self, arrival: Arrival, observer: &mut impl Observer) -> Result<Frame<Estimated>> {
        self.commit_decoded(self.pool.decoders.capacity() - 1, observer)?;
        let buffers = self.pool.take_spare();
        let is_known = self.peer.session.map_or(self.peer.is_recording(), |own| own == arrival.header.session);
        let estimator = if is_known { &mut self.peer.estimator } else { &mut self.visitor };
        let frame = self.receiver.estimate(arrival, estimator, buffers);
        if self.standing.is_none() {
            self.judge(&arrival, Control::Of(&frame))?;
        }
        Ok(frame)
    }

    /// Finds whose frame it is, and passes its control message on. One that cannot be read early is left for later.
    fn judge(&mut self, arrival: &Arrival, control: Control) -> Result<()> {
        let Self { receiver, peer, association, clock, .. } = self;
        let header = arrival.header;
        let control = match control {
            Control::Absent => None,
            Control::Of(frame) => receiver.control(frame),
            Control::Early => match receiver.early_control(arrival, &mut peer.estimator) {
                None => return Ok(()),
                control => control,
            },
        };
        let is_old = header.version < if peer.is_recording() { 2 } else { Header::VERSION };
        self.counts.old_format_frames += u64::from(is_old && !peer.is_recording());
        self.plan.clear();
        let control = control.filter(|_| !is_old);
        let control =
            if header.version < 3 { control } else { control.and_then(|message| self.plan.split_off(message)) };
        self.is_plan_known = control.is_some() || header.control_symbols == 0 || header.version < 3;
        let (is_absent, control) =
            (control == Some(&[]) || header.control_symbols == 0, control.filter(|it| !it.is_empty()));
        let mac = match control {
            None if is_old || is_absent => Some(MacHeader::default()),
            control => control.and_then(MacHeader::read).map(|(mac, _)| mac),
        };
        // A recording's receiver has no name to be addressed by, but a stream that replaces its own is at its start.
        let is_another = peer.session.is_some_and(|own| own != header.session);
        let standing = match peer.is_recording() {
            false => association.judge(header.session, mac, clock.span_of(arrival).end),
            true if is_another && mac.is_none_or(|mac| mac.is_mid_stream && !mac.is_one_way) => Standing::Neighbour,
            true => Standing::Peer,
        };
        if let Some(control) = control.filter(|_| standing != Standing::Neighbour) {
            let (start_sample, frame_samples) = (clock.certain_start_of(arrival), arrival.layout.samples() as u64);
            let kind = Kind::Control { start_sample, frame_samples, is_of_peer: standing != Standing::Caller };
            self.to_tx.post_after(self.counts.submitted, kind, clock.received().end, control);
            self.to_tx.release(self.counts.committed);
        }
        if standing == Standing::NewPeer {
            peer.begin(header.session)?;
        }
        if let (Standing::Peer | Standing::NewPeer, Some(mac)) = (standing, mac) {
            peer.callsign = mac.callsign;
        }
        self.standing = Some(standing);
        Ok(())
    }

    /// The last stage, in the order of the frames: HARQ, ARQ, link adaptation and the report.
    fn commit(&mut self, frame: Frame<Decoded>, ticket: Ticket, observer: &mut impl Observer) -> Result<()> {
        let Self { peer, counts, association, .. } = self;
        let Ticket { is_of_peer, span, found_at_sample, plan, is_plan_known } = ticket;
        let Arrival { header, layout, .. } = frame.arrival;
        counts.committed += 1;
        let outcome = is_of_peer.then(|| peer.take_packets(&frame, is_plan_known.then_some(&plan))).transpose()?;
        self.spare_plans.push(plan);
        if let Some(Outcome { is_loading_known, intact, damaged, recovered, .. }) = outcome {
            counts.unknown_loadings += u64::from(!is_loading_known);
            (counts.intact, counts.damaged) =
                (counts.intact + u64::from(intact + recovered), counts.damaged + u64::from(damaged));
            if intact + recovered > 0 {
                association.engage();
            }
        }
        observer.finished(Step::Deliver);

        let payload = outcome.map(|outcome| (outcome, peer.window.ack(header.frame_number)));
        peer.combiner.request(header, &mut peer.feedback.requests);
        peer.feedback.write(association.id, &frame.arrival, frame.channel(), payload)?;
        if let report @ [_, ..] = &peer.feedback.report[..] {
            (counts.reports, counts.report_bits) = (counts.reports + 1, counts.report_bits + 8 * report.len() as u64);
            let kind = Kind::Report {
                had_payload: header.payload_symbols > 0,
                is_of_peer,
                copies: peer.feedback.protection.copies,
            };
            let processing_samples = (self.processing_share * layout.samples() as f64) as u64;
            self.to_tx.post(kind, found_at_sample + processing_samples, report);
        }
        self.pool.spares.push(if is_of_peer { frame.recycle_into(&mut peer.measured) } else { frame.recycle() });
        self.tell_progress(found_at_sample)?;
        self.to_tx.release(self.counts.committed);
        observer.finished(Step::Load);
        let first_sample = self.received().start;
        observer.frame(self, &Reception { header, span: span.start - first_sample..span.end - first_sample, outcome })
    }

    fn tell_progress(&mut self, now_sample: u64) -> Result<()> {
        self.peer.window.deliver()?;
        self.to_tx.post_progress(self.peer.incoming(), now_sample);
        Ok(())
    }
}

/// Where a frame's control message is read from.
enum Control<'a> {
    Absent,
    /// The start of a frame that is still coming.
    Early,
    Of(&'a Frame<Estimated>),
}
