//! `tonefill bench`

use super::options::{FlowgraphOptions, warn};
use crate::base::Result;
use crate::flowgraph::Reading;
use crate::pipeline::bench;
use crate::ui::{self, Progress};

const STEPS_PER_TRIAL: u64 = 1000;

/// Find the highest sample rate that this machine holds, and where its time goes
///
/// It runs the flowgraph's modem through the emulator for a few seconds, and opens no radio.
#[derive(Debug, clap::Args)]
pub struct Bench {
    #[command(flatten)]
    options: FlowgraphOptions,
}

impl Bench {
    pub fn execute(self) -> Result<()> {
        let flowgraph = bench::emulated(&self.options.flowgraph.load_quietly()?);
        let unread = ["traffic.", "radio.", "link.role", "link.feedback", "link.give_up_s"];
        let read = ["radio.calibration", "link.feedback_delay", "link.feedback_loss"];
        warn(&flowgraph, &Reading::all("bench").but(&unread).and(&read));
        let progress = Progress::new("measuring", Some(bench::TRIALS as u64 * STEPS_PER_TRIAL));
        let show = |trials: f64| progress.move_to((trials * STEPS_PER_TRIAL as f64) as u64);
        let findings = bench::measure(&flowgraph, self.options.seed, &show)?;
        drop(progress);
        let describe = if self.options.json { ui::speed::json } else { ui::speed::text };
        ui::print(&describe(&flowgraph.phy, &findings))
    }
}
