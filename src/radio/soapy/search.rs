//! Finds devices and asks them what they can do.

use soapysdr::{Args, Device, Direction, Range};

use super::connect;
use super::errors::{describe, failed};
use crate::base::{Error, Result};
use crate::radio::host::Library;
use crate::radio::listing::Capabilities;
use crate::radio::{Arguments, Chains, Listing, Span};

pub fn list(search: &Arguments) -> Result<Vec<Listing>> {
    let found = soapysdr::enumerate(search.to_string().as_str())
        .map_err(|cause| Error::Failed(format!("the search for devices failed: {}", describe(&cause))))?;
    found.iter().map(listing).collect()
}

/// The bindings cannot list modules, so our own loopback device does.
pub fn library() -> Result<Library> {
    let device = connect(&Arguments::parse("our own device", "driver=tonefill_loopback")?)?;
    let mut library = Library::default();
    for (key, value) in device.hardware_info().map_err(failed("list its modules"))?.iter() {
        match key.split_once(' ') {
            Some(("driver", name)) => library.drivers.push(name.into()),
            Some(("module", path)) => drop(library.modules.insert(path.into(), value.into())),
            Some(("error", path)) => library.load_errors.push(format!("{path} was not loaded: {value}")),
            _ => library.version = value.into(),
        }
    }
    Ok(library)
}

fn listing(found: &Args) -> Result<Listing> {
    // The label is only for people, and a value with a comma cannot be written in `radio.device`.
    let identity = found.iter().filter(|(key, value)| *key != "label" && !value.contains(','));
    let pieces: Vec<_> = identity.map(|(key, value)| format!("{key}={value}")).collect();
    let arguments = Arguments::parse("a driver's answer", &pieces.join(","))?;
    let capabilities = connect(&arguments).and_then(|device| capabilities(&device));
    let hardware = capabilities.as_ref().ok().map(|capabilities| capabilities.hardware.as_str());
    Ok(Listing {
        device: arguments.to_string(),
        label: found.get("label").or(hardware).unwrap_or("Unnamed device").into(),
        real_radio: arguments.may_name_a_real_radio(),
        error: capabilities.as_ref().err().map(Error::to_string),
        capabilities: capabilities.ok(),
    })
}

fn capabilities(device: &Device) -> Result<Capabilities> {
    Ok(Capabilities {
        hardware: device.hardware_key().unwrap_or_default(),
        clock_sources: device.list_clock_sources().unwrap_or_default(),
        tx: chains(device, Direction::Tx)?,
        rx: chains(device, Direction::Rx)?,
    })
}

pub fn chains(device: &Device, direction: Direction) -> Result<Chains> {
    let channels = device.num_channels(direction).map_err(failed("count its channels"))?;
    if channels == 0 {
        return Ok(Chains::default());
    }
    // Some devices list hundreds of single rates, and round to the nearest.
    let rates = spans(device.get_sample_rate_range(direction, 0)).into_iter();
    let envelope = rates.reduce(|a, b| Span { min: a.min.min(b.min), max: a.max.max(b.max) });
    Ok(Chains {
        channels,
        ports: device.antennas(direction, 0).unwrap_or_default(),
        frequency_hz: spans(device.frequency_range(direction, 0)),
        sample_rate_hz: envelope.into_iter().collect(),
        bandwidth_hz: spans(device.bandwidth_range(direction, 0)),
        gain_db: spans(device.gain_range(direction, 0).map(|range| vec![range])),
    })
}

/// A driver that knows no range answers with none, with an error, or with 0 to 0.
pub fn spans(ranges: Result<Vec<Range>, soapysdr::Error>) -> Vec<Span> {
    let spans = ranges.unwrap_or_default().into_iter().map(|range| Span { min: range.minimum, max: range.maximum });
    spans.filter(|span| span.min <= span.max && (span.min, span.max) != (0.0, 0.0)).collect()
}
