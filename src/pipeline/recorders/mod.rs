//! What a receiving end can keep of a run, so that it can be played again: the samples, or the channel.

mod recording;
mod trace;

pub use recording::{Recorder, replayed_keys};
pub use trace::TraceRecorder;
