//! The runners, which move samples and time for stations, with their threads, statistics and recorders.

pub mod bench;
mod decoder_threads;
mod link_receiver;
mod loading_file;
mod misreading;
mod monitor;
mod narrator;
pub mod offline;
mod pace;
mod real_time;
mod recorders;
mod run;
pub mod signals;
mod snapshot;
mod socket;
mod spectrum;
mod stopwatch;
mod virtual_time;

pub use monitor::{Command, Monitor, Reporter};
pub use narrator::Narrator;
pub use run::{Ending, Run};
pub use snapshot::{Snapshot, StageSeconds, Totals};
pub use spectrum::Spectrum;
pub use virtual_time::{Link, Timeline};

use crate::base::Result;
use crate::flowgraph::Flowgraph;

/// Runs the link until it is done, fails or is told to stop. An error means that it never began.
pub fn run(flowgraph: &Flowgraph, run: Run, reporter: Reporter) -> Result<Ending> {
    if flowgraph.radio.is_emulator() && !flowgraph.link.role.is_one_end() {
        Ok(Link::new(flowgraph, run)?.run_watched(&reporter, run.is_fast))
    } else {
        real_time::run(flowgraph, run, &reporter)
    }
}
