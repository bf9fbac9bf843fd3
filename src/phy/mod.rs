//! The waveform: frames to samples, and samples back to frames. `docs/air-format.md` defines it.

mod acquisition;
mod batch_fft;
mod correction;
mod equalisation;
mod estimation;
mod fading;
mod fft;
mod frame;
mod impairments;
mod rx;
mod settings;
mod statistics;
mod sync;
mod tracking;
mod tx;

pub use acquisition::Arrival;
pub use correction::{ChainCorrection, Correction, Corrector};
pub use estimation::csi::ChannelEstimate;
#[cfg(test)]
pub use estimation::csi::Motion;
pub use fading::model::{Fading, TAPS};
pub use frame::{Header, Layout, Profile, ProfileName};
pub use rx::{Decoded, Estimated, Frame, FrameBuffers, Measurement, PayloadDecoder, PeerEstimator, Receiver};
pub use settings::{Estimator, Settings};
pub use sync::input::Levels;
pub use tx::transmitter::Transmitter;
