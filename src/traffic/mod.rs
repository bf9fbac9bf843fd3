//! What the link carries: a test pattern, a file, UDP datagrams or IP packets.

mod chunks;
mod coverage;
mod datagram;
mod delay_limit;
mod fair_queue;
mod file_sink;
mod file_source;
mod network;
mod pattern;
mod settings;
mod spooler;
#[cfg(test)]
mod tests;
mod tun;
mod udp;

use std::path::Path;

#[cfg(feature = "internals")]
pub use datagram::{Deframer, Kind, header as datagram_header};
pub use file_source::{FileSource, Waiting};
pub use network::Ends;
pub use settings::{InterfaceAddress, Settings, UdpAddress};

use crate::base::{Error, Result};
use crate::link::{Nothing, Role, Sink, Source};

/// The paths of `--send` and `--receive`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Files<'a> {
    pub send: Option<&'a Path>,
    pub receive: Option<&'a Path>,
}

/// The traffic of a live link.
pub fn open(settings: &Settings, files: Files, role: Role, waiting: Waiting, seed: u64) -> Result<Ends> {
    let has_udp = settings.udp_listen.is_some() || settings.udp_forward.is_some();
    let has_files = files.send.is_some() || files.receive.is_some();
    let kinds =
        [(has_files, "--send or --receive"), (has_udp, "traffic.udp_*"), (settings.tun.is_some(), "traffic.tun")];
    if let [(_, first), (_, second), ..] = kinds.iter().filter(|(chosen, _)| *chosen).collect::<Vec<_>>()[..] {
        return Err(Error::BadInput(format!(
            "the link carries one kind of traffic: give {first} or {second}, not both"
        )));
    }
    if let Some(contradiction) = contradiction(settings, files, role) {
        return Err(Error::BadInput(contradiction.into()));
    }
    if let Some(address) = settings.tun {
        tun::open(address, settings)
    } else if has_udp {
        udp::open(settings)
    } else if has_files {
        let source: Box<dyn Source> = match files.send {
            Some(path) => Box::new(FileSource::open(path, waiting)?),
            None => Box::new(Nothing),
        };
        let sink = Box::new(file_sink::FileSink::create(files.receive)?);
        Ok((source, if waiting.allows(sink.is_on_disk()) { sink } else { Box::new(spooler::Spooler::start(sink)?) }))
    } else {
        Ok((Box::new(pattern::PatternSource::new(seed)), Box::new(pattern::PatternSink::new(seed))))
    }
}

/// A file to receive. With no path nothing is kept, but missing bytes are still reported.
pub fn file_sink(path: Option<&Path>) -> Result<Box<dyn Sink>> {
    Ok(Box::new(file_sink::FileSink::create(path)?))
}

fn contradiction(settings: &Settings, files: Files, role: Role) -> Option<&'static str> {
    let Settings { udp_listen, udp_forward, tun, .. } = settings;
    if udp_listen.is_some() && udp_listen == udp_forward {
        Some("traffic.udp_forward is the same as traffic.udp_listen, so datagrams would go round for ever")
    } else if role.is_one_end() {
        None
    } else if tun.is_some() {
        Some("traffic.tun needs a far end: set link.role to a here, and to b there")
    } else if udp_forward.is_some() && udp_listen.is_none() {
        Some("nothing would reach traffic.udp_forward: set traffic.udp_listen too, or link.role to a or b")
    } else if files.receive.is_some() && files.send.is_none() {
        Some("nothing would reach --receive: give --send too, or set link.role to a or b")
    } else {
        None
    }
}
