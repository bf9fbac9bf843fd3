//! The runner on a radio's clock: one station of two, or with role `loopback` one that hears itself.
//!
//! Three threads. The reader only moves samples, so that the radio never waits for a frame to be decoded. The RX
//! thread and the TX thread each run a half of the station, and the RX thread may have decoders. A thread that ends
//! ends the others. Only the reader calls the driver, and it is left behind if that holds it.

mod reader;
mod rx_thread;
mod tx_thread;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use reader::{Clock, Reader};
use rx_thread::RxThread;
use tx_thread::TxThread;

use super::link_receiver::LinkReceiver;
use super::monitor::Reporter;
use super::narrator::Narrator;
use super::run::{Ending, Run, join};
use super::snapshot::Snapshot;
use super::socket::FeedbackSocket;
use crate::base::{Error, Result, Samples};
use crate::flowgraph::Flowgraph;
use crate::link::{FarEnd, Setup, Station, Timing};
use crate::radio::{self, Radio, health};
use crate::traffic::{self, Waiting};

pub fn run(flowgraph: &Flowgraph, run: Run, reporter: &Reporter) -> Result<Ending> {
    if run.is_fast {
        let cause = "--fast needs radio.device emulator and link.role loopback or pair: a radio and the shared air keep to the clock";
        return Err(Error::BadInput(cause.into()));
    }
    let (request, role) = (flowgraph.radio_request(run.seed), flowgraph.link.role);
    request.check()?;
    let is_mute = flowgraph.radio.receive_only && !flowgraph.radio.is_emulator();
    if is_mute && run.files.send.is_some() {
        return Err(flowgraph.refuse("radio.receive_only", "it cannot send a file: leave out --send"));
    }
    let (source, sink) = traffic::open(&flowgraph.traffic, run.files, role, Waiting::Never, run.seed)?;
    let held = run.read_loading(flowgraph)?;
    let side_channel = FeedbackSocket::open(&flowgraph.link)?;
    let radio = radio::open(&request)?;
    let mut flowgraph = flowgraph.clone();
    flowgraph.phy.sample_rate_hz = radio.sample_rate_hz;

    let (phy, lead) = (&flowgraph.phy, (radio.lead_samples, radio.block_samples as u64));
    let timing = Timing::of_radio(phy, lead, flowgraph.radio.burst_padding_s);
    let far_end = match role.is_one_end() {
        _ if request.has_no_way_back() => FarEnd::OutOfReach,
        true => FarEnd::Remote,
        false => FarEnd::InProcess,
    };
    // A restart must look new to the far end whatever the seed. The system's entropy keys every `RandomState`.
    let nonce = RandomState::new().hash_one(()) as u32;
    let (sends_file, keeps_file) = (run.files.send.is_some(), run.files.receive.is_some());
    let setup =
        Setup { far_end, sends_file, keeps_file, nonce, ..Setup::new(flowgraph.design(), timing, role, run.seed) };
    let Station { mut tx, mut rx } = Station::new(setup, source, sink);
    held.inspect(|held| rx.peer.feedback.hold(held.number, &held.loading));
    tx.side_channel = side_channel;
    if is_mute {
        tx.schedule.end_sample = 0;
    }
    let mut rx_thread = RxThread::new(LinkReceiver::new(rx, &flowgraph, &flowgraph.one_run)?, role, far_end);
    if let Some(recorder) = rx_thread.receiver.log.recorder.as_mut().filter(|_| !radio.waits_for_host) {
        recorder.never_wait();
    }
    rx_thread.receiver.log.frame_log.iter_mut().for_each(|log| log.waits_for_disk = radio.waits_for_host);
    rx_thread.receiver.control_radio(radio.rx_gain, &flowgraph);
    let (ask_tuning, tunings) = crossbeam_channel::bounded(1);
    let (step_gain, gain_steps) = crossbeam_channel::bounded(16);
    let burst = Samples::new(phy.tx_antennas, 2 * phy.usual_frame_samples());

    let (clock, (to_rx_thread, blocks)) =
        (Arc::new(Clock::default()), reader::blocks(&radio, phy.rx_antennas, &timing));
    let ((tick, ticks), (post_status, statuses)) = (crossbeam_channel::bounded(1), crossbeam_channel::bounded(1));
    let Radio { tx: tx_chain, rx: rx_chain, waits_for_host, tx_gain, health, .. } = radio;
    let most_samples = run.air_seconds.map_or(u64::MAX, |seconds| timing.samples_in(seconds));
    let reader = Reader { rx: rx_chain, waits_for_host, tunings, most_samples, to_rx_thread, tick };
    let tx_thread = TxThread {
        chain: tx_chain,
        burst,
        ticks,
        post_status,
        gain: tx_gain,
        gain_steps,
        lead_samples: timing.lead,
        waits_for_host,
        health: health.clone(),
    };
    let ((post_outcome, read), readers_clock) = (crossbeam_channel::bounded(1), clock.clone());
    let reading = health::spawn("radio-reader", move || reader.run(&readers_clock, post_outcome))?;
    let mut narrator = Narrator::new(run.files, role, tx.status());
    let (received, (status, sent)) = std::thread::scope(|scope| {
        let sending = scope.spawn(|| tx_thread.run((&mut tx, &mut narrator), &clock, reporter));
        let receiving = scope
            .spawn(|| rx_thread.run(blocks, statuses, (ask_tuning, step_gain), (&clock, waits_for_host), reporter));
        let received = receiving.join();
        clock.has_ended.store(true, Relaxed);
        (received.unwrap_or_else(|panic| std::panic::resume_unwind(panic)), join(sending))
    });
    let read = read.try_recv().unwrap_or(Ok(()));

    let (finished, mut last) = (rx_thread.receiver.finish(), Snapshot::default());
    health.wait_for(reading);
    rx_thread.status = status;
    rx_thread.describe(&mut last);
    last.notes.extend(narrator.notes());
    let verdict = if far_end == FarEnd::InProcess { finished } else { narrator.verdict(finished) };
    Ok(Ending::new(last, read.and(sent).and(received).and(verdict)))
}
