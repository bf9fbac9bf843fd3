//! The host: SoapySDR and its modules, UHD's images, USB, priority and socket buffers.

use std::fs;

use serde_json::json;

use super::report::{Finding, Report};
use crate::base::{Error, Result};
use crate::flowgraph::Flowgraph;
use crate::radio::host::{self, Library};
use crate::radio::{self, Arguments, Listing};

/// The socket buffers that UHD's packages set up, in bytes. SoapyRemote asks for about as much.
const SOCKET_BUFFERS: [(&str, u64); 2] = [("rmem_max", 50_000_000), ("wmem_max", 1_048_576)];
/// For a radio that was found and not described: a rate that every supported one makes, and any host holds.
const FIRST_RATE: &str = "phy.sample_rate=2e6";

/// Returns the flowgraph to go on with, which names the radio that was found if `must_search`.
pub fn examine(report: &mut Report, flowgraph: Flowgraph, must_search: bool) -> Result<Flowgraph> {
    let library = radio::library();
    let system = kernel_value("kernel/osrelease").unwrap_or_default();
    let versions = json!({
        "tonefill": env!("CARGO_PKG_VERSION"),
        "system": format!("{} {} {system}", std::env::consts::OS, std::env::consts::ARCH),
        "soapysdr": library.as_ref().ok(),
    });
    report.attach("versions", versions);
    if flowgraph.radio.is_emulator() && !must_search {
        return report.step("host", || Ok(Finding::skipped("The emulator needs nothing of it"))).map(|()| flowgraph);
    }
    let device = if must_search { "" } else { &flowgraph.radio.device };
    let device = Arguments::parse("radio.device", device)?;
    let library = report.step_giving("soapysdr", || library.and_then(|it| Ok((modules(&it, &device)?, it))))?;
    if device.may_name_a_b200() || must_search && library.drivers.iter().any(|driver| driver == "uhd") {
        report.step("uhd-images", || Ok(uhd_images()))?;
    }
    report.step("usb", || usb(&device))?;
    report.step("priority", || Ok(priority()))?;
    let flowgraph = if must_search { report.step_giving("search", || search(&flowgraph))? } else { flowgraph };
    report
        .step("socket-buffers", || Ok(socket_buffers(&Arguments::parse("radio.device", &flowgraph.radio.device)?)))?;
    Ok(flowgraph)
}

fn kernel_value(name: &str) -> Option<String> {
    fs::read_to_string(format!("/proc/sys/{name}")).ok().map(|text| text.trim().into())
}

fn modules(library: &Library, device: &Arguments) -> Result<Finding> {
    let facts = format!("SoapySDR {}, with the drivers {}", library.version, library.drivers.join(", "));
    let errors = (!library.load_errors.is_empty()).then(|| library.load_errors.join("\n"));
    match device.get("driver").filter(|&wanted| library.drivers.iter().all(|driver| driver != wanted)) {
        None => Ok(Finding::of(facts, errors)),
        Some(driver) => Err(Error::Failed(format!(
            "{facts}, but no driver `{driver}`. Check the name, and install its module: {}\n{}",
            host::how_to_install(driver),
            errors.unwrap_or_default()
        ))),
    }
}

/// Only a warning, since a UHD that was built from source may look elsewhere.
fn uhd_images() -> Finding {
    match host::uhd_images() {
        Some(folder) => Finding::ok(format!("In {}", folder.display())),
        None => Finding::warning(format!("Not in the usual places. {}", host::GET_UHD_IMAGES)),
    }
}

fn usb(device: &Arguments) -> Result<Finding> {
    let mut radios = host::usb_radios();
    radios.retain(|radio| !device.is_networked() && device.get("driver").is_none_or(|driver| radio.suits(driver)));
    let usable: Vec<_> = radios.iter().filter(|radio| radio.refusal.is_none()).map(|radio| radio.name).collect();
    match radios.into_iter().find_map(|radio| radio.refusal) {
        _ if !usable.is_empty() => Ok(Finding::ok(format!("This user may open: {}", usable.join(", ")))),
        Some(refusal) => Err(Error::Failed(refusal)),
        None => Ok(Finding::skipped("No radio that this could be is on USB")),
    }
}

fn priority() -> Finding {
    match std::thread::spawn(radio::take_priority).join() {
        Ok(true) => Finding::ok("Sample threads get real-time priority"),
        _ => Finding::warning(format!(
            "Real-time priority is refused, so a busy host may lose samples.\n{}",
            radio::HOW_TO_GRANT
        )),
    }
}

fn socket_buffers(device: &Arguments) -> Finding {
    let read = |(name, wanted): (&'static str, u64)| {
        Some((name, wanted, kernel_value(&format!("net/core/{name}"))?.parse::<u64>().ok()?))
    };
    let limits: Vec<_> = SOCKET_BUFFERS.into_iter().filter_map(read).collect();
    let facts: Vec<_> = limits.iter().map(|(name, _, bytes)| format!("net.core.{name} is {bytes}")).collect();
    let small = limits.iter().filter(|(_, wanted, bytes)| bytes < wanted);
    let settings: String = small.map(|(name, wanted, _)| format!(" net.core.{name}={wanted}")).collect();
    match device.is_networked() {
        false => Finding::skipped("This radio is not on a network"),
        true if limits.is_empty() => Finding::skipped("The limits cannot be read here"),
        true => {
            let advice = format!("A radio on the network may overflow that: run `sudo sysctl -w{settings}`");
            Finding::of(facts.join(", "), (!settings.is_empty()).then_some(advice))
        }
    }
}

/// Takes the first radio that can transmit, with as many antennas as it has.
fn search(flowgraph: &Flowgraph) -> Result<(Finding, Flowgraph)> {
    let mut radios: Vec<Listing> = radio::list("")?;
    radios.retain(|it| it.real_radio && it.capabilities.as_ref().is_none_or(|offered| offered.tx.channels > 0));
    let Some(first) = radios.first() else {
        return Err(Error::Failed(format!(
            "{}\nWith none, --set radio.device=emulator checks the emulator",
            host::NO_RADIO
        )));
    };
    let mut keys = vec![format!("radio.device={}", first.device)];
    keys.extend((!flowgraph.is_given("phy.sample_rate")).then(|| FIRST_RATE.into()));
    // As in its flowgraph: on two channels it needs a newer driver than most hosts have.
    let is_bladerf = first.device.contains("driver=bladerf");
    for (key, chains) in first.capabilities.iter().flat_map(|it| [("phy.tx", &it.tx), ("phy.rx", &it.rx)]) {
        keys.extend(((chains.channels == 1 || is_bladerf) && !flowgraph.is_given(key)).then(|| format!("{key}=1")));
    }
    let labels: Vec<_> = radios.iter().map(|radio| radio.label.as_str()).collect();
    let text = format!("Found {}. Going on with\n--set {}", labels.join(", "), keys.join(" --set "));
    Ok((Finding::ok(text), flowgraph.with(&keys)?))
}
