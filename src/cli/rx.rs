//! `tonefill rx`

use std::path::PathBuf;

use super::capture::Input;
use super::ending;
use super::options::{FlowgraphOptions, MODULATION, TONE_PLAN};
use crate::base::{Error, Result};
use crate::flowgraph::{Feed, Flowgraph, Reading};
use crate::pipeline::offline::{Job, replayed_keys};
use crate::radio::sigmf::Reader;
use crate::radio::sigmf::sidecar::Reports;
use crate::ui::{Mode, Progress};

/// Decode a recording or a capture
#[derive(Debug, clap::Args)]
pub struct Rx {
    #[command(flatten)]
    options: FlowgraphOptions,

    #[command(flatten)]
    input: Input,

    /// Write what arrives to this file, or with - to standard output; if it is incomplete, to FILE.partial
    #[arg(long, value_name = "FILE")]
    receive: Option<PathBuf>,

    /// The loading file that `tx` was given
    #[arg(long, value_name = "FILE")]
    loading: Option<PathBuf>,

    /// Save the loading that would be fed back after the last frame
    #[arg(long, value_name = "FILE")]
    write_loading: Option<PathBuf>,

    /// Save the channel that was measured, as a trace for channel.trace to play
    #[arg(long, value_name = "NAME.npy")]
    save_trace: Option<PathBuf>,

    /// Log every frame for NumPy: the channel estimate, and SINR, bits, power and EVM of each tone and layer
    #[arg(long, value_name = "NAME.npy")]
    log_frames: Option<PathBuf>,
}

impl Rx {
    pub fn execute(self) -> Result<()> {
        ending::mind_payload(self.receive.as_deref());
        let flowgraph = self.options.flowgraph.load(&self.reading())?;
        let recording = self.input.open(&flowgraph, &self.options.flowgraph.overrides)?;
        self.check_files(&flowgraph, &recording)?;
        let reports = self.open_reports()?;
        let recorded_keys = reports.iter().flat_map(|reports| replayed_keys(&reports.header, &flowgraph)).collect();
        let flowgraph = self.input.fit(&flowgraph, &recording, "phy.rx", recorded_keys)?.for_one_run(
            if recording.total_samples() > 0 { Feed::Recording } else { Feed::Pipe },
            self.save_trace.clone(),
            self.log_frames.clone(),
        );
        let stop = ending::stop_flag()?;
        let progress = Progress::new("receiving", Some(recording.total_samples()).filter(|&total| total > 0));
        let job = Job {
            flowgraph: &flowgraph,
            loading: self.loading.as_deref(),
            stop: &stop,
            advance: &|samples| progress.advance(samples),
        };
        let ended = job.receive((recording, reports), self.receive.as_deref(), self.write_loading.as_deref())?;
        drop(progress);
        ending::conclude(Mode::choose(self.options.json), ended)
    }

    /// Frames say how they were sent, so the keys of modulation matter only for choosing a loading.
    fn reading(&self) -> Reading {
        let phy = ["phy.sample_rate", "phy.estimator", "phy.simd", "phy.decode_threads", "radio.calibration"];
        let reading =
            Reading::only("rx", TONE_PLAN).and(&phy).and(&["mimo.filter", "mimo.order", "link.network", "capture."]);
        let sizes = ["coding.", "link.packet_bytes", "link.frame_symbols", "link.feedback_delay"];
        if self.write_loading.is_some() { reading.and(MODULATION).and(&sizes) } else { reading }
    }

    fn check_files(&self, flowgraph: &Flowgraph, recording: &Reader) -> Result<()> {
        let uses = flowgraph.file_uses().reads("--in", recording.files()).receives(self.receive.as_deref());
        let uses = uses.saves_trace(self.save_trace.as_deref()).writes("--log-frames", &self.log_frames);
        // A loading may replace the one that it follows, which has been read whole by then.
        uses.clone().reads("--loading", &self.loading).check()?;
        uses.writes_loading(self.write_loading.as_deref()).check()
    }

    /// The reports of the live run that made the recording, if one did.
    fn open_reports(&self) -> Result<Option<Reports>> {
        let reports = Reports::beside(&self.input.inputs[0])?;
        if reports.is_some() && (self.loading.is_some() || self.write_loading.is_some()) {
            return Err(Error::BadInput(format!(
                "{} is of a live run, which chose loadings of its own: leave out --loading and --write-loading",
                self.input.inputs[0].display()
            )));
        }
        Ok(reports)
    }
}
