//! The SoapySDR back end. It goes by how a device answers, never by its name.

mod clock;
mod ports;
mod rx;
mod search;
#[cfg(test)]
mod tests;
mod tuning;
mod tx;

use std::sync::Arc;

use soapysdr::{Device, Direction};

pub use search::list;

use super::{Arguments, Radio, Request, air};
use crate::base::{Complex32, Error, Result};
use crate::link::Role;
use clock::Clock;
use rx::Receiver;
use tuning::Side;
use tx::Transmitter;

const DEFAULT_LEAD_S: f64 = 0.01;

pub fn open(request: &Request) -> Result<Radio> {
    let arguments = request.device_arguments()?;
    let device = connect(&arguments)?;
    let (tx, rx) = (Side::new(&device, Direction::Tx, request)?, Side::new(&device, Direction::Rx, request)?);
    if tx.offered.channels + rx.offered.channels == 0 {
        return loop_inside(request);
    }
    let sample_rate_hz = tuning::tune(&device, &tx, &rx, request)?;

    // Both streams must exist before either starts: making one may change the device's master clock.
    let stream_args = request.stream_arguments()?.to_string();
    let rx_stream = device.rx_stream_args::<Complex32, _>(&rx.channels(), stream_args.as_str());
    let rx_stream = rx_stream.map_err(failed("make a receive stream"))?;
    let tx_stream = device.tx_stream_args::<Complex32, _>(&tx.channels(), stream_args.as_str());
    let tx_stream = tx_stream.map_err(failed("make a transmit stream"))?;

    let lead_s = request.radio.lead_s.unwrap_or(DEFAULT_LEAD_S) + request.radio.burst_padding_s;
    let clock = Arc::new(Clock::new(sample_rate_hz, lead_s));
    let receiver = Receiver::start(&device, rx_stream, rx.channels().len(), clock.clone())?;
    if request.takes_turns() && !clock.has_timestamps() {
        return Err(Error::BadInput("link.duplex=tdd needs timestamps, and this radio gives none: use fdd".into()));
    }
    let transmitter = Transmitter::start(tx_stream, tx, clock.clone(), request.radio.burst_padding_s)?;
    Ok(Radio {
        block_samples: receiver.read_samples,
        tx: Box::new(transmitter),
        rx: Box::new(receiver),
        sample_rate_hz,
        lead_samples: clock.lead_samples,
        waits_for_host: !arguments.may_name_a_real_radio(),
    })
}

fn connect(arguments: &Arguments) -> Result<Device> {
    soapysdr::configure_logging();
    Device::new(arguments.to_string().as_str()).map_err(|cause| {
        let cannot = format!("radio.device: cannot open `{arguments}`");
        match arguments.get("driver") {
            Some(driver) if cause.message.ends_with("no match") => Error::Failed(format!(
                "{cannot}: SoapySDR has no driver `{driver}`. Check the name, and install its module: on Debian or \
                 Ubuntu, `sudo apt install soapysdr-module-{}`. `SoapySDRUtil --info` lists the drivers",
                module_of(driver)
            )),
            _ if !arguments.may_name_a_real_radio() => Error::BadInput(format!("{cannot}: {}", cause.message)),
            _ => Error::Failed(format!(
                "{cannot}: {}. Check that the radio is plugged in, that no other program has it open, and that \
                 you may use its USB or network port. `tonefill devices` lists what is attached",
                cause.message.trim()
            )),
        }
    })
}

/// The end of the name of the Debian package that holds `driver`.
fn module_of(driver: &str) -> &str {
    match driver {
        "lime" => "lms7",
        "uhd" | "remote" | "bladerf" | "hackrf" => driver,
        _ => "all",
    }
}

fn loop_inside(request: &Request) -> Result<Radio> {
    let fact = format!("the device `{}` has no channels and carries no samples", request.radio.device);
    if request.role != Role::Loopback {
        return Err(Error::BadInput(format!("radio.device: {fact}, so it serves only link.role=loopback")));
    }
    tracing::warn!("{fact}; they are looped back inside this process instead");
    Ok(air::cable(request))
}

/// Words a driver's error from an attempt to `action`.
fn failed(action: &str) -> impl Fn(soapysdr::Error) -> Error {
    move |cause| Error::Failed(format!("the radio could not {action}: {}", describe(&cause)))
}

/// The error of a stream that has stopped moving.
fn lost(symptom: &str, cause: &soapysdr::Error) -> Error {
    Error::Failed(format!(
        "the radio {symptom} ({}). It may have been unplugged: check its cable and power, then start again",
        describe(cause)
    ))
}

fn describe(cause: &soapysdr::Error) -> String {
    if cause.message.is_empty() { format!("{:?}", cause.code) } else { cause.message.clone() }
}
