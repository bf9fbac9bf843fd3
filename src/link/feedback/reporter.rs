//! The receiver's side of the feedback: it numbers and remembers the loadings that it asks for, and writes the reports.

use super::csi_report::{CsiReport, Protection};
use super::loading_table::LoadingTable;
use crate::base::Result;
use crate::base::bits::BitReader;
use crate::link::adaptation::RateControl;
use crate::link::arq::Ack;
use crate::link::harq::{Increments, Mending};
use crate::link::settings::Design;
use crate::loading::{Loading, LoadingAlgorithm};
use crate::phy::{Arrival, ChannelEstimate, Header};

/// Doubling the control section takes about a tenth of a frame, and pays once this share of so many are lost, each with its frame.
const MOST_LOST_CONTROL: f32 = 0.15;
const CONTROL_MEMORY_FRAMES: f32 = 16.0;

/// Whether the loadings that are chosen go to a sender that can be asked for more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WayBack {
    Reports,
    None,
}

/// What became of a frame's payload.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub is_loading_known: bool,
    /// Whether it could be told how much of the payload was redundancy.
    pub is_plan_known: bool,
    /// Its own packets, and those of earlier frames that its redundancy brought.
    pub intact: u32,
    pub damaged: u32,
    pub recovered: u32,
    pub mending: Mending,
}

pub struct Reporter {
    /// `None` if no feedback is wanted.
    pub rate_control: Option<RateControl>,
    pub table: LoadingTable,
    /// The report on the last frame. It is empty if there is none.
    pub report: Vec<u8>,
    /// What it asks for besides a loading.
    pub protection: Protection,
    pub requests: Increments,
    /// Whether the pinned loading is asked for, whatever the channel does.
    pub holds_pinned: bool,
    /// The loading most recently issued, and one that is never replaced.
    issued: u8,
    pinned: u8,
    /// Numbers go on from one far end to the next, so that none means one loading here and an earlier one there.
    last_number: u8,
    lost_control_share: f32,
}

impl Reporter {
    pub fn new(design: Design) -> Self {
        let table = LoadingTable::new(design.phy, design.link);
        let report = Vec::with_capacity(16 * design.phy.profile.data_tones().len() + 4096);
        Self {
            rate_control: None,
            lost_control_share: 0.0,
            last_number: 0,
            table,
            report,
            protection: Protection::default(),
            requests: Increments::default(),
            holds_pinned: false,
            issued: 0,
            pinned: 0,
        }
    }

    /// From now on, chooses a loading and makes a report on every frame.
    pub fn adapt(&mut self, design: Design, way_back: WayBack) {
        self.rate_control = Some(RateControl::new(design, way_back == WayBack::Reports));
    }

    /// Whether its reports ask for redundancy.
    pub fn uses_harq(&self) -> bool {
        !self.holds_pinned && self.rate_control.as_ref().is_some_and(|control| control.uses_harq)
    }

    /// Forgets all that was learnt of the far end's channel, and what was asked of it.
    pub fn forget_channel(&mut self) {
        self.rate_control.iter_mut().for_each(RateControl::forget);
        (self.protection, self.issued, self.lost_control_share) = Default::default();
    }

    /// Forgets every loading but a pinned one.
    pub fn forget_loadings(&mut self) {
        self.table.forget_all_but(self.pinned);
    }

    pub fn set_algorithm(&mut self, algorithm: Box<dyn LoadingAlgorithm>) -> Result<()> {
        self.rate_control.as_mut().map_or(Ok(()), |control| control.loader.set_algorithm(algorithm))
    }

    /// Learns for good a loading that came from a file. It has passed its check.
    pub fn pin(&mut self, number: u8, loading: &Loading) {
        self.table.insert(number, loading);
        self.pinned = number;
    }

    /// From now on, asks for this loading alone.
    pub fn hold(&mut self, number: u8, loading: &Loading) {
        self.pin(number, loading);
        self.holds_pinned = true;
    }

    /// Learns the loading in a report that an earlier run made, on frames like the one with this `header`.
    pub fn recall(&mut self, report: &[u8], &Header { version, tx_antennas, .. }: &Header) {
        let mut input = BitReader::new(report);
        let report = CsiReport::read(&mut input, version, 0, &mut self.requests);
        report.and_then(|report| report.read_loading(&mut input, version, &mut self.table, tx_antennas));
    }

    /// The loading that the last report asked for.
    pub fn issued(&self) -> Option<&Loading> {
        self.table.get(self.issued).filter(|_| self.issued != 0)
    }

    /// The loading that a frame was sent with, if it is known.
    pub fn loading_of(&mut self, header: &Header) -> Option<&Loading> {
        match header.loading {
            0 => Some(self.table.robust(header.tx_antennas)),
            number => self.table.get(number).filter(|it| {
                it.spatial.tx_antennas == header.tx_antennas && (it.coding == header.coding || header.is_lone)
            }),
        }
    }

    /// Writes the report on a frame. With no `payload` the frame is a caller's, which learns only that it was heard.
    pub fn write(
        &mut self,
        listener: u32,
        arrival: &Arrival,
        channel: &ChannelEstimate,
        payload: Option<(Outcome, Ack)>,
    ) -> Result<()> {
        let (Some(rate_control), header) = (&mut self.rate_control, arrival.header) else { return Ok(()) };
        let ack = Ack { frame_number: header.frame_number, ..Ack::default() };
        let mut report = CsiReport { listener, session: header.session, ack, ..CsiReport::default() };
        if let Some((outcome, ack)) = payload {
            let base = if outcome.is_loading_known { header.loading } else { 0 };
            let is_telling = outcome.is_plan_known && !header.is_lone;
            let packets = Some(outcome.intact + outcome.damaged).filter(|&count| count > 0 && is_telling);
            let lost = packets.map(|count| outcome.damaged as f32 / count as f32);
            rate_control.outer_loop.harq = if rate_control.uses_harq { outcome.mending } else { Mending::default() };
            rate_control.learn(arrival, channel, self.table.get(base).filter(|_| base != 0), lost);
            // One that survives for being doubled does not show that the bursts have ended.
            let is_saved = header.is_control_doubled && outcome.is_plan_known && channel.interference.is_band_shared;
            if header.control_symbols > 0 && !is_saved {
                self.lost_control_share +=
                    (f32::from(!outcome.is_plan_known) - self.lost_control_share) / CONTROL_MEMORY_FRAMES;
            }
            if self.holds_pinned {
                self.issued = self.pinned;
            // A frame that lost its end shows too little to choose from, so the last choice stands.
            } else if channel.motion.is_some() {
                // The transmitter may keep the loading in use for as long as reports are lost.
                let mut numbers = (1..=u8::MAX).map(|step| self.last_number.wrapping_add(step));
                self.issued = numbers.find(|number| ![0, header.loading, self.pinned].contains(number)).unwrap_or(1);
                self.last_number = self.issued;
                self.table.insert(self.issued, rate_control.choose(self.issued, arrival, channel));
            }
            report = CsiReport { ack, loading: self.issued, base, ..report };
        }
        let cover_columns = if self.holds_pinned { 0 } else { rate_control.cover_columns() };
        self.protection = Protection {
            copies: rate_control.copies(channel),
            doubles_control: self.lost_control_share > MOST_LOST_CONTROL,
            cover_columns,
        };
        CsiReport { protection: self.protection, ..report }.write(&self.requests, &self.table, &mut self.report);
        rate_control.loader.failure.take().map_or(Ok(()), Err)
    }
}
