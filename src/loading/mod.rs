//! Bit and power loading: gains in, bits and powers out.

mod algorithms;
mod problem;
pub mod public;
mod quantised;
mod settings;
mod table;
mod wire;

pub use algorithms::{Allocator, lambert, water_filling};
pub use problem::{Allocation, Goal, Problem, Unreachable};
pub use quantised::Loading;
pub use settings::{Algorithm, GroupGain, Settings};
pub use table::Table;
