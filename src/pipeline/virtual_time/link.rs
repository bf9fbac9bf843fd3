//! The set-ups on virtual time, and the order of their steps.
//!
//! | Role and feedback | Stations | A step |
//! |---|---|---|
//! | `loopback`, `direct` or `udp` | one, which hears itself | a frame |
//! | `loopback`, `air` | two that need no lead, with traffic one way | until a frame ends |
//! | `pair` | two with a radio's lead and a host's processing time | a block |
//!
//! Parcels go round the stages. A lone station has one more than its feedback's delay in frames, so its run is the
//! same on any number of threads.

use std::collections::VecDeque;

use super::stages::{Air, Parcel, Progress, Receivers, Transmitters};
use super::threads::{self, repeat};
use super::timeline::Timeline;
use crate::base::{Result, Samples};
use crate::channel::{self, Dimensions, Emulator, Model};
use crate::flowgraph::{Flowgraph, OneRun};
use crate::link::{Design, Duplex, FeedbackPath, Nothing, Role, Setup, Station, Timing};
use crate::phy;
use crate::pipeline::link_receiver::LinkReceiver;
use crate::pipeline::monitor::{Command, Reporter};
use crate::pipeline::pace::{Cadence, Pace};
use crate::pipeline::recorders::Probe;
use crate::pipeline::run::{Ending, Run};
use crate::pipeline::snapshot::Snapshot;
use crate::pipeline::socket::FeedbackSocket;
use crate::radio;
use crate::traffic::{self, Waiting};

/// What the receiver of an ordinary PC gets through in a second, which sets a pair's processing time.
const HOST_SAMPLES_PER_S: f64 = 15e6;
/// The step in lockstep while nothing is on the air: for one station, and for two, which must not miss a turn.
const IDLE_STEP_SAMPLES: [u64; 2] = [4096, 1024];

pub struct Link {
    pub transmitters: Transmitters,
    pub air: Air,
    pub receivers: Receivers,
    parcels: VecDeque<Parcel>,
}

impl Link {
    pub fn new(flowgraph: &Flowgraph, run: Run) -> Result<Self> {
        let Flowgraph { phy, link, channel, radio, .. } = flowgraph;
        let (is_pair, is_alone) = (link.role == Role::Pair, link.feedback != FeedbackPath::Air);
        let timing = match is_pair {
            true => {
                Timing::of_radio(phy, Timing::emulated_lead(phy.sample_rate_hz, radio.lead_s), radio.burst_padding_s)
            }
            false => Timing::instant(phy, IDLE_STEP_SAMPLES[usize::from(!is_alone)]),
        };
        let station = |role, (tx_antennas, rx_antennas), seed, source, sink| {
            let phy = phy::Settings { tx_antennas, rx_antennas, ..phy.clone() };
            let setup = Setup::new(Design { phy: &phy, ..flowgraph.design() }, timing, role, seed);
            Station::new(Setup { sends_file: run.files.send.is_some() && role != Role::B, ..setup }, source, sink)
        };
        let held = run.read_loading(flowgraph)?;
        let open = |seed| traffic::open(&flowgraph.traffic, run.files, link.role, Waiting::ForDisk, seed);
        let (forward, mut emulators) =
            ((phy.tx_antennas, phy.rx_antennas), vec![Emulator::new(channel, phy.into(), run.seed)?]);
        let ((source, sink), reverse) = (open(run.seed)?, reverse_antennas(flowgraph));
        let (txs, rxs) = if is_alone {
            let Station { mut tx, rx } = station(Role::Loopback, forward, run.seed, source, sink);
            tx.side_channel = FeedbackSocket::open(link)?;
            (vec![tx], vec![rx])
        } else {
            let dimensions = Dimensions { tx_antennas: reverse.0, rx_antennas: reverse.1, ..phy.into() };
            emulators.push(Emulator::new(&reversed(channel), dimensions, !run.seed)?);
            let is_pattern = is_pair && run.files.send.is_none() && !flowgraph.traffic.has_datagrams();
            let back: traffic::Ends =
                if is_pattern { open(!run.seed)? } else { (Box::new(Nothing), Box::new(Nothing)) };
            let mut a = station(Role::A, (forward.0, reverse.1), run.seed, source, back.1);
            let mut b = station(Role::B, (reverse.0, forward.1), !run.seed, back.0, sink);
            a.rx.peer.feedback.rate_control.take_if(|_| !is_pair);
            b.tx.framer.expects_answers = is_pair;
            // Like stations in two processes, a pair send no payload until each has heard the other.
            for tx in [&mut a.tx, &mut b.tx] {
                tx.framer.copies_asked.take_if(|_| is_pair);
            }
            (vec![a.tx, b.tx], vec![b.rx, a.rx])
        };

        let (capacity, antennas) = (2 * phy.usual_frame_samples(), &[forward, reverse][..txs.len()]);
        let parcel = |_| Parcel {
            sent: antennas.iter().map(|&(tx, _)| Samples::new(tx, capacity / if is_alone { 2 } else { 1 })).collect(),
            received: antennas.iter().map(|&(_, rx)| Samples::new(rx, capacity / 2)).collect(),
            command: None,
            progress: Progress::default(),
            true_channel: flowgraph.one_run.log_frames.as_ref().map(|_| Probe::new(phy)),
        };
        let timelines = antennas.iter().map(|&(tx, _)| Timeline::new(tx, capacity / if is_alone { 2 } else { 1 }));
        let receivers = rxs.into_iter().zip([flowgraph.one_run.clone(), OneRun::default()]).map(|(mut rx, one_run)| {
            rx.processing_share = if is_pair { (phy.sample_rate_hz / HOST_SAMPLES_PER_S).min(1.0) } else { 0.0 };
            held.iter().for_each(|held| rx.peer.feedback.hold(held.number, &held.loading));
            let mut receiver = LinkReceiver::new(rx, flowgraph, &one_run)?;
            if is_pair {
                receiver.control_radio(radio::emulated_gain(&flowgraph.radio_request(run.seed)), flowgraph);
            }
            Ok(receiver)
        });
        Ok(Self {
            parcels: (0..=if is_alone { link.feedback_delay_frames } else { 0 }).map(parcel).collect(),
            transmitters: Transmitters {
                halves: txs.into_iter().zip(timelines).collect(),
                is_lockstep: !is_pair,
                step_samples: timing.step as usize,
                most_step_samples: usize::MAX,
                end_sample: run.air_seconds.map_or(u64::MAX, |seconds| timing.samples_in(seconds)),
                cpu_seconds: 0.0,
            },
            air: Air {
                emulators,
                is_half_duplex: is_pair && link.duplex == Duplex::Tdd,
                tunings: Default::default(),
                doppler_hz: channel.doppler_hz,
                cpu_seconds: 0.0,
            },
            receivers: Receivers {
                halves: receivers.collect::<Result<_>>()?,
                is_pair,
                is_fdd_pair: is_pair && link.duplex == Duplex::Fdd,
                progress: Progress::default(),
            },
        })
    }

    /// The first two stages of a step. False once the run is over.
    pub fn transmit(&mut self, command: Option<Command>) -> Result<bool> {
        self.parcels.rotate_left(1);
        let parcel = &mut self.parcels[0];
        parcel.command = command;
        Ok(self.transmitters.work(parcel)?.then(|| self.air.work(parcel)).is_some())
    }

    /// The last stage of that step.
    pub fn receive(&mut self) -> Result<()> {
        self.receive_unsettled()?;
        self.receivers.settle()
    }

    /// The same, with no wait for decoders on other threads.
    pub fn receive_unsettled(&mut self) -> Result<()> {
        self.receivers.work(&mut self.parcels[0])
    }

    /// That of the present step.
    #[cfg(feature = "internals")]
    pub fn parcel(&mut self) -> &mut Parcel {
        &mut self.parcels[0]
    }

    /// Takes a whole step on this thread. False once the run is over.
    pub fn step(&mut self) -> Result<bool> {
        Ok(self.transmit(None)? && self.receive().map(|()| true)?)
    }

    pub fn run_to_end(mut self) -> Result<Snapshot> {
        let outcome = repeat(|| self.step());
        let Ending { last, outcome } = self.end(outcome);
        outcome.map(|()| last)
    }

    /// Runs to the end for whoever watches, and keeps to the clock unless it `is_fast`.
    pub(in crate::pipeline) fn run_watched(mut self, reporter: &Reporter, is_fast: bool) -> Ending {
        let Self { transmitters, air, receivers, parcels } = &mut self;
        let (sample_rate_hz, mut pace, mut cadence) = (receivers.halves[0].sample_rate_hz, Pace::new(), Cadence::new());
        let seconds = |parcel: &Parcel| parcel.progress.air_samples as f64 / sample_rate_hz;
        let mut transmit = |parcel: &mut Parcel| {
            parcel.command = reporter.next_command();
            Ok(!reporter.should_stop() && transmitters.work(parcel)?)
        };
        let mut carry = |parcel: &mut Parcel| {
            air.work(parcel);
            parcel.progress.is_falling_behind = !is_fast && pace.wait_for(seconds(parcel));
            Ok(true)
        };
        let mut receive = |receivers: &mut Receivers, parcel: &mut Parcel| {
            receivers.work(parcel)?;
            if cadence.is_due(seconds(parcel)) {
                receivers.settle()?;
                reporter.publish(|snapshot| receivers.describe(snapshot));
            }
            Ok(())
        };
        let outcome = match parcels.make_contiguous() {
            [parcel] => repeat(|| {
                Ok(transmit(parcel)?
                    && carry(parcel)?
                    && receive(receivers, parcel).and(receivers.settle()).map(|()| true)?)
            }),
            _ => threads::run(parcels, [&mut transmit, &mut carry], receivers, receive),
        };
        self.end(outcome)
    }

    pub fn end(mut self, outcome: Result<()>) -> Ending {
        let Self { transmitters, receivers, .. } = &mut self;
        let flushed = receivers.halves.iter_mut().try_for_each(LinkReceiver::flush);
        let settled = transmitters.halves.iter_mut().try_for_each(|(tx, _)| tx.advance(tx.now_sample(), u64::MAX));
        // No report may have come on the last packets, or on any. Once all have been on the air, their receiver knows.
        for ((tx, timeline), receiver) in transmitters.halves.iter_mut().zip(&receivers.halves) {
            if timeline.pending_samples() == 0 || timeline.now_sample >= transmitters.end_sample {
                tx.framer.window.count_first_tries(&receiver.rx.peer.window.ack(0), u64::MAX);
            }
        }
        let finished = receivers.halves[0].finish();
        receivers.progress.counts = transmitters.counts();
        let mut last = Snapshot::default();
        receivers.describe(&mut last);
        Ending::new(last, outcome.and(flushed).and(settled).and(finished))
    }
}

/// A pair's stations are alike. Otherwise each end replies on the antennas that it listens on, as far as a trace can.
fn reverse_antennas(Flowgraph { phy, link, channel, .. }: &Flowgraph) -> (usize, usize) {
    let fewest = phy.tx_antennas.min(phy.rx_antennas);
    match (link.role, channel.model) {
        (Role::Pair, _) => (phy.tx_antennas, phy.rx_antennas),
        (_, Model::Trace) => (fewest, fewest),
        _ => (phy.rx_antennas, phy.tx_antennas),
    }
}

/// The same two oscillators, seen from the other end.
fn reversed(channel: &channel::Settings) -> channel::Settings {
    channel::Settings {
        carrier_offset_hz: -channel.carrier_offset_hz,
        clock_offset_ppm: -channel.clock_offset_ppm,
        drift_ppm_per_s: -channel.drift_ppm_per_s,
        ..channel.clone()
    }
}
