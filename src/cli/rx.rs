//! `tonefill rx`

use std::path::PathBuf;

use super::ending;
use super::options::FlowgraphOptions;
use crate::base::{Error, Result};
use crate::flowgraph::Flowgraph;
use crate::pipeline::offline::Job;
use crate::radio::sigmf::Reader;
use crate::ui::{Mode, Progress};

/// Decode a SigMF recording
#[derive(Debug, clap::Args)]
pub struct Rx {
    #[command(flatten)]
    options: FlowgraphOptions,

    /// The recording, collection or archive, which also gives the sample rate and the number of antennas
    #[arg(long = "in", value_name = "NAME.sigmf-meta")]
    input: PathBuf,

    /// Write what arrives to this file; if it is incomplete, to FILE.partial
    #[arg(long, value_name = "FILE")]
    receive: Option<PathBuf>,

    /// The loading file that `tx` was given
    #[arg(long, value_name = "FILE")]
    loading: Option<PathBuf>,

    /// Save the loading that would be fed back after the last frame
    #[arg(long, value_name = "FILE")]
    write_loading: Option<PathBuf>,
}

impl Rx {
    pub fn execute(self) -> Result<()> {
        let flowgraph = self.options.load()?;
        let recording = Reader::open(&self.input)?;
        let (flowgraph, stop) = (self.fit(&flowgraph, &recording)?, ending::stop_flag()?);
        let progress = Progress::new("receiving", Some(recording.total_samples()));
        let job = Job {
            flowgraph: &flowgraph,
            loading: self.loading.as_deref(),
            stop: &stop,
            advance: &|samples| progress.advance(samples),
        };
        let ended = job.receive(recording, self.receive.as_deref(), self.write_loading.as_deref())?;
        drop(progress);
        ending::conclude(Mode::choose(self.options.json), ended)
    }

    /// The flowgraph with the recording's antennas and sample rate.
    fn fit(&self, flowgraph: &Flowgraph, recording: &Reader) -> Result<Flowgraph> {
        let sample_rate_hz = recording.sample_rate_hz().unwrap_or(flowgraph.phy.sample_rate_hz);
        let overrides = [format!("phy.rx={}", recording.antennas()), format!("phy.sample_rate={sample_rate_hz}")];
        flowgraph
            .with(&overrides)
            .map_err(|cause| Error::BadInput(format!("{} does not suit the flowgraph: {cause}", self.input.display())))
    }
}
