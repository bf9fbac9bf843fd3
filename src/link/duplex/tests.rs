use std::collections::VecDeque;
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::link::feedback::Slots;
use crate::link::{Duplex, Role};

const TIMING: Timing = Timing {
    sample_rate_hz: 2e6,
    lead: 4000,
    step: 1000,
    decoding: 8000,
    echo: 32,
    guard: 540,
    symbol: 272,
    long_turn: 48_000,
};
const PADDING_SAMPLES: u64 = 120;
const REPORT_SAMPLES: usize = 3000;
const FULL_FRAME_SAMPLES: usize = 20_000;
const PATH_SAMPLES: u64 = 80;
const RUN_SAMPLES: u64 = 8_000_000;

/// A station that always has data, or never. Its clock reads `origin` when the run begins.
struct End {
    schedule: Schedule,
    origin: u64,
    is_busy: bool,
    /// That of its next report.
    report_samples: usize,
    frames: Vec<Range<u64>>,
    on_their_way: VecDeque<(Range<u64>, Slots)>,
}

impl End {
    fn new(role: Role, timing: Timing, is_busy: bool) -> Self {
        let (schedule, origin) = (Schedule::new(timing, role, Duplex::Tdd), 1_000_003 * (role as u64));
        Self {
            schedule,
            origin,
            is_busy,
            report_samples: REPORT_SAMPLES,
            frames: Vec::new(),
            on_their_way: VecDeque::new(),
        }
    }

    fn talk(&mut self, now: u64) {
        while let Some(opportunity) =
            self.schedule.opportunity(self.origin + now, 2000..=2000).filter(|it| it.is_duty || self.is_busy)
        {
            let length = opportunity.room_samples.min(if self.is_busy { FULL_FRAME_SAMPLES } else { REPORT_SAMPLES });
            let free_from_sample = opportunity.start_sample + length as u64;
            let span = opportunity.start_sample - self.origin..free_from_sample - self.origin;
            assert!(span.start >= now + TIMING.lead);
            self.on_their_way.push_back((span.clone(), self.schedule.slots(opportunity).unwrap()));
            self.frames.push(span);
            let sent = Sent {
                samples: length,
                full_payload_samples: FULL_FRAME_SAMPLES,
                least_payload_samples: 1000,
                report_samples: std::mem::replace(&mut self.report_samples, REPORT_SAMPLES),
                has_more_data: self.is_busy,
            };
            self.schedule.record(opportunity, sent);
        }
    }

    fn listen(&mut self, other: &mut Self, now: u64, mut is_lost: impl FnMut() -> bool) {
        while other.on_their_way.front().is_some_and(|(span, _)| span.end + TIMING.decoding <= now) {
            if let Some((span, slots)) = other.on_their_way.pop_front().filter(|_| !is_lost()) {
                self.schedule.on_slots(slots, self.origin + span.start + PATH_SAMPLES, true);
            }
        }
    }

    fn share(&self) -> f64 {
        self.frames.iter().map(|span| span.end - span.start).sum::<u64>() as f64 / RUN_SAMPLES as f64
    }
}

/// Runs two ends, and checks that no frame meets another at either.
fn run(mut a: End, mut b: End, loss: f64) -> (End, End) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for now in (0..RUN_SAMPLES).step_by(TIMING.step as usize) {
        a.listen(&mut b, now, || random.random_bool(loss));
        b.listen(&mut a, now, || random.random_bool(loss));
        a.talk(now);
        b.talk(now);
    }
    let apart = |first: &Range<u64>, second: &Range<u64>| first.end + PATH_SAMPLES + PADDING_SAMPLES <= second.start;
    for ours in &a.frames {
        assert!(b.frames.iter().all(|theirs| apart(ours, theirs) || apart(theirs, ours)), "{ours:?}");
    }
    (a, b)
}

#[test]
fn the_air_goes_to_whoever_has_data() {
    for (busy, least) in [([true, false], [0.85, 0.03]), ([false, true], [0.03, 0.85]), ([true, true], [0.45, 0.45])] {
        let (a, b) = run(End::new(Role::A, TIMING, busy[0]), End::new(Role::B, TIMING, busy[1]), 0.0);
        assert!(a.share() > least[0] && b.share() > least[1], "{busy:?}: {} and {}", a.share(), b.share());
    }
}

#[test]
fn one_report_with_many_copies_does_not_keep_the_air_from_the_other_station() {
    let stepped_down = End { report_samples: 150_000, ..End::new(Role::B, TIMING, false) };
    let (a, _) = run(End::new(Role::A, TIMING, true), stepped_down, 0.0);
    assert!(a.share() > 0.8, "{}", a.share());
}

#[test]
fn an_idle_link_has_a_frame_each_way_in_each_notice() {
    let (a, b) = run(End::new(Role::A, TIMING, false), End::new(Role::B, TIMING, false), 0.0);
    let cycles = (RUN_SAMPLES / TIMING.notice()) as usize;
    for frames in [a.frames.len(), b.frames.len()] {
        assert!((cycles * 9 / 10..=cycles + 1).contains(&frames), "{frames} in {cycles}");
    }
}

#[test]
fn lost_frames_cost_turns_but_cause_no_collision() {
    let (a, b) = run(End::new(Role::A, TIMING, true), End::new(Role::B, TIMING, true), 0.6);
    assert!(a.share() > 0.3 && b.share() > 0.2, "{} and {}", a.share(), b.share());
    assert!(run(End::new(Role::A, TIMING, true), End::new(Role::B, TIMING, true), 1.0).1.frames.is_empty());
}

#[test]
fn a_station_with_a_longer_lead_is_given_more_notice() {
    let slow = Timing { lead: 30_000, ..TIMING };
    let (a, b) = run(End::new(Role::A, TIMING, false), End::new(Role::B, slow, false), 0.0);
    assert!(10 * b.frames.len() > 9 * a.frames.len(), "{} against {}", b.frames.len(), a.frames.len());
}

#[test]
fn absurd_slots_from_the_air_are_survived() {
    for role in [Role::A, Role::B] {
        for count in [0, u32::MAX] {
            let mut end = End::new(role, TIMING, true);
            end.schedule.on_slots(Slots::Request { turn_samples: count, notice_samples: count }, end.origin, true);
            end.schedule.on_slots(Slots::Grant { after_samples: count, turn_samples: count }, end.origin, true);
            end.talk(0);
            assert_eq!(end.frames.is_empty(), role == Role::B);
        }
    }
}

/// When a busy `b` transmits, given these grants: the time of each, its delay and length, and whether the peer gave it.
fn time_on_air(grants: &[(u64, u32, u32, bool)]) -> Vec<Range<u64>> {
    let mut b = End::new(Role::B, TIMING, true);
    for now in (0..RUN_SAMPLES).step_by(TIMING.step as usize) {
        for &(_, after_samples, turn_samples, is_of_peer) in grants.iter().filter(|grant| grant.0 == now) {
            b.schedule.on_slots(Slots::Grant { after_samples, turn_samples }, b.origin + now, is_of_peer);
        }
        b.talk(now);
    }
    b.frames
}

#[test]
fn no_grant_keeps_a_station_on_the_air_for_more_than_a_second() {
    let frames = time_on_air(&[(0, 20_000, u32::MAX, true)]);
    assert!((2_000_000..=2_020_000).contains(&frames.last().unwrap().end), "{:?}", frames.last());
}

#[test]
fn a_stranger_is_answered_only_briefly_and_once_the_peer_is_silent() {
    let peers = (0, 50_000, 30_000, true);
    assert_eq!(time_on_air(&[peers, (1000, 20_000, 1_000_000, false)]), time_on_air(&[peers]));
    let frames = time_on_air(&[peers, (500_000, 20_000, 1_000_000, false)]);
    assert!((520_001..535_000).contains(&frames.last().unwrap().end), "{:?}", frames.last());
}

#[test]
fn a_strangers_request_does_not_move_the_turns() {
    let frames = |is_asked: bool| {
        let mut a = End::new(Role::A, TIMING, true);
        if is_asked {
            a.schedule.on_slots(Slots::Request { turn_samples: 500_000, notice_samples: 500_000 }, a.origin, false);
        }
        (0..1_000_000).step_by(1000).for_each(|now| a.talk(now));
        a.frames
    };
    assert_eq!(frames(true), frames(false));
}

#[test]
fn the_lead_grows_while_bursts_are_late_and_then_returns() {
    let mut schedule = Schedule::new(TIMING, Role::A, Duplex::Fdd);
    let mut lead_after = |span: Range<u64>, late_bursts: fn(u64) -> u64| {
        span.clone().step_by(1000).for_each(|now| schedule.mind_lateness(late_bursts(now), now));
        schedule.opportunity(span.end, 2000..=2000).unwrap().start_sample - span.end
    };
    assert_eq!(lead_after(0..100_000, |now| u64::from(now > 50_000)), 2 * TIMING.lead);
    assert_eq!(lead_after(100_000..4_000_000, |now| now), 1_000_000);
    assert_eq!(lead_after(4_000_000..50_000_000, |_| 4_000_000 - 1000), TIMING.lead);
}

#[test]
fn a_turn_that_is_too_short_for_a_call_is_used_to_ask_for_a_longer_one() {
    let mut b = Schedule::new(TIMING, Role::B, Duplex::Tdd);
    b.on_slots(Slots::Grant { after_samples: 5000, turn_samples: 3000 }, 0, true);
    let opportunity = b.opportunity(0, 2000..=18_000).unwrap();
    assert_eq!(opportunity.room_samples, 3000);
    assert!(matches!(b.slots(opportunity), Some(Slots::Request { turn_samples: 18_000.., .. })));
}
