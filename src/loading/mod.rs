//! Bit and power loading: gains in, bits and powers out.

mod algorithms;
mod problem;
pub mod public;
mod settings;
mod table;

pub use algorithms::{Allocator, lambert, water_filling};
pub use problem::{Allocation, Goal, Problem, Unreachable};
pub use settings::{Algorithm, GroupGain, Settings};
pub use table::Table;
