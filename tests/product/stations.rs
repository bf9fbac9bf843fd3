//! The link on a radio: two stations on the emulated air, and one process on a SoapySDR device.

mod files;
#[cfg(feature = "soapy")]
mod network;
#[cfg(feature = "soapy")]
mod radios;
#[cfg(feature = "soapy")]
mod shipped;

use std::process::Command;

use crate::background::{Station, assert_arrived, eventually, folder_with_files};
use crate::support::{Outcome, TONEFILL};

#[test]
fn a_short_soak_loses_no_byte_and_no_memory() {
    let mut soak = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/soak"));
    let outcome = Outcome::from(soak.args(["2", "7", "1000000"]).env("TONEFILL", TONEFILL).output().unwrap());
    assert_eq!(outcome.succeeds().stdout.matches("passed").count(), 3);
}
