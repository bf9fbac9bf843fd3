//! The loop around the waveform: feedback, rate control, repeats and the duplex schedule.
//!
//! Everything here is a state machine driven by sample time.

mod settings;
mod stream;

pub use settings::{Duplex, FeedbackPath, Role, Settings};
pub use stream::{Sink, Source};
