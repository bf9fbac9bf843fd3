//! All that a receiver holds of one far end. What a transmitter holds of it is in the [`Framer`](super::framer::Framer).

use super::association::next_session;
use super::describer::Describer;
use super::message::Incoming;
use crate::base::Result;
use crate::link::arq::packet::{self, Slot};
use crate::link::arq::{Audit, Delivery, ReceiveWindow};
use crate::link::feedback::{Outcome, Reporter};
use crate::link::harq::{Combiner, Increments};
use crate::link::settings::{Callsign, Design};
use crate::link::stream::{Restarts, Sink};
use crate::loading::Loading;
use crate::phy::{Decoded, Frame, Header, Measurement, PeerEstimator};

pub struct Peer {
    /// That of the bytes in the window, once any have come.
    pub(super) session: Option<u32>,
    pub callsign: Option<Callsign>,
    pub(super) estimator: PeerEstimator,
    /// Its loadings, its margin and the reports to it.
    pub feedback: Reporter,
    pub combiner: Combiner,
    /// That of a block which HARQ has decoded more of.
    recovered: Vec<u8>,
    pub window: ReceiveWindow,
    /// Only for a recording.
    pub audit: Option<Audit>,
    /// That of its last frame, and what that measured.
    pub last_header: Option<Header>,
    pub measured: Measurement,
    pub(super) describer: Describer,
    /// What the far ends before it left unfinished.
    restarts: Restarts,
}

impl Peer {
    pub fn new(design: Design, sink: Box<dyn Sink>, delivery: Delivery) -> Self {
        Self {
            session: None,
            callsign: None,
            estimator: PeerEstimator::new(design.phy),
            feedback: Reporter::new(design),
            combiner: Combiner::new(design.phy, Header::for_payload(&Loading::robust(1, 1, design.link.code, 2), 0)),
            recovered: Vec::with_capacity(design.phy.usual_coded_bits() / 8),
            window: ReceiveWindow::new(sink, delivery),
            audit: (delivery == Delivery::AsTheyCome).then(Audit::new),
            last_header: None,
            measured: Measurement::new(design.phy),
            describer: Describer::new(design),
            restarts: Restarts::default(),
        }
    }

    pub fn is_recording(&self) -> bool {
        self.audit.is_some()
    }

    /// Becomes the far end with this `session`. If there was one before, nothing that was learnt of it is kept.
    pub(super) fn begin(&mut self, new_session: u32) -> Result<()> {
        // Every field is named, so that one which is added cannot be left out.
        let Self {
            session,
            callsign,
            estimator,
            feedback,
            combiner,
            recovered: _,
            window,
            audit,
            last_header,
            measured: _,
            describer: _,
            restarts,
        } = self;
        let Some(before) = session.replace(new_session) else { return Ok(()) };
        (*callsign, *last_header) = (None, None);
        estimator.forget();
        combiner.forget();
        feedback.forget_channel();
        match audit {
            // A recording's loadings come from files, and not from what this receiver asked for.
            Some(audit) => audit.restart(),
            None => {
                feedback.forget_loadings();
                // A far end that has only just met this one begins its stream again, which is no change.
                let (crossed_bytes, pending_bytes) = window.unfinished_bytes();
                if new_session != next_session(before) || crossed_bytes + pending_bytes > 0 {
                    restarts.add(crossed_bytes, pending_bytes);
                }
            }
        }
        window.restart()
    }

    /// Gives the window the intact packets of a frame, and those of earlier ones that its redundancy recovers.
    ///
    /// Its `plan` is `None` if that could not be read. Its payload may then have been taken for the wrong block, so nothing of it is kept.
    pub(super) fn take_packets(&mut self, frame: &Frame<Decoded>, plan: Option<&Increments>) -> Result<Outcome> {
        let header = frame.arrival.header;
        let mut outcome =
            Outcome { is_loading_known: frame.is_loading_known(), is_plan_known: plan.is_some(), ..Outcome::default() };
        let uses_harq = if self.is_recording() { header.version >= 3 } else { self.feedback.uses_harq() };
        if let Some(plan) = plan.filter(|_| uses_harq && frame.is_loading_known()) {
            // A frame that lost its end has LLRs that are sure and wrong from there on.
            let is_whole = frame.channel().motion.is_some();
            self.combiner.take(header, (frame.first_try(), is_whole), plan, frame.redundancy_llrs());
        }
        let (mut payload, mut is_taken) = (std::mem::take(&mut self.recovered), false);
        for _ in 0..self.combiner.len() {
            let Some((mut pending, has_grown)) = self.combiner.take_oldest(&mut payload) else { break };
            if pending.missing.is_empty() {
                let payload = if has_grown { &payload } else { frame.payload() };
                pending.missing.resize(payload.len().div_ceil(header.packet_bytes.max(1)), true);
                (outcome.intact, outcome.damaged) = self.take_slots(header, payload, &mut pending.missing, true)?;
                is_taken = true;
            } else if has_grown {
                outcome.recovered += self.take_slots(pending.header, &payload, &mut pending.missing, false)?.0;
            }
            self.combiner.put_back(pending, header);
        }
        if !is_taken {
            (outcome.intact, outcome.damaged) = self.take_slots(header, frame.payload(), &mut [], true)?;
        }
        let round_s = self.feedback.rate_control.as_ref().and_then(|control| control.feedback_age_s());
        self.combiner.set_round(round_s.unwrap_or(0.0));
        (self.recovered, self.last_header, outcome.mending) = (payload, Some(header), self.combiner.mending);
        Ok(outcome)
    }

    /// Takes each slot of a `payload` that is not known to have come, and counts those that are intact and damaged.
    fn take_slots(
        &mut self,
        header: Header,
        payload: &[u8],
        missing: &mut [bool],
        is_first_try: bool,
    ) -> Result<(u32, u32)> {
        let (mut intact, mut damaged) = (0, 0);
        for (index, slot) in payload.chunks(header.packet_bytes.max(1)).enumerate() {
            let slot =
                if missing.get(index) == Some(&false) { Slot::Empty } else { packet::read(slot, header.version) };
            missing.get_mut(index).into_iter().for_each(|is_missing| *is_missing = slot == Slot::Damaged);
            match slot {
                Slot::Intact(packet) => {
                    intact += 1;
                    // A damaged header may pass its CRC, so only an intact packet ends a recording's stream.
                    if self.is_recording() && self.session != Some(header.session) {
                        self.begin(header.session)?;
                    }
                    if let Some(audit) = self.audit.as_mut().filter(|_| is_first_try) {
                        if audit.is_of_another_stream(&packet) {
                            audit.restart();
                            self.window.restart()?;
                        }
                        audit.count(&packet);
                    }
                    self.window.accept(packet)?;
                }
                Slot::Damaged => {
                    damaged += 1;
                    self.audit.iter_mut().filter(|_| is_first_try).for_each(Audit::count_damaged);
                }
                Slot::Empty => {}
            }
        }
        Ok((intact, damaged))
    }

    pub(super) fn incoming(&self) -> Incoming {
        let Self { window, restarts, .. } = self;
        let (bytes, is_complete) = (window.bytes_delivered, window.is_complete());
        Incoming { bytes, is_complete, is_held_up: window.is_held_up(), restarts: *restarts }
    }
}
