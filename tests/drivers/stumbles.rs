//! Radios that overflow, fall silent, stall or vanish. `scripts/driver-trials` measures how long each takes.

use crate::bench::{Bench, VIRTUAL_RADIO, assert_unplugging_loses_nothing, messages};
use crate::links::{B210, BLADERF, LIME};
use crate::support::TONEFILL;
use crate::tmux::Tmux;

#[test]
fn a_b210_does_not_overflow_at_the_start() {
    let bench = Bench::new(0);
    for _ in 0..3 {
        let outcome = bench.start(B210, "loopback", "", "--seconds 0.2 phy.sample_rate=2e6").outcome().succeeds();
        // It may overflow at the end, when nobody reads any more.
        let log = bench.log("loopback");
        let mut overflows_s = log.lines().filter(|line| line.ends_with("overflow")).map(|line| line.split(' ').nth(1));
        assert!(overflows_s.all(|streamed_s| streamed_s.unwrap().parse::<f64>().unwrap() > 0.2), "{log}");
        assert_eq!((outcome.figure("overflows"), outcome.figure("restarts")), (0.0, 0.0));
    }
}

#[test]
fn a_stream_that_dies_is_started_again_and_the_file_arrives() {
    let bench = Bench::new(1_500_000);
    for (radio, fault) in [
        (B210, "overflow_at=0.5,late_restart=1"),
        (B210, "silent_at=0.5"),
        (B210, "stall_at=0.5"),
        (LIME, "silent_at=0.5"),
        (LIME, "stall_at=0.5"),
        (BLADERF, "stall_at=0.5"),
    ] {
        let outcome = bench.start(radio, "loopback", fault, "--send one --receive one.got");
        let [outcome] = bench.finish([outcome]);
        assert!(outcome.figure("restarts") >= 1.0 && messages(&outcome).is_empty(), "{radio:?}, {fault}: {outcome:?}");
    }
}

#[test]
fn either_station_of_two_takes_up_its_turns_again_after_a_restart() {
    let bench = Bench::new(2_500_000);
    for radio in [B210, LIME] {
        for outcome in bench.carry(radio, ["silent_at=1", "silent_at=2"], "") {
            assert!(outcome.figure("restarts") >= 1.0, "{radio:?}: {outcome:?}");
        }
    }
}

#[test]
fn an_unplugged_radio_ends_the_run_with_one_message_and_loses_nothing() {
    for radio in [B210, LIME, BLADERF] {
        assert_unplugging_loses_nothing(radio, "unplug_at=1");
    }
}

#[test]
fn a_transmitter_does_not_outlive_its_receiver() {
    let log = assert_unplugging_loses_nothing(B210, "deaf_at=1");
    // Those that were already made go out. A second of bursts would be fifty.
    assert!(log.matches("sent while deaf").count() < 10, "{log}");
}

#[test]
fn the_dashboard_stays_clean_while_uhd_overflows() {
    let _bench = Bench::new(0);
    let keys = format!("link.role=loopback {}", B210.tuned());
    let mut line = vec![VIRTUAL_RADIO, "b210,overflow_at=0.3,overflow_every=0.2", TONEFILL, "b210"];
    line.extend(keys.split_whitespace().flat_map(|key| ["--set", key]));
    let tmux = Tmux::start(&line);
    tmux.wait_for("over/underflow");
    // The dashboard redraws only what it changed, so all that the terminal is sent is looked at, not just the screen.
    let sent = tempfile::NamedTempFile::new().unwrap();
    tmux.run(&["pipe-pane", &format!("cat > '{}'", sent.path().display())]);
    let overflows = |screen: &str| screen.split("over/underflow").nth(1)?.split('/').next()?.trim().parse::<u32>().ok();
    let screen = tmux.wait_until(|screen| overflows(screen) >= Some(12));
    let sent = String::from_utf8_lossy(&std::fs::read(sent.path()).unwrap()).into_owned();
    // Each drawing ends by hiding the cursor, and the next begins with an escape.
    let after_drawings: Vec<_> = sent.split("\x1b[?25l").skip(1).filter_map(|rest| rest.chars().next()).collect();
    assert!(after_drawings.len() > 5 && after_drawings.iter().all(|&next| next == '\x1b'), "{after_drawings:?}");
    assert!(!screen.contains("INFO") && !sent.contains("INFO"), "{screen}");
    let screen = tmux.leave_with("q");
    assert!(screen.contains("status 0") && !screen.contains("[INFO]"), "{screen}");
}
