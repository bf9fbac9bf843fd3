//! `tonefill channel`: a recording through the emulator.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use serde_json::json;

use super::capture::{Input, fit_destination};
use super::ending;
use super::options::FlowgraphOptions;
use crate::base::{Error, Result, Samples, to_db};
use crate::channel::{Dimensions, Emulator};
use crate::flowgraph::{Flowgraph, Reading};
use crate::radio::sigmf::{Destination, Raw, Reader, Writer};
use crate::ui::{self, Progress};

const BLOCK_SAMPLES: usize = 1 << 14;
/// Silence after the input, in which the last echo dies away.
const TAIL_SAMPLES: usize = 256;
const READ: &[&str] = &["channel.", "capture.", "phy.sample_rate", "phy.rx", "phy.backoff_db", "radio.device"];

/// Pass a recording through the emulated channel
///
/// The recording's antennas transmit, and phy.rx antennas receive. channel.snr_db holds for a signal at the level
/// that `tx` writes, which phy.backoff_db sets.
#[derive(Debug, clap::Args)]
pub struct Channel {
    #[command(flatten)]
    options: FlowgraphOptions,

    #[command(flatten)]
    input: Input,

    /// The SigMF recording to write; or bare samples, by their name or - for a pipe, repeated for each antenna
    #[arg(long, value_name = "FILE", required = true)]
    out: Vec<PathBuf>,

    /// The format of the bare samples that are written, whatever their name [default for a pipe: cf32]
    #[arg(long, value_name = "NAME", value_parser = Raw::named)]
    out_format: Option<Raw>,
}

#[derive(Default)]
struct Passed {
    samples: u64,
    /// Of the input, with its silences left out.
    energy: f64,
    loud_samples: u64,
    capacity_bits: f64,
}

impl Channel {
    pub fn execute(self) -> Result<()> {
        self.out.iter().for_each(|path| ending::mind_payload(Some(path)));
        let flowgraph = self.options.flowgraph.load(&Reading::only("channel", READ))?;
        if !flowgraph.radio.is_emulator() {
            return Err(flowgraph.refuse("radio.device", "`channel` runs the emulator, so --set radio.device=emulator"));
        }
        let mut recording = self.input.open(&flowgraph, &self.options.flowgraph.overrides)?;
        let destination = Destination::choose(&self.out, self.out_format)?;
        flowgraph.file_uses().reads("--in", recording.files()).writes("--out", destination.files()).check()?;
        // No scheme is run, so none may object to the antennas.
        let flowgraph = self.input.fit(&flowgraph, &recording, "phy.tx", vec!["mimo.scheme=auto".into()])?;
        let antennas = flowgraph.phy.rx_antennas;
        let flowgraph = fit_destination(flowgraph, &destination, "phy.rx", antennas)?;
        let Flowgraph { phy, .. } = &flowgraph;
        let emulator = Emulator::new(&flowgraph.channel, Dimensions::from(phy), self.options.seed)?;
        let writer = destination.create(phy.rx_antennas, phy.sample_rate_hz, None)?;
        let passed = pass(&mut recording, emulator, (writer, phy.rx_antennas))?;

        let level_db = to_db(passed.energy / passed.loud_samples as f64);
        let snr_db = flowgraph.channel.snr_db + level_db + phy.backoff_db;
        if (level_db + phy.backoff_db).abs() > 1.0 && snr_db.is_finite() {
            tracing::warn!(
                "the input is at {level_db:.1} dBFS and not -{}, so its SNR is {snr_db:.1} dB: phy.backoff_db gives its level",
                phy.backoff_db
            );
        }
        let capacity = passed.capacity_bits / passed.samples as f64;
        let summary = match self.options.json {
            true => json!({
                "kind": "summary", "air_samples": passed.samples, "input_level_dbfs": level_db, "snr_db": snr_db,
                "capacity_bits_per_sample": capacity,
            })
            .to_string(),
            false => format!("Passed {} samples through a channel of {capacity:.2} bit/s/Hz.", passed.samples),
        };
        ui::print(&format!("{summary}\n"))
    }
}

fn pass(recording: &mut Reader, mut emulator: Emulator, (mut writer, antennas): (Writer, usize)) -> Result<Passed> {
    let (stop, mut passed) = (ending::stop_flag()?, Passed::default());
    let progress = Progress::new("emulating", Some(recording.total_samples()).filter(|&total| total > 0));
    let (mut sent, mut heard) =
        (Samples::new(recording.antennas(), BLOCK_SAMPLES), Samples::new(antennas, BLOCK_SAMPLES));
    loop {
        if stop.load(Ordering::Relaxed) {
            return Err(Error::Failed("stopped before the recording was whole".into()));
        }
        let count = recording.read(&mut sent, BLOCK_SAMPLES)?;
        // One NaN would stay in the emulator's filters and spoil its neighbours.
        sent.antennas_mut().flatten().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0.into());
        for index in 0..count {
            let power: f64 = sent.antennas().map(|antenna| f64::from(antenna[index].norm_sqr())).sum();
            (passed.energy, passed.loud_samples) =
                (passed.energy + power, passed.loud_samples + u64::from(power > 0.0));
        }
        sent.push_silence(if count == 0 { TAIL_SAMPLES } else { 0 });
        emulator.apply(&sent, &mut heard);
        writer.mark_gap(recording.lost_before_block());
        writer.write(&heard)?;
        passed.samples += sent.len() as u64;
        progress.advance(count as u64);
        if count == 0 {
            return writer.finish().map(|()| Passed { capacity_bits: emulator.capacity_bits(), ..passed });
        }
    }
}
