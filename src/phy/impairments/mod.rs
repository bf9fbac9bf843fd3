//! Faults of the radios, and of a fast channel, that the receiver learns from the samples and cancels. Each runs only where it is worth its cost.

pub mod doppler;
pub mod phase_noise;
pub mod spurs;
mod tone_filter;
pub mod tx_iq;
