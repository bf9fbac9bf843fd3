//! The emulated channel: fading, measured traces, noise and front-end faults.
