//! Measurements of the equipment: our own receiver, and a radio's front end.

pub mod front_end;
pub mod thresholds;
