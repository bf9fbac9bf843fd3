//! Writes what a live receiver hears, and the reports that it makes, on a thread of its own.

use std::ops::Range;
use std::path::Path;
use std::thread::JoinHandle;
use std::time::SystemTime;

use crate::base::queue::{self, Drainer, Filler};
use crate::base::staged_file::StagedFile;
use crate::base::{Complex32, Error, Result, Samples};
use crate::flowgraph::{self, Flowgraph};
use crate::link::Tuning;
use crate::radio::sigmf::{Writer, sidecar};

const CHUNK_SAMPLES: usize = 1 << 14;
/// Samples that may wait for a slow disk.
const QUEUE_BYTES: usize = 32 << 20;
/// Room for the reports of a long stall. Only what is used takes memory.
const REPORT_BYTES: usize = 1 << 20;
/// The keys that decide what a receiver makes of given samples.
const RECEIVER_KEYS: [&str; 11] = [
    "link.network",
    "phy.profile",
    "phy.tx",
    "phy.fft_size",
    "phy.prefix_samples",
    "phy.data_tones",
    "phy.pilots",
    "phy.tones_off",
    "phy.estimator",
    "mimo.filter",
    "mimo.order",
];

/// The `KEY=VALUE` overrides that make `flowgraph` the recorded run's, where it does not give those keys itself.
pub fn replayed_keys(header: &sidecar::Header, flowgraph: &Flowgraph) -> Vec<String> {
    let wanted = RECEIVER_KEYS.into_iter().filter(|key| !flowgraph.is_given(key));
    wanted.filter_map(|key| Some(format!("{key}={}", header.keys.get(key)?))).collect()
}

struct Chunk {
    /// Samples that are missing before these.
    lost_samples: u64,
    /// Those of them for which the disk was too slow.
    dropped_samples: u64,
    tuning: Tuning,
    samples: Samples,
    reports: Vec<u8>,
}

struct Files {
    samples: Writer,
    reports: StagedFile,
}

/// Dropping it before [`finish`](Self::finish) leaves nothing behind.
pub struct Recorder {
    filling: Chunk,
    /// `None` once the writer has been waited for.
    writer: Option<(Filler<Chunk>, JoinHandle<Result<Files>>)>,
    waits_for_disk: bool,
    /// When the first sample was taken. Virtual time has no date.
    pub began: Option<SystemTime>,
}

impl Recorder {
    /// For the receiver of this `station`.
    pub fn start(path: &Path, flowgraph: &Flowgraph, station: u8) -> Result<Self> {
        let (files, antennas) = (Files::create(path, flowgraph, station)?, flowgraph.phy.rx_antennas);
        let chunk = || Chunk {
            lost_samples: 0,
            dropped_samples: 0,
            tuning: Tuning::default(),
            samples: Samples::new(antennas, CHUNK_SAMPLES),
            reports: Vec::with_capacity(REPORT_BYTES),
        };
        let chunks = QUEUE_BYTES / (antennas * CHUNK_SAMPLES * size_of::<Complex32>());
        let (filler, drainer) = queue::of(chunks, chunk);
        let thread = std::thread::Builder::new().name("recorder".into()).spawn(move || files.write(drainer));
        let thread = thread.map_err(|cause| Error::Failed(format!("radio.record: cannot start a thread: {cause}")))?;
        Ok(Self { filling: chunk(), writer: Some((filler, thread)), waits_for_disk: true, began: None })
    }

    /// For a radio whose clock does not wait: samples that the disk is too slow for are dropped, and marked as a gap.
    pub fn never_wait(&mut self) {
        self.waits_for_disk = false;
    }

    /// Notes that the radio lost so many samples before the next that are added.
    pub fn mark_gap(&mut self, lost_samples: u64) -> Result<()> {
        if lost_samples > 0 && !self.filling.samples.is_empty() {
            self.hand_over()?;
        }
        self.filling.lost_samples += lost_samples;
        Ok(())
    }

    /// Notes how the receiver was tuned for the next samples that are added.
    pub fn mark_tuning(&mut self, tuning: Tuning) -> Result<()> {
        if tuning != self.filling.tuning && !self.filling.samples.is_empty() {
            self.hand_over()?;
        }
        self.filling.tuning = tuning;
        Ok(())
    }

    pub fn add_samples(&mut self, block: &Samples, mut range: Range<usize>) -> Result<()> {
        while !range.is_empty() {
            let end = range.end.min(range.start + CHUNK_SAMPLES - self.filling.samples.len());
            self.filling.samples.extend_from(block, range.start..end);
            range.start = end;
            if self.filling.samples.len() == CHUNK_SAMPLES {
                self.hand_over()?;
            }
        }
        Ok(())
    }

    /// `sample` is the middle of the frame that the report is on, with the samples of gaps counted.
    pub fn add_report(&mut self, sample: u64, report: &[u8]) {
        if self.filling.reports.len() + sidecar::RECORD_HEADER_BYTES + report.len() <= REPORT_BYTES {
            sidecar::append(&mut self.filling.reports, sample, report);
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.waits_for_disk = true;
        self.hand_over()?;
        let Files { mut samples, reports } = self.wait_for_writer()?;
        self.began.into_iter().for_each(|time| samples.mark_beginning(time));
        samples.finish().and_then(|()| reports.commit())
    }

    fn hand_over(&mut self) -> Result<()> {
        let Some((queue, thread)) = &self.writer else { return self.wait_for_writer().map(drop) };
        // Dropping goes on until half the queue is free, as one long gap costs fewer frames than many short ones.
        let wanted = if self.filling.dropped_samples > 0 { queue.empty.capacity().unwrap_or(0) / 2 } else { 1 };
        if !self.waits_for_disk && !thread.is_finished() && queue.empty.len() < wanted {
            let Chunk { lost_samples, dropped_samples, samples, .. } = &mut self.filling;
            *lost_samples += samples.len() as u64;
            *dropped_samples += samples.len() as u64;
            samples.clear();
            return Ok(());
        }
        let sent = queue.empty.recv().is_ok_and(|spare| {
            let next = Chunk { tuning: self.filling.tuning, ..spare };
            queue.filled.send(std::mem::replace(&mut self.filling, next)).is_ok()
        });
        // The writer stops early only for an error.
        if sent { Ok(()) } else { self.wait_for_writer().map(drop) }
    }

    fn wait_for_writer(&mut self) -> Result<Files> {
        let gone = || Error::Failed("radio.record: the recording has failed".into());
        let (queue, thread) = self.writer.take().ok_or_else(gone)?;
        drop(queue);
        thread.join().map_err(|_| gone())?
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if self.writer.is_some() {
            self.wait_for_writer().ok();
        }
    }
}

impl Files {
    fn create(path: &Path, flowgraph: &Flowgraph, station: u8) -> Result<Self> {
        let Flowgraph { phy, radio, .. } = flowgraph;
        let frequency_hz = flowgraph.rx_frequency_hz().filter(|_| !radio.is_emulator());
        let samples = Writer::create(path, phy.rx_antennas, phy.sample_rate_hz, frequency_hz)?;
        let keys = flowgraph::tables().flat_map(|(_, keys)| keys).filter(|key| RECEIVER_KEYS.contains(&key.name));
        let keys = keys.map(|key| (key.name.to_owned(), key.toml_value(flowgraph))).collect();
        let header = sidecar::Header::new(station, phy.correction.is_some(), keys);
        let mut reports = StagedFile::create(&sidecar::path(path))?;
        reports.write_all(header.to_line().as_bytes())?;
        Ok(Self { samples, reports })
    }

    fn write(mut self, chunks: Drainer<Chunk>) -> Result<Self> {
        let mut dropped_samples = 0;
        for mut chunk in &chunks.filled {
            if dropped_samples == 0 && chunk.dropped_samples > 0 {
                tracing::warn!(
                    "radio.record: the disk is too slow, so the recording has gaps. The link is not affected"
                );
            }
            dropped_samples += std::mem::take(&mut chunk.dropped_samples);
            self.samples.mark_gap(std::mem::take(&mut chunk.lost_samples));
            self.samples.mark_tuning(chunk.tuning);
            self.samples.write(&chunk.samples)?;
            self.reports.write_all(&chunk.reports)?;
            chunk.samples.clear();
            chunk.reports.clear();
            chunks.recycle(chunk);
        }
        if dropped_samples > 0 {
            tracing::warn!("radio.record: {dropped_samples} samples were dropped in all, and are marked as gaps");
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use rustix::fs::{CWD, Mode, mkfifoat};
    use serde_json::json;

    use super::*;
    use crate::radio::sigmf::Reader;

    #[test]
    fn a_stalled_disk_costs_marked_gaps_and_holds_nothing_up() {
        let folder = tempfile::tempdir().unwrap();
        let data = folder.path().join("live.sigmf-data");
        mkfifoat(CWD, &data, Mode::RWXU).unwrap();
        let disk = std::thread::spawn({
            let data = data.clone();
            move || std::fs::File::open(data).unwrap()
        });
        let flowgraph = Flowgraph::default();
        let mut recorder = Recorder::start(&data, &flowgraph, 1).unwrap();
        let (mut disk, mut block, mut now) = (disk.join().unwrap(), Samples::new(2, 10_000), 0);
        recorder.never_wait();
        block.set_len(10_000);
        // Each sample holds its own number. Nothing reads the pipe yet, so a recorder that waited would hang.
        for round in 0..400 {
            if round == 3 {
                recorder.mark_gap(777).unwrap();
                now += 777;
            }
            block.antenna_mut(0).iter_mut().zip(now..).for_each(|(sample, number)| sample.re = number as f32);
            recorder.add_samples(&block, 0..10_000).unwrap();
            now += 10_000;
        }
        let reading = std::thread::spawn(move || {
            let mut bytes = Vec::new();
            disk.read_to_end(&mut bytes).map(|_| bytes).unwrap()
        });
        recorder.finish().unwrap();
        std::fs::remove_file(&data).unwrap();
        std::fs::write(&data, reading.join().unwrap()).unwrap();

        let (mut reader, mut place, mut gaps) = (Reader::open(&data).unwrap(), 0, Vec::new());
        while reader.read(&mut block, 10_000).unwrap() > 0 {
            gaps.extend(Some(reader.lost_before_block()).filter(|&lost| lost > 0));
            place += reader.lost_before_block();
            assert!(block.antenna(0).iter().zip(place..).all(|(sample, number)| sample.re == number as f32));
            place += block.len() as u64;
        }
        assert!(place == now && gaps.len() == 2 && gaps[0] == 777 && gaps[1] > 1_000_000, "{place}, {gaps:?}");
    }

    #[test]
    fn each_retune_and_gain_step_begins_a_capture() {
        let folder = tempfile::tempdir().unwrap();
        let (meta, mut flowgraph) = (folder.path().join("live.sigmf-meta"), Flowgraph::default());
        (flowgraph.radio.device, flowgraph.radio.frequency_hz) = ("driver=uhd".into(), Some(2.45e9));
        let (mut recorder, mut block) = (Recorder::start(&meta, &flowgraph, 1).unwrap(), Samples::new(2, 10_000));
        recorder.began = Some(SystemTime::UNIX_EPOCH + std::time::Duration::from_millis(1_700_000_000_250));
        block.set_len(10_000);
        for (lost, gain_db, offset_hz) in
            [(0, 38.0, 0.0), (0, 38.0, 0.0), (0, 50.0, 0.0), (7, 50.0, -4e4), (0, 50.0, -4e4)]
        {
            recorder.mark_gap(lost).unwrap();
            recorder.mark_tuning(Tuning { gain_db: Some(gain_db), offset_hz: Some(offset_hz) }).unwrap();
            recorder.add_samples(&block, 0..10_000).unwrap();
        }
        recorder.finish().unwrap();

        let written: serde_json::Value = serde_json::from_slice(&std::fs::read(&meta).unwrap()).unwrap();
        let mut captures = [(0, 0, 2.45e9, 38.0), (20_000, 20_000, 2.45e9, 50.0), (30_000, 30_007, 2.44996e9, 50.0)].map(
            |(start, index, frequency_hz, gain_db)| {
                json!({"core:sample_start": start, "core:global_index": index, "core:frequency": frequency_hz, "tonefill:rx_gain_db": gain_db})
            },
        );
        captures[0]["core:datetime"] = "2023-11-14T22:13:20.250Z".into();
        assert_eq!(written["captures"], json!(captures));
        assert_eq!(written["global"]["core:extensions"][0]["name"], "tonefill");
    }
}
