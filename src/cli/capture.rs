//! The options that name samples to read or to write, and how a flowgraph is fitted to them.

use std::path::PathBuf;

use crate::base::text::Unit::Hertz;
use crate::base::{Error, MAX_ANTENNAS, Result};
use crate::flowgraph::Flowgraph;
use crate::radio::sigmf::{Destination, Layout, Raw, Reader};

/// A rate this near to the link's is a radio's rounding, which the receiver tracks as a clock offset.
const SAME_RATE: f64 = 1e-5;

#[derive(Debug, clap::Args)]
pub struct Input {
    /// A SigMF recording, a WAV file, bare samples (.cf32, .cfile, .cs16, .sc16, .cs8, .cu8), or - for a pipe;
    /// may be repeated, for each antenna
    #[arg(long = "in", value_name = "FILE", required = true)]
    pub inputs: Vec<PathBuf>,

    /// The format of bare samples, whatever their name: cf32, cf64, cs16 or sc16, cs8, cu8, cu16, cs32; with _be after
    /// it, big-endian [default for a pipe: cf32]
    #[arg(long, value_name = "NAME", value_parser = Raw::named)]
    pub format: Option<Raw>,

    /// The antennas whose samples are interleaved in each bare file [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MAX_ANTENNAS as i64))]
    pub channels: Option<u8>,

    /// Bytes before the first sample of each bare file, such as a header
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=1 << 40))]
    pub skip_bytes: u64,
}

impl Input {
    /// Opens the recording, tuned to the link. `overrides` are the command line's.
    ///
    /// It is resampled to a `phy.sample_rate` that the user gave, and otherwise keeps its own.
    pub fn open(&self, flowgraph: &Flowgraph, overrides: &[String]) -> Result<Reader> {
        let layout =
            Layout { format: self.format, channels: self.channels.map(usize::from), skip_bytes: self.skip_bytes };
        let mut reader = Reader::open_all(&self.inputs, layout)?;
        let (link_hz, offset_hz) = (flowgraph.phy.sample_rate_hz, flowgraph.capture.offset_hz);
        let recorded_hz = flowgraph.capture.sample_rate_hz.or(reader.sample_rate_hz()).unwrap_or(link_hz);
        // A flowgraph's rate is for its live link, and our own recordings are at the rate of theirs.
        let is_set = overrides.iter().any(|given| given.trim_start().starts_with("phy.sample_rate"));
        let is_asked = is_set || flowgraph.is_given("phy.sample_rate") && !reader.is_ours();
        if is_set && recorded_hz < link_hz * (1.0 - SAME_RATE) {
            let [recorded, link] = [recorded_hz, link_hz].map(|rate_hz| Hertz.show(rate_hz));
            tracing::warn!(
                "a recording at {recorded} cannot hold a link at {link}, so phy.sample_rate is taken to be {recorded}"
            );
        }
        if offset_hz.abs() > recorded_hz / 2.0 {
            let cause = format!("it must be within half of the capture's rate: ±{}", Hertz.show(recorded_hz / 2.0));
            return Err(flowgraph.refuse("capture.offset_hz", cause));
        }
        let wanted_hz = if is_asked && recorded_hz > link_hz * (1.0 + SAME_RATE) { link_hz } else { recorded_hz };
        reader.tune(recorded_hz, offset_hz, wanted_hz).map(|()| reader)
    }

    /// The flowgraph with the recording's sample rate, its antennas as `key`, and further `overrides`.
    pub fn fit(
        &self,
        flowgraph: &Flowgraph,
        recording: &Reader,
        key: &str,
        mut overrides: Vec<String>,
    ) -> Result<Flowgraph> {
        overrides.push(format!("{key}={}", recording.antennas()));
        overrides.extend(recording.sample_rate_hz().map(|rate_hz| format!("phy.sample_rate={rate_hz}")));
        let name = self.inputs[0].display();
        flowgraph
            .with(&overrides)
            .map_err(|cause| Error::BadInput(format!("{name} does not suit the flowgraph: {cause}")))
    }
}

/// The flowgraph with an antenna for each file of bare samples. `key` now gives that end so many `antennas`.
pub fn fit_destination(
    flowgraph: Flowgraph,
    destination: &Destination,
    key: &str,
    antennas: usize,
) -> Result<Flowgraph> {
    match destination.antennas() {
        Some(files) if files != antennas && flowgraph.is_given(key) => Err(flowgraph.refuse(
            key,
            format!("it is {antennas}, but a file of bare samples holds one antenna: give --out for each, or --set {key}={files}"),
        )),
        Some(files) if files != antennas => flowgraph.with(&[format!("{key}={files}")]),
        _ => Ok(flowgraph),
    }
}
