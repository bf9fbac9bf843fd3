//! The stages of the receiver. Each is a function that takes a frame from the stage before it.
//!
//! | Stage | Function | It gives |
//! |---|---|---|
//! | sync | [`Receiver::find_frame`] | an `Arrival` |
//! | FFT and estimate | [`Receiver::estimate`] | a `Frame<Estimated>` |
//! | detect | [`PayloadDecoder::detect`] | a `Frame<Detected>` |
//! | decode | [`PayloadDecoder::decode`] | a `Frame<Decoded>` |
//!
//! The first two learn from frame to frame, so they take frames in order. The last two need nothing but the frame.

mod frame;
mod layer_canceller;
mod payload;
mod peer_estimator;
mod receiver;
mod robust;

pub use frame::{Decoded, Estimated, Frame, FrameBuffers, Measurement};
pub use payload::PayloadDecoder;
pub use peer_estimator::PeerEstimator;
pub use receiver::Receiver;
