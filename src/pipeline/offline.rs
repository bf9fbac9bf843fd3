//! One end at a time: a file to a recording, and a recording back to the file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::link_receiver::LinkReceiver;
use super::loading_file;
use super::misreading::better_reading;
pub use super::recorders::replayed_keys;
use super::run::Ending;
use super::snapshot::Snapshot;
use super::stopwatch::{Stopwatch, process_cpu_seconds};
use crate::base::staged_file::StagedFile;
use crate::base::{Error, Result, Samples};
use crate::flowgraph::{Flowgraph, OneRun};
use crate::link::{Delivery, FarEnd, Role, RxHalf, Setup, Source, Timing, TxHalf, WayBack};
use crate::loading::file::LoadingFile;
use crate::phy::Receiver;
use crate::radio::sigmf::sidecar::Reports;
use crate::radio::sigmf::{Reader, Writer};
use crate::traffic::{self, FileSource, Waiting};

/// Silence that ends a recording, so that a channel's delay does not push the last frame out of it.
const TAIL_SAMPLES: usize = 64;

/// A transmit half that hears nothing, and so sends each byte once.
pub struct OneWay {
    tx: TxHalf,
}

impl OneWay {
    /// `crc` is that of all the bytes of the `source`, or 0.
    pub fn new(flowgraph: &Flowgraph, source: Box<dyn Source>, crc: u32, seed: u64) -> Self {
        let timing = Timing { echo: 0, ..Timing::instant(&flowgraph.phy, 1) };
        let setup = Setup::new(flowgraph.design(), timing, Role::Loopback, seed);
        let setup = Setup { far_end: FarEnd::OutOfReach, sends_file: true, nonce: seed as u32 ^ crc, ..setup };
        Self { tx: TxHalf::new(setup, source) }
    }

    /// Replaces `frame` with the next. False if there is none.
    pub fn next_frame(&mut self, frame: &mut Samples) -> Result<bool> {
        frame.clear();
        let Some(opportunity) = self.tx.next_burst()? else { return Ok(false) };
        self.tx.make_burst(opportunity, frame)?;
        self.tx.advance(self.tx.schedule.free_from_sample, 0)?;
        frame.push_silence(if self.tx.is_over() { TAIL_SAMPLES } else { 0 });
        Ok(true)
    }
}

/// What `tx` and `rx` have in common.
pub struct Job<'a> {
    pub flowgraph: &'a Flowgraph,
    pub loading: Option<&'a Path>,
    pub stop: &'a AtomicBool,
    /// Told of each piece of work done: bytes when sending, samples when receiving.
    pub advance: &'a dyn Fn(u64),
}

impl Job<'_> {
    /// Writes `file` as frames back to back.
    pub fn transmit(&self, file: &Path, mut writer: Writer, seed: u64) -> Result<Snapshot> {
        let (Flowgraph { phy, .. }, began) = (self.flowgraph, Instant::now());
        let source = Box::new(FileSource::open(file, Waiting::Always)?);
        let mut sender = OneWay::new(self.flowgraph, source, fingerprint(file).unwrap_or(0), seed);
        if let Some(path) = self.loading {
            let LoadingFile { number, loading, .. } = loading_file::read(path, phy, Some(phy.tx_antennas))?;
            sender.tx.framer.use_loading(number, &loading);
        }
        let (mut frame, mut last) = (Samples::new(phy.tx_antennas, phy.usual_frame_samples()), Snapshot::default());
        let (totals, mut stopwatch) = (&mut last.totals, Stopwatch::start());
        while sender.next_frame(&mut frame)? {
            if self.stop.load(Ordering::Relaxed) {
                return Err(Error::Failed("stopped before the recording was whole".into()));
            }
            let tx = &sender.tx;
            totals.stage_seconds.transmit += stopwatch.lap();
            writer.write(&frame)?;
            totals.stage_seconds.channel += stopwatch.lap();
            (self.advance)(tx.framer.window.counts.bytes_acknowledged - totals.bytes_delivered);
            (totals.air_samples, totals.bytes_delivered) =
                (totals.air_samples + frame.len() as u64, tx.framer.window.counts.bytes_acknowledged);
        }
        writer.finish()?;
        totals.add_sent(sender.tx.framer.window.counts);
        let loading = sender.tx.framer.loading();
        (last.scheme, last.layers) = (loading.spatial.scheme, loading.spatial.layers);
        (last.coding, last.bits_per_symbol) = (Some(loading.coding), loading.bits_per_symbol());
        Ok(Snapshot {
            sample_rate_hz: phy.sample_rate_hz,
            wall_seconds: began.elapsed().as_secs_f64(),
            cpu_seconds: process_cpu_seconds(),
            ..last
        })
    }

    /// Decodes `recording`, whose antennas and sample rate the flowgraph has taken over.
    ///
    /// `reports` are those of the live run that made it.
    pub fn receive(
        &self,
        (mut recording, reports): (Reader, Option<Reports>),
        file: Option<&Path>,
        write_loading: Option<&Path>,
    ) -> Result<Ending> {
        let (design, given) = (
            self.flowgraph.design(),
            self.loading.map(|path| loading_file::read(path, &self.flowgraph.phy, None)).transpose()?,
        );
        let staged_loading = write_loading.map(StagedFile::create).transpose()?;
        let mut rx = RxHalf::new(design, traffic::file_sink(file)?, Delivery::AsTheyCome);
        let knows_loadings = given.is_some() || reports.is_some();
        given.inspect(|given| rx.peer.feedback.pin(given.number, &given.loading));
        write_loading.inspect(|_| rx.peer.feedback.adapt(design, WayBack::None));
        let live = reports.as_ref().map(|reports| &reports.header);
        rx.receiver.acquisition.own_station = live.map(|live| live.station);
        rx.corrector.take_if(|_| live.is_some_and(|live| live.calibrated));
        let one_run = OneRun { record: None, trace_fit_error_db: None, ..self.flowgraph.one_run.clone() };
        let mut receiver = LinkReceiver::new(rx, self.flowgraph, &one_run)?;
        receiver.log.replayed = reports;

        let (mut last, mut reading_seconds) = (Snapshot::default(), 0.0);
        let played = self.play(&mut recording, &mut receiver, &mut reading_seconds);
        let finished = receiver.finish();
        receiver.describe(&mut last);
        last.totals.stage_seconds.channel = reading_seconds;
        if !knows_loadings && last.totals.unknown_loadings > 0 {
            tracing::warn!(
                "the loadings of {} frames are unknown: a live run's are in the .tonefill-reports file that belongs \
                 beside its recording, and those of `tx --loading` need the same --loading here",
                last.totals.unknown_loadings
            );
        }
        let saved = staged_loading.map_or(Ok(()), |staged| save_loading(&receiver.rx, staged));
        let mut outcome = played.and(saved).and(finished);
        let is_explained = last.totals.unknown_loadings + last.totals.other_network_headers > 0;
        if let Err(Error::Incomplete(missing)) = &mut outcome
            && last.totals.packets_received == 0
            && !is_explained
            && !self.stop.load(Ordering::Relaxed)
            && let Some(advice) = better_reading(&recording, self.flowgraph)
        {
            *missing += &format!("\nNote: {advice}");
            last.is_misread = true;
            last.notes.push(advice);
        }
        Ok(Ending::new(last, outcome))
    }

    fn play(&self, recording: &mut Reader, receiver: &mut LinkReceiver, reading_seconds: &mut f64) -> Result<()> {
        let mut block = Samples::new(recording.antennas(), Receiver::USUAL_PUSH_SAMPLES);
        loop {
            let mut stopwatch = Stopwatch::start();
            let count = recording.read(&mut block, Receiver::USUAL_PUSH_SAMPLES)? as u64;
            *reading_seconds += stopwatch.lap();
            if count == 0 || self.stop.load(Ordering::Relaxed) {
                return Ok(());
            }
            receiver.receive(receiver.rx.received().end + recording.lost_before_block(), &block)?;
            (self.advance)(count);
        }
    }
}

/// The CRC of a regular file. In the session, it keeps recordings of two files from being pieced into one.
fn fingerprint(path: &Path) -> Option<u32> {
    let (mut file, mut hasher) = (path.is_file().then(|| File::open(path))?.ok()?, crc32fast::Hasher::new());
    let mut buffer = vec![0; 1 << 16];
    while let count @ 1.. = file.read(&mut buffer).ok()? {
        hasher.update(&buffer[..count]);
    }
    Some(hasher.finalize())
}

fn save_loading(rx: &RxHalf, mut staged: StagedFile) -> Result<()> {
    let loading = rx
        .peer
        .feedback
        .issued()
        .ok_or_else(|| Error::Incomplete("no whole frame was heard, so there is no loading to write".into()))?;
    staged.write_all(LoadingFile::new(loading.clone(), rx.receiver.profile().fft_size()).to_json().as_bytes())?;
    staged.commit()
}
