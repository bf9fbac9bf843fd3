//! `tonefill calibrate`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::ending;
use super::options::{FlowgraphOptions, TONE_PLAN, warn};
use crate::base::staged_file::StagedFile;
use crate::base::{Error, Result};
use crate::calibrate::front_end;
use crate::flowgraph::{Calibration, Chain, Flowgraph, Reading};
use crate::link::Role;
use crate::ui::{self, Progress};

const FOLDER: &str = "calibration";

/// Measure a radio through its own loop, and write a profile for radio.calibration
///
/// Join the transmit ports to the receive ports through attenuators first. The emulator stands in for such cables,
/// unless channel.model is given.
#[derive(Debug, clap::Args)]
pub struct Calibrate {
    #[command(flatten)]
    options: FlowgraphOptions,

    /// The profile to write [default: calibration/DEVICE.toml]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Calibrate {
    pub fn execute(mut self) -> Result<()> {
        // The profile that the flowgraph names may be the one that is about to be made.
        let overrides = &mut self.options.flowgraph.overrides;
        if overrides.iter().any(|given| given.trim_start().starts_with("radio.calibration")) {
            tracing::warn!("--set radio.calibration has no effect: `calibrate` measures the radio with no profile");
        }
        overrides.push("radio.calibration=none".into());
        let (mut flowgraph, stop) = (cabled(self.options.flowgraph.load_quietly()?)?, ending::stop_flag()?);
        flowgraph.link.role = Role::Loopback;
        let read = ["phy.sample_rate", "phy.tx", "phy.rx", "phy.backoff_db", "phy.simd", "channel.", "radio."];
        warn(&flowgraph, &Reading::only("calibrate", TONE_PLAN).and(&read).but(&["radio.record"]));
        let uses = flowgraph.file_uses().opens_radio(&flowgraph);
        let path = self.out.clone().unwrap_or_else(|| default_path(&flowgraph.radio.device));
        match self.out {
            Some(_) => uses.writes("--out", [&path]).check()?,
            None => uses.writes_own("calibrate", &path, "a profile", |text| text.contains("[[rx]]")).check()?,
        }
        let staged = self.out.as_deref().map(StagedFile::create).transpose()?;
        let progress = Progress::new("measuring", None);
        let profile = front_end::measure(&flowgraph, self.options.seed, &stop, &|| progress.advance(1))?;
        drop(progress);

        if staged.is_none() {
            std::fs::create_dir_all(FOLDER)
                .map_err(|cause| Error::Failed(format!("cannot make the folder {FOLDER}: {cause}")))?;
        }
        let mut staged = staged.map_or_else(|| StagedFile::create(&path), Ok)?;
        staged.write_all(profile.to_toml().as_bytes())?;
        staged.commit()?;
        ui::print(&if self.options.json { as_json(&profile, &path) } else { as_table(&profile, &path) })
    }
}

/// Fading would pass for the gains and delays of the chains.
pub(super) fn cabled(flowgraph: Flowgraph) -> Result<Flowgraph> {
    let has_channel = flowgraph.is_given("channel.model") || flowgraph.is_given("channel.trace");
    if has_channel { Ok(flowgraph) } else { flowgraph.with(&["channel.model=awgn".into()]) }
}

/// Named after the values among the device's arguments.
fn default_path(device: &str) -> PathBuf {
    let values = device.split(',').filter_map(|argument| argument.rsplit('=').next());
    let words = values.flat_map(|value| value.split(|letter: char| !letter.is_ascii_alphanumeric()));
    let name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    Path::new(FOLDER).join(format!("{name:.100}.toml"))
}

fn as_json(profile: &Calibration, path: &Path) -> String {
    let mut line = json!(profile);
    line["profile"] = path.to_string_lossy().into();
    format!("{line}\n")
}

fn as_table(profile: &Calibration, path: &Path) -> String {
    let Calibration { backoff_db, loop_gain_db, loop_latency_samples, loop_sinr_db, .. } = profile;
    let mut lines = vec!["chain  IQ gain dB  IQ phase °   DC dBFS   gain dB  delay samples".to_owned()];
    for (side, chains) in [("tx", &profile.tx), ("rx", &profile.rx)] {
        lines.extend(chains.iter().zip(1..).map(|(chain, number)| format!("{side} {number} {}", row(chain))));
    }
    lines.push(format!("\nloop           {loop_gain_db:.2} dB of gain, {loop_latency_samples:.2} samples of latency"));
    lines.push(format!(
        "safe back-off  {backoff_db:.1} dB, where the signal is {loop_sinr_db:.1} dB over noise and distortion\n"
    ));
    lines.extend(profile.notes.iter().cloned());
    lines.push(format!("\nWrote {0}. Use it with --set radio.calibration={0}\n", path.display()));
    lines.join("\n")
}

fn row(&Chain { iq_gain_db, iq_phase_deg, dc, gain_db, delay_samples }: &Chain) -> String {
    let cell = |value: Option<f64>| value.filter(|it| it.is_finite()).map_or("-".into(), |it| format!("{it:.2}"));
    let dc_db = dc.map(|[i, q]| crate::base::to_db(i * i + q * q));
    format!("{iq_gain_db:>12.2}{iq_phase_deg:>12.2}{:>10}{:>10}{:>15}", cell(dc_db), cell(gain_db), cell(delay_samples))
}
