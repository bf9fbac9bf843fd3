//! Holds air time to the clock, and says when to show it.

use std::time::{Duration, Instant};

/// A run that is further behind than this stops trying to catch up.
const MOST_LAG: Duration = Duration::from_millis(250);
/// How long it is then said to be falling behind.
const BEHIND_FOR: Duration = Duration::from_secs(2);
const SNAPSHOTS_PER_AIR_SECOND: f64 = 20.0;
const LONGEST_BETWEEN_SNAPSHOTS: Duration = Duration::from_millis(200);

pub struct Pace {
    /// When air time was 0, had it never lagged.
    origin: Option<Instant>,
    fell_behind_at: Option<Instant>,
}

impl Pace {
    pub fn new() -> Self {
        Self { origin: None, fell_behind_at: None }
    }

    /// Waits until the clock has reached `air_seconds`, and says whether the run has lately failed to keep up.
    pub fn wait_for(&mut self, air_seconds: f64) -> bool {
        let (now, air) = (Instant::now(), Duration::from_secs_f64(air_seconds));
        let origin = self.origin.get_or_insert(now);
        let lag = now.saturating_duration_since(*origin + air);
        if lag > MOST_LAG {
            (*origin, self.fell_behind_at) = (*origin + lag, Some(now));
        }
        std::thread::sleep((*origin + air).saturating_duration_since(now));
        self.fell_behind_at.is_some_and(|then| now - then < BEHIND_FOR)
    }
}

/// When the next snapshot is due: by air time, or by the clock on a slow host.
pub struct Cadence {
    last_tick: u64,
    last_at: Instant,
}

impl Cadence {
    pub fn new() -> Self {
        Self { last_tick: 0, last_at: Instant::now() }
    }

    pub fn is_due(&mut self, air_seconds: f64) -> bool {
        let tick = (air_seconds * SNAPSHOTS_PER_AIR_SECOND) as u64;
        let is_due = tick > self.last_tick || self.last_at.elapsed() > LONGEST_BETWEEN_SNAPSHOTS;
        if is_due {
            *self = Self { last_tick: tick, last_at: Instant::now() };
        }
        is_due
    }
}
