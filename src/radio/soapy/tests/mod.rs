//! Known bursts through the mock radios, whose clocks wait for the test unless it says otherwise.

mod habits;
#[path = "../../../../tests/product/mock_radio.rs"]
mod mock_radio;
mod remote;
mod settings;

use std::env;
use std::process::Command;

use crate::base::{Complex32, Samples};
use crate::link::{Duplex, Role};
use crate::radio::testing::*;
use crate::radio::{RadioEvents, Request, open};
use mock_radio::{Mock, load_mocks};

/// Each mock with two channels, and the samples that its cable delays by.
const RADIOS: [(&str, u64); 2] = [("usrp", 40), ("limeng", 80)];
/// A queue that holds the whole of an [`unhurried`] lead.
const ROOMY: &str = "queue=400000";
const INSIDE: &str = "TONEFILL_TEST_DEVICE";

/// SoapySDR reads its plugin path once, so the test runs in a process that has had it from the start.
fn with_mocks(test: impl FnOnce()) {
    if env::var_os(INSIDE).is_some() {
        return test();
    }
    passes_in(load_mocks(&mut Command::new(env::current_exe().unwrap())), "");
}

fn passes_in(command: &mut Command, device: &str) {
    let output = this_test_again(command, INSIDE, device).output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success() && stdout.contains("1 passed"), "{stdout}{stderr}");
}

/// Runs `test` on each mock with `faults`, and checks that none was misused.
fn on_each_radio(faults: &str, test: impl Fn(Request, u64, &Mock)) {
    with_mocks(|| {
        for (habits, delay) in RADIOS {
            let mock = Mock::new(habits, &format!("elastic=1,{faults}"));
            test(request(mock.device()), delay, &mock);
            mock.assert_well_treated();
        }
    });
}

/// Sends bursts back to back as the link does, and returns how many were heard whole, `delay` samples later.
fn cross(station: &mut Station, antennas: usize, bursts: u64, delay: u64) -> u64 {
    let mut starts = Vec::new();
    let mut free = 0;
    for seed in 0..bursts {
        station.listen_until(u64::saturating_sub(free, station.radio.lead_samples + 2000));
        starts.push(station.soon().max(free));
        free = station.radio.tx.send(&burst(antennas, seed), starts[seed as usize]).unwrap();
        station.radio.tx.flush().unwrap();
    }
    station.listen_until(free + delay + BURST_SAMPLES as u64);
    let arrived = |seed: &u64| {
        burst(antennas, *seed).antennas().zip(0..station.heard.antenna_count()).all(|(sent, antenna)| {
            let heard = station.heard_at(antenna, starts[*seed as usize] + delay);
            // Short pieces, so that a spoilt start or end shows.
            sent.chunks(20).zip(heard.chunks(20)).all(|(sent, heard)| likeness(sent, heard) > 0.97)
        })
    };
    (0..bursts).filter(arrived).count() as u64
}

#[track_caller]
fn assert_clean_crossing(request: &Request, delay: u64) {
    let mut station = Station::open(request);
    assert_eq!(cross(&mut station, request.tx_antennas, 20, delay), 20, "{}", request.radio.device);
    let mut events = [station.radio.tx.events(), station.radio.rx.events()];
    // LimeSuite reports an underflow whenever it idles, and that report may come just after a burst.
    if request.radio.device.split(',').any(|argument| argument.ends_with("driver=mock_lime")) {
        events[0].underflows = 0;
    }
    assert_eq!(events, [RadioEvents::default(); 2]);
}

/// A request whose lead outlasts the pauses of a busy machine.
fn unhurried(device: &str) -> Request {
    let mut asked = request(device);
    asked.radio.lead_s = Some(0.35);
    asked
}

#[test]
fn bursts_cross_on_the_wall_clock() {
    with_mocks(|| {
        for (habits, delay) in RADIOS {
            let mock = Mock::new(habits, ROOMY);
            assert_clean_crossing(&unhurried(mock.device()), delay);
            mock.assert_well_treated();
        }
    });
}

#[test]
fn every_antenna_count_runs_though_the_device_needs_equal_ones() {
    on_each_radio("", |asked, delay, _| {
        for (tx_antennas, rx_antennas) in [(1, 1), (1, 2), (2, 1)] {
            assert_clean_crossing(&Request { tx_antennas, rx_antennas, ..asked.clone() }, delay);
        }
    });
}

#[test]
fn a_start_that_comes_too_late_is_tried_again_with_more_notice() {
    on_each_radio("slow_start=0.3", |asked, delay, _| assert_clean_crossing(&asked, delay));
}

#[test]
fn short_writes_lose_and_repeat_nothing() {
    on_each_radio("short_writes=1", |asked, delay, mock| {
        assert_clean_crossing(&asked, delay);
        assert!(!mock.log().contains("time restated"));
    });
}

#[test]
fn the_default_padding_covers_a_transmitter_that_settles() {
    on_each_radio("settling=1", |mut asked, delay, _| {
        assert_clean_crossing(&asked, delay);
        asked.radio.burst_padding_s = 0.0;
        assert_eq!(cross(&mut Station::open(&asked), 2, 3, delay), 0);
    });
}

#[test]
fn a_lone_burst_goes_out_and_leaves_silence_and_idling_is_no_underflow() {
    on_each_radio("", |asked, delay, _| {
        let mut station = Station::open(&asked);
        for _ in 0..2 {
            assert_eq!(cross(&mut station, 2, 1, delay), 1);
            let end = station.now();
            station.listen_until(end + 150_000);
            assert!(power(station.heard_at(0, end)) < 1e-6);
        }
        assert_eq!(station.radio.tx.events(), RadioEvents::default());
    });
}

#[test]
fn samples_beyond_full_scale_are_clamped() {
    on_each_radio("", |asked, delay, _| {
        let mut station = Station::open(&asked);
        let mut loud = Samples::new(2, 0);
        loud.push_silence(BURST_SAMPLES);
        loud.antenna_mut(0).fill(Complex32::new(1.05, f32::NAN));
        let start = station.soon();
        let free = station.radio.tx.send(&loud, start).unwrap();
        station.radio.tx.flush().unwrap();
        station.listen_until(free + delay);
        assert!(station.heard_at(0, start + delay).iter().all(|heard| (heard - 0.5).norm() < 0.01));
    });
}

#[test]
fn silent_losses_are_counted_and_later_bursts_keep_their_times() {
    on_each_radio("drop_every=0.05", |asked, delay, mock| {
        let mut station = Station::open(&asked);
        let drops = || mock.log().matches("dropped").count() as u64;
        let while_starting = drops();
        let arrived = cross(&mut station, 2, 60, delay);
        let (dropped, gaps) = (drops() - while_starting, station.radio.rx.events().gaps);
        // A loss shows at the read after it.
        assert!(dropped >= 3 && gaps.abs_diff(dropped) <= 1, "{gaps} gaps of {dropped}");
        assert!((60 - 2 * dropped..60).contains(&arrived), "{arrived}");
    });
}

#[test]
fn an_overflow_is_one_gap_whether_or_not_the_driver_tells_of_it() {
    on_each_radio("overflow_every=0.05", |asked, _, mock| {
        let mut station = Station::open(&asked);
        station.listen_until(station.now() + 170_000);
        let (events, overflows) = (station.radio.rx.events(), mock.log().matches("overflow").count() as u64);
        let told = if asked.radio.device.contains("mock_lime") { 0 } else { overflows };
        assert_eq!((overflows, events.gaps, events.overflows), (3, 3, told));
    });
}

#[test]
fn a_stalled_burst_is_reported_late_and_the_rest_arrive() {
    on_each_radio("stall_burst=3", |asked, delay, _| assert_eq!(stall(&asked, delay), (1, 5)));
}

#[test]
fn a_burst_that_is_dropped_without_an_event_is_still_counted() {
    on_each_radio("stall_burst=3,silent_late=1", |asked, delay, _| assert_eq!(stall(&asked, delay), (1, 5)));
}

/// Sends a third burst while receiving, then five more. Returns the late ones, and how many of the five came.
fn stall(request: &Request, delay: u64) -> (u64, u64) {
    let mut station = Station::open(request);
    let (start, sent) = (station.soon(), burst(2, 0));
    let (tx, rx) = (&mut station.radio.tx, &mut station.radio.rx);
    let third = (0..2).fold(start, |start, _| tx.send(&sent, start).unwrap());
    tx.flush().unwrap();
    std::thread::scope(|scope| {
        let sender = scope.spawn(|| tx.send(&sent, third).and_then(|_| tx.flush()).unwrap());
        while !sender.is_finished() {
            rx.receive(&mut Samples::new(2, 0)).unwrap();
        }
    });
    station.listen();
    let arrived = cross(&mut station, 2, 5, delay);
    (station.radio.tx.events().late_bursts, arrived)
}

#[test]
fn a_time_that_has_passed_moves_the_schedule_ahead() {
    on_each_radio("", |asked, _, mock| {
        let mut station = Station::open(&asked);
        assert_eq!(station.radio.tx.send(&burst(2, 0), 10).unwrap(), station.soon());
        assert_eq!(station.radio.tx.events().late_bursts, 1);
        assert!(!mock.log().contains("late"));
    });
}

#[test]
fn a_skewed_antenna_is_passed_on_as_it_is_and_recovers() {
    on_each_radio("skew=510,skew_until=0.1", |asked, delay, _| {
        let mut station = Station::open(&asked);
        assert_eq!(cross(&mut station, 2, 3, delay), 0);
        station.listen_until(station.now() + 90_000);
        assert_eq!(cross(&mut station, 2, 3, delay), 3);
    });
}

#[test]
fn in_fdd_an_end_hears_its_peer_and_itself_only_by_leakage() {
    with_mocks(|| {
        let peer = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&peer, bytemuck::cast_slice(burst(1, 9).antenna(0))).unwrap();
        for (leak, own_bursts) in [(0, 0), (1, 2)] {
            let mock = Mock::new("usrp", &format!("elastic=1,leak={leak},peer={}", peer.path().display()));
            let mut asked = Request { role: Role::A, ..request(mock.device()) };
            asked.radio.reverse_frequency_hz = Some(2.41e9);
            let mut station = Station::open(&asked);
            let start = station.now();
            assert_eq!(cross(&mut station, 2, 2, 40), own_bursts);
            assert!((power(station.heard_at(0, start)) / (0.25e-3 * BURST_POWER) - 1.0).abs() < 0.1);
        }
    });
}

#[test]
fn a_radio_with_no_timestamps_is_kept_filled_but_cannot_take_turns() {
    with_mocks(|| {
        let mock = Mock::new("usrp", &format!("timeless=1,master_clock_rate=8e6,{ROOMY}"));
        // At this rate the stream is kept 65 ms ahead, which outlasts the pauses of a busy machine.
        let asked = Request { sample_rate_hz: 125e3, ..unhurried(mock.device()) };
        refusal(&Request { role: Role::A, duplex: Duplex::Tdd, ..asked.clone() }, 2, &["tdd needs timestamps"]);
        let mut station = Station::open(&asked);
        let starts = [0, 10_000, 17_001].map(|after| station.soon() + after);
        starts.iter().for_each(|&start| _ = station.radio.tx.send(&burst(2, 0), start).unwrap());
        station.listen_until(starts[2] + 10_000);
        let is_at = |start: u64| likeness(burst(2, 0).antenna(0), station.heard_at(0, start)) > 0.97;
        let delay = (0..5000).find(|delay| is_at(starts[0] + delay)).expect("the first burst");
        assert!(starts.iter().all(|start| is_at(start + delay)), "{}", mock.log());
        assert_eq!([station.radio.tx.events(), station.radio.rx.events()], [RadioEvents::default(); 2]);
        mock.assert_well_treated();
    });
}

#[test]
fn with_no_timestamps_the_hosts_clock_shows_what_was_lost() {
    with_mocks(|| {
        let mock = Mock::new("limeng", "timeless=1,overflow_every=0.5");
        let mut station = Station::open(&request(mock.device()));
        // Each loses 10 ms without a word, and the reader is then back in step.
        station.listen_until(station.now() + 1_400_000);
        let lost = station.heard.antenna(0).windows(5000).step_by(5000).skip(20).filter(|it| power(it) == 0.0).count();
        assert!(station.radio.rx.events().gaps >= 2 && lost >= 2, "{:?}, {lost}", station.radio.rx.events());
    });
}

#[test]
fn an_unplugged_radio_ends_both_halves_with_advice() {
    on_each_radio("unplug_at=0.05", |asked, _, _| assert_ends_as_unplugged(&asked));
}

#[test]
fn after_silence_or_a_failed_write_both_streams_start_again_and_bursts_keep_their_times() {
    for fault in ["silent_at=0.1", "write_error_at=0.1"] {
        on_each_radio(fault, |asked, delay, _| {
            let mut station = Station::open(&asked);
            station.listen_until(station.now() + 100_000);
            cross(&mut station, 2, 1, delay);
            assert_eq!(cross(&mut station, 2, 5, delay), 5, "{}", asked.radio.device);
            let RadioEvents { restarts, gaps, overflows, .. } = station.radio.rx.events();
            assert_eq!((restarts, gaps, overflows), (1, 1, 0), "{}", asked.radio.device);
        });
    }
}

fn assert_ends_as_unplugged(request: &Request) {
    let mut radio = open(request).unwrap();
    let (mut block, mut now) = (Samples::new(2, 0), 0);
    let rx_error =
        (0..100_000).find_map(|_| radio.rx.receive(&mut block).map(|start| now = start.unwrap_or(now)).err());
    // A network takes some samples before it finds that nobody is there.
    let tx_error = (0..10_000).find_map(|_| radio.tx.send(&burst(2, 0), now + 100_000).err());
    for error in [rx_error, tx_error].map(Option::unwrap) {
        assert!(error.exit_status() == 1 && error.to_string().contains("unplugged"), "{error}");
    }
}

#[test]
fn even_a_panic_turns_the_transmitter_down() {
    on_each_radio("", |asked, delay, mock| {
        let crossed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let mut station = Station::open(&asked);
            std::panic::panic_any(cross(&mut station, asked.tx_antennas, 5, delay));
        }));
        assert_eq!(crossed.unwrap_err().downcast_ref(), Some(&5_u64));
        let least_db = if asked.radio.device.contains("mock_usrp") { 0 } else { -12 };
        assert!(mock.log().ends_with(&format!("closed with transmit gain {least_db}\n")), "{}", mock.log());
    });
}

#[test]
fn a_rounded_rate_is_read_back() {
    with_mocks(|| {
        let asked = request("driver=mock_usrp,elastic=1,master_clock_rate=184.32e6");
        assert_eq!(open(&asked).unwrap().sample_rate_hz, 184.32e6 / 184.0);
        assert_clean_crossing(&asked, 40);
        refusal(&Request { sample_rate_hz: 28.4e6, ..asked }, 2, &["30.72 MHz"]);
    });
}

#[test]
fn a_radio_that_cannot_be_used_gets_advice() {
    with_mocks(|| {
        refusal(&request("driver=no_such_radio"), 1, &["no driver `no_such_radio`", "apt install"]);
        refusal(&request("driver=mock_usrp,absent=1"), 1, &["plugged in", "tonefill devices"]);
        refusal(&request("driver=mock_usrp,unlocked=1"), 1, &["does not lock"]);
    });
}

#[test]
fn without_a_gain_the_radio_is_not_even_opened() {
    with_mocks(|| {
        let mock = Mock::new("usrp", "");
        let mut asked = request(mock.device());
        asked.radio.tx_gain_db = None;
        refusal(&asked, 2, &["radio.tx_gain_db"]);
        assert_eq!(mock.log(), "");
    });
}

#[test]
fn the_null_device_and_our_loopback_carry_bursts() {
    for device in ["driver=null", "driver=tonefill_loopback"] {
        let mut asked = request(device);
        (asked.radio.frequency_hz, asked.radio.tx_gain_db) = (None, None);
        assert_clean_crossing(&asked, 0);
    }
    refusal(&Request { role: Role::A, ..request("driver=null") }, 2, &["carries no samples"]);
}

#[test]
fn the_file_device_writes_bursts_and_plays_them_back() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("air.cf32");
    let device = |key: &str| request(&format!("driver=tonefill_file,{key}={}", path.display()));
    refusal(&device("rx"), 2, &["air.cf32", "No such file"]);

    let sent = burst(2, 1);
    let mut writer = Station::open(&device("tx"));
    let start = writer.soon();
    writer.radio.tx.send(&sent, start).unwrap();
    writer.radio.tx.send(&sent, start + 5000).unwrap();
    drop(writer);
    let file: Vec<Complex32> = std::fs::read(&path).unwrap().chunks(8).map(bytemuck::pod_read_unaligned).collect();
    let padding = 60;
    assert!(file[2 * (padding + 5000) + 1..].iter().step_by(2).take(BURST_SAMPLES).eq(sent.antenna(1)));

    let mut reader = Station::open(&device("rx"));
    reader.listen_until(50_000);
    let heard = reader.heard.antenna(1);
    assert_eq!(heard.windows(BURST_SAMPLES).filter(|window| *window == sent.antenna(1)).count(), 2);
}

#[test]
fn the_file_device_writes_through_a_link_keeps_the_mode_and_spares_its_input() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [file, link] = ["air.cf32", "link"].map(|name| folder.path().join(name));
    std::fs::write(&file, [0; 16]).unwrap();
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
    symlink("air.cf32", &link).unwrap();
    let device = |more: &str| request(&format!("driver=tonefill_file,tx={},{more}", link.display()));
    refusal(&device(&format!("rx={}", file.display())), 2, &["the same file"]);
    refusal(&request(&format!("driver=tonefill_file,tx={}", folder.path().display())), 2, &["not a file"]);

    cross(&mut Station::open(&device("")), 2, 1, 0);
    let written = file.metadata().unwrap();
    assert!(link.is_symlink() && written.len() > 16 && written.permissions().mode() & 0o777 == 0o600);
}
