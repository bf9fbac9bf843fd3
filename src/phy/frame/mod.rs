//! What both ends know of a frame.

mod control;
pub mod grid;
pub mod header;
pub mod interleaver;
mod layout;
pub mod mapping;
pub mod preamble;
mod profile;
pub mod shaper;

pub use control::control_places;
pub use header::{CONTROL_OVERHEAD_BYTES, Header, ROBUST_CODING};
pub use layout::Layout;
pub use profile::{Profile, ProfileName};
