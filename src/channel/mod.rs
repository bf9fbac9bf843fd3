//! The emulated channel: fading, measured traces, noise and front-end faults.

mod settings;
mod trace;

pub use settings::{ChainFaults, Model, Settings};
pub use trace::Trace;
