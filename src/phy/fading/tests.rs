//! The model against a sum of rays from every direction, which shares no code with it.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::model::Fading;

/// The mean square error of the filter over sightings at these `times`, for the channel `at` another, and what it expects of itself.
fn errors(fading: Fading, times: &[f64], at: f64) -> (f32, f32) {
    const ROOMS: usize = 2000;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let (weights, expected) = fading.filter(times.iter().map(|&time| (time, 1e-5)), 0.0).weights(at);
    let moving_share = f64::from(fading.moving_share);
    let error_in_a_room = |_| {
        let rays: [[f64; 2]; 32] = std::array::from_fn(|_| [(); 2].map(|()| TAU * rng.random::<f64>()));
        let gain = |time: f64| {
            let ray = |[angle, phase]: [f64; 2]| f64::from(fading.rad_per_sample) * angle.cos() * time + phase;
            let moving: Complex64 = rays.map(ray).map(Complex64::cis).iter().sum();
            moving * (moving_share / 32.0).sqrt() + (1.0 - moving_share).sqrt()
        };
        let filtered: Complex64 = times.iter().zip(weights).map(|(&time, weight)| gain(time) * f64::from(weight)).sum();
        (filtered - gain(at)).norm_sqr() as f32
    };
    ((0..ROOMS).map(error_in_a_room).sum::<f32>() / ROOMS as f32, expected)
}

#[test]
fn interpolation_is_far_better_than_a_line_and_no_worse_than_it_expects() {
    let fading = Fading { rad_per_sample: 1.5e-3, moving_share: 1.0, allowance: 0.2 };
    let times: [f64; 8] = std::array::from_fn(|index| 1000.0 * index as f64);
    let (error, expected) = errors(fading, &times, 3500.0);
    assert!(error <= expected && error < 0.01 * fading.line_error([500.0; 2]), "{error}, {expected}");
}

#[test]
fn the_error_of_a_line_is_as_the_formula_says() {
    let fading = Fading { rad_per_sample: 4e-4, moving_share: 1.0, allowance: 0.0 };
    // Half way between two sightings, the Wiener filter differs from a line only by its gain.
    let ratio = errors(fading, &[0.0, 1000.0], 500.0).0 / fading.line_error([500.0; 2]);
    assert!((0.25..1.0).contains(&ratio), "{ratio}");
}

#[test]
fn far_ahead_only_the_line_of_sight_is_foreseen() {
    let times: [f64; 8] = std::array::from_fn(|index| 2000.0 * index as f64);
    for (moving_share, least, most) in [(1.0, 0.95, 1.1), (0.1, 0.1, 0.15)] {
        let fading = Fading { rad_per_sample: 1e-3, moving_share, allowance: 0.2 };
        let (error, expected) = errors(fading, &times, 1e6);
        assert!([error, expected].iter().all(|it| (least..most).contains(it)), "{error}, {expected}");
        assert!(errors(fading, &times, 14_400.0).0 < 0.2 * moving_share);
    }
}
