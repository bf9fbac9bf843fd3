//! Measurements of the equipment: our own receiver, and a radio's front end.

pub mod thresholds;
