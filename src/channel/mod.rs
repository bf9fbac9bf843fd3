//! The emulated channel: fading, measured traces, noise and front-end faults.

mod capacity;
mod clock;
mod delay_line;
mod emulator;
mod fading;
mod fir;
mod front_end;
mod multipath;
mod noise;
mod oscillator;
mod paths;
pub mod profiles;
mod settings;
#[cfg(test)]
mod tests;
mod trace;

pub use emulator::{Dimensions, Emulator};
pub use settings::{ChainFaults, Model, Settings};
pub use trace::{Agreement, Trace, TraceEncoder};
