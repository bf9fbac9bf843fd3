//! The device's time, as the receive stream shows it and the transmitter needs it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Instant;

pub struct Clock {
    rate_hz: f64,
    /// The device's time at sample 0. It is worked out anew from each stamp, so that a rate which was
    /// read back inexactly never adds up to an error.
    origin_ns: AtomicI64,
    newest_sample: AtomicU64,
    has_timestamps: AtomicBool,
    epoch: Instant,
    /// The host's time at sample 0, as the bits of a number of seconds.
    lag_s: AtomicU64,
}

impl Clock {
    pub fn new(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            origin_ns: AtomicI64::new(0),
            newest_sample: AtomicU64::new(0),
            has_timestamps: AtomicBool::new(false),
            epoch: Instant::now(),
            lag_s: AtomicU64::new(f64::INFINITY.to_bits()),
        }
    }

    pub fn samples_in(&self, seconds: f64) -> u64 {
        (seconds * self.rate_hz).round() as u64
    }

    pub fn seconds_in(&self, samples: u64) -> f64 {
        samples as f64 / self.rate_hz
    }

    /// The time just after the last sample received.
    pub fn newest_sample(&self) -> u64 {
        self.newest_sample.load(Relaxed)
    }

    pub fn advance_to(&self, sample: u64) {
        self.newest_sample.store(sample, Relaxed);
    }

    pub fn host_seconds(&self) -> f64 {
        self.epoch.elapsed().as_secs_f64()
    }

    pub fn set_lag(&self, lag_s: f64) {
        self.lag_s.store(lag_s.to_bits(), Relaxed);
    }

    /// The sample that the device is taking now, by the host's clock. It moves on while nothing is read.
    pub fn present_sample(&self) -> u64 {
        self.samples_in(self.host_seconds() - f64::from_bits(self.lag_s.load(Relaxed))).max(self.newest_sample())
    }

    /// Whether the receive stream has had stamps that move. The bindings hide the flag that would say so.
    pub fn has_timestamps(&self) -> bool {
        self.has_timestamps.load(Relaxed)
    }

    /// Ties the next sample to its stamp, and returns how many samples later than expected that is.
    ///
    /// When the device's clock has been set back, ours moves on by `guessed_gap`.
    pub fn observe(&self, stamp_ns: i64, guessed_gap: u64) -> i64 {
        let expected = self.newest_sample();
        let surprise_ns = self.device_ns(expected).map_or(0, |expected_ns| stamp_ns.saturating_sub(expected_ns));
        let jump = (surprise_ns as f64 * 1e-9 * self.rate_hz).round() as i64;
        let sample = expected.saturating_add(u64::try_from(jump).unwrap_or(guessed_gap));
        self.origin_ns.store(stamp_ns.saturating_sub(self.elapsed_ns(sample)), Relaxed);
        self.has_timestamps.store(true, Relaxed);
        self.advance_to(sample);
        jump
    }

    pub fn device_ns(&self, sample: u64) -> Option<i64> {
        self.has_timestamps().then(|| self.origin_ns.load(Relaxed).saturating_add(self.elapsed_ns(sample)))
    }

    /// The sample that the device stamps with this time.
    pub fn sample_at(&self, device_ns: i64) -> u64 {
        self.samples_in(device_ns.saturating_sub(self.origin_ns.load(Relaxed)) as f64 * 1e-9)
    }

    fn elapsed_ns(&self, sample: u64) -> i64 {
        (self.seconds_in(sample) * 1e9).round() as i64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inexact_rate_and_a_gps_epoch_make_no_false_gaps() {
        let clock = Clock::new(30.72e6 * (1.0 + 1e-8));
        let stamp = |sample: u64| 1_800_000_000_000_000_000 + (sample as f64 / 30.72e6 * 1e9).round() as i64;
        for sample in (0..1_000_000_000).step_by(10_001) {
            clock.advance_to(sample);
            assert_eq!(clock.observe(stamp(sample), 1), 0);
            assert!((clock.device_ns(sample + 307_200).unwrap() - stamp(sample + 307_200)).abs() <= 2);
        }
    }

    #[test]
    fn time_jumps_forward_but_never_back() {
        let clock = Clock::new(1e6);
        clock.observe(5_000_000, 1);
        clock.advance_to(100);
        assert_eq!((clock.observe(5_610_000, 1), clock.newest_sample()), (510, 610));
        assert!(clock.observe(1_000, 1) < 0);
        assert_eq!((clock.newest_sample(), clock.device_ns(612)), (611, Some(2_000)));
    }
}
