//! From bytes to samples.

pub mod coder;
mod ifft;
mod mapper;
pub mod transmitter;
