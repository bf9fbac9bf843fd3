//! Where samples come from and go to: SoapySDR devices, the emulated air and SigMF recordings.
#![cfg_attr(not(feature = "soapy"), allow(dead_code, reason = "some of this serves only SoapySDR"))]

mod air;
mod arguments;
pub mod health;
pub mod host;
mod listing;
mod priority;
mod request;
mod settings;
pub mod sigmf;
#[cfg_attr(not(feature = "soapy"), path = "no_soapy.rs")]
mod soapy;
mod stream;
#[cfg(test)]
mod testing;

pub use air::{MID_GAIN_DB, emulated_gain};
pub use arguments::Arguments;
pub use listing::{Chains, Listing, Span};
pub use priority::{HOW_TO_GRANT, ask_for_priority, take_priority};
pub use request::Request;
pub use settings::{ChannelList, Settings};
pub use soapy::{adopt_drivers, exit_if_abandoned, library};
pub use stream::{Gain, Radio, RadioEvents, ReadBack, RxChain, TxChain};

use crate::base::Result;

/// Opens the radio that `request` names, with its transmitter silent. It streams from the first block that is asked for.
pub fn open(request: &Request) -> Result<Radio> {
    let radio = open_without_warnings(request)?;
    let ReadBack { channels, not_taken, cautions, .. } = &radio.read_back;
    channels.iter().for_each(|channel| tracing::info!("{channel}"));
    not_taken.iter().chain(cautions).for_each(|warning| tracing::warn!("{warning}"));
    Ok(radio)
}

/// The same, for a caller that will show [`Radio::read_back`] itself.
pub fn open_without_warnings(request: &Request) -> Result<Radio> {
    request.check()?;
    let mut radio = if request.radio.is_emulator() { air::open(request) } else { soapy::open(request) }?;
    if request.radio.receive_only {
        (radio.tx, radio.tx_gain) = (Box::new(stream::NoTransmitter), None);
    }
    Ok(radio)
}

/// The SoapySDR devices that match `search`, which may be empty. Nothing is transmitted.
pub fn list(search: &str) -> Result<Vec<Listing>> {
    soapy::list(&Arguments::parse("the search", search)?)
}
