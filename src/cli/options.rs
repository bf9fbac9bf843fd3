//! Arguments that several subcommands share.

use std::path::PathBuf;

use crate::base::Result;
use crate::base::text::{self, Unit};
use crate::flowgraph::{Flowgraph, Reading, built_in};

/// A flowgraph and the changes to it.
#[derive(Debug, clap::Args)]
pub struct FlowgraphChoice {
    #[arg(value_name = "FLOWGRAPH", help = FLOWGRAPH_HELP, long_help = list_built_in())]
    pub name_or_path: Option<PathBuf>,

    /// Give a key of the flowgraph, as in channel.snr_db=15; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

const FLOWGRAPH_HELP: &str = "A TOML file, or the name of a built-in flowgraph";

fn list_built_in() -> String {
    let lines: Vec<String> = built_in::summaries().map(|(name, summary)| format!("{name:<13} {summary}")).collect();
    format!("{FLOWGRAPH_HELP}:\n\n{}", lines.join("\n"))
}

impl FlowgraphChoice {
    /// Also logs the warnings that a command with this `reading` should give.
    pub fn load(&self, reading: &Reading) -> Result<Flowgraph> {
        self.load_quietly().inspect(|flowgraph| warn(flowgraph, reading))
    }

    /// For a command that changes the flowgraph before it knows what is read.
    pub fn load_quietly(&self) -> Result<Flowgraph> {
        let flowgraph = Flowgraph::load(self.name_or_path.as_deref(), &self.overrides)?;
        flowgraph.file_uses().check().and(Ok(flowgraph))
    }
}

pub fn warn(flowgraph: &Flowgraph, reading: &Reading) {
    flowgraph.warnings(reading).into_iter().for_each(|(_, warning)| tracing::warn!("{warning}"));
}

/// What every command that runs a flowgraph takes.
#[derive(Debug, clap::Args)]
pub struct FlowgraphOptions {
    #[command(flatten)]
    pub flowgraph: FlowgraphChoice,

    /// Seed of everything random: the same seed repeats an emulated run exactly
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,

    /// Write JSON lines, of which the last is the summary
    #[arg(long)]
    pub json: bool,
}

/// The keys that shape a frame's tones.
pub const TONE_PLAN: &[&str] =
    &["phy.profile", "phy.fft_size", "phy.prefix_samples", "phy.data_tones", "phy.pilots", "phy.tones_off"];
/// The keys from which a receiver chooses a loading.
pub const MODULATION: &[&str] = &[
    "mimo.scheme",
    "mimo.users",
    "mimo.beam",
    "mimo.wsfc_lag",
    "loading.",
    "coding.rate",
    "link.target_per",
    "link.margin_db",
];

/// A time such as `2`, `0.5` or `200ms`.
pub fn parse_seconds(given: &str) -> Result<f64, String> {
    const LONGEST_S: f64 = 1e9;
    let seconds = text::number(given, Unit::Seconds)?;
    if seconds > 0.0 && seconds <= LONGEST_S {
        Ok(seconds)
    } else {
        Err("air time must be more than 0 and at most 1e9 seconds".into())
    }
}
