//! All that a receiver holds of one far end. What a transmitter holds of it is in the [`Framer`](super::framer::Framer).

use super::association::next_session;
use super::message::Incoming;
use crate::base::Result;
use crate::link::adaptation::Outcome;
use crate::link::arq::packet::{self, Slot};
use crate::link::arq::{Audit, Delivery, ReceiveWindow};
use crate::link::feedback::Reporter;
use crate::link::settings::{Callsign, Design};
use crate::link::stream::{Restarts, Sink};
use crate::phy::{Decoded, Frame, Header, Measurement, PeerEstimator};

pub struct Peer {
    /// That of the bytes in the window, once any have come.
    pub(super) session: Option<u32>,
    pub callsign: Option<Callsign>,
    pub(super) estimator: PeerEstimator,
    /// Its loadings, its margin and the reports to it.
    pub feedback: Reporter,
    pub window: ReceiveWindow,
    /// Only for a recording.
    pub audit: Option<Audit>,
    /// That of its last frame, and what that measured.
    pub last_header: Option<Header>,
    pub measured: Measurement,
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
            window: ReceiveWindow::new(sink, delivery),
            audit: (delivery == Delivery::AsTheyCome).then(Audit::new),
            last_header: None,
            measured: Measurement::new(design.phy),
            restarts: Restarts::default(),
        }
    }

    pub fn is_recording(&self) -> bool {
        self.audit.is_some()
    }

    /// Becomes the far end with this `session`. If there was one before, nothing that was learnt of it is kept.
    pub(super) fn begin(&mut self, new_session: u32) -> Result<()> {
        // Every field is named, so that one which is added cannot be left out.
        let Self { session, callsign, estimator, feedback, window, audit, last_header, measured: _, restarts } = self;
        let Some(before) = session.replace(new_session) else { return Ok(()) };
        (*callsign, *last_header) = (None, None);
        estimator.forget();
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

    /// Checks the packets of a frame, and gives the intact ones to the window.
    pub(super) fn take_packets(&mut self, frame: &Frame<Decoded>) -> Result<Outcome> {
        let header = frame.arrival.header;
        let mut outcome = Outcome { is_loading_known: frame.is_loading_known(), ..Outcome::default() };
        for slot in frame.payload().chunks(header.packet_bytes.max(1)) {
            match packet::read(slot, header.version) {
                Slot::Intact(packet) => {
                    outcome.intact += 1;
                    // A damaged header may pass its CRC, so only an intact packet ends a recording's stream.
                    if self.is_recording() && self.session != Some(header.session) {
                        self.begin(header.session)?;
                    }
                    if let Some(audit) = &mut self.audit {
                        if audit.is_of_another_stream(&packet) {
                            audit.restart();
                            self.window.restart()?;
                        }
                        audit.count(&packet);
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
        self.last_header = Some(header);
        Ok(outcome)
    }

    pub(super) fn incoming(&self) -> Incoming {
        let Self { window, restarts, .. } = self;
        let (bytes, is_complete) = (window.bytes_delivered, window.is_complete());
        Incoming { bytes, is_complete, is_held_up: window.is_held_up(), restarts: *restarts }
    }
}
