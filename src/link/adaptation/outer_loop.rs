//! The one outer loop, which corrects the fading model's bias and so sets the margin.
//!
//! Every frame shows how far its slack fell short of the plan, whether or not it loses a packet. That error is learnt in units of the
//! spread that the model foresaw, so a change of Doppler takes effect at once. An integrator (OLLA) then covers all that the estimate cannot
//! show, by moving the margin until as many first tries fail as were planned to.

use super::memory::{LONG_FRAMES, RARE_DEVIATIONS, SHORT_FRAMES, follow};
use super::objective::{self, COST_OF_A_ROUND, Risk};
use crate::coding::{Code, CodeRate, Coding};
use crate::link::harq::Mending;
use crate::link::settings::Design;
use crate::loading::{Loading, Threshold};
use crate::phy::Estimator;

/// A codeword averages over tones and layers, and its deviation measures a quarter of a cell's in the indoor channel.
const FIRST_DEVIATION: f32 = 0.25;
/// The measured slack of a frame itself scatters by this much, which widens the steepest waterfall.
const LEAST_WATERFALL_DB: f32 = 0.15;
/// The integrator's step, in units, for a frame that was lost against all odds. Tuned in `loopback`.
const STEP: f32 = 0.6;
/// While recent frames lose twice what a target plans for, it rises this much faster, up to a step of so many decibels. Tuned on clipping radios.
const HASTE: (f32, f32) = (5.0, 1.5);
/// Stale feedback costs about so many decibels of beams and loading, and each deviation of margin then so many more. Measured on `field`.
const STALE_DB: (f32, f32) = (4.0, 3.0);
/// A target that this much more margin does not meet is out of reach, since the thresholds are never that wrong.
const MOST_OFFSET_DB: f32 = 12.0;
/// What a loading was measured to lose by fitting the noise of plain LS.
const LS_OFFSET_DB: f32 = 1.5;
/// At its very threshold LDPC takes half as long again to decode, for half a percent more goodput. So where that time may limit the
/// link, each payload bit on a tone beyond the first figure is given the second as margin, up to the third.
const DECODING_MARGIN: (f32, f32, f32) = (6.5, 0.05, 0.25);

/// What was expected of a loading.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub slack_db: f32,
    /// The deviation of each cell's SINR that the model foresaw.
    pub spread_db: f32,
    pub risk: Risk,
}

pub struct OuterLoop {
    /// The deviations of margin that the error target needs, if there is one.
    target_deviations: Option<f32>,
    /// The width of the code's waterfall, and how far under the thresholds its middle lies.
    waterfall_db: f32,
    threshold_db: f32,
    first_offset_db: f32,
    pub harq: Mending,
    learnt: Learnt,
}

#[derive(Clone, Copy)]
struct Learnt {
    frames: f32,
    mean: f32,
    variance: f32,
    offset_db: f32,
    recent_excess: f32,
    frames_until_retry: u32,
}

const UNLEARNT: Learnt = Learnt {
    frames: 0.1 * LONG_FRAMES,
    mean: 0.0,
    variance: FIRST_DEVIATION * FIRST_DEVIATION,
    offset_db: 0.0,
    recent_excess: 0.0,
    frames_until_retry: 0,
};

/// With no fading at all, errors are counted in decibels.
fn unit_db(spread_db: f32) -> f32 {
    spread_db.hypot(1.0)
}

impl OuterLoop {
    /// For thresholds at which a share `per` of packets is lost. If that `is_target`, the link holds it.
    pub fn new(design: Design, per: f32, is_target: bool) -> Self {
        let joint = design.mimo.scheme.and_then(|scheme| scheme.rules().joint.as_ref());
        let typical = Threshold::of(Coding { code: design.link.code, rate: CodeRate::ThreeQuarters }.into(), 6);
        // Near a loss of 1%, a decade is one deviation.
        let (waterfall_db, deviations) =
            (LEAST_WATERFALL_DB.max(typical.db_per_decade as f32), objective::deviations_for(per));
        Self {
            target_deviations: is_target.then_some(deviations),
            waterfall_db,
            threshold_db: deviations * waterfall_db,
            first_offset_db: joint.map_or(0.0, |joint| joint.first_margin_db)
                + f32::from(design.phy.estimator == Estimator::Ls) * LS_OFFSET_DB,
            harq: Mending::default(),
            learnt: UNLEARNT,
        }
    }

    pub fn forget(&mut self) {
        self.learnt = UNLEARNT;
    }

    /// For a loading like `last`, whose cells the model foresees to within `spread_db`.
    pub fn risk(&self, spread_db: f32, last: &Loading) -> Risk {
        let Learnt { frames, mean, variance, offset_db, .. } = self.learnt;
        // Few frames may have missed the worst, as Student's t allows for. Only a target minds that.
        let doubt = 1.0 + f32::from(self.target_deviations.is_some()) * 0.5 / (1.0 + (frames / LONG_FRAMES).powi(2));
        // Fading makes a codeword stray no more than a cell. Any more has another cause, which does not grow with the spread.
        let in_db = |units: f32| units.hypot(units.abs().min(1.0) * spread_db).copysign(units);
        Risk {
            middle_db: in_db(mean) + self.first_offset_db + offset_db - self.threshold_db,
            deviation_db: (doubt * in_db(variance.sqrt())).hypot(self.waterfall_db),
            cost_per_db: objective::cost_per_db(last),
            // One who gives a target minds a failure even if it is mended.
            harq: if self.target_deviations.is_some() { Mending::default() } else { self.harq },
        }
    }

    /// The margin for a loading like `last`, and whether it gives up a target that needs more than `most_db`.
    pub fn margin_db(&self, risk: Risk, last: &Loading, most_db: f32) -> (f32, bool) {
        let for_target = self.target_deviations.map(|deviations| risk.middle_db + deviations * risk.deviation_db);
        let (margin_db, is_given_up) = match for_target {
            Some(db) if db <= most_db && self.learnt.frames_until_retry == 0 => (db, false),
            Some(_) if self.learnt.frames_until_retry == 0 => (most_db.max(risk.best_margin_db()), true),
            _ => (risk.best_margin_db(), for_target.is_some()),
        };
        // A link that is asked to lose many packets could not with this margin, and one whose slack is unsure gains no time by it.
        if last.coding.code != Code::Ldpc
            || self.target_deviations.is_some_and(|deviations| deviations < objective::deviations_for(0.01))
        {
            return (margin_db, is_given_up);
        }
        let (easy_bits, db_per_bit, most_db) = DECODING_MARGIN;
        let bits_per_tone = last.payload_bits_per_symbol() as f32 / (last.bits.len() / last.spatial.layers) as f32;
        let unsure_db = RARE_DEVIATIONS * (risk.deviation_db - 2.0 * self.waterfall_db).max(0.0);
        (margin_db.max((db_per_bit * (bits_per_tone - easy_bits)).clamp(0.0, most_db) - unsure_db), is_given_up)
    }

    /// The shares of its rate that a loading with this `risk` would give up for stale feedback: to its beams and bits, and to its margin.
    pub fn staleness(&self, risk: Risk) -> (f32, f32) {
        let deviations = self.target_deviations.unwrap_or(1.0 - self.harq.share);
        (risk.cost_per_db * STALE_DB.0, risk.cost_per_db * STALE_DB.1 * deviations)
    }

    /// Learns from a loading that turned out to have `slack_db`. Says whether that was within reason.
    pub fn learn_slack(&mut self, plan: Plan, slack_db: f32) -> bool {
        let Learnt { frames, mean, variance, .. } = &mut self.learnt;
        let surprise = (plan.slack_db - slack_db) / unit_db(plan.spread_db) - *mean;
        // A surprise is bounded, so that one step of the channel is soon forgotten.
        let limit = (RARE_DEVIATIONS + 1.0) * variance.sqrt().max(FIRST_DEVIATION);
        let (bounded, weight) = (surprise.clamp(-limit, limit), frames.min(LONG_FRAMES).recip());
        (*mean, *variance, *frames) =
            (*mean + weight * bounded, *variance + weight * (bounded * bounded - *variance), *frames + 1.0);
        surprise < 2.0 * limit
    }

    /// Learns from a frame that lost the share `lost` of its packets.
    pub fn learn_losses(&mut self, Plan { slack_db, spread_db, risk }: Plan, lost: f32) {
        let Learnt { offset_db, recent_excess, frames_until_retry, .. } = &mut self.learnt;
        let holds_target = self.target_deviations.is_some() && *frames_until_retry == 0;
        // Some losses are not cured by margin. So with no target, margin leaks away until it costs about what the excess losses do.
        let cost_of_loss = 1.0 - risk.harq.share * (1.0 - 2.0 * COST_OF_A_ROUND);
        // With one, the aim moves to the target itself as the margin nears its limit, so that a target which is met is not given up.
        let (planned, (haste, most_step_db), most_db) =
            (risk.loss(slack_db), HASTE, MOST_OFFSET_DB * unit_db(spread_db).sqrt());
        let leak = *offset_db * if holds_target { planned / most_db } else { 0.5 * risk.cost_per_db / cost_of_loss };
        let haste = if holds_target && lost > planned && *recent_excess > planned { haste } else { 1.0 };
        *offset_db += (haste * STEP * unit_db(spread_db) * (lost - planned - leak)).clamp(-most_step_db, most_step_db);
        follow(recent_excess, lost - planned, 2.0 * SHORT_FRAMES);
        *frames_until_retry = frames_until_retry.saturating_sub(1);
        if holds_target && *offset_db > most_db {
            *frames_until_retry = 4 * LONG_FRAMES as u32;
        }
    }

    /// With no loading to learn from, a margin that leaves room for none must not last.
    pub fn relax(&mut self) {
        let Learnt { mean, variance, offset_db, .. } = &mut self.learnt;
        for (value, first) in [(mean, 0.0), (variance, UNLEARNT.variance), (offset_db, 0.0)] {
            follow(value, first, LONG_FRAMES);
        }
    }
}
