//! The loop around the waveform: ARQ and HARQ, CSI feedback, link adaptation and the duplex schedule, joined in a [`Station`].
//!
//! Everything here is a state machine driven by sample time. Two stations share nothing but samples.

mod adaptation;
mod arq;
mod duplex;
mod feedback;
mod harq;
mod settings;
mod station;
mod stream;

pub use adaptation::HostLoad;
pub use arq::{Delivery, SendCounts};
#[cfg(feature = "internals")]
pub use arq::{ReceiveWindow, packet};
pub use duplex::Timing;
pub use feedback::{Reporter, WayBack};
pub use settings::{Callsign, Design, Duplex, FeedbackPath, Network, Role, Settings};
pub use station::{
    Cell, Decoders, FarEnd, FrameReport, Observer, Peer, Reception, RxHalf, Setup, SideChannel, Station, Step,
    TransferStatus, Tuned, Tuner, Tuning, TxHalf, detect_and_decode,
};
pub use stream::{Closing, Digest, Digester, Drops, End, Nothing, Sink, Source};
