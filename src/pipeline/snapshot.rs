//! One view of a running link, from which the dashboard, the rows and the JSON are all drawn.

use super::spectrum::Spectrum;
use crate::coding::Coding;
use crate::link::{Callsign, Cell, Drops, SendCounts, Step};
use crate::mimo::Scheme;
use crate::radio::RadioEvents;

/// Counts since the run began. The difference of two describes the time between them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    pub air_samples: u64,
    /// The user's own bytes, and those of the stream, which has the framing of datagrams too.
    pub bytes_delivered: u64,
    pub stream_bytes_delivered: u64,
    /// Bytes that this end sent and the far end has acknowledged.
    pub bytes_acknowledged: u64,
    pub drops: Drops,
    pub frames_sent: u64,
    /// First transmissions, counted once their fate is known.
    pub packets_sent: u64,
    /// First transmissions that did not arrive.
    pub packets_lost: u64,
    pub packets_repeated: u64,
    /// Preambles found, this station's own apart.
    pub preambles: u64,
    /// Preambles that a valid header followed.
    pub headers: u64,
    /// Valid headers of another version of the air format.
    pub foreign_headers: u64,
    /// Headers with another `link.network`.
    pub other_network_headers: u64,
    /// Frames of the stream that this end receives, and of other pairs on the same network.
    pub peer_frames: u64,
    pub neighbour_frames: u64,
    /// Frames whose header names a loading that this receiver does not have.
    pub unknown_loadings: u64,
    pub packets_received: u64,
    pub packets_damaged: u64,
    /// LDPC codewords that this end received, those that needed more redundancy than their frame had, and all their tries.
    pub codewords: u64,
    pub codewords_short: u64,
    pub codeword_tries: u64,
    /// Feedback messages that this receiver made, and their bits.
    pub feedback_made: u64,
    pub feedback_bits: u64,
    /// Feedback messages that reached this transmitter.
    pub feedback_heard: u64,
    /// Those of them which said that the far end's reader or disk was behind.
    pub feedback_held_up: u64,
    /// Received samples, over all antennas, and how many of them were at full scale.
    pub samples_heard: u64,
    pub samples_clipped: u64,
    /// Energy of the received samples, full scale being 1 a sample.
    pub energy_heard: f64,
    /// The part of that energy which changes with time: DC and a steady spur are left out.
    pub varying_energy_heard: f64,
    /// Shannon capacity in bits over `air_samples`. Only the emulator knows it; 0 elsewhere.
    pub capacity_bits: f64,
    pub radio: RadioEvents,
    pub stage_seconds: StageSeconds,
}

/// Time spent working in each stage.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StageSeconds {
    pub transmit: f64,
    /// The emulator or the recording.
    pub channel: f64,
    pub sync: f64,
    pub estimate: f64,
    pub detect: f64,
    pub decode: f64,
    /// The part of `decode` that checks packets and delivers them, which must be done in order.
    pub deliver: f64,
    pub load: f64,
}

impl StageSeconds {
    pub(super) fn add(&mut self, step: Step, seconds: f64) {
        *match step {
            Step::Sync => &mut self.sync,
            Step::Estimate => &mut self.estimate,
            Step::Detect => &mut self.detect,
            Step::Decode | Step::Deliver => &mut self.decode,
            Step::Load => &mut self.load,
        } += seconds;
        self.deliver += if step == Step::Deliver { seconds } else { 0.0 };
    }

    pub(super) fn add_receiver(&mut self, other: Self) {
        self.sync += other.sync;
        self.estimate += other.estimate;
        self.detect += other.detect;
        self.decode += other.decode;
        self.deliver += other.deliver;
        self.load += other.load;
    }
}

/// What the dashboard's radio page shows besides the counts.
#[derive(Clone, Debug, Default)]
pub struct RadioView {
    /// Empty unless a [`Command`](super::Command) has asked for it.
    pub spectrum: Spectrum,
    pub is_rx_gain_automatic: bool,
    /// If the station can move it.
    pub tx_gain_db: Option<f64>,
    /// How far the receiver has been retuned from the carrier that was given.
    pub retuned_hz: f64,
    pub peer_callsign: Option<Callsign>,
}

/// Measurements are those of the last frame, and `None` until there has been one.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    pub totals: Totals,
    pub sample_rate_hz: f64,
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    /// Whether the run should keep up with the clock, but has not lately.
    pub falling_behind: bool,
    /// Whether this process transmits and so should hear feedback.
    pub expects_feedback: bool,
    /// Whether the far end is another process, so that the two directions have figures of their own.
    pub is_station: bool,
    /// Whether the counts are of two directions with a band each, so that goodput is their mean.
    pub is_fdd_pair: bool,
    /// Whether this end has nothing to listen to.
    pub is_deaf: bool,
    /// Whether received bytes wait for the reader or the disk, and whether a whole file has arrived.
    pub is_held_up: bool,
    pub is_complete: bool,
    /// Whether a capture decodes only when it is read in another way, which a note names.
    pub is_misread: bool,
    /// That of the last header with another `link.network`.
    pub other_network: u16,
    /// What the summary must tell the user, though it is no error.
    pub notes: Vec<String>,
    /// Received signal power over noise power, across the whole sample rate.
    pub snr_db: Option<f64>,
    /// Whether the receiver has lately told another transmitter from its noise.
    pub has_interference: bool,
    /// If the station can move it.
    pub rx_gain_db: Option<f64>,
    pub radio: RadioView,
    pub carrier_offset_hz: Option<f64>,
    pub clock_offset_ppm: Option<f64>,
    pub doppler_hz: Option<f64>,
    pub margin_db: Option<f64>,
    /// The part of that margin which lets this host keep up with its radio.
    pub cpu_margin_db: Option<f64>,
    /// Whether no margin would meet `link.target_per`, so that the link loads for the most goodput.
    pub is_target_out_of_reach: bool,
    /// How far our feedback has backed off a far transmitter that compresses.
    pub peer_backoff_db: Option<f64>,
    /// From the frame that a loading was chosen on to the frame that used it.
    pub feedback_age_s: Option<f64>,
    pub scheme: Option<Scheme>,
    pub coding: Option<Coding>,
    /// Coded bits in one OFDM symbol.
    pub bits_per_symbol: f64,
    pub layers: usize,
    /// Indexed by `tone * layers + layer`, tones in rising order.
    pub tones: Vec<Cell>,
    /// What the emulator is set to, if a [`Command`](super::Command) can change it: SNR in dB, Doppler in Hz.
    pub emulator: Option<(f64, f64)>,
    /// The power of what the emulator misses of `channel.trace`, over that of the trace.
    pub trace_fit_error_db: Option<f64>,
}

impl Totals {
    pub(super) fn add_sent(&mut self, counts: SendCounts) {
        self.frames_sent += counts.frames;
        self.packets_sent += counts.packets;
        self.packets_lost += counts.lost;
        self.packets_repeated += counts.repeats;
        self.bytes_acknowledged += counts.bytes_acknowledged;
        self.feedback_heard += counts.reports;
        self.feedback_held_up += counts.reports_held_up;
    }
}

impl Snapshot {
    /// What a byte counts for in goodput.
    pub fn goodput_bits_per_byte(&self) -> f64 {
        if self.is_fdd_pair { 4.0 } else { 8.0 }
    }
}
