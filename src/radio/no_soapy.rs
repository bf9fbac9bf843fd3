//! Stands in for the SoapySDR back end in a build without it.

use super::{Arguments, Listing, Radio, Request};
use crate::base::{Error, Result};

pub fn open(_: &Request) -> Result<Radio> {
    Err(how_to_install())
}

pub fn list(_: &Arguments) -> Result<Vec<Listing>> {
    Err(how_to_install())
}

fn how_to_install() -> Error {
    Error::BadInput(
        "this build has no SoapySDR support, so it cannot use radios. \
         On Debian or Ubuntu, in the source folder:\n\n    \
         sudo apt install g++ pkg-config libsoapysdr-dev soapysdr-module-uhd soapysdr-module-lms7\n    \
         cargo install --path . --features soapy\n"
            .into(),
    )
}
