//! `tonefill sweep`: an experiment, run or merged.

use std::path::PathBuf;

use crate::base::Result;
use crate::experiment::{self, Experiment, Shard, built_in};
use crate::ui::{self, Progress};

/// Run an experiment over SNR or any other key, and write its table and plots
///
/// It uses all cores. If it is interrupted, the same command takes it up again.
#[derive(Debug, clap::Args)]
pub struct Sweep {
    #[arg(value_name = "EXPERIMENT", help = EXPERIMENT_HELP, long_help = list_built_in())]
    name_or_path: PathBuf,

    /// Give a key, as in trials=1000 or sweep.values=0,10,20; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,

    /// Seed of everything random: the same seed repeats a sweep exactly
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Where the table, the plots and unfinished work go
    #[arg(long, value_name = "FOLDER", default_value = "results")]
    out: PathBuf,

    /// Run only part I of N, and leave it in the folder for --merge
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Run nothing, and write the results of the shards in the folder
    #[arg(long, conflicts_with = "shard")]
    merge: bool,

    /// Write a JSON line for each point, and then the summary
    #[arg(long)]
    json: bool,
}

const EXPERIMENT_HELP: &str = "A TOML file, or the name of a built-in experiment";

fn list_built_in() -> String {
    built_in::titles()
        .fold(format!("{EXPERIMENT_HELP}:\n"), |list, (name, title)| format!("{list}\n{name:<25} {title}"))
}

impl Sweep {
    pub fn execute(self) -> Result<()> {
        let experiment = Experiment::load(&self.name_or_path, &self.overrides, self.seed)?;
        experiment::Report::check_folder(&experiment, &self.out)?;
        if self.merge {
            let is_earlier = !experiment::Sweep::has_begun(&experiment, &self.out)?;
            let experiment = if is_earlier { experiment.before_air_format_3() } else { experiment };
            return self.report(experiment::Sweep::gather(&experiment, &self.out)?);
        }
        let mut sweep = experiment::Sweep::resume(&experiment, &self.out, self.shard)?;
        let batches = sweep.pending_batches();
        let progress = Progress::new(&experiment.name, Some(batches as u64));
        sweep.run(|| progress.advance(1))?;
        drop(progress);
        match (self.shard, self.json) {
            (None, _) => self.report(sweep),
            (Some(_), true) => ui::print(&format!(
                "{}\n",
                serde_json::json!({ "experiment": experiment.name, "batches_run": batches })
            )),
            (Some(_), false) => ui::print(&format!("Ran {batches} batches. Once every shard is done, use --merge.\n")),
        }
    }

    fn report(&self, sweep: experiment::Sweep) -> Result<()> {
        let report = sweep.finish()?;
        ui::print(&if self.json { report.json_lines() } else { report.text() })
    }
}
