//! A real-time adaptive MIMO-OFDM link for software-defined radios.

mod base;
mod calibrate;
mod channel;
mod cli;
mod coding;
mod experiment;
mod flowgraph;
mod link;
mod loading;
mod mimo;
mod phy;
mod pipeline;
mod qam;
mod radio;
mod traffic;
mod ui;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use base::{Error, Result};
pub use cli::run_command_line;
pub use loading::public::*;
