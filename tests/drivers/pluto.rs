//! The `tonefill` command on SoapyPlutoSDR and libiio, over a virtual Pluto. `scripts/test-pluto` runs these.

#[allow(dead_code, reason = "shared with the other tests")]
#[path = "../product/background.rs"]
mod background;
#[allow(dead_code, reason = "shared with the other tests")]
mod bench;
#[allow(dead_code, reason = "shared with the other tests")]
#[path = "../product/support.rs"]
mod support;

use std::time::Duration;

use bench::{Bench, Radio, assert_unplugging_loses_nothing, messages};

const PLUTO: Radio =
    Radio { device: "pluto", flowgraph: "pluto", keys: "radio.device=driver=plutosdr,uri=ip:127.0.0.1" };

#[test]
fn it_carries_a_file_in_fdd_and_refuses_tdd() {
    let bench = Bench::new(1_000_000);
    for outcome in bench.carry(PLUTO, ["", ""], "radio.reverse_frequency_hz=2.41e9") {
        assert!(messages(&outcome).is_empty() && outcome.figure("snr_db") > 20.0, "{outcome:?}");
    }
    bench.start(PLUTO, "a", "", "link.duplex=tdd").outcome().ends_with(2, &["tdd needs timestamps"]);
}

#[test]
fn its_transmitter_is_kept_filled() {
    let bench = Bench::new(0);
    let outcome = bench.start(PLUTO, "loopback", "", "--seconds 3").outcome().succeeds();
    let log = bench.log("loopback");
    let lost = outcome.figure("packets_lost") / outcome.figure("packets_sent");
    assert!(log.matches("ran dry").count() <= 1 && lost < 0.05, "{log}{outcome:?}");
    // The receive buffer that the driver states, but does not use, would add 65 ms to the lead.
    assert!(outcome.figure("feedback_age_s") < 0.11, "{outcome:?}");
}

#[test]
fn a_stalled_host_is_counted_though_the_driver_reports_nothing() {
    let bench = Bench::new(0);
    let station = bench.start(PLUTO, "loopback", "", "--seconds 4");
    bench::await_streaming(&station);
    // The server is the station's parent, and goes on.
    let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", station.child.id())).unwrap();
    let stall = format!("kill -STOP {children}; sleep 0.15; kill -CONT {children}");
    for _ in 0..3 {
        assert!(std::process::Command::new("sh").args(["-c", &stall]).status().unwrap().success());
        std::thread::sleep(Duration::from_millis(500));
    }
    let outcome = station.outcome().succeeds();
    assert_eq!(bench.log("loopback").matches("overflow").count(), 3);
    assert!(outcome.figure("gaps") == 3.0 && outcome.figure("underflows") >= 1.0, "{outcome:?}");
}

#[test]
fn a_carrier_that_it_missed_is_refused() {
    let bench = Bench::new(0);
    bench.start(PLUTO, "loopback", "", "radio.frequency_hz=5.8e9").outcome().ends_with(2, &["radio.frequency_hz"]);
}

#[test]
fn the_doctor_passes_it_and_it_is_calibrated() {
    let bench = Bench::new(0);
    bench.run(PLUTO, "", &format!("doctor pluto {}", PLUTO.tuned())).succeeds();
    bench.run(PLUTO, "", &format!("calibrate pluto {} --out pluto.toml", PLUTO.tuned())).succeeds();
}

#[test]
fn unplugging_it_loses_nothing() {
    assert_unplugging_loses_nothing(PLUTO, "unplug_at=1");
}
