//! The three stages of a step: transmitters, air and receivers.
//!
//! Each has an entry for each direction. The second direction, if there is one, goes from station `b` back to `a`.

use super::timeline::Timeline;
use crate::base::{Complex32, Result, Samples};
use crate::channel::Emulator;
use crate::link::{SendCounts, Tuning, TxHalf};
use crate::pipeline::link_receiver::LinkReceiver;
use crate::pipeline::monitor::Command;
use crate::pipeline::recorders::Probe;
use crate::pipeline::snapshot::Snapshot;
use crate::pipeline::stopwatch::Stopwatch;
use crate::radio::MID_GAIN_DB;

/// One step's samples, on their way through the stages and back.
pub struct Parcel {
    pub sent: Vec<Samples>,
    pub received: Vec<Samples>,
    pub command: Option<Command>,
    pub progress: Progress,
    /// The first direction's, if its frames are logged.
    pub true_channel: Option<Probe>,
}

/// What the stages had done by the end of a step.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub air_samples: u64,
    /// Each receiver's clock, which parts from the air's when the emulator shifts it or drops samples.
    pub rx_samples: [u64; 2],
    pub counts: [SendCounts; 2],
    /// What each receiver asks of its front end.
    pub tunings: [Tuning; 2],
    pub capacity_bits: [f64; 2],
    pub snr_db: f64,
    pub doppler_hz: f64,
    pub transmit_seconds: f64,
    pub channel_seconds: f64,
    pub is_falling_behind: bool,
}

pub struct Transmitters {
    pub halves: Vec<(TxHalf, Timeline)>,
    /// Whether a step lasts until a burst ends, so that nothing waits for time to pass.
    pub is_lockstep: bool,
    /// The length of any other step, and the most that any may be.
    pub step_samples: usize,
    pub most_step_samples: usize,
    pub end_sample: u64,
    pub cpu_seconds: f64,
}

impl Transmitters {
    pub fn counts(&self) -> [SendCounts; 2] {
        [0, 1].map(|index| self.halves.get(index).map(|(tx, _)| tx.framer.window.counts).unwrap_or_default())
    }

    /// Follows what the receivers had made of `parcel`, and fills it with the next step. False once the run is over.
    pub fn work(&mut self, Parcel { sent, progress, .. }: &mut Parcel) -> Result<bool> {
        let (mut stopwatch, air_sample, is_alone) =
            (Stopwatch::start(), self.halves[0].1.now_sample, self.halves.len() == 1);
        for (index, (tx, timeline)) in self.halves.iter_mut().enumerate() {
            let rx_sample = progress.rx_samples[if is_alone { 0 } else { 1 - index }];
            let now_sample = if is_alone { air_sample } else { rx_sample };
            let on_air = |sample: u64| (sample + air_sample).saturating_sub(now_sample);
            tx.schedule.end_sample = self.end_sample.saturating_sub(air_sample).saturating_add(now_sample);
            tx.advance(now_sample, rx_sample)?;
            if tx.is_over() || air_sample >= self.end_sample {
                return Ok(false);
            }
            while !(self.is_lockstep && timeline.pending_samples() > 0)
                && let Some(opportunity) = tx.next_burst()?
            {
                tx.make_burst(opportunity, timeline.seek(on_air(opportunity.start_sample)))?;
                timeline.seek(on_air(tx.schedule.free_from_sample));
            }
        }
        let bursts = self.halves.iter().map(|(_, timeline)| timeline.pending_samples());
        let step = bursts.filter(|&samples| self.is_lockstep && samples > 0).min().unwrap_or(self.step_samples);
        let step = (step.min(self.most_step_samples) as u64).min(self.end_sample - air_sample);
        self.halves.iter_mut().zip(sent).for_each(|((_, timeline), sent)| timeline.play(step as usize, sent));
        self.cpu_seconds += stopwatch.lap();
        (progress.air_samples, progress.counts, progress.transmit_seconds) =
            (air_sample + step, self.counts(), self.cpu_seconds);
        Ok(true)
    }
}

pub struct Air {
    pub emulators: Vec<Emulator>,
    /// Whether a station is deaf while it transmits.
    pub is_half_duplex: bool,
    pub tunings: [Tuning; 2],
    pub doppler_hz: f64,
    pub cpu_seconds: f64,
}

impl Air {
    pub fn work(&mut self, Parcel { sent, received, command, progress, true_channel }: &mut Parcel) {
        let mut stopwatch = Stopwatch::start();
        if let ([forward, reverse], true) = (&mut sent[..], self.is_half_duplex) {
            for sample in 0..forward.len() {
                if forward.antenna(0)[sample] != Complex32::ZERO && reverse.antenna(0)[sample] != Complex32::ZERO {
                    forward.antennas_mut().chain(reverse.antennas_mut()).for_each(|it| it[sample] = Complex32::ZERO);
                }
            }
        }
        for (index, emulator) in self.emulators.iter_mut().enumerate() {
            match *command {
                Some(Command::SnrDb(snr_db)) => emulator.set_snr_db(snr_db),
                Some(Command::DopplerHz(doppler_hz)) => {
                    emulator.set_doppler_hz(doppler_hz);
                    self.doppler_hz = doppler_hz;
                }
                _ => {}
            }
            let tuning @ Tuning { gain_db, offset_hz } = progress.tunings[index];
            if std::mem::replace(&mut self.tunings[index], tuning) != tuning {
                gain_db.into_iter().for_each(|gain_db| emulator.set_rx_gain_db(gain_db - MID_GAIN_DB));
                offset_hz.into_iter().for_each(|offset_hz| emulator.retune_receiver(offset_hz));
            }
            emulator.apply(&sent[index], &mut received[index]);
            progress.capacity_bits[index] = emulator.capacity_bits();
        }
        true_channel.iter_mut().for_each(|probe| probe.take(&self.emulators[0], progress.air_samples));
        self.cpu_seconds += stopwatch.lap();
        (progress.snr_db, progress.doppler_hz, progress.channel_seconds) =
            (self.emulators[0].snr_db(), self.doppler_hz, self.cpu_seconds);
    }
}

pub struct Receivers {
    pub halves: Vec<LinkReceiver>,
    /// Whether the second direction counts in the figures, and whether it then has a band of its own.
    pub is_pair: bool,
    pub is_fdd_pair: bool,
    pub progress: Progress,
}

impl Receivers {
    /// Takes the samples of a parcel. Decoders on other threads may not have finished its frames when this returns.
    pub fn work(&mut self, Parcel { received, command, progress, true_channel, .. }: &mut Parcel) -> Result<()> {
        let end_sample = self.halves[0].rx.received().end + received[0].len() as u64;
        if let Some(probe) = true_channel {
            // A frame is logged with the channel as it was known when that frame came.
            self.settle()?;
            self.halves[0]
                .log
                .frame_log
                .iter_mut()
                .for_each(|log| log.true_channel.get_or_insert_default().add(end_sample, probe));
        }
        for (index, receiver) in self.halves.iter_mut().enumerate() {
            command
                .filter(|it| index == 0 || matches!(it, Command::Scheme(_)))
                .into_iter()
                .for_each(|it| receiver.obey(it));
            receiver.receive(receiver.rx.received().end, &received[index])?;
            (progress.rx_samples[index], progress.tunings[index]) =
                (receiver.rx.received().end, receiver.rx.tuner.wanted);
        }
        self.progress = *progress;
        Ok(())
    }

    pub fn settle(&mut self) -> Result<()> {
        self.halves.iter_mut().try_for_each(LinkReceiver::settle)
    }

    pub fn describe(&mut self, snapshot: &mut Snapshot) {
        self.halves[0].describe(snapshot);
        let (totals, progress, directions) = (&mut snapshot.totals, self.progress, 1 + usize::from(self.is_pair));
        self.halves[1..directions].iter().for_each(|reverse| reverse.add_totals(totals));
        progress.counts[..directions].iter().for_each(|&counts| totals.add_sent(counts));
        totals.capacity_bits = progress.capacity_bits[..directions].iter().sum::<f64>() / directions as f64;
        (totals.air_samples, totals.stage_seconds.transmit, totals.stage_seconds.channel) =
            (progress.air_samples, progress.transmit_seconds, progress.channel_seconds);
        (snapshot.falling_behind, snapshot.expects_feedback) = (progress.is_falling_behind, true);
        (snapshot.emulator, snapshot.is_fdd_pair) = (Some((progress.snr_db, progress.doppler_hz)), self.is_fdd_pair);
    }
}
