//! The whole link on SoapySDR devices: our own, and mock radios with the faults that users of real ones report.

use std::process::Command;

use super::{Station, assert_arrived, eventually, folder_with_files};
use crate::devices::mock_radio::{Mock, Remote, load_mocks};
use crate::support::{Folder, Outcome, TONEFILL};

const FILE: &str = "--send one --receive one.got";
const TUNED: &str = "phy.sample_rate=1e6 radio.frequency_hz=2.45e9 radio.tx_gain_db=20";
/// A loaded machine may keep a thread waiting for long, and a mock's clock does not always wait for it.
const UNHURRIED: &str = "radio.lead_s=0.04 link.give_up_s=30";
/// With no target the link loses first tries on purpose, which would hide a fault.
const FEW_LOSSES: &str = "link.target_per=0.002";

fn start(folder: &Folder, mock: &Mock, line: &str) -> Station {
    let mut command = Command::new(TONEFILL);
    load_mocks(&mut command);
    Station::start(command, folder, "radio", &format!("radio.device={} {TUNED} {UNHURRIED} {line}", mock.device()))
}

#[track_caller]
fn assert_carried(folder: &Folder, station: Station) -> Outcome {
    let outcome = station.outcome().succeeds();
    assert_arrived(folder, "one");
    std::fs::remove_file(folder.path("one.got")).unwrap();
    outcome
}

/// Carries so many bytes across a mock with these `faults`, which must find nothing to complain of.
#[track_caller]
fn carry(habits: &str, faults: &str, bytes: usize, keys: &str) -> Outcome {
    let (folder, mock) = (folder_with_files(bytes), Mock::new(habits, faults));
    let outcome = assert_carried(&folder, start(&folder, &mock, &format!("{FILE} {keys}")));
    mock.assert_well_treated();
    outcome
}

#[test]
fn a_file_crosses_each_radio_on_the_wall_clock() {
    for habits in ["usrp", "limeng"] {
        for keys in ["", "phy.tx=1 phy.rx=2", "link.feedback=air", "phy.decode_threads=2"] {
            carry(habits, "", 100_000, keys);
        }
    }
}

#[test]
fn a_file_crosses_soapy_remote() {
    let (folder, remote) = (folder_with_files(100_000), Remote::start());
    for (habits, keys) in [("usrp", ""), ("lime", "phy.tx=1 phy.rx=1"), ("usrp", "phy.tx=1 phy.rx=2")] {
        let mock = Mock::new(habits, "");
        let line = format!("radio.device={} {TUNED} {UNHURRIED} {FILE} {keys}", Remote::device(&mock));
        assert_carried(&folder, Station::start(remote.command(TONEFILL), &folder, "radio", &line));
        mock.assert_well_treated();
    }
}

#[test]
fn our_devices_carry_a_file_at_the_default_rate_with_each_kind_of_feedback() {
    let folder = folder_with_files(500_000);
    for device in ["null", "tonefill_loopback"] {
        for feedback in ["direct", "air", "udp"] {
            let line = format!("radio.device=driver={device} link.feedback={feedback} link.feedback_loss=0.5 {FILE}");
            let outcome = assert_carried(&folder, Station::start(Command::new(TONEFILL), &folder, "radio", &line));
            assert_eq!(outcome.stderr.contains("carries no samples"), device == "null");
            assert!(outcome.figure("feedback_heard") < outcome.figure("feedback_made"));
            assert_eq!((outcome.figure("late_bursts"), outcome.figure("overflows")), (0.0, 0.0), "{line}");
        }
    }
}

#[test]
fn the_file_device_carries_a_file_from_one_run_to_the_next() {
    let folder = folder_with_files(30_000);
    let run = |line| Station::start(Command::new(TONEFILL), &folder, "radio", line);
    let a = run("radio.device=driver=tonefill_file,tx=air.cf32 phy.sample_rate=2e5 link.role=a --send one")
        .outcome()
        .succeeds();
    let b = assert_carried(
        &folder,
        run("radio.device=driver=tonefill_file,rx=air.cf32 phy.sample_rate=2e5 link.role=b --receive one.got"),
    );
    for outcome in [a, b] {
        // A busy host may lag the clock, which costs a file nothing.
        let mut diagnosed = outcome.stdout.lines().filter(|line| line.contains("diagnosis"));
        assert!(
            outcome.stderr.is_empty() && diagnosed.all(|line| line.contains("slower-than-real-time")),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_start_that_the_radio_finds_too_late_is_tried_again_at_the_rate_that_it_reads_back() {
    let outcome = carry("usrp", "elastic=1,slow_start=0.2,master_clock_rate=10.2e6", 20_000, "");
    assert!((outcome.figure("air_samples") / outcome.figure("air_seconds") - 1.02e6).abs() < 1.0);
}

#[test]
fn antennas_a_sample_apart_cost_nothing_and_a_packet_apart_only_time() {
    assert_eq!(carry("limeng", "elastic=1,skew=1", 100_000, FEW_LOSSES).figure("packets_damaged"), 0.0);
    let [sound, skewed, recovered] = [("", 300_000), ("skew=510", 300_000), ("skew=510,skew_until=0.4", 2_500_000)]
        .map(|(fault, bytes)| carry("limeng", &format!("elastic=1,{fault}"), bytes, "").figure("bits_per_symbol"));
    assert!(skewed < 0.7 * sound && recovered > 0.9 * sound, "{sound}, {skewed} and {recovered} bits");
}

#[test]
fn samples_that_vanish_are_counted_and_later_frames_decoded() {
    let dropping = carry("limeng", "elastic=1,drop_every=0.1", 300_000, "");
    assert!(dropping.figure("gaps") >= 2.0 && dropping.figure("packets_lost") > 0.0, "{}", dropping.summary());
    assert!(carry("usrp", "elastic=1,overflow_every=0.1", 300_000, "").figure("overflows") >= 1.0);
}

/// The mock sends only whole packets unless a burst is ended, holds its last sample, and acknowledges nothing.
#[test]
fn one_short_message_goes_out_with_nothing_to_push_it() {
    assert_eq!(carry("limeng", "elastic=1", 3, "").figure("packets_sent"), 1.0);
}

#[test]
fn short_writes_and_a_settling_transmitter_damage_nothing() {
    for habits in ["usrp", "limeng"] {
        let outcome = carry(habits, "elastic=1,short_writes=1,settling=1", 100_000, FEW_LOSSES);
        assert_eq!(outcome.figure("packets_damaged"), 0.0, "{}", outcome.summary());
    }
}

#[test]
fn after_a_stall_the_schedule_jumps_ahead_and_the_rate_recovers() {
    for (habits, faults) in [("usrp", "stall_burst=15"), ("limeng", "stall_burst=15,silent_late=1")] {
        let outcome = carry(habits, &format!("elastic=1,{faults}"), 1_500_000, "");
        let summary = outcome.summary();
        assert!(outcome.figure("late_bursts") >= 1.0 && outcome.figure("packets_repeated") >= 1.0, "{summary}");
        // The robust loading carries under one bit in a sample.
        assert!(outcome.figure("goodput_bits_per_sample") > 2.0, "{summary}");
    }
}

#[test]
fn a_lead_that_no_host_could_keep_grows_until_bursts_are_on_time() {
    assert!(carry("usrp", "", 100_000, "radio.lead_s=0.0001").figure("late_bursts") >= 1.0);
}

#[test]
fn a_radio_with_no_timestamps_carries_a_file() {
    carry("usrp", "timeless=1", 100_000, "");
}

#[test]
fn the_wrong_ports_look_like_no_signal() {
    let (folder, mock) = (folder_with_files(1000), Mock::new("limeng", "elastic=1"));
    let line = format!("{FILE} radio.tx_port=Band1 radio.rx_port=LNAL link.give_up_s=0.1");
    start(&folder, &mock, &line).outcome().ends_with(3, &["No signal", "ports"]);
}

#[test]
fn a_radio_that_keeps_overflowing_is_put_down_to_the_host() {
    let (folder, mock) = (Folder::new(), Mock::new("usrp", "elastic=1,overflow_every=0.015"));
    let summary = start(&folder, &mock, "--seconds 0.5").outcome().summary();
    assert_eq!(summary["diagnosis"], "host-too-slow", "{summary}");
}

#[test]
fn a_station_takes_its_own_frames_for_neither_data_nor_feedback() {
    let folder = folder_with_files(6000);
    folder.run("tx --send one --out peer.sigmf-meta --set phy.sample_rate=1e6").succeeds();
    let peer = folder.path("peer.sigmf-data");
    let mock = Mock::new("usrp", &format!("elastic=1,leak=1,peer={}", peer.display()));
    // Its own frames, 30 dB over the peer's, wipe out up to 70% of them in each playing. That one packet is lost in
    // all of 16 playings happens in one run of 20; in these 65, one in 10⁹.
    let line = "link.role=b radio.reverse_frequency_hz=2.4e9 --send two --receive one.got --seconds 6";
    let outcome = start(&folder, &mock, line).outcome().ends_with(3, &["two may not have arrived"]);
    assert!(outcome.figure("packets_sent") > 0.0 && outcome.figure("feedback_heard") == 0.0);
    assert_arrived(&folder, "one");
}

#[test]
fn a_radio_is_not_opened_without_a_frequency_and_a_gain() {
    for key in ["radio.frequency_hz", "radio.tx_gain_db"] {
        let (folder, mock) = (Folder::new(), Mock::new("usrp", ""));
        start(&folder, &mock, &format!("{key}=none")).outcome().ends_with(2, &[key, "is not set"]);
        assert_eq!(mock.log(), "");
    }
}

#[test]
fn a_radio_that_cannot_do_what_is_asked_gets_advice() {
    let (folder, mock) = (Folder::new(), Mock::new("usrp", ""));
    start(&folder, &mock, "radio.frequency_hz=7e9").outcome().ends_with(2, &["radio.frequency_hz", "6 GHz"]);
    start(&folder, &mock, "radio.device=driver=no_such").outcome().ends_with(1, &["install its module"]);
}

#[track_caller]
fn assert_turned_down(mock: &Mock) {
    mock.assert_well_treated();
    assert!(mock.log().contains("closed with transmit gain 0"), "{}", mock.log());
}

#[test]
fn transmission_stops_on_every_way_out() {
    let folder = folder_with_files(300_000);
    for signal in ["INT", "TERM", "HUP"] {
        let mock = Mock::new("usrp", "elastic=1");
        let station = start(&folder, &mock, "");
        eventually("the radio is open", || mock.log().contains("opened"));
        station.signal(signal);
        station.outcome().succeeds();
        assert_turned_down(&mock);
    }
    // A pipe whose reader goes away as soon as it has been opened.
    assert!(Command::new("mkfifo").arg(folder.path("pipe")).status().unwrap().success());
    let pipe = folder.path("pipe");
    std::thread::spawn(|| std::fs::File::open(pipe));
    for (faults, line, status, words) in [
        ("", "--seconds 0.1", 0, ""),
        ("", "--send one --receive pipe", 1, "cannot write pipe"),
        ("unplug_at=0.2", "", 1, "unplugged"),
    ] {
        let mock = Mock::new("usrp", &format!("elastic=1,{faults}"));
        start(&folder, &mock, line).outcome().ends_with(status, &[words]);
        assert_turned_down(&mock);
    }
}

#[test]
fn a_driver_that_never_returns_is_left_behind_and_the_recording_kept() {
    let (folder, mock) = (Folder::new(), Mock::new("usrp", "elastic=1,hang_at=0.3"));
    let outcome = start(&folder, &mock, "radio.record=kept.sigmf-meta").outcome().ends_with(1, &["does not answer"]);
    assert_eq!(folder.read("kept.sigmf-data").len() as f64, 16.0 * outcome.figure("air_samples"));
    assert!(outcome.figure("air_samples") > 200_000.0);
}

#[test]
fn a_run_that_only_listens_needs_no_transmit_gain_and_keeps_a_file() {
    let folder = folder_with_files(6000);
    folder.run("tx --send one --out peer.sigmf-meta --set phy.sample_rate=1e6 --set link.callsign=N0CALL").succeeds();
    let mock = Mock::new("usrp", &format!("elastic=1,peer={}", folder.path("peer.sigmf-data").display()));
    let line = "radio.receive_only=true radio.tx_gain_db=none";
    start(&folder, &mock, &format!("{line} --send one")).outcome().ends_with(2, &["radio.receive_only"]);
    let outcome = assert_carried(&folder, start(&folder, &mock, &format!("{line} --receive one.got")));
    assert!(outcome.figure("frames_sent") == 0.0 && outcome.summary()["peer_callsign"] == "N0CALL", "{outcome:?}");
    mock.assert_well_treated();
}
