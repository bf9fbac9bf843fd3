//! The receiver's stages on other threads, and a new peer's state.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Write;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tonefill::internals::Samples;
use tonefill::internals::flowgraph::{Feed, Flowgraph};
use tonefill::internals::link::{Decoders, Step, detect_and_decode};
use tonefill::internals::phy::{Decoded, Estimated, Frame, PayloadDecoder, Receiver};
use tonefill::internals::pipeline::{Link, Run};

use crate::background::eventually;
use crate::support::{Folder, random_bytes, sets};

fn flowgraph(keys: &str) -> Flowgraph {
    Flowgraph::load(None, &Vec::from_iter(keys.split_whitespace().map(String::from))).unwrap()
}

fn link(keys: &str, seed: u64) -> Link {
    Link::new(&flowgraph(keys).for_one_run(Feed::Link, None, None), Run { seed, ..Run::default() }).unwrap()
}

/// The summary, but for the times that the host took.
fn figures(folder: &Folder, line: &str) -> serde_json::Value {
    let mut summary = folder.run(line).summary();
    summary
        .as_object_mut()
        .unwrap()
        .retain(|name, _| !["wall_seconds", "cpu_seconds", "stage_seconds"].contains(&&**name));
    summary
}

#[test]
fn every_sample_report_and_figure_is_the_same_on_any_number_of_threads() {
    let links = [
        "channel.snr_db=25",
        "link.feedback_delay=5 link.callsign=N0CALL link.feedback_loss=0.2 channel.doppler_hz=150",
        "link.feedback_delay=3 link.frame_symbols=12 channel.snr_db=8 channel.clock_offset_ppm=30",
        "link.feedback_delay=3 channel.interferer=noise channel.interferer_duty=0.1 channel.phase_noise_hz=100 channel.spur_db=-10",
        "link.feedback_delay=2 mimo.scheme=wsfc phy.profile=wlan64 link.frame_symbols=20 phy.sample_rate=2e6",
        "link.feedback=air link.frame_symbols=30",
        "link.role=pair link.duplex=tdd phy.sample_rate=5e6 radio.lead_s=0.002",
    ];
    for (keys, threads) in links.into_iter().zip([2, 3].into_iter().cycle()) {
        let [alone, with_threads] = [1, threads].map(|threads| {
            let (folder, threads) = (Folder::new(), format!("--json --set phy.decode_threads={threads}"));
            let run = format!("run --fast --seconds 0.06 {threads} {}", sets(keys));
            let live = figures(&folder, &format!("{run} --set radio.record=live"));
            assert!(live["packets_received"].as_u64() > Some(0), "{keys}");
            let logged = figures(&folder, &format!("{run} --log-frames live.npy"));
            let replayed = figures(&folder, &format!("rx --in live {threads} --log-frames replay.npy --receive got"));
            std::fs::rename(folder.path("live.tonefill-reports"), folder.path("reports")).unwrap();
            let adapted = figures(&folder, &format!("rx --in live {threads} --write-loading next.json"));
            assert!(replayed["packets_received"].as_u64() > Some(0), "{keys}");
            let files =
                folder.contents().into_iter().map(|(path, bytes)| (path.file_name().unwrap().to_owned(), bytes));
            ([live, logged, replayed, adapted], Vec::from_iter(files))
        });
        assert_eq!(alone.0, with_threads.0, "{keys}");
        assert!(alone.1 == with_threads.1, "{keys}");
    }
}

#[test]
fn a_recording_of_two_streams_is_read_alike_on_any_number_of_threads() {
    let folder = Folder::new();
    let mut samples = Vec::new();
    for (name, seed) in [("first", 1), ("second", 2)] {
        folder.write(name, random_bytes(40_000, seed));
        folder.run(&format!("tx --send {name} --out both")).succeeds();
        let sent = folder.read("both.sigmf-data");
        samples.extend(&sent[..if name == "first" { sent.len() / 32 * 16 } else { sent.len() }]);
    }
    folder.write("both.sigmf-data", samples);
    let [alone, with_threads] = [1, 4].map(|threads| {
        let summary =
            figures(&folder, &format!("rx --json --in both --receive got{threads} --set phy.decode_threads={threads}"));
        assert!(folder.read(&format!("got{threads}")) == folder.read("second"));
        ["packets_received", "packets_sent", "bytes_delivered", "snr_db"].map(|field| summary[field].clone())
    });
    assert_eq!(alone, with_threads);
}

#[test]
fn a_pipe_that_pauses_has_its_frames_delivered_meanwhile() {
    let (folder, sent) = (Folder::new(), random_bytes(100_000, 1));
    folder.write("sent", &sent);
    folder.run("tx --send sent --out air.cf32").succeeds();
    let mut command = folder.command("rx --in - --receive -");
    command.stdin(Stdio::piped()).stdout(File::create(folder.path("got")).unwrap()).stderr(Stdio::null());
    let mut rx = command.spawn().unwrap();
    // A block of silence brings the last frame's samples to the receiver.
    let samples = [folder.read("air.cf32"), vec![0; 8 * Receiver::USUAL_PUSH_SAMPLES]].concat();
    rx.stdin.as_mut().unwrap().write_all(&samples).unwrap();
    eventually("the whole file", || folder.read("got") == sent);
    assert!(rx.wait().unwrap().success());
}

/// The slowest decoders that there could be: they finish a frame only when it is waited for.
struct Slowest {
    decoder: PayloadDecoder,
    frames: VecDeque<Frame<Estimated>>,
    most_held: Arc<AtomicUsize>,
}

impl Decoders for Slowest {
    fn capacity(&self) -> usize {
        4
    }

    fn submit(&mut self, frame: Frame<Estimated>, _finished: &mut dyn FnMut(Step)) {
        self.frames.push_back(frame);
        self.most_held.fetch_max(self.frames.len(), Relaxed);
    }

    fn take(&mut self, waits: bool) -> Option<Frame<Decoded>> {
        waits.then(|| detect_and_decode(&mut self.decoder, self.frames.pop_front().unwrap(), &mut drop))
    }
}

#[test]
fn later_frames_are_estimated_while_earlier_ones_wait_to_be_decoded_and_that_changes_no_report() {
    let (keys, most_held) = ("link.feedback_delay=7 link.frame_symbols=20 link.callsign=N0CALL", Arc::default());
    let [prompt, slow] = [false, true].map(|is_slow| {
        let (mut link, Flowgraph { phy, mimo, .. }) =
            (link(&format!("{keys} phy.decode_threads=1"), 1), flowgraph(keys));
        if is_slow {
            let (decoder, most_held) = (PayloadDecoder::new(&phy, &mimo), Arc::clone(&most_held));
            link.receivers.halves[0].rx.set_decoders(Box::new(Slowest { decoder, frames: VecDeque::new(), most_held }));
        }
        let step = |_| {
            link.transmit(None).unwrap();
            let sent = link.parcel().sent[0].antenna(0).to_vec();
            link.receive_unsettled().unwrap();
            sent
        };
        Vec::from_iter((0..40).map(step))
    });
    assert!(prompt == slow);
    assert_eq!(most_held.load(Relaxed), 4);
}

#[test]
fn a_report_is_made_when_its_frame_has_been_decoded_though_no_more_samples_come() {
    let mut link = link("phy.decode_threads=2", 1);
    for frame in 1..20 {
        link.transmit(None).unwrap();
        link.receive_unsettled().unwrap();
        let receiver = &mut link.receivers.halves[0];
        while receiver.rx.counts.reports < frame {
            receiver.doorbell.recv_timeout(std::time::Duration::from_secs(60)).unwrap();
            receiver.commit().unwrap();
        }
    }
}

/// The next frames of a `sender` that hears the reports of its own link, and what another `listener` makes of the last.
fn overhear(sender: &mut Link, listener: &mut Link, frames: usize) -> [f64; 3] {
    let rx = &mut listener.receivers.halves[0].rx;
    for _ in 0..frames {
        sender.step().unwrap();
        rx.receive(rx.received().end, &sender.parcel().received[0], &mut Vec::new()).unwrap();
    }
    let control = rx.peer.feedback.rate_control.as_ref().unwrap();
    [control.margin_db(), control.doppler_hz(), rx.peer.measured.clock_offset_ppm]
}

#[test]
fn a_new_peer_inherits_nothing_that_was_learnt_of_the_last_one() {
    let keys = "link.frame_symbols=30 phy.decode_threads=1 link.target_per=0.01";
    let mut veteran = link(&format!("{keys} channel.doppler_hz=300 channel.clock_offset_ppm=40"), 1);
    (0..100).for_each(|_| assert!(veteran.step().unwrap()));
    let learnt = overhear(&mut link(keys, 2), &mut veteran, 0);
    assert!(learnt[0] > 1.5 && learnt[1] > 150.0 && learnt[2] > 30.0, "{learnt:?}");

    let [after_another, fresh] = [veteran, link(keys, 1)].map(|mut listener| {
        let (rx, mut silence) = (&mut listener.receivers.halves[0].rx, Samples::new(2, 0));
        silence.push_silence(2_000_000);
        rx.receive(rx.received().end, &silence, &mut Vec::new()).unwrap();
        // All its reports are lost, so that it keeps to loading 0, which anyone can read.
        overhear(&mut link(&format!("{keys} link.feedback_loss=1"), 2), &mut listener, 12)
    });
    // A station that had a peer takes the next only at its second frame, so the two have not heard quite the same.
    let is_near = |index: usize, bound: f64| (after_another[index] - fresh[index]).abs() < bound;
    assert!(is_near(0, 0.2) && is_near(1, 15.0) && is_near(2, 1.0), "{after_another:?}, {fresh:?}");
}

#[test]
fn a_loading_is_kept_only_while_the_channel_stands_still() {
    let changes = |doppler_hz: u32| {
        let mut link = link(&format!("channel.doppler_hz={doppler_hz} phy.decode_threads=1"), 3);
        let mut issue = |snr_db: f64| {
            link.air.emulators[0].set_snr_db(snr_db);
            link.step().unwrap();
            link.receivers.halves[0].rx.peer.feedback.issued().unwrap().clone()
        };
        let loadings = Vec::from_iter([25.0; 80].map(&mut issue));
        assert!(issue(21.0).total_bits() < loadings[79].total_bits(), "{doppler_hz} Hz");
        loadings[39..].windows(2).filter(|pair| pair[0].bits != pair[1].bits).count()
    };
    let (still, moving) = (changes(0), changes(60));
    assert!((4..20).contains(&still) && moving == 40, "{still}, {moving}");
}
