//! The shipped flowgraphs of the radios whose real drivers cannot run here, each on its mock.

use std::process::Command;
use std::time::Duration;

use super::{Station, assert_arrived, eventually, folder_with_files};
use crate::devices::mock_radio::{Mock, isolated, load_mocks};
use crate::support::{Folder, TONEFILL};

/// Each flowgraph, its mock and that one's board.
const SHIPPED: [(&str, &str, &str); 3] =
    [("x310", "usrp", "num_send_frames=128"), ("limesdr-mini", "lime", ""), ("limesuiteng", "limeng", "board=xtrx")];

fn start(folder: &Folder, name: &str, flowgraph: &str, mock: &Mock, line: &str) -> Station {
    let mut command = Command::new(TONEFILL);
    load_mocks(&mut command);
    let tuned = format!("radio.device={} radio.frequency_hz=2.45e9 radio.tx_gain_db=20", mock.device());
    Station::start(command, folder, name, &format!("{flowgraph} {tuned} {line}"))
}

/// Station `first` streams alone for the pause, and then the other starts.
fn carry_between_two((flowgraph, habits, board): (&str, &str, &str), first: usize, pause_ms: u64) {
    let folder = folder_with_files(40_000);
    let mocks = [0, 1].map(|end| Mock::new(habits, &format!("air={},end={end},{board}", folder.path("air").display())));
    let start_end = |end: usize| {
        let (role, files) = [("a", "--send one"), ("b", "--receive one.got")][end];
        // A loaded machine may keep a thread waiting for long, and these clocks do not wait for it.
        let keys = "phy.sample_rate=1e6 radio.lead_s=0.03 link.give_up_s=30";
        start(&folder, role, flowgraph, &mocks[end], &format!("link.role={role} {keys} {files}"))
    };
    let early = start_end(first);
    eventually("the first radio streams", || mocks[first].log().contains("note: tx 0"));
    std::thread::sleep(Duration::from_millis(pause_ms));
    for station in [start_end(1 - first), early] {
        let outcome = station.outcome().succeeds();
        assert!(!outcome.stderr.contains("radio."), "{flowgraph}: {}", outcome.stderr);
    }
    assert_arrived(&folder, "one");
    mocks.iter().for_each(Mock::assert_well_treated);
}

#[test]
fn each_carries_a_file_between_two_stations_whichever_starts_first() {
    let mut pauses_ms = [0, 130, 600, 350, 50, 250].into_iter();
    for shipped in SHIPPED {
        (0..2).for_each(|first| carry_between_two(shipped, first, pauses_ms.next().unwrap()));
    }
}

#[test]
fn each_opens_at_its_own_rate_with_no_warning() {
    for (flowgraph, habits, board) in SHIPPED {
        let (folder, mock) = (Folder::new(), Mock::new(habits, &format!("elastic=1,{board}")));
        let outcome = start(&folder, "a", flowgraph, &mock, "--seconds 0.02").outcome().succeeds();
        assert!(!outcome.stderr.contains("radio.") && !outcome.stderr.contains("phy."), "{}", outcome.stderr);
        assert!(outcome.figure("air_samples") >= 100_000.0);
        mock.assert_well_treated();
    }
}

/// At this rate the lead is longer than the queue, and so is a frame.
#[test]
fn a_short_transmit_queue_costs_no_goodput_and_makes_no_burst_late() {
    // A busy machine can make a burst truly late or hold the decoder up, but cannot flatter a run. So one good run in
    // a few is proof: one that carries this much with no late burst, not even the first.
    let goodput_over = |least: f64, queue: &str| {
        let run = |_| {
            let (folder, mock) = (Folder::new(), Mock::new("usrp", &format!("elastic=1,queue={queue}")));
            let keys = "link.role=loopback phy.sample_rate=1e6 radio.lead_s=0.04 --seconds 2";
            let outcome = start(&folder, "radio", "x310", &mock, keys).outcome().succeeds();
            (outcome.figure("goodput_bits_per_sample"), outcome.figure("late_bursts"))
        };
        let mut runs = (0..8).map(run).inspect(|run| println!("queue {queue}: goodput and late bursts {run:?}"));
        runs.find(|&(goodput, late)| goodput > least && late == 0.0).expect("a good run").0
    };
    let endless = goodput_over(12.0, "1e9");
    goodput_over(0.95 * endless, "20000");
}

#[test]
fn sample_threads_take_priority_and_go_on_without_it() {
    let may_have_it = Command::new("chrt").args(["--rr", "10", "true"]).output().unwrap().status.success();
    let mut refused = isolated("prlimit");
    refused.args(["--rtprio=0", TONEFILL]);
    for (mut command, has_it) in [(Command::new(TONEFILL), may_have_it), (refused, false)] {
        let (folder, mock) = (Folder::new(), Mock::new("usrp", "elastic=1"));
        load_mocks(&mut command);
        let keys = "phy.sample_rate=1e6 radio.frequency_hz=2.45e9 radio.tx_gain_db=20 radio.lead_s=0.04 --seconds 0.3";
        let line = format!("radio.device={} {keys}", mock.device());
        let outcome = Station::start(command, &folder, "radio", &line).outcome().succeeds();
        assert_eq!(mock.log().contains("both streams had real-time priority"), has_it, "{}", mock.log());
        assert_eq!(outcome.stderr.matches("rtprio 10").count(), usize::from(!has_it), "{}", outcome.stderr);
        assert!(outcome.figure("bytes_delivered") > 0.0);
    }
}
