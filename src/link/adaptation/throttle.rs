//! The margin that lets a slow host keep up with its radio.
//!
//! The first decibel saves most of LDPC's iterations, and each further one saves a few bits in every stage. So the
//! margin is the square of a level, which an integrator moves until the receiver is busy for its aim of the time.
//! The constants were tuned with `scripts/overload`.

use super::frame_plan::LONGEST_FRAME_S;

/// The share of the time for which the receiver may be busy, and how much less it is asked for with a full backlog.
const AIM: f32 = 0.85;
const AIM_PER_BACKLOG: f32 = 0.6;
/// One stall of the host counts for no more than this share.
const MOST_BUSY: f32 = 1.5;
/// The level's step for each unit of excess load, and the most that it falls in a second.
const GAIN: f32 = 2.0;
const FALL_PER_S: f32 = 1.0;
/// The margin takes at most this share of the decibels that the link has to spare, or else the first. More would give up
/// most of the bits that are left for little time.
const MOST_SHARE: f32 = 0.6;
/// A further layer costs a slow host nearly as much whatever its bits, so it counts for this much less with each decibel.
const COST_PER_LAYER_AND_DB: f32 = 0.03;

/// What a block of samples cost the host.
#[derive(Clone, Copy, Debug, Default)]
pub struct HostLoad {
    /// How long the block lasted on the air, and how long the receiver took over it.
    pub air_s: f32,
    pub busy_s: f32,
    /// How full the queue of blocks was then, from 0 to 1.
    pub backlog: f32,
}

#[derive(Default)]
pub struct Throttle {
    /// Since the last step.
    load: HostLoad,
    level: f32,
    /// Whether the margin could still grow.
    pub has_room: bool,
}

impl Throttle {
    pub fn add(&mut self, load: HostLoad) {
        self.load = HostLoad { air_s: self.load.air_s + load.air_s, busy_s: self.load.busy_s + load.busy_s, ..load };
    }

    pub fn margin_db(&self) -> f32 {
        self.level * self.level
    }

    /// What the goodput of so many `layers` counts for.
    pub fn favour(&self, layers: usize) -> f32 {
        (-COST_PER_LAYER_AND_DB * self.margin_db() * (layers - 1) as f32).exp()
    }

    /// Takes a step if one is due. Called once a frame, so that a period holds whole frames. With no `spare_db` the margin is not free.
    pub fn follow(&mut self, feedback_age_s: f32, spare_db: Option<f32>) {
        let most_db = spare_db.map_or(0.0, |db| (MOST_SHARE * db).max(1.0));
        // Each step waits until the one before has been heard.
        if self.load.air_s >= feedback_age_s.max(LONGEST_FRAME_S as f32) {
            let HostLoad { air_s, busy_s, backlog } = std::mem::take(&mut self.load);
            let excess = (busy_s / air_s).min(MOST_BUSY) + AIM_PER_BACKLOG * backlog - AIM;
            self.level += (GAIN * excess).max(-FALL_PER_S * air_s);
        }
        self.has_room = self.level < most_db.sqrt();
        self.level = self.level.clamp(0.0, most_db.sqrt());
    }
}
