//! Bit and power loading: gains in, bits and powers out.

pub mod public;
mod settings;

pub use settings::{Algorithm, GroupGain, Settings};
