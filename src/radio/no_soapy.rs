//! Stands in for the SoapySDR back end in a build without it.

use super::host::Library;
use super::{Arguments, Listing, Radio, Request};
use crate::base::{Error, Result};

pub fn open(_: &Request) -> Result<Radio> {
    Err(how_to_install())
}

pub fn list(_: &Arguments) -> Result<Vec<Listing>> {
    Err(how_to_install())
}

pub fn library() -> Result<Library> {
    Err(how_to_install())
}

/// This build loads no drivers.
pub fn adopt_drivers() {}

pub fn exit_if_abandoned(_: u8) {}

fn how_to_install() -> Error {
    Error::BadInput(
        "this build has no SoapySDR support, so it cannot use radios. \
         On Debian or Ubuntu, in the source folder:\n\n    \
         sudo apt install g++ pkg-config libsoapysdr-dev\n    \
         cargo install --path . --features soapy\n\n\
         docs/radios.md says what each radio needs besides."
            .into(),
    )
}
