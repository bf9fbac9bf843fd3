//! Sweeps: a model run many times at each value of a key, with tables and plots of what it measured.
//!
//! An [`Experiment`] is cut into batches of trials. A trial depends only on its point, its number and the seed, and
//! batches are summed in a fixed order. So the results are the same on any number of cores, shards and restarts.

pub mod built_in;
mod file;
mod ideal;
mod journal;
mod keys;
mod model;
mod plan;
mod plot;
mod report;
mod results;
mod runner;
mod tally;
mod waveform;

pub use plan::Experiment;
pub use report::Report;
pub use runner::{Shard, Sweep};
