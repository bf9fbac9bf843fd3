//! Spatial schemes: precoding, detection, and the gain that each layer is left with.
//!
//! *Layers* carry QAM symbols. A block code may spread one layer over several *ports*; otherwise each
//! layer is a port. A precoder, one matrix for each tone, takes ports to antennas.

pub mod beam_alamouti;
mod beams;
pub mod block_code;
mod detector;
mod givens;
pub mod matrix;
mod multiuser;
mod settings;
mod spatial;
mod spread;
mod svd;
#[cfg(test)]
mod tests;
mod vblast;
pub mod wsfc;

pub use beams::{BeamChooser, Beams, Forecast};
pub use detector::{Detection, Detector, Path};
pub use settings::{Filter, Order, Scheme, Settings};
pub use spatial::Spatial;
pub use spread::Spread;
pub use vblast::Load;
