//! What each real driver does that the others do not.

use std::thread::sleep;
use std::time::Duration;

use crate::bench::{Bench, messages};
use crate::links::{B210, BLADERF, LIME};

#[test]
fn a_b210_opens_at_every_rate_that_it_can_reach_and_refuses_the_others() {
    let bench = Bench::new(0);
    let run = |keys: &str| {
        let line = format!("radio.receive_only=true radio.bandwidth_hz=8e6 --seconds 0.01 {keys}");
        bench.start(B210, "loopback", "", &line).outcome()
    };
    for keys in ["phy.sample_rate=5e6", "phy.sample_rate=20e6"] {
        let outcome = run(keys).succeeds();
        assert!(messages(&outcome).is_empty(), "{keys}: {}", outcome.stderr);
    }
    for keys in ["phy.sample_rate=40e6", "phy.sample_rate=70e6 phy.tx=1 phy.rx=1"] {
        run(keys).ends_with(2, &["phy.sample_rate"]);
    }
}

#[test]
fn a_b210_on_one_antenna_port_warns_unless_it_takes_turns() {
    let bench = Bench::new(0);
    let warns = |keys: &str| {
        let line = format!("radio.rx_port=TX/RX --seconds 0.05 {keys}");
        bench.start(B210, "a", "", &line).outcome().succeeds().stderr.contains("radio.rx_port")
    };
    assert!(warns("link.duplex=fdd radio.reverse_frequency_hz=2.41e9") && !warns(""));
}

/// With its channels a packet apart, a LimeSDR would carry one layer at most.
#[test]
fn a_lime_keeps_its_channels_together_while_it_waits_for_its_turn_and_when_the_host_stalls() {
    let bench = Bench::new(1_000_000);
    for stall_ms in [0, 130, 330] {
        let b = bench.start(LIME, "b", "", "--send one");
        crate::bench::await_streaming(&b);
        b.signal("STOP");
        sleep(Duration::from_millis(stall_ms));
        b.signal("CONT");
        let [a, _] = bench.finish([bench.start(LIME, "a", "", "--receive one.got"), b]);
        let most_bits =
            a.stdout.lines().filter_map(|row| row.parse::<serde_json::Value>().ok()?["bits_per_symbol"].as_f64());
        assert!(most_bits.fold(0.0, f64::max) > 4000.0, "after {stall_ms} ms: {}", a.stdout);
    }
}

#[test]
fn a_bladerf_is_refused_two_channels_with_an_old_image_or_an_old_library() {
    let bench = Bench::new(0);
    for (fpga, fault) in [("fpga=0.14.0", "its FPGA image is 0.14.0"), ("fpga=0.15.3", "this libbladeRF is older")] {
        let outcome = bench.start(BLADERF, "a", fpga, "phy.tx=2 phy.rx=2 --seconds 0.1").outcome();
        outcome.ends_with(2, &[fault, "libbladeRF 2024.05", "0.15.2", "phy.tx=1"]);
    }
    let outcome = bench.start(BLADERF, "a", "", "radio.lo_offset_hz=1e6").outcome();
    outcome.ends_with(2, &["no digital mixer"]);
}

/// The lead is shorter than one of its receive buffers, so the newest sample is no guide to what is late.
#[test]
fn a_bladerf_is_never_handed_a_late_burst() {
    let bench = Bench::new(200_000);
    let station = bench.start(BLADERF, "loopback", "", "radio.lead_s=0.001 --send one --receive one.got");
    let [outcome] = bench.finish([station]);
    assert!(outcome.figure("late_bursts") >= 1.0, "{outcome:?}");
    assert!(!bench.log("loopback").contains("sent late"), "{}", bench.log("loopback"));
}
