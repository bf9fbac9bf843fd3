//! TDD: cycles of a turn for `a` and a turn for `b`, each as long as its station has lately needed.
//!
//! Every frame of `a` grants `b` its turn in the next cycle. `b` transmits only in a turn that it has
//! heard of, so a lost frame or a restart costs a turn and causes no lasting collision.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::timing::{Sent, Timing, TxOpportunity};
use crate::link::feedback::Slots;
use crate::link::settings::Role;
use crate::phy::Layout;

/// The most full frames in a busy station's turn.
const FRAMES_IN_TURN: u64 = 2;
/// What `b` is granted in the first cycles, before it has asked.
const FIRST_TURN_SYMBOLS: u64 = 24;
const FIRST_CYCLES: u32 = 3;
/// Room in an idle station's turn for a packet that has just come.
const SPARE_SYMBOLS: u64 = 2;
/// A turn that left data behind grows by this factor.
const GROWTH: u64 = 3;
/// After so many cycles with no word from `b`, it is given long turns and more notice, in case it needs them.
const SILENT_CYCLES: u32 = 8;
/// Limits on what `b` may ask for.
const LONGEST_TURN_SAMPLES: u64 = 2 * Layout::MAX_SAMPLES as u64;
const LONGEST_NOTICE_S: f64 = 4.0;
/// Whatever it is granted, `b` stops after this long or after the turn that it asked for.
const LONGEST_GRANT_S: f64 = 1.0;

pub struct Turns {
    demand: Demand,
    side: Side,
}

enum Side {
    Leader(Leader),
    Follower(Follower),
}

impl Turns {
    pub fn new(timing: &Timing, role: Role) -> Self {
        let leader = Leader {
            asked_turn: FIRST_TURN_SYMBOLS * timing.symbol,
            trusted_cycles: FIRST_CYCLES,
            ..Leader::default()
        };
        let side = if role == Role::A { Side::Leader(leader) } else { Side::Follower(Follower::default()) };
        Self { demand: Demand::default(), side }
    }

    /// This station's first turn that has the `wanted` samples left after `earliest`.
    ///
    /// `b` can ask for more only in a frame, so it also takes a whole turn that has the `least`.
    pub fn next(&mut self, timing: &Timing, earliest: u64, (least, wanted): (u64, u64)) -> Option<Range<u64>> {
        self.demand.report = self.demand.report.max(wanted);
        let fits = |turn: &Range<u64>| turn.start.max(earliest) + wanted <= turn.end;
        match &mut self.side {
            Side::Leader(leader) => {
                while !fits(&leader.current.own) {
                    let (start, request) = (leader.current.end.max(earliest), self.demand.request(timing));
                    leader.current = leader.announced.take().unwrap_or_else(|| leader.plan(timing, start, request));
                }
                Some(leader.current.own.clone())
            }
            Side::Follower(Follower { grants, .. }) => {
                grants.retain(|turn| fits(turn) || turn.start >= earliest && turn.start + least <= turn.end);
                grants.first().cloned()
            }
        }
    }

    pub fn announce(&mut self, timing: &Timing, frame_start: u64) -> Slots {
        let short = |samples: u64| u32::try_from(samples).unwrap_or(u32::MAX);
        let request = self.demand.request(timing);
        let Side::Leader(leader) = &mut self.side else {
            return Slots::Request { turn_samples: short(request), notice_samples: short(timing.notice()) };
        };
        let cycle = leader.announced.take().unwrap_or_else(|| leader.plan(timing, leader.current.end, request));
        let Range { start, end } = leader.announced.insert(cycle).granted;
        Slots::Grant { after_samples: short(start - frame_start), turn_samples: short(end - start) }
    }

    pub fn on_slots(&mut self, timing: &Timing, slots: Slots, frame_start: u64, is_of_peer: bool) {
        match (&mut self.side, slots) {
            (Side::Leader(leader), Slots::Request { turn_samples, notice_samples }) if is_of_peer => {
                leader.asked_turn = u64::from(turn_samples).min(LONGEST_TURN_SAMPLES);
                leader.asked_notice = u64::from(notice_samples).min(timing.samples_in(LONGEST_NOTICE_S));
                leader.trusted_cycles = SILENT_CYCLES;
            }
            (Side::Follower(follower), Slots::Grant { after_samples, turn_samples }) => {
                // Another station may be the peer after a restart, so it gets an answer, but no more.
                let longest = match is_of_peer {
                    true => self.demand.request(timing).max(timing.samples_in(LONGEST_GRANT_S)),
                    false => self.demand.report + FIRST_TURN_SYMBOLS * timing.symbol,
                };
                let start = frame_start + u64::from(after_samples);
                follower.accept(timing, start..start + longest.min(turn_samples.into()), frame_start, is_of_peer);
            }
            _ => {}
        }
    }

    pub fn record(&mut self, opportunity: TxOpportunity, sent: Sent) {
        self.demand.record(opportunity, sent);
    }
}

pub fn longest_cycle(timing: &Timing, longest_frame_samples: u64) -> u64 {
    timing.notice().max(2 * (timing.long_turn.max(longest_frame_samples) + timing.guard))
}

#[derive(Clone, Default)]
struct Cycle {
    own: Range<u64>,
    granted: Range<u64>,
    end: u64,
}

#[derive(Default)]
struct Leader {
    current: Cycle,
    announced: Option<Cycle>,
    /// What `b` last asked for, and for how many more cycles that holds.
    asked_turn: u64,
    asked_notice: u64,
    trusted_cycles: u32,
}

impl Leader {
    /// A cycle lasts at least the notice that `b` needs. Time that neither asked for is shared in proportion.
    fn plan(&mut self, timing: &Timing, start: u64, own_request: u64) -> Cycle {
        let notice = self.asked_notice.max(timing.notice());
        let (asked, notice) = match self.trusted_cycles {
            0 => (self.asked_turn.max(timing.long_turn).max(own_request), 2 * notice),
            _ => (self.asked_turn, notice),
        };
        self.trusted_cycles = self.trusted_cycles.saturating_sub(1);
        let (requested, guard) = (own_request + asked, timing.guard);
        let both = requested.max(notice.saturating_sub(2 * guard));
        let own_end = start + own_request * both / requested;
        Cycle { own: start..own_end, granted: own_end + guard..start + guard + both, end: start + both + 2 * guard }
    }
}

#[derive(Default)]
struct Follower {
    /// The turns that have been granted, in order.
    grants: ArrayVec<Range<u64>, 4>,
    /// Until then the peer counts as alive, and nobody else's grant is followed.
    led_until_sample: u64,
}

impl Follower {
    fn accept(&mut self, timing: &Timing, turn: Range<u64>, frame_start: u64, is_of_peer: bool) {
        // A grant lies in the next cycle, and a cycle is at most twice the longest notice or two turns.
        let longest_cycle = 2 * timing.samples_in(LONGEST_NOTICE_S).max(LONGEST_TURN_SAMPLES);
        if turn.start - frame_start > 2 * longest_cycle || !is_of_peer && frame_start < self.led_until_sample {
            return;
        }
        if is_of_peer {
            self.led_until_sample = turn.end + (turn.end - frame_start);
        }
        // The newest word stands: it repeats an earlier one, or `a` has restarted.
        self.grants.retain(|earlier| earlier.end <= turn.start);
        self.grants.try_push(turn).ok();
    }
}

/// How long a turn this station could use.
#[derive(Default)]
struct Demand {
    /// The longest frame that a report has lately needed.
    report: u64,
    full_payload: u64,
    used: u64,
    this_turn: u64,
    last_turn: u64,
}

impl Demand {
    fn record(&mut self, opportunity: TxOpportunity, sent: Sent) {
        if opportunity.is_duty {
            (self.used, self.last_turn) = (0, self.this_turn);
            // Reports vary, so the longest is remembered, but not one that had many more copies.
            self.report = (self.report - self.report / 16).min(2 * sent.report_samples as u64);
        }
        // A report that outgrows a whole turn is not heard, so the requests in the next are longer still. The turn must get ahead of them.
        let has_outgrown = opportunity.is_duty && sent.report_samples > opportunity.room_samples;
        self.report = self.report.max(sent.report_samples as u64 * (1 + u64::from(has_outgrown)));
        (self.used, self.full_payload) = (self.used + sent.samples as u64, sent.full_payload_samples as u64);
        // A turn that was too short for any packet has been used only for a report.
        let grown = (GROWTH * self.used).max(self.report + sent.least_payload_samples as u64);
        self.this_turn = if sent.has_more_data { grown } else { self.used + self.used / 4 };
    }

    fn request(&self, timing: &Timing) -> u64 {
        let least = self.report + SPARE_SYMBOLS * timing.symbol;
        // Link adaptation shortens frames when the channel moves fast, and feedback must then come round as fast.
        let frame = self.report + self.full_payload + timing.echo;
        let most = (FRAMES_IN_TURN * frame).min(timing.long_turn).max(frame).max(2 * least);
        self.this_turn.max(self.last_turn).clamp(least, most)
    }
}
