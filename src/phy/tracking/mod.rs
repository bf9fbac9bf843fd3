//! Pilot tracking: takes out residual CFO, sampling frequency offset (SFO), common phase error (CPE) and gain steps.

mod gain_steps;
mod offsets;
pub mod phase;
mod pilot_channel;
pub mod tracker;
