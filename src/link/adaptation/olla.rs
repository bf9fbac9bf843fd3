//! Outer-loop link adaptation (OLLA): the part of the margin that is learnt from real packet errors.
//!
//! It covers all that the receiver cannot see in its estimate. An integrator settles where losses meet their aim. Where
//! the [`LossCurve`] shows that it never would, the margin is instead the one with the most goodput. That is believed at
//! once where bursts of interference are seen, and otherwise only after more margin has been tried.

use super::loss_curve::LossCurve;
use crate::coding::Code;
use crate::link::settings::Design;
use crate::loading::Loading;
use crate::phy::Estimator;

const RANGE_DB: (f32, f32) = (-3.0, 25.0);
/// About what a loading loses by fitting the noise of plain LS.
const LS_START_DB: f32 = 1.5;
/// An offset that has lost nothing for this many frames is one to come back to.
const PROVEN_FRAMES: u32 = 24;
/// With no interferer in sight, this much is tried before the target is given up, and not again for so many frames.
const TRIED_DB: f32 = 8.0;
const RETRY_FRAMES: u32 = 256;
/// While the losses of about so many frames are over twice the aim, the integrator rises this much faster.
const RECENT_FRAMES: f32 = 16.0;
const HASTE: f32 = 5.0;
const MOST_STEP_DB: f32 = 1.5;

/// What became of a frame's payload.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub is_loading_known: bool,
    pub intact: u32,
    pub damaged: u32,
}

pub struct Olla {
    /// The share of packets that it aims to lose.
    aim: f32,
    start_db: f32,
    offset_db: f32,
    proven_offset_db: f32,
    clean_frames: u32,
    recent_excess: f32,
    frames_until_retry: u32,
    curve: LossCurve,
    /// While the error target is out of reach, the slack with the most goodput.
    best_slack_db: Option<f32>,
}

impl Olla {
    pub fn new(design: Design, aim: f32) -> Self {
        let joint = design.mimo.scheme.and_then(|scheme| scheme.rules().joint.as_ref());
        let offset_db = joint.map_or(0.0, |joint| joint.first_margin_db)
            + f32::from(design.phy.estimator == Estimator::Ls) * LS_START_DB;
        let curve = LossCurve::new(design.link.target_per as f32);
        Self {
            aim,
            start_db: offset_db,
            offset_db,
            proven_offset_db: offset_db,
            clean_frames: 0,
            recent_excess: 0.0,
            frames_until_retry: 0,
            curve,
            best_slack_db: None,
        }
    }

    pub fn forget(&mut self) {
        (self.offset_db, self.proven_offset_db) = (self.start_db, self.start_db);
        (self.clean_frames, self.recent_excess, self.frames_until_retry, self.best_slack_db) = Default::default();
        self.curve.forget();
    }

    pub fn offset_db(&self) -> f32 {
        self.best_slack_db.unwrap_or(self.offset_db)
    }

    pub fn is_target_out_of_reach(&self) -> bool {
        self.best_slack_db.is_some()
    }

    /// Learns what margin buys, from any frame whose `loading` turned out to have `slack_db`.
    pub fn observe(&mut self, outcome: Outcome, loading: &Loading, slack_db: f32, is_band_shared: bool) {
        let packets = (outcome.intact + outcome.damaged) as f32;
        if packets == 0.0 {
            return;
        }
        self.curve.learn(slack_db, outcome.damaged as f32 / packets, packets);
        let is_tried = self.frames_until_retry > 0 || self.offset_db > self.start_db + TRIED_DB;
        self.frames_until_retry = self.frames_until_retry.saturating_sub(1);
        self.best_slack_db = (self.curve.is_target_out_of_reach() && (is_band_shared || is_tried)).then(|| {
            self.frames_until_retry = RETRY_FRAMES;
            // What the integrator added on the way here bought nothing.
            self.offset_db = self.offset_db.min(self.proven_offset_db);
            self.curve.best_slack_db(cost_per_db(loading))
        });
    }

    /// Moves the integrator. `is_tight` says whether a smaller margin would have loaded more: if not, it is not lowered.
    pub fn learn(&mut self, outcome: Outcome, is_tight: bool) {
        let packets = (outcome.intact + outcome.damaged) as f32;
        if packets == 0.0 || self.is_target_out_of_reach() {
            return;
        }
        let excess = outcome.damaged as f32 / packets - self.aim;
        if excess > 0.0 || is_tight || self.offset_db > 0.0 {
            // More packets are better evidence, but those of one frame tend to fail together.
            let gain_db = (0.15 * packets.sqrt()).clamp(0.2, 0.8);
            // Among few packets, a single loss already looks like far too many.
            let is_over_target = self.recent_excess > self.aim && RECENT_FRAMES * packets * self.aim >= 1.0;
            let haste = if excess > 0.0 && is_over_target { HASTE } else { 1.0 };
            self.offset_db =
                (self.offset_db + (haste * gain_db * excess).min(MOST_STEP_DB)).clamp(RANGE_DB.0, RANGE_DB.1);
        }
        self.recent_excess += (excess - self.recent_excess) / RECENT_FRAMES;
        self.clean_frames = if outcome.damaged == 0 { self.clean_frames.saturating_add(1) } else { 0 };
        if self.clean_frames >= PROVEN_FRAMES {
            self.proven_offset_db = self.offset_db;
        }
    }
}

/// The share of its rate that a loading would give up for 1 dB more margin, by Shannon's formula.
fn cost_per_db(loading: &Loading) -> f32 {
    let cells = loading.bits.iter().filter(|&&bits| bits > 0).count() as f32;
    let bits_per_cell = loading.payload_bits_per_symbol() as f32 / loading.spatial.rate() / cells;
    0.332 * (1.0 - (-bits_per_cell).exp2()) / bits_per_cell
}

/// The least margin for a loading like `last`, in a link that aims to lose the share `aim` of its packets.
///
/// At its very threshold an LDPC decoder takes half as long again, for half a percent more goodput. The more bits
/// there are in a sample, the likelier it is that this time limits the link. Hardly any packet is lost with this
/// margin, so a link that is asked to lose many goes without.
pub fn least_db(last: &Loading, aim: f32) -> f32 {
    const LOOSE_AIM: f32 = 0.01;
    const EASY_BITS: f32 = 6.5;
    const DB_PER_BIT: f32 = 0.05;
    const MOST_DB: f32 = 0.25;
    let bits_per_tone = last.payload_bits_per_symbol() as f32 / (last.bits.len() / last.spatial.layers) as f32;
    if last.coding.code == Code::Ldpc && aim < LOOSE_AIM {
        (DB_PER_BIT * (bits_per_tone - EASY_BITS)).clamp(0.0, MOST_DB)
    } else {
        f32::MIN
    }
}
