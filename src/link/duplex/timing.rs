//! What a radio and its host allow a schedule, and what the schedule offers.

use std::ops::RangeInclusive;

use crate::phy;

/// A frame is expected to be decoded within the lead, or within this if the lead is shorter.
const DECODING_S: f64 = 0.004;
/// Between turns, beyond the padding: the way there and back, and the delay of two radios' filters.
const GUARD_S: f64 = 50e-6;
const GUARD_SAMPLES: u64 = 320;
/// What a perfect radio needs to turn from sending to receiving.
const TURNAROUND_S: f64 = 20e-6;
const ECHO_SAMPLES: u64 = 32;
/// Long enough to dwarf the other's report, unless that would keep the other waiting.
const LONG_TURN_SAMPLES: u64 = 48_000;
const LONG_TURN_S: f64 = 0.05;
/// With nothing to carry, a frame goes out this often, so that the far end has something to report on.
const KEEP_ALIVE_S: f64 = 0.02;
const KEEP_ALIVE_SAMPLES: u64 = 40_000;
/// On the emulated air, a block is short enough to leave most of the lead to the transmitter.
const EMULATED_LEAD_S: f64 = 0.002;
const LONGEST_BLOCK_S: f64 = 0.001;
const BLOCKS_IN_LEAD: u64 = 4;
const BLOCK_SAMPLES: RangeInclusive<u64> = 16..=2048;

/// Times are in samples.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub sample_rate_hz: f64,
    /// How far ahead of the newest received sample a burst must be scheduled.
    pub lead: u64,
    /// The steps in which time moves.
    pub step: u64,
    /// What is allowed from a frame's last sample until it has been decoded.
    pub decoding: u64,
    /// Silence after each frame, for its echoes, and between two turns.
    pub echo: u64,
    pub guard: u64,
    pub symbol: u64,
    /// A busy station's turn is no longer than this, unless one frame is.
    pub long_turn: u64,
}

impl Timing {
    /// For radios and hosts that need no time at all.
    pub fn instant(phy: &phy::Settings, step: u64) -> Self {
        let (sample_rate_hz, symbol) = (phy.sample_rate_hz, phy.profile.symbol_samples() as u64);
        let guard = ECHO_SAMPLES + (TURNAROUND_S * sample_rate_hz) as u64;
        let long_turn = 2 * phy.usual_frame_samples() as u64;
        Self { sample_rate_hz, lead: 0, step, decoding: 0, echo: ECHO_SAMPLES, guard, symbol, long_turn }
    }

    /// `padding_s` is the silence that the transmitter needs before a burst.
    pub fn of_radio(phy: &phy::Settings, (lead, step): (u64, u64), padding_s: f64) -> Self {
        let timing = Self::instant(phy, step);
        let (decoding, guard) = (timing.samples_in(DECODING_S), timing.samples_in(padding_s + GUARD_S) + GUARD_SAMPLES);
        let long_turn = LONG_TURN_SAMPLES.min(timing.samples_in(LONG_TURN_S));
        Self { lead, decoding: decoding.max(lead), guard, long_turn, ..timing }
    }

    /// The lead and the step of the emulated air.
    pub fn emulated_lead(sample_rate_hz: f64, lead_s: Option<f64>) -> (u64, u64) {
        let asked = (lead_s.unwrap_or(EMULATED_LEAD_S) * sample_rate_hz).ceil() as u64;
        let lead = asked.max(BLOCKS_IN_LEAD * BLOCK_SAMPLES.start());
        (
            lead,
            (lead / BLOCKS_IN_LEAD)
                .min(*BLOCK_SAMPLES.end())
                .min((LONGEST_BLOCK_S * sample_rate_hz) as u64)
                .max(*BLOCK_SAMPLES.start()),
        )
    }

    pub fn samples_in(&self, seconds: f64) -> u64 {
        (seconds * self.sample_rate_hz).ceil() as u64
    }

    /// How far ahead a burst is made whose time is known. What exceeds the lead covers a thread that wakes late.
    pub(super) fn horizon(&self) -> u64 {
        self.lead + (2 * self.step).max(self.lead / 8)
    }

    /// From the end of a frame to the start of one that answers it.
    pub(super) fn notice(&self) -> u64 {
        self.decoding + self.horizon() + self.step
    }

    pub(super) fn keep_alive(&self) -> u64 {
        self.samples_in(KEEP_ALIVE_S).min(KEEP_ALIVE_SAMPLES)
    }
}

/// A transmit opportunity: a chance to send a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TxOpportunity {
    pub start_sample: u64,
    pub room_samples: usize,
    /// Whether a frame should go even with nothing to carry.
    pub is_duty: bool,
}

/// A frame that took an [`TxOpportunity`].
#[derive(Clone, Copy, Debug)]
pub struct Sent {
    pub samples: usize,
    /// The length that its loading gives a full payload, and the shortest that holds a packet.
    pub full_payload_samples: usize,
    pub least_payload_samples: usize,
    /// The length of a frame with the report that there was to send, and no payload.
    pub report_samples: usize,
    pub has_more_data: bool,
}
