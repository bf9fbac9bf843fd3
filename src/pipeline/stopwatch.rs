//! CPU time, which unlike the clock does not count a busy machine's other work against a stage.

use cpu_time::{ProcessTime, ThreadTime};

/// Belongs to the thread that started it.
pub struct Stopwatch(ThreadTime);

impl Stopwatch {
    pub fn start() -> Self {
        Self(ThreadTime::now())
    }

    /// Seconds since the start or the last lap.
    pub fn lap(&mut self) -> f64 {
        let before = std::mem::replace(&mut self.0, ThreadTime::now());
        self.0.duration_since(before).as_secs_f64()
    }
}

/// All that this process has used.
pub fn process_cpu_seconds() -> f64 {
    ProcessTime::now().as_duration().as_secs_f64()
}
