//! The one objective: the goodput to expect of a loading, with what its failures cost counted.
//!
//! The slack that a loading turns out to have is taken to be Gaussian. A codeword with too little fails. ARQ then sends its packets
//! again, while HARQ sends only what it lacks, which makes it worth aiming at the mean channel and not at its worst fade.

use super::memory::RARE_DEVIATIONS;
use crate::link::harq::Mending;
use crate::loading::Loading;

/// What a failure costs HARQ besides the information that it lacks, as a share of the codeword: half a column of rounding,
/// the spare that is asked for, and its place in two control sections.
pub const COST_OF_A_ROUND: f32 = 0.06;
/// The air that a bit of information takes as redundancy, which is not shaped, over what it takes in a first try. Tuned on `field`.
const PRICE_OF_REDUNDANCY: f32 = 1.3;
/// A lone packet may have a codeword of one unit, whose waterfall lies about this much higher.
const SHORT_CODEWORD_DB: f32 = 1.0;

/// What a planned slack is up against.
#[derive(Clone, Copy, Debug)]
pub struct Risk {
    /// The planned slack at which half of the codewords fail, and the deviation of what each needs.
    pub middle_db: f32,
    pub deviation_db: f32,
    /// The share of its rate that the loading would give up for one more decibel.
    pub cost_per_db: f32,
    pub harq: Mending,
}

/// The upper tail of the standard normal distribution.
fn tail(deviations: f32) -> f32 {
    0.5 * libm::erfcf(deviations * std::f32::consts::FRAC_1_SQRT_2)
}

/// The inverse of [`tail`], by bisection.
pub fn deviations_for(share: f32) -> f32 {
    (0..16).fold((0.0, 4.0), |(at, step), _| (if tail(at) > share { at + step } else { at - step }, 0.5 * step)).0
}

/// By Shannon's formula, for a loading like `last`.
pub fn cost_per_db(last: &Loading) -> f32 {
    let cells = last.bits.iter().filter(|&&bits| bits > 0).count().max(1) as f32;
    let bits_per_cell = (last.payload_bits_per_symbol() as f32 / last.spatial.rate() / cells).max(0.1);
    0.1 * std::f32::consts::LOG2_10 * (1.0 - (-bits_per_cell).exp2()) / bits_per_cell
}

impl Risk {
    /// The share of first tries that fail with this planned slack.
    pub fn loss(self, slack_db: f32) -> f32 {
        tail((slack_db - self.middle_db) / self.deviation_db)
    }

    /// The share of its rate that a loading with this planned slack delivers.
    pub fn delivered(self, slack_db: f32) -> f32 {
        let (deviations, loss) = ((slack_db - self.middle_db) / self.deviation_db, self.loss(slack_db));
        // Redundancy fares as badly as the first try, so what is needed grows exponentially with the decibels that it lacks.
        let spread = self.cost_per_db * self.deviation_db;
        let lacking = (spread * (0.5 * spread - deviations)).exp() * tail(deviations - spread) - loss;
        let redundancy = (COST_OF_A_ROUND + self.harq.cost_of_waiting) * loss + PRICE_OF_REDUNDANCY * lacking;
        (1.0 - (1.0 - self.harq.share) * loss) / (1.0 + self.harq.share * redundancy)
    }

    /// The margin with the most goodput, from one deviation under the middle to four over it.
    pub fn best_margin_db(self) -> f32 {
        let margins = (-8..=32).map(|eighths| 0.125 * eighths as f32 * self.deviation_db);
        let goodputs = margins.map(|db| (db, (1.0 - self.cost_per_db * db) * self.delivered(self.middle_db + db)));
        self.middle_db + goodputs.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |(db, _)| db)
    }

    /// How far the slack may fall under the plan, in all but a few frames.
    pub fn fade_db(self) -> f32 {
        self.middle_db + RARE_DEVIATIONS * self.deviation_db
    }

    /// The redundancy that brings a lone codeword at its first try, as a share of its length.
    pub fn cover(self, slack_db: f32) -> f32 {
        let lacking_db = self.fade_db() + SHORT_CODEWORD_DB - slack_db;
        PRICE_OF_REDUNDANCY * (self.cost_per_db * lacking_db.max(0.0)).exp_m1()
    }
}
