//! The waveform: frames to samples, and samples back to frames. `docs/air-format.md` defines it.

mod alignment;
mod correction;
mod demodulator;
mod estimate;
mod estimator;
mod frame;
mod grid;
mod input;
mod interleaver;
mod mapping;
mod modulator;
mod noise;
mod preamble;
mod profile;
mod receiver;
mod search;
mod settings;
mod smoothing;
mod spectrum;
#[cfg(test)]
mod tests;
mod tracking;
mod transmitter;
mod wrapping;

pub use correction::{ChainCorrection, Correction, Corrector};
pub use estimate::{ChannelEstimate, Motion};
pub use frame::{Header, Layout};
pub use input::Levels;
pub use profile::{Profile, ProfileName};
pub use receiver::{Arrival, BlockDecoder, Receiver};
pub use settings::{Estimator, Settings};
pub use transmitter::Transmitter;
