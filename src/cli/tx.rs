//! `tonefill tx`

use std::path::PathBuf;

use super::capture::fit_destination;
use super::ending;
use super::options::{FlowgraphOptions, MODULATION, TONE_PLAN, warn};
use crate::base::Result;
use crate::coding::Code;
use crate::flowgraph::{Flowgraph, Reading};
use crate::pipeline::offline::Job;
use crate::radio::sigmf::{Destination, Raw};
use crate::ui::{self, Mode, Progress};

/// Turn a file into a recording of frames
#[derive(Debug, clap::Args)]
pub struct Tx {
    #[command(flatten)]
    options: FlowgraphOptions,

    /// The file to send, or - for standard input
    #[arg(long, value_name = "FILE")]
    send: PathBuf,

    /// The SigMF recording to write; or bare samples (.cf32, .cfile, .cs16, .sc16, .cs8, .cu8, or - for a pipe),
    /// repeated for each antenna
    #[arg(long, value_name = "FILE", required = true)]
    out: Vec<PathBuf>,

    /// The format of bare samples, whatever their name: cf32, cf64, cs16 or sc16, cs8, cu8 [default for a pipe: cf32]
    #[arg(long, value_name = "NAME", value_parser = Raw::named)]
    format: Option<Raw>,

    /// Use the loading that `rx --write-loading` saved, rather than the robust loading 0
    #[arg(long, value_name = "FILE")]
    loading: Option<PathBuf>,
}

impl Tx {
    pub fn execute(self) -> Result<()> {
        self.out.iter().for_each(|path| ending::mind_payload(Some(path)));
        let (flowgraph, stop) = (self.options.flowgraph.load_quietly()?, ending::stop_flag()?);
        let (destination, antennas) = (Destination::choose(&self.out, self.format)?, flowgraph.phy.tx_antennas);
        warn(&flowgraph, &self.reading(&flowgraph, &destination));
        let flowgraph = fit_destination(flowgraph, &destination, "phy.tx", antennas)?;
        let uses = flowgraph.file_uses().sends(Some(&self.send)).reads("--loading", &self.loading);
        uses.writes("--out", destination.files()).check()?;
        let size = std::fs::metadata(&self.send).ok().filter(|about| about.is_file()).map(|about| about.len());
        let progress = Progress::new("sending", size);
        let job = Job {
            flowgraph: &flowgraph,
            loading: self.loading.as_deref(),
            stop: &stop,
            advance: &|bytes| progress.advance(bytes),
        };
        let writer = destination.create(
            flowgraph.phy.tx_antennas,
            flowgraph.phy.sample_rate_hz,
            flowgraph.radio.frequency_hz,
        )?;
        let last = job.transmit(&self.send, writer, self.options.seed)?;
        drop(progress);
        ui::summarise(Mode::choose(self.options.json), &last)
    }

    fn reading(&self, flowgraph: &Flowgraph, destination: &Destination) -> Reading {
        const ROBUST: &str = "`tx` hears no feedback, so it sends coded QPSK on one layer unless it is given --loading";
        let phy = ["phy.sample_rate", "phy.tx", "phy.backoff_db", "phy.simd", "radio.calibration"];
        let reading = Reading::only("tx", TONE_PLAN)
            .and(&phy)
            .and(&["link.callsign", "link.network", "link.packet_bytes"])
            .always(if matches!(destination, Destination::Sigmf(_)) { &["radio.frequency_hz"] } else { &[] });
        match (&self.loading, flowgraph.link.code) {
            (Some(_), _) => reading,
            (None, Code::None) => {
                reading.and(&["link.frame_symbols"]).overrules(&[MODULATION, &["coding."]].concat(), ROBUST)
            }
            (None, _) => reading.and(&["link.frame_symbols", "coding.code"]).overrules(MODULATION, ROBUST),
        }
    }
}
