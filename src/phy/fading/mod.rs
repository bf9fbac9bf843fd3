//! The one model of how the channel moves. It spaces and interpolates training, and predicts across the feedback's delay.

pub mod doppler;
pub mod interpolator;
pub mod model;
#[cfg(test)]
mod tests;
