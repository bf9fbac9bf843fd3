//! Link-level simulation, the model `waveform`: each trial runs a flowgraph through the real transmitter, emulator and receiver.

use std::path::{Path, PathBuf};

use super::keys::{Assignments, Settings};
use super::model::{Metric, Model, Ratio, Scale};
use crate::base::Result;
use crate::flowgraph::{self, Flowgraph, Reading};
use crate::link::Role;
use crate::pipeline::{Link, Run, Snapshot, Totals};

pub const NAME: &str = "waveform";
const DEFAULT_AIR_SECONDS: f64 = 0.02;

const METRICS: &[Metric] = &[
    Metric::new("goodput", "Goodput (bit/s/Hz)", Scale::Linear),
    Metric::new("of_capacity", "Goodput as a share of capacity", Scale::Linear),
    Metric::new("capacity", "Capacity (bit/s/Hz)", Scale::Linear),
    Metric::new("per", "Packets lost before any repeat", Scale::Log),
    Metric::new("feedback_bits", "Feedback bits per frame", Scale::Linear),
];

pub struct Waveform {
    flowgraph: Flowgraph,
    /// The air time that is measured, and that which runs before it.
    air_seconds: f64,
    settle_seconds: f64,
}

impl Waveform {
    pub fn open(
        flowgraph: Option<&Path>,
        air_seconds: Option<f64>,
        settle_seconds: Option<f64>,
    ) -> Result<Self, String> {
        let flowgraph = Flowgraph::load(flowgraph, &[]).map_err(|error| error.to_string())?;
        Ok(Self {
            flowgraph,
            air_seconds: air_seconds.unwrap_or(DEFAULT_AIR_SECONDS),
            settle_seconds: settle_seconds.unwrap_or(0.0),
        })
    }

    pub fn with(&self, assignments: &Assignments) -> Result<(Box<dyn Model>, Settings), String> {
        let overrides: Vec<String> = assignments.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let mut flowgraph = self.flowgraph.with(&overrides).map_err(|error| error.to_string())?;
        if flowgraph.radio.record.is_some() {
            return Err(flowgraph
                .refuse("radio.record", "a sweep runs many links at once, and records none")
                .to_string());
        }
        let keys = flowgraph::tables().flat_map(|(_, keys)| keys).filter(|key| key.unmet_need(&flowgraph).is_none());
        let mut settings: Settings = keys.map(|key| (key.name, key.value(&flowgraph))).collect();
        settings.insert("air_seconds", self.air_seconds.into());
        settings.extend((self.settle_seconds > 0.0).then(|| ("settle_seconds", self.settle_seconds.into())));
        // A sweep measures the test pattern, and its trials could not share a socket.
        flowgraph.traffic = Default::default();
        Ok((Box::new(Self { flowgraph, ..*self }), settings))
    }
}

impl Model for Waveform {
    fn metrics(&self) -> &'static [Metric] {
        METRICS
    }

    fn inputs(&self) -> Vec<PathBuf> {
        self.flowgraph.file_uses().inputs().map(PathBuf::from).collect()
    }

    fn warnings(&self) -> Vec<(&'static str, String)> {
        let mut emulated = self.flowgraph.clone();
        emulated.radio.device = crate::radio::Settings::default().device;
        let mut reading =
            Reading::all("sweep").but(&["traffic.", "radio.device", "phy.decode_threads", "link.give_up_s"]);
        if emulated.link.role.is_one_end() {
            (emulated.link.role, reading) = (Role::Loopback, reading.but(&["link.role"]));
        }
        emulated.warnings(&reading)
    }

    fn trial(&self, seed: u64) -> Result<Vec<Ratio>> {
        let air_seconds = Some(self.settle_seconds + self.air_seconds);
        let mut link = Link::new(&self.flowgraph, Run { seed, air_seconds, ..Run::default() })?;
        let settle_samples = (self.settle_seconds * self.flowgraph.phy.sample_rate_hz) as u64;
        let mut settled = Snapshot::default();
        while link.receivers.progress.air_samples < settle_samples && link.step()? {}
        link.receivers.describe(&mut settled);
        let last = link.run_to_end()?;
        let since = |count: fn(&Totals) -> u64| count(&last.totals) as f64 - count(&settled.totals) as f64;
        let (bits, samples) =
            (last.goodput_bits_per_byte() * since(|it| it.bytes_delivered), since(|it| it.air_samples));
        let capacity_bits = last.totals.capacity_bits - settled.totals.capacity_bits;
        Ok(vec![
            Ratio::new(bits, samples),
            Ratio::new(bits, capacity_bits),
            Ratio::new(capacity_bits, samples),
            Ratio::new(since(|it| it.packets_lost), since(|it| it.packets_sent)),
            Ratio::new(since(|it| it.feedback_bits), since(|it| it.feedback_made)),
        ])
    }
}
