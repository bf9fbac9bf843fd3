//! The parts of link adaptation, each against a model that shares no code with it.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::collections::VecDeque;

use super::drive::DriveControl;

/// Runs 25 ms frames with feedback three frames late, of which every `heard`th arrives, and gives each one's back-off.
fn backoffs(control: &mut DriveControl, frames: usize, heard: usize, snr_db: impl Fn(f32) -> f32) -> Vec<u8> {
    let (mut rng, mut in_use) = (Xoshiro256PlusPlus::seed_from_u64(1), control.backoff_db());
    let mut reports = VecDeque::from([in_use; 3]);
    let send = |frame: usize| {
        let report = reports.pop_front().unwrap();
        in_use = if frame.is_multiple_of(heard) { report } else { in_use };
        control.learn(in_use, snr_db(in_use.into()) + rng.random_range(-0.4..0.4), 0.025);
        reports.push_back(control.request(true).backoff_db);
        in_use
    };
    (0..frames).map(send).collect()
}

#[test]
fn a_compressing_transmitter_is_backed_off_to_its_best_snr_and_brought_back() {
    // Third-order distortion over noise: the best drive is where the distortion is half of the noise, 10 dB down.
    let snr_db =
        |db: f32| -10.0 * (10f32.powf((db - 45.0) / 10.0) + 0.5 * 10f32.powf((-2.0 * db - 15.0) / 10.0)).log10();
    for heard in [1, 3] {
        let mut control = DriveControl::new();
        backoffs(&mut control, 60 * heard, heard, snr_db);
        assert!((8..=12).contains(&control.backoff_db()), "{} dB", control.backoff_db());
        backoffs(&mut control, 400 * heard, heard, |db| 20.0 - db);
        assert_eq!(control.backoff_db(), 0);
    }
}

#[test]
fn a_linear_transmitter_is_hardly_ever_turned_down() {
    let sent = backoffs(&mut DriveControl::new(), 4000, 1, |db| 30.0 - db);
    assert!((10..40).contains(&sent.iter().filter(|&&db| db > 0).count()) && sent.iter().all(|&db| db <= 2));
}
