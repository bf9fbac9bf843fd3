//! The SoapySDR back end. It goes by how a device answers, never by the name in `radio.device`.

mod bladerf;
mod checks;
mod clock;
mod control;
mod errors;
mod gain;
mod habits;
mod pieces;
mod ports;
mod runtime;
mod rx;
mod search;
mod side;
mod streams;
mod tally;
#[cfg(test)]
mod tests;
mod tuning;
mod tx;
mod untimed;
mod wall_clock;
mod writer;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use soapysdr::{Device, Direction};

pub use runtime::{adopt_drivers, exit_if_abandoned};
pub use search::{library, list};

use super::stream::NoTransmitter;
use super::{Arguments, Radio, ReadBack, Request, TxChain, air, host};
use crate::base::{Error, Result};
use crate::link::Role;
use clock::Clock;
use control::Control;
use habits::Habits;
use pieces::Pieces;
use rx::Receiver;
use side::Side;
use tuning::Tuner;
use tx::Transmitter;
use writer::Writer;

pub fn open(request: &Request) -> Result<Radio> {
    let (arguments, settings) = (request.device_arguments()?, &request.radio);
    let device = connect(&arguments)?;
    if [Direction::Tx, Direction::Rx].iter().all(|&it| device.num_channels(it).is_ok_and(|count| count == 0)) {
        return loop_inside(request);
    }
    let (habits, waits_for_host) = (Habits::of(&device), !arguments.may_name_a_real_radio());
    let mut tx = (!settings.receive_only).then(|| Side::new(&device, Direction::Tx, request)).transpose()?;
    let mut rx = Side::new(&device, Direction::Rx, request)?;
    let mut tuner = Tuner { device: &device, habits: &habits, request, read_back: ReadBack::default() };
    let (streams, sample_rate_hz) = tuner.tune(tx.as_mut(), &mut rx)?;
    let (streams, rx_gain, tx_gain) = (Arc::new(streams), rx.gain.range, tx.as_ref().and_then(|tx| tx.gain.range));

    let (clock, health) = (Arc::new(Clock::new(sample_rate_hz)), streams.health.clone());
    let lead_s = request.lead_s() + settings.burst_padding_s;
    let pieces = Pieces::new(&streams, clock.clone(), lead_s, waits_for_host);
    let mut receiver = Receiver::open(streams.clone(), Control::start(rx, health.clone())?, pieces, waits_for_host)?;
    if habits.is_bladerf {
        bladerf::check_two_channels(&streams, &clock, &tuner.read_back)?;
    }
    receiver.pause()?;

    let lacks_timestamps = !clock.has_timestamps();
    let untimed_delay = if lacks_timestamps { untimed::delay_samples(&streams, &clock) } else { 0 };
    let lead_samples = (lead_s * sample_rate_hz).ceil() as u64 + untimed_delay;
    let transmitter: Box<dyn TxChain> = match tx {
        None => Box::new(NoTransmitter),
        Some(_) if request.takes_turns() && lacks_timestamps => {
            return Err(Error::BadInput("link.duplex=tdd needs timestamps, and this radio gives none: use fdd".into()));
        }
        Some(tx) => {
            let (writer, control) =
                (Writer::new(&device, streams, clock, lead_samples, &habits), Control::start(tx, health.clone())?);
            Box::new(Transmitter::start(writer, control, settings.burst_padding_s, waits_for_host)?)
        }
    };
    Ok(Radio {
        block_samples: receiver.pieces.read_samples,
        tx: transmitter,
        rx: Box::new(receiver),
        sample_rate_hz,
        lead_samples,
        waits_for_host,
        rx_gain,
        tx_gain,
        read_back: ReadBack { hardware: habits.hardware.clone(), lacks_timestamps, ..tuner.read_back },
        health,
    })
}

fn connect(arguments: &Arguments) -> Result<Device> {
    runtime::IS_STREAMING.store(false, Relaxed);
    Device::new(arguments.to_string().as_str()).map_err(|cause| {
        let cannot = format!("radio.device: cannot open `{arguments}`");
        match arguments.get("driver") {
            Some(driver) if cause.message.ends_with("no match") => Error::Failed(format!(
                "{cannot}: SoapySDR has no driver `{driver}`. Check the name, and install its module: {}. \
                 `tonefill doctor` lists the drivers",
                host::how_to_install(driver)
            )),
            _ if !arguments.may_name_a_real_radio() => Error::BadInput(format!("{cannot}: {}", cause.message)),
            _ => {
                // UHD's message goes on for several lines, to repeat the arguments.
                let cause = cause.message.trim().lines().next().unwrap_or_default().trim_end_matches(" for ----->");
                Error::Failed(format!("{cannot}: {cause}. {}", host::why_not_opened(arguments)))
            }
        }
    })
}

fn loop_inside(request: &Request) -> Result<Radio> {
    let fact = format!("the device `{}` has no channels and carries no samples", request.radio.device);
    if request.role != Role::Loopback {
        return Err(Error::BadInput(format!("radio.device: {fact}, so it serves only link.role=loopback")));
    }
    tracing::warn!("{fact}; they are looped back inside this process instead");
    Ok(air::cable(request))
}
