//! `tonefill run`

use std::path::PathBuf;

use super::ending;
use super::options::{FlowgraphOptions, MODULATION, parse_seconds};
use crate::base::Result;
use crate::flowgraph::{Feed, Reading};
use crate::pipeline::{self, Monitor};
use crate::traffic::Files;
use crate::ui::{self, Mode};

/// Run the link: live, through the emulator or a radio
#[derive(Debug, clap::Args)]
pub struct Run {
    #[command(flatten)]
    options: FlowgraphOptions,

    /// Stop after this much air time
    #[arg(long, value_name = "S", value_parser = parse_seconds, allow_negative_numbers = true)]
    seconds: Option<f64>,

    /// Send this file, or with - standard input, instead of the test pattern, and stop once it has arrived
    #[arg(long, value_name = "FILE")]
    send: Option<PathBuf>,

    /// Write what arrives to this file, or with - to standard output; if it is incomplete, to FILE.partial
    #[arg(long, value_name = "FILE")]
    receive: Option<PathBuf>,

    /// Hold the loading that `rx --write-loading` saved, rather than adapt; of two stations, give it to the receiver
    #[arg(long, value_name = "FILE")]
    loading: Option<PathBuf>,

    /// Run the emulator as fast as the host can, rather than on the clock
    #[arg(long)]
    fast: bool,

    /// Save the channel that was measured, as a trace for channel.trace to play
    #[arg(long, value_name = "NAME.npy")]
    save_trace: Option<PathBuf>,

    /// Log every frame for NumPy: the channel estimate, and SINR, bits, power and EVM of each tone and layer
    #[arg(long, value_name = "NAME.npy")]
    log_frames: Option<PathBuf>,
}

impl Run {
    pub fn execute(self) -> Result<()> {
        ending::mind_payload(self.receive.as_deref());
        let overruled = if self.loading.is_some() { MODULATION } else { &[] };
        let flowgraph = self.options.flowgraph.load(&Reading::all("run").but(overruled))?;
        let uses =
            flowgraph.file_uses().opens_radio(&flowgraph).sends(self.send.as_deref()).reads("--loading", &self.loading);
        let uses = uses
            .receives(self.receive.as_deref())
            .saves_trace(self.save_trace.as_deref())
            .writes("--log-frames", &self.log_frames);
        uses.records("radio.record", flowgraph.radio.record.as_deref()).check()?;
        let (flowgraph, mode) =
            (flowgraph.for_one_run(Feed::Link, self.save_trace, self.log_frames), Mode::choose(self.options.json));
        let files = Files { send: self.send.as_deref(), receive: self.receive.as_deref() };
        let run = pipeline::Run {
            seed: self.options.seed,
            air_seconds: self.seconds,
            files,
            loading: self.loading.as_deref(),
            is_fast: self.fast,
        };
        let (monitor, reporter) = Monitor::pair(ending::stop_flag()?);
        let (ended, watched) = std::thread::scope(|scope| {
            let link = scope.spawn(|| pipeline::run(&flowgraph, run, reporter));
            let watched = ui::watch(mode, &monitor, &flowgraph);
            (link.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), watched)
        });
        ending::conclude(mode, ended?).and(watched)
    }
}
