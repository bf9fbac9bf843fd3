//! What lies between the antennas: multipath, fading, and the capacity that they leave.

mod capacity;
mod fading;
mod multipath;
pub mod paths;
pub mod profiles;

use rand_xoshiro::Xoshiro256PlusPlus;

use super::trace::Playback;
use super::{Dimensions, Model, Settings};
use crate::base::{Error, Result};
pub use capacity::Capacity;
use fading::Fading;
pub use multipath::Multipath;
use paths::{Flat, Paths};

/// The paths of `channel.model`.
pub fn paths(settings: &Settings, dimensions: Dimensions, rng: Xoshiro256PlusPlus) -> Result<Box<dyn Paths>> {
    match (profiles::for_model(settings, dimensions.sample_rate_hz), settings.model, &settings.trace) {
        (Some(profile), ..) => Ok(Box::new(Fading::new(profile, settings, dimensions, rng))),
        (None, Model::Trace, Some(trace)) => Ok(Box::new(Playback::new(trace.clone(), dimensions)?)),
        (None, Model::Trace, None) => {
            Err(Error::BadInput("channel.model = \"trace\" needs channel.trace, the path of an .npy file".into()))
        }
        (None, ..) => Ok(Box::new(Flat::new(dimensions))),
    }
}
