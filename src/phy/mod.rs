//! The waveform: frames to samples, and samples back to frames.

mod profile;
mod settings;

pub use profile::{Profile, ProfileName};
pub use settings::{Estimator, Settings};
