//! The device's time by the host's clock, for radios that stamp nothing or that send a late burst late.
//!
//! Samples can only be delayed on their way, so the least lag of the receive stream behind the host's clock ties the
//! two together. This is the minimum filter of NTP.

/// How fast the two crystals may drift apart.
const MOST_DRIFT: f64 = 200e-6;
/// A reader that was kept waiting catches up within this time, or within so many of the driver's buffers.
const WINDOW_S: f64 = 0.1;
const WINDOW_BUFFERS: f64 = 8.0;

/// Times are in seconds.
pub struct LagFilter {
    buffer_s: f64,
    pub least_lag_s: f64,
    last_arrival_s: f64,
    /// When the present window began, and the least lag in it.
    window: (f64, f64),
}

impl LagFilter {
    pub fn new(buffer_s: f64) -> Self {
        Self { buffer_s, least_lag_s: f64::INFINITY, last_arrival_s: 0.0, window: (f64::NEG_INFINITY, f64::INFINITY) }
    }

    /// Forgets the lag, for a stream that has been started again.
    pub fn reset(&mut self) {
        *self = Self::new(self.buffer_s);
    }

    /// The stream has reached `stream_s` at `host_s`. Returns how much of it was lost lately: a stream that stays
    /// behind for a whole window has lost that much.
    pub fn arrive(&mut self, host_s: f64, stream_s: f64) -> Option<f64> {
        let (lag_s, elapsed_s) = (host_s - stream_s, host_s - std::mem::replace(&mut self.last_arrival_s, host_s));
        self.least_lag_s = lag_s.min(self.least_lag_s + MOST_DRIFT * elapsed_s);
        let (began_s, window_lag_s) = (self.window.0, self.window.1.min(lag_s));
        self.window.1 = window_lag_s;
        if host_s - began_s < WINDOW_S.max(WINDOW_BUFFERS * self.buffer_s) {
            return None;
        }
        self.window = (host_s, f64::INFINITY);
        // A window that is mostly one wait shows only that the reader was held up.
        let was_read = elapsed_s < (host_s - began_s) / 2.0;
        Some(window_lag_s - self.least_lag_s).filter(|&lost_s| was_read && lost_s > self.buffer_s / 2.0)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// The losses found in a minute of buffers of 5 ms, of which those in `lost` never come.
    fn losses_s(drift: f64, lost: std::ops::Range<u32>, stall: std::ops::Range<u32>) -> Vec<f64> {
        let (mut filter, mut random) = (LagFilter::new(0.005), Xoshiro256PlusPlus::seed_from_u64(1));
        let (mut stream_s, mut host_s, mut losses_s) = (0.0, 0.0f64, Vec::new());
        for buffer in (0..12_000).filter(|buffer| !lost.contains(buffer)) {
            let made_s = 0.005 * (1.0 + drift) * f64::from(if stall.contains(&buffer) { stall.end } else { buffer });
            host_s = (host_s + 1e-4).max(made_s + 0.001 + 0.004 * random.random::<f64>().powi(3));
            stream_s += 0.005;
            losses_s.extend(filter.arrive(host_s, stream_s).inspect(|lost_s| stream_s += lost_s));
        }
        losses_s
    }

    #[test]
    fn neither_drift_nor_jitter_nor_a_stalled_reader_is_a_loss() {
        for drift in [-100e-6, 0.0, 100e-6] {
            assert!(losses_s(drift, 0..0, 0..0).is_empty());
            assert!((3000..3025).all(|first| losses_s(drift, 0..0, first..first + 60).is_empty()));
        }
    }

    #[test]
    fn lost_buffers_are_found_once_with_their_length() {
        for buffers in [1, 3, 100] {
            let [lost_s] = losses_s(50e-6, 5000..5000 + buffers, 0..0)[..] else { panic!("not one loss of {buffers}") };
            assert!((lost_s - 0.005 * f64::from(buffers)).abs() < 5e-4, "{lost_s} s for {buffers}");
        }
    }
}
