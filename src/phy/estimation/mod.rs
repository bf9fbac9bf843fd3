//! From a frame's tones to the channel state information (CSI) that they show, noise and interference included.

mod bursts;
pub mod closing;
pub mod csi;
mod curve;
mod defence;
mod delay_basis;
pub mod delay_spread;
mod directions;
pub mod estimator;
mod least_squares;
mod lmmse;
mod neighbours;
mod noise;
mod pauses;
mod whitened;
