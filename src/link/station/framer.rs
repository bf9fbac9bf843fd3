//! Turns a source into frames, and follows the reports that come back. It is all that a transmitter holds of its peer.

use super::association::next_session;
use super::setup::{FarEnd, Setup};
use crate::base::bits::BitReader;
use crate::base::{Result, Samples};
use crate::link::arq::{Ack, SendWindow, packet};
use crate::link::feedback::{CsiReport, LoadingTable, MacHeader};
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

pub struct Framer {
    transmitter: Transmitter,
    pub window: SendWindow,
    table: LoadingTable,
    station: u8,
    session: u32,
    network: u16,
    packet_bytes: usize,
    loading_number: u8,
    /// The payload symbols of a full frame: its loading's, or more if those would not hold a packet.
    full_symbols: usize,
    /// What the far end last asked for, and what this end last asked of it. `None` holds payload back until it has asked.
    copies: usize,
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
    payload: Vec<u8>,
}

impl Framer {
    pub fn new(setup: Setup, source: Box<dyn Source>) -> Self {
        let Design { phy, link, .. } = setup.design;
        let mut framer = Self {
            transmitter: Transmitter::new(phy),
            window: SendWindow::new(source),
            table: LoadingTable::new(phy, link),
            station: (setup.role == Role::B).into(),
            session: setup.session(),
            network: link.network.0,
            packet_bytes: link.packet_bytes,
            loading_number: 0,
            full_symbols: 0,
            copies: 1,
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

    fn symbol_samples(&self) -> usize {
        self.transmitter.profile().symbol_samples()
    }

    pub fn full_payload_samples(&self) -> usize {
        self.full_symbols * self.symbol_samples()
    }

    /// The shortest payload that holds any packet, even the last with its digest.
    pub fn least_payload_samples(&self) -> usize {
        self.transmitter.payload_symbols(packet::OVERHEAD_BYTES + DIGEST_BYTES) * self.symbol_samples()
    }

    /// Takes all that was sent for delivered, where there is no way back.
    pub fn assume_delivered(&mut self) {
        self.window.assume_delivered();
        self.heard_at_sample = None;
    }

    /// Uses a loading that came some other way than in a report. It has passed its check.
    pub fn use_loading(&mut self, number: u8, loading: &Loading) {
        self.table.insert(number, loading);
        self.switch_to(number);
        self.copies = Header::copies_for(loading);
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
        let report = CsiReport::read(&mut input, self.window.acknowledged());
        let Some(report) = report.filter(|report| report.session == self.session) else { return Ok(()) };
        self.reported_at_sample = now_sample;
        if self.listener.replace(report.listener).is_some_and(|before| before != report.listener) {
            return self.restart();
        }
        let Some(frame) = self.frame_of(&report.ack) else { return Ok(()) };
        (self.newest_reported_frame, self.heard_at_sample) = (frame, Some(now_sample));
        self.frames_awaited = self.window.counts.frames;
        self.window.counts.reports += 1;
        self.window.settle(&report.ack, frame);
        let tx_antennas = self.loading().spatial.tx_antennas;
        if report.read_loading(&mut input, &mut self.table, tx_antennas).is_some() {
            self.switch_to(report.loading);
            self.copies = CsiReport::read_copies(&mut input).unwrap_or(self.copies);
        }
        Ok(())
    }

    /// Takes nothing from a report that is lost on purpose but the count of packets, which would otherwise be wrong.
    pub fn on_dropped_report(&mut self, bytes: &[u8]) {
        let report = CsiReport::read(&mut BitReader::new(bytes), self.window.acknowledged());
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
        self.copies = 1;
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
            self.window.give_up_waiting(std::mem::replace(&mut self.frames_awaited, self.window.counts.frames));
            self.switch_to(0);
        }
    }

    /// With no loading from the far end, the way there is taken to be no better than the way back.
    fn safe_copies(&self) -> usize {
        if self.loading_number == 0 { self.copies.max(self.copies_asked.unwrap_or(1)) } else { self.copies }
    }

    /// Whether the link may be too weak for loading 0, so that payload had better wait for a report.
    pub fn awaits_loading(&self) -> bool {
        let is_weak = self.safe_copies() > 1 && self.heard_at_sample.is_some();
        self.loading_number == 0 && (is_weak || self.copies_asked.is_none())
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

    /// The header of the next frame with `control_bytes` of control, but no payload yet.
    fn header(&self, control_bytes: usize, copies: usize) -> Header {
        let loading = self.transmitter.loading();
        let control_bits = if copies > 1 { 1 } else { Header::control_bits_for(loading) };
        Header {
            network: self.network,
            station: self.station,
            session: self.session,
            frame_number: (self.window.counts.frames % (1 << Header::FRAME_NUMBER_BITS)) as u16,
            loading: self.loading_number,
            packet_bytes: self.packet_bytes,
            copies,
            control_bits,
            control_symbols: self.transmitter.control_symbols(control_bytes, control_bits, copies),
            ..Header::for_payload(loading, 0)
        }
    }

    /// The length of a frame with so many bytes of control and no payload.
    pub fn least_frame_samples(&self, control_bytes: usize, copies: usize) -> usize {
        Layout::of(self.transmitter.profile(), &self.header(control_bytes, copies)).samples()
    }

    /// Appends a frame with `control` and as many packets as there are, up to `room_samples` in all.
    ///
    /// A frame with no packets is sent whatever the room.
    pub fn send_frame(
        &mut self,
        (control, copies): (&[u8], usize),
        now_sample: u64,
        room_samples: usize,
        out: &mut Samples,
    ) -> Result<()> {
        let mut header = self.header(control.len(), copies);
        if header.control_symbols > Header::MAX_CONTROL_SYMBOLS
            || self.least_frame_samples(control.len(), copies) > Layout::MAX_SAMPLES
        {
            header.control_symbols = 0;
        }
        let room_symbols = Layout::of(self.transmitter.profile(), &header).room_symbols(room_samples);
        let mut full_symbols = self.full_symbols;
        if self.sounds && self.loading_number == 0 && self.window.counts.frames < SOUNDING_FRAMES {
            full_symbols = full_symbols.min(self.transmitter.payload_symbols(SOUNDING_BYTES));
        }
        self.payload.resize(self.transmitter.payload_bytes(room_symbols.min(full_symbols)), 0);
        let used = self.window.fill(&mut self.payload, self.packet_bytes, self.window.counts.frames)?;
        header.payload_symbols = self.transmitter.payload_symbols(used);
        self.payload.resize(self.transmitter.payload_bytes(header.payload_symbols), 0);
        self.payload[used..].fill(0);
        self.transmitter.send(&header, control, &mut self.payload, out);
        self.window.counts.frames += 1;
        if std::mem::take(&mut self.is_calling) {
            self.next_call_sample = now_sample + CALL_SPACING_SAMPLES;
        }
        Ok(())
    }
}
