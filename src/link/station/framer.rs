//! Turns a source into frames, and follows the reports that come back. It is all that a transmitter holds of its peer.

use super::association::next_session;
use super::message::USUAL_MESSAGE_BYTES;
use super::setup::{FarEnd, Setup};
use crate::base::bits::{BitReader, BitWriter};
use crate::base::{Result, Samples};
use crate::coding::REPEAT_COLUMNS;
use crate::link::arq::{Ack, SendWindow, packet};
use crate::link::feedback::{CsiReport, LoadingTable, MacHeader, Protection};
use crate::link::harq::{Increments, Sender};
use crate::link::settings::{Design, Role};
use crate::link::stream::{DIGEST_BYTES, Source};
use crate::loading::Loading;
use crate::phy::{Header, Layout, Transmitter};

/// With no report for this long, and for this many of the longest frames, the sender falls back on loading 0.
const SILENCE_S: f64 = 0.1;
const SILENCE_FRAMES: u64 = 16;
/// After that silence, or so many samples if they are fewer, frames step down all the way, in case the far end is too
/// weak to hear them otherwise.
const CALLING_SAMPLES: u64 = Layout::MAX_SAMPLES as u64;
/// Such a *call* is long, so calls are this far apart, which leaves most of the air to others.
const CALL_SPACING_SAMPLES: u64 = 40_000;
/// A link's first frames need only bring a loading back, which comes the sooner for their carrying no more than this.
const SOUNDING_FRAMES: u64 = 2;
const SOUNDING_BYTES: usize = 240;
/// Until the far end has measured the Doppler, training comes this often. It is enough for QPSK at 100 Hz, as from a car.
/// Where not even two symbols fit, no training could follow that, so there is none.
const FIRST_TRAINING_S: f64 = 3e-3;
/// Bits that are repeated, and not shaped, bring about two thirds of what fresh parity would.
const PRICE_OF_REPETITION: f64 = 1.5;

pub struct Framer {
    transmitter: Transmitter,
    pub window: SendWindow,
    harq: Sender,
    /// Those of the last report.
    requests: Increments,
    protection: Protection,
    table: LoadingTable,
    station: u8,
    session: u32,
    network: u16,
    packet_bytes: usize,
    loading_number: u8,
    /// The payload symbols of a full frame: its loading's, or more if those would not hold a packet.
    full_symbols: usize,
    /// What this end last asked of the far end. `None` holds payload back until it has asked.
    pub copies_asked: Option<usize>,
    /// False if the far end makes no reports, however well it hears.
    pub expects_answers: bool,
    /// Whether the first frames are kept short.
    sounds: bool,
    is_calling: bool,
    next_call_sample: u64,
    /// The far end's [`CsiReport::listener`], once it has been heard.
    listener: Option<u32>,
    newest_reported_frame: u64,
    reported_at_sample: u64,
    /// When the last report came, or the wait for one last ran out.
    heard_at_sample: Option<u64>,
    /// The frames that had been sent by then. Only those have been waited for long enough when it next runs out.
    frames_awaited: u64,
    silence_samples: u64,
    /// How long a report takes to come, where that is long by design. It is waited for twice as long.
    pub round_trip_samples: u64,
    /// That of loading 0.
    first_training_spacing: usize,
    payload: Vec<u8>,
    control: Vec<u8>,
}

impl Framer {
    pub fn new(setup: Setup, source: Box<dyn Source>) -> Self {
        let Design { phy, link, .. } = setup.design;
        let most_symbols = (FIRST_TRAINING_S * phy.sample_rate_hz) as usize / phy.profile.symbol_samples();
        let fitting = Loading::TRAINING_SPACINGS.into_iter().rfind(|&spacing| spacing <= most_symbols);
        let is_needed =
            |spacing: &usize| Some(spacing) != Loading::TRAINING_SPACINGS.last() && setup.far_end != FarEnd::OutOfReach;
        let first_training_spacing = fitting.filter(is_needed).unwrap_or(0);
        let mut framer = Self {
            transmitter: Transmitter::new(phy),
            window: SendWindow::new(source),
            harq: Sender::new(phy),
            requests: Increments::default(),
            protection: Protection::default(),
            table: LoadingTable::new(phy, link),
            station: (setup.role == Role::B).into(),
            session: setup.session(),
            network: link.network.0,
            packet_bytes: link.packet_bytes,
            loading_number: 0,
            full_symbols: 0,
            copies_asked: Some(1),
            expects_answers: true,
            sounds: setup.far_end != FarEnd::OutOfReach && link.frame_symbols.is_none(),
            is_calling: false,
            next_call_sample: 0,
            listener: None,
            newest_reported_frame: 0,
            reported_at_sample: 0,
            heard_at_sample: None,
            frames_awaited: 0,
            silence_samples: (SILENCE_S * phy.sample_rate_hz) as u64,
            round_trip_samples: 0,
            payload: Vec::with_capacity(phy.usual_coded_bits() / 8),
            control: Vec::with_capacity(2 * USUAL_MESSAGE_BYTES),
            first_training_spacing,
        };
        framer.switch_to(0);
        framer
    }

    pub fn loading(&self) -> &Loading {
        self.transmitter.loading()
    }

    /// What the MAC header says of the stream.
    pub fn mac_header(&self, now_sample: u64) -> MacHeader {
        MacHeader {
            is_waiting: self.is_waiting(),
            is_mid_stream: self.window.acknowledged() > 0,
            seeks_peer: now_sample > self.reported_at_sample + self.round_trip_samples,
            addressee: self.listener,
            ..MacHeader::default()
        }
    }

    fn layout(&self, header: &Header) -> Layout {
        Layout::of(self.transmitter.profile(), header)
    }

    /// With its midambles.
    pub fn full_payload_samples(&self) -> usize {
        let samples = |payload_symbols| self.layout(&Header { payload_symbols, ..self.header(0, 1) }).samples();
        samples(self.full_symbols) - samples(0)
    }

    /// What the shortest payload that holds any packet, even the last with its digest, adds to so many bytes of control.
    pub fn least_payload_samples(&self, control_bytes: usize, copies: usize) -> usize {
        let header = self.header(control_bytes + 1, copies);
        let payload_symbols = self.transmitter.payload_symbols(packet::OVERHEAD_BYTES + DIGEST_BYTES);
        self.layout(&Header { payload_symbols, ..header }).samples() - self.layout(&header).samples()
    }

    /// Takes all that was sent for delivered, where there is no way back.
    pub fn assume_delivered(&mut self) {
        self.window.assume_delivered();
        self.harq.forget_before(u64::MAX);
        self.heard_at_sample = None;
    }

    /// Uses a loading that came some other way than in a report. It has passed its check.
    pub fn use_loading(&mut self, number: u8, loading: &Loading) {
        self.table.insert(number, loading);
        self.switch_to(number);
        self.protection.copies = Header::copies_for(loading);
    }

    fn switch_to(&mut self, number: u8) {
        if let Some(loading) = self.table.get(number) {
            self.transmitter.set_loading(loading);
            self.loading_number = number;
            self.full_symbols = loading.frame_symbols_holding(Loading::LEAST_PAYLOAD_BYTES);
        }
    }

    /// Follows a report from the far end. One that is malformed, stale or for another stream is ignored.
    pub fn on_report(&mut self, bytes: &[u8], now_sample: u64) -> Result<()> {
        let mut input = BitReader::new(bytes);
        let report = CsiReport::read(&mut input, Header::VERSION, self.window.acknowledged(), &mut self.requests);
        let Some(report) = report.filter(|report| report.session == self.session) else { return Ok(()) };
        self.reported_at_sample = now_sample;
        if self.listener.replace(report.listener).is_some_and(|before| before != report.listener) {
            return self.restart();
        }
        let Some(frame) = self.frame_of(&report.ack) else { return Ok(()) };
        (self.newest_reported_frame, self.heard_at_sample) = (frame, Some(now_sample));
        self.frames_awaited = self.window.counts.frames;
        self.window.counts.reports += 1;
        self.harq.follow(&self.requests, frame);
        self.window.settle(&report.ack, frame, |frame| self.harq.is_pending(frame));
        self.protection = report.protection;
        let tx_antennas = self.loading().spatial.tx_antennas;
        if !report.has_base_in(&self.table) {
            // The two ends mean different loadings by one number, and only loading 0 is sure to be the same.
            self.switch_to(0);
        } else if report.read_loading(&mut input, Header::VERSION, &mut self.table, tx_antennas).is_some() {
            self.switch_to(report.loading);
        }
        Ok(())
    }

    /// Takes nothing from a report that is lost on purpose but the count of packets, which would otherwise be wrong.
    pub fn on_dropped_report(&mut self, bytes: &[u8]) {
        let acknowledged = self.window.acknowledged();
        let report = CsiReport::read(&mut BitReader::new(bytes), Header::VERSION, acknowledged, &mut self.requests);
        if let Some(CsiReport { ack, .. }) = report.filter(|report| report.session == self.session)
            && let Some(frame) = self.frame_of(&ack)
        {
            self.window.count_first_tries(&ack, frame);
        }
    }

    /// The frame that `ack` was made after, unless a later one has been reported.
    fn frame_of(&self, ack: &Ack) -> Option<u64> {
        let newest = self.window.counts.frames.saturating_sub(1);
        let frames_ago = newest.wrapping_sub(ack.frame_number.into()) % (1 << Header::FRAME_NUMBER_BITS);
        newest.checked_sub(frames_ago).filter(|&frame| frame >= self.newest_reported_frame)
    }

    /// The far end has restarted, and knows neither our loadings, nor the copies that it asked for, nor its place in the stream.
    fn restart(&mut self) -> Result<()> {
        self.session = next_session(self.session);
        self.table.forget_all_but(0);
        self.harq.forget_before(u64::MAX);
        self.protection = Protection::default();
        self.switch_to(0);
        self.window.restart()
    }

    /// Comes before a frame's room is looked for, as calling makes the frame longer.
    pub fn mind_answers(&mut self, now_sample: u64) {
        let unanswered_samples = self.silence_samples.min(CALLING_SAMPLES) + 2 * self.round_trip_samples;
        let has_way_back = self.expects_answers && self.heard_at_sample.is_some();
        self.is_calling =
            has_way_back && now_sample > self.next_call_sample.max(self.reported_at_sample + unanswered_samples);
    }

    /// Comes before a frame is made, as it may change the loading.
    pub fn mind_silence(&mut self, now_sample: u64) {
        let frame_samples = self.full_payload_samples();
        let timeout_samples =
            self.silence_samples.max(2 * self.round_trip_samples).max(SILENCE_FRAMES * frame_samples as u64);
        if now_sample > *self.heard_at_sample.get_or_insert(now_sample) + timeout_samples {
            self.heard_at_sample = Some(now_sample);
            self.harq.forget_before(self.frames_awaited);
            self.window.give_up_waiting(std::mem::replace(&mut self.frames_awaited, self.window.counts.frames));
            self.switch_to(0);
        }
    }

    /// With no loading from the far end, the way there is taken to be no better than the way back.
    fn safe_copies(&self) -> usize {
        if self.loading_number == 0 {
            self.protection.copies.max(self.copies_asked.unwrap_or(1))
        } else {
            self.protection.copies
        }
    }

    /// Whether either end has asked the other to step down.
    pub fn is_weak(&self) -> bool {
        self.protection.copies.max(self.copies_asked.unwrap_or(1)) > 1
    }

    /// Whether the link may be too weak for loading 0, so that payload had better wait for a report.
    pub fn awaits_loading(&self) -> bool {
        let is_weak = self.safe_copies() > 1 && self.heard_at_sample.is_some();
        self.loading_number == 0 && (is_weak || self.copies_asked.is_none())
    }

    /// Whether the far end has asked for redundancy that has not been sent.
    pub fn owes_redundancy(&self) -> bool {
        self.harq.is_wanted()
    }

    /// Whether any bytes wait, to be sent or to be acknowledged.
    pub fn is_waiting(&self) -> bool {
        self.window.is_waiting() || self.window.has_unsent()
    }

    /// The copies that the next frame should have.
    fn wanted_copies(&self) -> usize {
        if self.is_calling { Header::MOST_COPIES } else { self.safe_copies() }
    }

    /// The most of those with which so many bytes of control fit in `room_samples`.
    pub fn copies_within(&self, control_bytes: usize, room_samples: usize) -> usize {
        let fits = |&copies: &usize| {
            copies <= self.wanted_copies()
                && self.least_frame_samples(control_bytes, copies) <= room_samples.min(Layout::MAX_SAMPLES)
        };
        Header::COPIES.into_iter().rfind(fits).unwrap_or(1)
    }

    /// The header of the next frame with a control message of so many bytes, but no payload yet.
    fn header(&self, control_bytes: usize, copies: usize) -> Header {
        let loading = self.transmitter.loading();
        let training_spacing =
            if self.loading_number == 0 { self.first_training_spacing } else { loading.training_spacing };
        let is_control_doubled = copies == 1 && self.protection.doubles_control;
        let most_bits = if copies > 1 {
            1
        } else if is_control_doubled {
            2
        } else {
            u8::MAX
        };
        let header = Header {
            network: self.network,
            station: self.station,
            session: self.session,
            frame_number: (self.window.counts.frames % (1 << Header::FRAME_NUMBER_BITS)) as u16,
            loading: self.loading_number,
            packet_bytes: self.packet_bytes,
            copies,
            control_bits: Header::control_bits_for(loading).min(most_bits),
            is_control_doubled,
            training_spacing,
            ..Header::for_payload(loading, 0)
        };
        let control_symbols =
            self.transmitter.control_symbols(control_bytes, header.control_bits, header.control_copies());
        Header { control_symbols, ..header }
    }

    /// The length of a frame with so many bytes of control and no payload.
    pub fn least_frame_samples(&self, control_bytes: usize, copies: usize) -> usize {
        // An empty list of redundancy takes a byte.
        self.layout(&self.header(control_bytes + usize::from(control_bytes > 0), copies)).samples()
    }

    /// Puts the plan of redundancy before a `message`. Gives the header of their frame, and the payload symbols that fit `room_samples`.
    fn begin_frame(&mut self, (message, copies): (&[u8], usize), room_samples: usize) -> (Header, usize) {
        self.control.clear();
        if !message.is_empty() || !self.harq.plan.is_empty() {
            self.harq.plan.write(&mut BitWriter::new(&mut self.control));
            self.control.extend(message);
        }
        let mut header = self.header(self.control.len(), copies);
        if header.control_symbols > Header::MAX_CONTROL_SYMBOLS || self.layout(&header).samples() > Layout::MAX_SAMPLES
        {
            header.control_symbols = 0;
        }
        let is_told = header.control_symbols > 0 || self.harq.plan.is_empty();
        (header, if is_told { self.layout(&header).room_symbols(room_samples) } else { 0 })
    }

    fn redundancy_symbols(&self) -> usize {
        self.transmitter.redundancy_symbols(self.harq.plan.bits() as usize)
    }

    /// Whether so many `bytes` are one packet, which leaves enough of its `symbols` for the redundancy that was asked for.
    fn is_covered_by_padding(&self, bytes: usize, symbols: usize) -> bool {
        let cover = 1.0 + f64::from(self.protection.cover_columns) / f64::from(REPEAT_COLUMNS);
        bytes <= self.packet_bytes
            && Header::LONE_CODING.coded_bits(bytes) <= self.transmitter.redundancy_bits(symbols)
            && PRICE_OF_REPETITION * cover * (8 * bytes) as f64
                <= symbols as f64 * self.loading().payload_bits_per_symbol()
    }

    /// Appends a frame with `control`, the redundancy that is owed and as many packets as there are, up to `room_samples` in all.
    ///
    /// A frame with no packets is sent whatever the room.
    pub fn send_frame(
        &mut self,
        control: (&[u8], usize),
        now_sample: u64,
        room_samples: usize,
        out: &mut Samples,
    ) -> Result<()> {
        let (frame, mut full_symbols) = (self.window.counts.frames, self.full_symbols);
        if self.sounds && self.loading_number == 0 && frame < SOUNDING_FRAMES {
            full_symbols = full_symbols.min(self.transmitter.payload_symbols(SOUNDING_BYTES));
        }
        self.harq.plan.clear();
        let (mut header, mut room_symbols) = self.begin_frame(control, room_samples);
        // The list of redundancy takes some of the room that it was planned for, and is then planned again.
        while room_symbols > 0 {
            self.harq.plan(frame, self.transmitter.redundancy_bits(room_symbols.min(full_symbols)));
            let (with_plan, left_symbols) = self.begin_frame(control, room_samples);
            if left_symbols >= self.redundancy_symbols().max(1) {
                (header, room_symbols) = (with_plan, left_symbols);
                break;
            }
            self.harq.plan.clear();
            room_symbols = left_symbols.min(room_symbols - 1);
        }

        let new_symbols = room_symbols.min(full_symbols) - self.redundancy_symbols();
        self.payload.resize(self.transmitter.payload_bytes(new_symbols), 0);
        let used = self.window.fill(&mut self.payload, self.packet_bytes, frame)?;
        let new_symbols = self.transmitter.payload_symbols(used);
        // Where nothing waits for the air, it is spent on redundancy.
        let is_covered = used > 0 && self.protection.cover_columns > 0 && !self.window.read_ahead(1)?;
        if is_covered && self.is_covered_by_padding(used, new_symbols) {
            header = Header { is_lone: true, coding: Header::LONE_CODING, packet_bytes: used, ..header };
        }
        self.payload.resize(if header.is_lone { used } else { self.transmitter.payload_bytes(new_symbols) }, 0);
        self.payload[used..].fill(0);
        if let Some((block, message)) = self.transmitter.load(&header, new_symbols, &mut self.payload) {
            self.harq.keep(frame, block, message);
        }
        if is_covered && !header.is_lone {
            // One symbol is left for the longer list.
            let spare_symbols =
                room_symbols.min(2 * full_symbols).saturating_sub(self.redundancy_symbols() + new_symbols + 1);
            let planned = self.harq.plan.len();
            self.harq.plan_cover(frame, self.protection.cover_columns, self.transmitter.redundancy_bits(spare_symbols));
            let left_symbols = self.begin_frame(control, room_samples).1.min(Loading::MAX_FRAME_SYMBOLS);
            if left_symbols < self.redundancy_symbols() + new_symbols {
                self.harq.plan.truncate(planned);
            }
        }
        let control_symbols = self.begin_frame(control, room_samples).0.control_symbols;
        header = Header { control_symbols, payload_symbols: self.redundancy_symbols() + new_symbols, ..header };
        self.transmitter.send(&header, &self.control, self.harq.send(frame), out);
        self.window.counts.frames += 1;
        if std::mem::take(&mut self.is_calling) {
            self.next_call_sample = now_sample + CALL_SPACING_SAMPLES;
        }
        Ok(())
    }
}
