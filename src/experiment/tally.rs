//! Sums over trials, and the estimate with its confidence interval that they give.

use super::model::Ratio;

/// The sums that a ratio of two totals, and its variance, are found from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally(pub [f64; Tally::SUMS]);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    /// The 95% confidence interval. One trial gives none, nor do trials in which nothing was counted.
    pub interval: Option<(f64, f64)>,
}

impl Tally {
    pub const SUMS: usize = 6;

    pub fn of_trial(Ratio { amount, out_of }: Ratio) -> Self {
        Self([1.0, amount, out_of, amount * amount, amount * out_of, out_of * out_of])
    }

    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, more)| *sum += more);
    }

    /// Trials are independent but the bits within one are not, so the spread is taken between trials.
    pub fn estimate(&self) -> Option<Estimate> {
        let [trials, amount, out_of, amount_squares, products, out_of_squares] = self.0;
        let value = Some(amount / out_of).filter(|value| value.is_finite())?;
        let residual_squares = amount_squares - 2.0 * value * products + value * value * out_of_squares;
        let interval = (trials > 1.0 && amount > 0.0).then(|| {
            let standard_error = (residual_squares.max(0.0) * trials / (trials - 1.0)).sqrt() / out_of;
            let half_width = student_t(trials - 1.0) * standard_error;
            ((value - half_width).max(0.0), value + half_width)
        });
        Some(Estimate { value, interval })
    }
}

/// The 97.5% point of Student's distribution, to 0.2%.
fn student_t(degrees: f64) -> f64 {
    let few = [12.706, 4.303, 3.182, 2.776, 2.571];
    few.get(degrees as usize - 1).copied().unwrap_or(1.96 + 2.38 / degrees + 3.2 / (degrees * degrees))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn nineteen_intervals_in_twenty_hold_the_truth() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for trials in [3, 8, 50] {
            let holds_truth = |_: &usize| {
                let mut tally = Tally::default();
                for _ in 0..trials {
                    let out_of = random.random_range(80.0..120.0);
                    let noise: f64 = random.sample(rand_distr::StandardNormal);
                    tally.add(&Tally::of_trial(Ratio::new(0.3 * out_of + noise, out_of)));
                }
                let (low, high) = tally.estimate().unwrap().interval.unwrap();
                (low..high).contains(&0.3)
            };
            let held = (0..4000).filter(holds_truth).count();
            assert!((3750..3850).contains(&held), "{held} with {trials} trials");
        }
    }
}
