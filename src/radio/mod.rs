//! Where samples come from and go to: SoapySDR devices, the emulated air and SigMF recordings.
#![cfg_attr(not(feature = "soapy"), allow(dead_code, reason = "some of this serves only SoapySDR"))]

mod air;
mod arguments;
mod listing;
mod request;
mod settings;
pub mod sigmf;
#[cfg_attr(not(feature = "soapy"), path = "no_soapy.rs")]
mod soapy;
mod stream;
#[cfg(test)]
mod testing;

pub use listing::{Chains, Listing, Span};
pub use request::Request;
pub use settings::Settings;
pub use stream::{Radio, RadioEvents, RxChain, TxChain};

use crate::base::Result;
use arguments::Arguments;

/// Opens the radio that `request` names, with its receiver running and its transmitter silent.
pub fn open(request: &Request) -> Result<Radio> {
    request.check()?;
    if request.radio.is_emulator() { air::open(request) } else { soapy::open(request) }
}

/// The SoapySDR devices that match `search`, which may be empty. Nothing is transmitted.
pub fn list(search: &str) -> Result<Vec<Listing>> {
    soapy::list(&Arguments::parse("the search", search)?)
}
