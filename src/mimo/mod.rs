//! Spatial schemes: precoding, detection, and the gain that each layer is left with.

mod settings;

pub use settings::{Filter, Order, Scheme, Settings};
