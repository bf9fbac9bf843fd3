//! The runner on virtual time: stations in one process, with the emulator between them. A seed repeats a run exactly.

mod link;
mod stages;
mod threads;
mod timeline;

pub use link::Link;
pub use timeline::Timeline;
