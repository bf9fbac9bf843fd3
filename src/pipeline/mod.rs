//! Threads, queues, shutdown and statistics.

mod monitor;
mod snapshot;

pub use monitor::{Command, Monitor, Reporter};
pub use snapshot::{Snapshot, StageSeconds, ToneView, Totals};
