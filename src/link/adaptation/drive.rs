//! Backs off a transmitter whose amplifier compresses, by perturbing and observing.
//!
//! Now and then one loading asks for a step more or less back-off. If the frame that uses it is heard at a better SNR than
//! the one before, the step is kept and the next follows at once. Otherwise the next trial waits twice as long.

use super::memory::SHORT_FRAMES;

/// The SNR is flat around the best drive, so this step is fine enough. No amplifier needs more than the most.
const STEP_DB: u8 = 2;
const MOST_DB: u8 = 30;
/// More back-off must gain this much SNR, so that fading and noise do not turn a linear transmitter down.
const LEAST_GAIN_DB: f32 = 0.3;
/// The wait between trials, at first. It doubles up to so many times, so that trials cost under a percent.
const WAIT_S: f32 = 0.25;
const MOST_DOUBLINGS: u32 = 4;
/// A wait is also at least a few frames, and a measurement that is older than twice as many is no use for a comparison.
const STALE_FRAMES: u32 = 2 * SHORT_FRAMES as u32;

#[derive(Default)]
pub struct DriveControl {
    /// The settled back-off, the SNR of the newest frame with it, and for how many more frames that may be compared with.
    pub backoff_db: u8,
    snr_db: f32,
    fresh_frames: u32,
    /// Those of the newest frame of all.
    pub heard_backoff_db: u8,
    heard_snr_db: f32,
    tries_less: bool,
    doublings: u32,
    waited_s: f32,
    /// A report may be overtaken by the next before it is used, so a trial that no frame answers is asked for more often.
    unanswered: u32,
    asks_left: u32,
}

/// What to ask for in the next loading.
#[derive(Clone, Copy)]
pub struct Request {
    pub backoff_db: u8,
    /// How much SNR to expect with it, over that of the newest frame.
    pub snr_change_db: f32,
}

impl DriveControl {
    /// Learns from a frame that was sent with `backoff_db`, `elapsed_s` after the one before.
    pub fn learn(&mut self, backoff_db: u8, snr_db: f32, elapsed_s: f32) {
        self.waited_s += elapsed_s.min(WAIT_S / SHORT_FRAMES);
        let is_after_settled = self.fresh_frames == STALE_FRAMES;
        let mut is_settled = backoff_db == self.backoff_db || self.fresh_frames == 0;
        (self.heard_backoff_db, self.heard_snr_db, self.fresh_frames) =
            (backoff_db, snr_db, self.fresh_frames.saturating_sub(1));
        if !is_settled && is_after_settled && self.unanswered > 0 && backoff_db == self.trial_db() {
            is_settled = snr_db > self.snr_db + if self.tries_less { 0.0 } else { LEAST_GAIN_DB };
            (self.unanswered, self.asks_left) = (0, 0);
            (self.doublings, self.waited_s) =
                if is_settled { (0, 0.75 * WAIT_S) } else { (MOST_DOUBLINGS.min(self.doublings + 1), 0.0) };
            self.tries_less ^= !is_settled;
        }
        if is_settled {
            (self.backoff_db, self.snr_db, self.fresh_frames) = (backoff_db, snr_db, STALE_FRAMES);
        }
        self.tries_less = self.backoff_db >= STEP_DB && (self.tries_less || self.backoff_db + STEP_DB > MOST_DB);
    }

    fn trial_db(&self) -> u8 {
        if self.tries_less { self.backoff_db - STEP_DB } else { self.backoff_db + STEP_DB }
    }

    pub fn request(&mut self, may_try: bool) -> Request {
        let wait_s = WAIT_S * (1 << self.doublings) as f32;
        if may_try && self.waited_s >= wait_s && self.fresh_frames == STALE_FRAMES {
            self.unanswered += 1;
            (self.asks_left, self.waited_s) = (self.unanswered.min(STALE_FRAMES / 2), wait_s - WAIT_S);
        }
        let back_to_settled_db = self.snr_db - self.heard_snr_db;
        if self.asks_left == 0 {
            return Request { backoff_db: self.backoff_db, snr_change_db: back_to_settled_db };
        }
        self.asks_left -= 1;
        // The loading allows for the worst: a linear amplifier, or distortion that grows twice as fast as the drive.
        let worst_db = f32::from(STEP_DB) * if self.tries_less { 2.0 } else { 1.0 };
        Request { backoff_db: self.trial_db(), snr_change_db: back_to_settled_db - worst_db }
    }
}
