//! One station's transmit opportunities.

use std::ops::RangeInclusive;

use super::lead::Lead;
use super::timing::{Sent, Timing, TxOpportunity};
use super::turns::{self, Turns};
use crate::link::feedback::Slots;
use crate::link::settings::{Duplex, Role};

/// A loading's number comes round after 255 frames, and must not while a frame that names it is on its way.
const MOST_FRAMES_IN_ROUND_TRIP: u64 = 96;
/// The longest frame is remembered for this many times its length.
const FRAMES_REMEMBERED: u64 = 8;

pub struct Schedule {
    timing: Timing,
    lead: Lead,
    /// `None` if this station has a frequency to itself.
    turns: Option<Turns>,
    /// The first time at which another burst may begin, and the time by which all must have ended.
    pub free_from_sample: u64,
    pub end_sample: u64,
    /// The frames beyond the first by which feedback is held back on purpose.
    pub delay_frames: u64,
    last_start_sample: Option<u64>,
    /// The longest frame that either station has lately sent, and when.
    longest_frame_samples: u64,
    longest_frame_at_sample: u64,
}

impl Schedule {
    pub fn new(timing: Timing, role: Role, duplex: Duplex) -> Self {
        let turns = (role != Role::Loopback && duplex == Duplex::Tdd).then(|| Turns::new(&timing, role));
        Self {
            timing,
            lead: Lead::new(timing.lead),
            turns,
            free_from_sample: 0,
            end_sample: u64::MAX,
            delay_frames: 0,
            last_start_sample: None,
            longest_frame_samples: 0,
            longest_frame_at_sample: 0,
        }
    }

    /// Whether all that was sent has left the antenna.
    pub fn is_silent(&self, now_sample: u64) -> bool {
        now_sample >= self.free_from_sample
    }

    /// The longest that a frame usually waits for its report. At a low sample rate, frames take most of that.
    pub fn round_trip_samples(&self) -> u64 {
        let wait = match self.turns {
            Some(_) => turns::longest_cycle(&self.timing, self.longest_frame_samples),
            None => self.timing.keep_alive().max(self.longest_frame_samples),
        };
        2 * (self.timing.notice() + wait) + self.delay_frames * self.longest_frame_samples
    }

    /// Either station has sent a frame of this length.
    pub fn on_frame(&mut self, samples: u64, now_sample: u64) {
        let age_samples = now_sample.saturating_sub(self.longest_frame_at_sample);
        if samples >= self.longest_frame_samples || age_samples > FRAMES_REMEMBERED * self.longest_frame_samples {
            (self.longest_frame_samples, self.longest_frame_at_sample) = (samples, now_sample);
        }
    }

    /// The next chance for a frame, once it is time to make it.
    ///
    /// `frame_samples` runs from the length of an empty frame with one copy, to that with the copies that are wanted.
    pub fn opportunity(&mut self, now_sample: u64, frame_samples: RangeInclusive<usize>) -> Option<TxOpportunity> {
        let (least, wanted) = (*frame_samples.start() as u64, *frame_samples.end() as u64);
        let earliest = self.free_from_sample.max(now_sample + self.timing.lead);
        let (span, duty_since) = match &mut self.turns {
            Some(turns) => {
                turns.next(&self.timing, earliest, (least, wanted)).map(|turn| (turn.clone(), turn.start))?
            }
            None => (0..u64::MAX, earliest.saturating_sub(self.timing.keep_alive())),
        };
        let start_sample = earliest.max(span.start);
        let left = self.end_sample.saturating_sub(self.timing.echo).saturating_sub(start_sample);
        (start_sample <= now_sample + self.timing.horizon() && left >= wanted).then(|| TxOpportunity {
            start_sample,
            room_samples: usize::try_from(left.min(span.end - start_sample)).unwrap_or(usize::MAX),
            is_duty: self.last_start_sample.is_none_or(|last| last < duty_since),
        })
    }

    /// What the frame that takes `opportunity` says about turns.
    pub fn slots(&mut self, opportunity: TxOpportunity) -> Option<Slots> {
        self.turns.as_mut().map(|turns| turns.announce(&self.timing, opportunity.start_sample))
    }

    /// Follows what another station said in a frame that began at `start_sample`.
    pub fn on_slots(&mut self, slots: Slots, start_sample: u64, is_of_peer: bool) {
        if let Some(turns) = &mut self.turns {
            turns.on_slots(&self.timing, slots, start_sample, is_of_peer);
        }
    }

    /// Follows the radio's running count of late bursts.
    pub fn mind_lateness(&mut self, late_bursts: u64, now_sample: u64) {
        self.timing.lead = self.lead.adapt(&self.timing, late_bursts, now_sample);
    }

    /// The radio can begin no other burst before `sample`.
    pub fn wait_for_radio(&mut self, sample: u64) {
        self.free_from_sample = self.free_from_sample.max(sample + self.timing.echo);
    }

    pub fn record(&mut self, opportunity: TxOpportunity, sent: Sent) {
        let spacing = 2 * self.timing.notice() / MOST_FRAMES_IN_ROUND_TRIP;
        self.free_from_sample = opportunity.start_sample + (sent.samples as u64 + self.timing.echo).max(spacing);
        self.last_start_sample = Some(opportunity.start_sample);
        self.on_frame(sent.samples as u64, opportunity.start_sample);
        if let Some(turns) = &mut self.turns {
            turns.record(opportunity, sent);
        }
    }
}
