//! What margin buys: the share of packets lost, as a function of a frame's measured slack.
//!
//! The curve is taken to be a logistic waterfall over a floor that no margin lowers. In an empty band the waterfall is
//! steep and there is no floor. Bursts of interference raise the floor, and a hopper widens the waterfall. A Bayesian
//! filter weighs a grid of such curves, and allows that the band may change at any frame (a hidden Markov model).

/// Where half of the packets are lost, in dB of slack. The measured thresholds put that just under 0.
const MIDDLES_DB: [f32; 16] = [-2.0, -1.0, -0.4, 0.2, 1.0, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0];
/// The slack that changes the odds of a loss by a factor of e, and how likely each width is thought to be.
const WIDTHS_DB: [(f32, f32); 4] = [(0.15, 1.0), (0.5, 0.1), (1.2, 0.008), (2.5, 0.004)];
const FLOORS: [(f32, f32); 8] =
    [(0.002, 1.0), (0.03, 0.02), (0.09, 0.02), (0.16, 0.02), (0.24, 0.02), (0.33, 0.02), (0.45, 0.02), (0.6, 0.02)];
/// On a wider waterfall than this, meeting the error target would cost several dB more than the most goodput does.
const WIDEST_USUAL_DB: f32 = 1.0;
/// The chance at each frame that the band has changed.
const CHANGE: f32 = 0.003;
/// The packets of a frame fail together, so they count for no more than this many trials.
const MOST_TRIALS: f32 = 3.0;
/// The target is out of reach from when the usual curves have less belief than the first, until they have the second.
const BELIEF_TO_ENTER: f32 = 0.05;
const BELIEF_TO_LEAVE: f32 = 0.7;
const SLACK_STEP_DB: f32 = 0.25;
const SLACK_STEPS: usize = 100;

struct Curve {
    middle_db: f32,
    width_db: f32,
    floor: f32,
    /// Whether a little margin meets the error target on it.
    is_usual: bool,
    prior: f32,
    belief: f32,
}

fn waterfall(middle_db: f32, width_db: f32, slack_db: f32) -> f32 {
    (1.0 + ((middle_db - slack_db) / width_db).clamp(-20.0, 6.0).exp()).recip()
}

pub struct LossCurve {
    curves: Vec<Curve>,
    is_target_out_of_reach: bool,
}

impl LossCurve {
    pub fn new(target_per: f32) -> Self {
        let mut curves = Vec::new();
        for (middle_db, (width_db, of_width)) in MIDDLES_DB.into_iter().flat_map(|db| WIDTHS_DB.map(|it| (db, it))) {
            let of_middle = (1.0 + ((middle_db + 0.4) / (2.0 * width_db)).powi(2)).recip();
            curves.extend(FLOORS.map(|(floor, of_floor)| {
                let (is_usual, prior) =
                    (width_db < WIDEST_USUAL_DB && floor < target_per.max(0.01), of_middle * of_width * of_floor);
                Curve { middle_db, width_db, floor, is_usual, prior, belief: 0.0 }
            }));
        }
        let total: f32 = curves.iter().map(|curve| curve.prior).sum();
        curves.iter_mut().for_each(|curve| (curve.prior, curve.belief) = (curve.prior / total, curve.prior / total));
        Self { curves, is_target_out_of_reach: false }
    }

    pub fn forget(&mut self) {
        self.curves.iter_mut().for_each(|curve| curve.belief = curve.prior);
        self.is_target_out_of_reach = false;
    }

    /// Learns from a frame with `slack_db` that lost the share `lost` of its `packets`.
    pub fn learn(&mut self, slack_db: f32, lost: f32, packets: f32) {
        let (trials, mut total) = (packets.sqrt().min(MOST_TRIALS), 0.0);
        // Curves that differ only in their floor lie together, and the likelihood of what arrived is a product of the two.
        let arrived = trials * (1.0 - lost);
        let of_floors = FLOORS.map(|(floor, _)| (1.0 - floor).powf(arrived));
        for alike in self.curves.chunks_mut(FLOORS.len()) {
            let passed = waterfall(alike[0].middle_db, alike[0].width_db, slack_db);
            let of_waterfall = passed.powf(arrived);
            for (curve, of_floor) in alike.iter_mut().zip(of_floors) {
                let of_losses = if lost > 0.0 { (1.0 - (1.0 - curve.floor) * passed).powf(trials * lost) } else { 1.0 };
                curve.belief *= of_losses * of_waterfall * of_floor;
                total += curve.belief;
            }
        }
        let (mut usual, change) = (0.0, CHANGE);
        for curve in &mut self.curves {
            curve.belief = (1.0 - change) * curve.belief / total + change * curve.prior;
            usual += if curve.is_usual { curve.belief } else { 0.0 };
        }
        self.is_target_out_of_reach =
            usual < if self.is_target_out_of_reach { BELIEF_TO_LEAVE } else { BELIEF_TO_ENTER };
    }

    /// Whether packets are being lost to something that a little margin does not cure.
    pub fn is_target_out_of_reach(&self) -> bool {
        self.is_target_out_of_reach
    }

    /// The slack with the most expected goodput, where each dB of it costs the share `cost_per_db` of the rate.
    pub fn best_slack_db(&self, cost_per_db: f32) -> f32 {
        let mut delivered = [0.0; SLACK_STEPS];
        for alike in self.curves.chunks(FLOORS.len()) {
            let weight: f32 = alike.iter().map(|curve| curve.belief * (1.0 - curve.floor)).sum();
            for (step, sum) in delivered.iter_mut().enumerate().filter(|_| weight > 2e-3) {
                *sum += weight * waterfall(alike[0].middle_db, alike[0].width_db, SLACK_STEP_DB * step as f32);
            }
        }
        let goodput = |step: &usize| delivered[*step] * (-cost_per_db * SLACK_STEP_DB * *step as f32).exp();
        SLACK_STEP_DB * (0..SLACK_STEPS).max_by(|a, b| goodput(a).total_cmp(&goodput(b))).unwrap_or(0) as f32
    }
}
