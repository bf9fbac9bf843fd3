//! Pilot tracking: takes out residual CFO, sampling frequency offset (SFO), common phase error (CPE) each chain's own wander, and steps.

mod chains;
mod gain_steps;
mod jumps;
mod offsets;
pub mod phase;
mod pilot_channel;
mod random_walk;
pub mod tracker;
