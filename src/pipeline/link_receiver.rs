//! A station's receive half as a runner holds it: timed, recorded, and able to describe itself.

use std::ops::Range;
use std::time::Instant;

use crossbeam_channel::{Receiver, never};

use super::decoder_threads::{DecoderThreads, DecoderTime};
use super::monitor::Command;
use super::recorders::{FrameLog, Recorder, TraceRecorder};
use super::snapshot::{RadioView, Snapshot, StageSeconds, Totals};
use super::spectrum::Analyser;
use super::stopwatch::{Stopwatch, process_cpu_seconds};
use crate::base::{Result, Samples, to_db};
use crate::flowgraph::{Flowgraph, OneRun};
use crate::link::{FrameReport, Observer, Peer, Reception, Reporter, RxHalf, Step, Tuner};
use crate::phy::Header;
use crate::radio::Gain;
use crate::radio::sigmf::sidecar::Reports;

pub struct LinkReceiver {
    pub rx: RxHalf,
    pub log: Log,
    /// It rings when a decoder on another thread has finished a frame, which [`commit`](Self::commit) then takes.
    pub doorbell: Receiver<()>,
    decoder_time: DecoderTime,
    pub sample_rate_hz: f64,
    trace_fit_error_db: Option<f64>,
    is_flushed: bool,
    began: Instant,
}

/// All that is kept of the frames.
#[derive(Default)]
pub struct Log {
    /// Those of the live run that is being replayed.
    pub replayed: Option<Reports>,
    /// If the frames' reports are wanted, those that have not been taken yet.
    pub frames: Option<Vec<FrameReport>>,
    seconds: StageSeconds,
    analyser: Option<Analyser>,
    pub recorder: Option<Recorder>,
    trace: Option<TraceRecorder>,
    pub frame_log: Option<FrameLog>,
}

impl Observer for (Stopwatch, &mut Log) {
    fn finished(&mut self, step: Step) {
        self.1.seconds.add(step, self.0.lap());
    }

    fn samples(&mut self, block: &Samples, range: Range<usize>) -> Result<()> {
        self.1.analyser.iter_mut().for_each(|analyser| analyser.add(block, range.clone()));
        self.1.recorder.as_mut().map_or(Ok(()), |recorder| recorder.add_samples(block, range))
    }

    fn before_loading(&mut self, feedback: &mut Reporter, header: &Header, start_sample: u64) -> Result<()> {
        let recall = |report: &[u8]| feedback.recall(report, header);
        self.1.replayed.as_mut().map_or(Ok(()), |reports| reports.take_before(start_sample, recall))
    }

    fn frame(&mut self, rx: &mut RxHalf, frame: &Reception) -> Result<()> {
        let (Log { frames, recorder, trace, frame_log, .. }, middle_sample) =
            (&mut *self.1, frame.span.start.midpoint(frame.span.end));
        if let Some(trace) = trace.as_mut().filter(|_| frame.outcome.is_some()) {
            trace.offer(middle_sample, &rx.peer.measured.channel);
        }
        if let Some(recorder) = recorder {
            recorder.add_report(middle_sample, &rx.peer.feedback.report);
        }
        if let Some(frame_log) = frame_log {
            frame_log.add(rx, frame)?;
        }
        frames.as_mut().map_or(Ok(()), |frames| frames.frame(rx, frame))
    }
}

impl LinkReceiver {
    /// With the decoders and the recorders that `one_run` asks for.
    pub fn new(mut rx: RxHalf, flowgraph: &Flowgraph, one_run: &OneRun) -> Result<Self> {
        let (OneRun { decoder_threads, receiver_helps, record, save_trace, log_frames, trace_fit_error_db }, phy) =
            (one_run, &flowgraph.phy);
        rx.tuner = Tuner::fixed(phy.sample_rate_hz);
        let (decoder_time, mut doorbell) = (DecoderTime::default(), never());
        if *decoder_threads > 0 {
            let decoders = DecoderThreads::start(flowgraph.design(), *decoder_threads, *receiver_helps, &decoder_time)?;
            doorbell = decoders.doorbell.clone();
            rx.set_decoders(Box::new(decoders));
        }
        rx.receiver.measures_evm |= log_frames.is_some();
        let station = rx.receiver.acquisition.own_station.unwrap_or(1);
        let log = Log {
            trace: save_trace.as_deref().map(|path| TraceRecorder::create(path, phy)).transpose()?,
            recorder: record.as_deref().map(|path| Recorder::start(path, flowgraph, station)).transpose()?,
            frame_log: log_frames.as_deref().map(|path| FrameLog::start(path, phy)).transpose()?,
            ..Log::default()
        };
        let (sample_rate_hz, trace_fit_error_db) = (phy.sample_rate_hz, *trace_fit_error_db);
        Ok(Self {
            rx,
            log,
            doorbell,
            decoder_time,
            sample_rate_hz,
            trace_fit_error_db,
            is_flushed: false,
            began: Instant::now(),
        })
    }

    /// Lets the station move a radio's `gain`, unless the flowgraph fixes it, and its frequency.
    pub fn control_radio(&mut self, gain: Option<Gain>, flowgraph: &Flowgraph) {
        let gain = gain.map(|gain| [gain.start_db, gain.min_db, gain.max_db]);
        self.rx.tuner = Tuner::new(self.sample_rate_hz, gain, flowgraph.radio.rx_gain_db.is_none());
    }

    /// Carries out what there is for a receiver in `command`.
    pub fn obey(&mut self, command: Command) {
        match command {
            Command::Scheme(scheme) => {
                self.rx.peer.feedback.rate_control.iter_mut().for_each(|it| it.selector.set_scheme(scheme))
            }
            Command::RxGainStep(step_db) => {
                self.rx.tuner.is_gain_automatic = step_db.is_none();
                self.rx.tuner.step_gain(step_db.unwrap_or(0.0), self.rx.received().end);
            }
            Command::Spectrum(is_wanted) => self.log.analyser = is_wanted.then(Analyser::default),
            Command::SnrDb(_) | Command::DopplerHz(_) | Command::TxGainStep(_) => {}
        }
    }

    pub fn receive(&mut self, start_sample: u64, block: &Samples) -> Result<()> {
        if let Some(recorder) = &mut self.log.recorder {
            recorder.mark_gap(self.rx.gap_before(start_sample))?;
            recorder.mark_tuning(self.rx.tuner.taken())?;
        }
        self.rx.receive(start_sample, block, &mut (Stopwatch::start(), &mut self.log))
    }

    /// Commits the frames that the decoders have finished.
    pub fn commit(&mut self) -> Result<()> {
        self.rx.commit_decoded(usize::MAX, &mut (Stopwatch::start(), &mut self.log))
    }

    /// Waits for the decoders, so that the station is as one thread would have left it.
    pub fn settle(&mut self) -> Result<()> {
        match self.rx.counts.committed < self.rx.counts.submitted {
            true => self.rx.commit_decoded(0, &mut (Stopwatch::start(), &mut self.log)),
            false => Ok(()),
        }
    }

    /// Makes the best of a frame that was cut off, and settles. No samples may follow.
    pub fn flush(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.is_flushed, true) {
            self.rx.bridge(u64::MAX, &mut (Stopwatch::start(), &mut self.log))?;
        }
        self.settle()
    }

    /// Flushes, ends the stream and saves what was recorded.
    ///
    /// It is an error if bytes are missing from a file. Otherwise it gives any note for the summary.
    pub fn finish(&mut self) -> Result<Option<String>> {
        let decoded = self.flush();
        let recorded = self.log.recorder.take().map_or(Ok(()), Recorder::finish);
        let traced = self.log.trace.take().map_or(Ok(()), TraceRecorder::finish);
        let logged = self.log.frame_log.take().map_or(Ok(()), FrameLog::finish);
        decoded.and(recorded).and(logged).and(self.rx.peer.window.finish()).and_then(|note| traced.and(Ok(note)))
    }

    /// Writes all that the receiving end knows, over totals that begin afresh.
    pub fn describe(&mut self, snapshot: &mut Snapshot) {
        snapshot.totals =
            Totals { air_samples: self.rx.received().end - self.rx.received().start, ..Totals::default() };
        self.add_totals(&mut snapshot.totals);
        (snapshot.sample_rate_hz, snapshot.trace_fit_error_db) = (self.sample_rate_hz, self.trace_fit_error_db);
        (snapshot.wall_seconds, snapshot.cpu_seconds) = (self.began.elapsed().as_secs_f64(), process_cpu_seconds());
        self.rx.peer.describe_cells(&mut snapshot.tones);

        let RxHalf { receiver, tuner, peer: Peer { feedback, window, last_header, measured, callsign, .. }, .. } =
            &mut self.rx;
        (snapshot.is_held_up, snapshot.is_complete) = (window.is_held_up(), window.is_complete());
        snapshot.other_network = receiver.acquisition.counts.other_network;
        snapshot.snr_db = last_header.map(|_| to_db(measured.channel.snr.max(1e-3).into()));
        snapshot.carrier_offset_hz = last_header.map(|_| tuner.carrier_offset_hz(measured.carrier_offset));
        snapshot.radio = RadioView {
            spectrum: self.log.analyser.as_mut().map(Analyser::take).unwrap_or_default(),
            is_rx_gain_automatic: tuner.is_gain_automatic,
            tx_gain_db: None,
            retuned_hz: tuner.taken().offset_hz.unwrap_or(0.0),
            peer_callsign: *callsign,
        };
        snapshot.rx_gain_db = tuner.taken().gain_db;
        snapshot.has_interference = last_header.is_some() && measured.channel.interference.is_present();
        snapshot.clock_offset_ppm = last_header.map(|_| measured.clock_offset_ppm);
        let rate_control = feedback.rate_control.as_ref().filter(|_| last_header.is_some());
        snapshot.doppler_hz = rate_control.map(|control| control.doppler_hz());
        snapshot.is_target_out_of_reach = rate_control.is_some_and(|control| control.is_target_out_of_reach());
        snapshot.peer_backoff_db = rate_control.map(|control| control.drive.backoff_db.into());
        snapshot.margin_db = rate_control.map(|control| control.margin_db());
        snapshot.cpu_margin_db = rate_control.map(|control| control.throttle.margin_db().into());
        snapshot.feedback_age_s = rate_control.and_then(|control| control.feedback_age_s()).map(f64::from);
        let loading = last_header.and_then(|header| feedback.loading_of(&header));
        snapshot.coding =
            last_header.zip(loading).map(|(header, it)| if header.is_lone { it.coding } else { header.coding });
        (snapshot.scheme, snapshot.layers, snapshot.bits_per_symbol) =
            loading.map_or((None, 0, 0.0), |it| (it.spatial.scheme, it.spatial.layers, it.bits_per_symbol()));
    }

    pub fn add_totals(&self, totals: &mut Totals) {
        let RxHalf { receiver, counts, corrector, peer: Peer { window, audit, combiner, .. }, .. } = &self.rx;
        let (levels, sync, drops) = (receiver.levels(), receiver.acquisition.counts, window.sink.drops());
        let (sent, lost) = audit.as_ref().map_or((0, 0), |audit| audit.sent_and_lost());
        totals.packets_sent += sent;
        totals.packets_lost += lost;
        totals.packets_repeated += audit.as_ref().map_or(0, |audit| audit.repeats);
        totals.bytes_delivered += window.sink.unframed_bytes().unwrap_or(window.bytes_delivered);
        totals.stream_bytes_delivered += window.bytes_delivered;
        totals.drops.in_queues += drops.in_queues;
        totals.drops.at_socket += drops.at_socket;
        totals.preambles += sync.preambles;
        totals.headers += sync.headers;
        totals.foreign_headers += sync.foreign_headers + counts.old_format_frames;
        totals.other_network_headers += sync.other_network_headers;
        totals.peer_frames += counts.peer_frames;
        totals.neighbour_frames += counts.neighbour_frames;
        totals.unknown_loadings += counts.unknown_loadings;
        totals.packets_received += counts.intact;
        totals.packets_damaged += counts.damaged;
        totals.codewords += combiner.counts.codewords;
        totals.codewords_short += combiner.counts.short;
        totals.codeword_tries += combiner.counts.codewords + combiner.counts.later_tries;
        totals.feedback_made += counts.reports;
        totals.feedback_bits += counts.report_bits;
        totals.samples_heard += levels.samples;
        totals.samples_clipped += corrector.as_ref().map_or(levels.clipped, |corrector| corrector.clipped);
        totals.energy_heard += levels.energy;
        totals.varying_energy_heard += (levels.energy - receiver.acquisition.steady_energy()).max(0.0);
        totals.stage_seconds.add_receiver(self.log.seconds);
        self.decoder_time.add_to(&mut totals.stage_seconds);
    }
}
