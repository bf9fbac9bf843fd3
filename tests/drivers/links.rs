//! Two stations, each in a process of its own with its shipped flowgraph.

use crate::background::Station;
use crate::bench::{Bench, Radio, messages};
use crate::support::TONEFILL;

pub const B210: Radio = Radio { device: "b210", flowgraph: "b210", keys: "" };
pub const LIME: Radio = Radio { device: "limesdr", flowgraph: "limesdr-usb", keys: "" };
pub const BLADERF: Radio = Radio { device: "bladerf", flowgraph: "bladerf", keys: "" };

fn assert_carries(radios: &[Radio], keys: &str) {
    let bench = Bench::new(500_000);
    for &radio in radios {
        for outcome in bench.carry(radio, ["", ""], keys) {
            assert!(messages(&outcome).is_empty() && outcome.figure("snr_db") > 20.0, "{radio:?}: {outcome:?}");
        }
    }
}

#[test]
fn each_radio_carries_a_file_in_tdd() {
    assert_carries(&[B210, LIME, BLADERF], "");
}

#[test]
fn each_radio_carries_a_file_in_fdd() {
    assert_carries(&[B210, LIME, BLADERF], "link.duplex=fdd radio.reverse_frequency_hz=2.41e9");
}

#[test]
fn a_ping_crosses_two_b210s() {
    let bench = Bench::new(0);
    let _b = bench.start(B210, "b", "", "traffic.tun=10.77.0.2/24");
    // The interface is in the station's own network, so the ping must start there too.
    let script = r#""$@" > a.rows & trap 'kill $!; wait' EXIT
        for try in $(seq 100); do ping -c 3 -i 0.2 -W 1 -s 1200 10.77.0.2 | grep ' 0% packet loss' && exit; sleep 0.3; done"#;
    let mut shell = bench.command(B210, "a", "", "sh");
    shell.args(["-c", script, "sh", TONEFILL]);
    let line = format!("b210 {} traffic.tun=10.77.0.1/24", B210.tuned());
    let outcome = Station::start(shell, &bench.folder, "a", &line).outcome();
    assert!(outcome.stdout.contains("3 packets transmitted, 3 received"), "{outcome:?}");
}

#[test]
fn gain_control_is_on_in_each_flowgraph_and_shows_what_the_radio_took() {
    let bench = Bench::new(1_000_000);
    for radio in [B210, LIME, BLADERF] {
        let gains_db = ["attenuation_db=30", "attenuation_db=10"].map(|cable| {
            let [_, b] = bench.carry(radio, [cable; 2], "");
            b.figure("rx_gain_db")
        });
        assert!((10.0..30.0).contains(&(gains_db[0] - gains_db[1])), "{radio:?}: {gains_db:?}");
    }
}

/// The second radio's crystal is 15 ppm fast, which is 3.7% of the sample rate.
#[test]
fn a_carrier_offset_is_tuned_out_digitally_even_with_i_and_q_swapped() {
    let bench = Bench::new(1_000_000);
    for (radio, swap) in [(B210, ""), (B210, "swap_iq=rx"), (B210, "swap_iq=tx"), (LIME, "swap_iq=rx")] {
        let [a, b] = bench.carry(radio, ["", &format!("ppm=15,{swap}")], "");
        for (outcome, offset_hz) in [(a, 36_750.0), (b, -36_750.0)] {
            assert!((outcome.figure("carrier_offset_hz") - offset_hz).abs() < 200.0, "{radio:?}, {swap}: {outcome:?}");
        }
        assert!(!bench.log("a").contains("the chip stopped") && !bench.log("b").contains("the chip stopped"));
    }
}

#[test]
fn a_recording_notes_its_date_its_retunes_and_its_gain_steps() {
    let bench = Bench::new(1_000_000);
    let b = bench.start(B210, "b", "ppm=15", "--receive one.got radio.record=air.sigmf-meta");
    let [_, b] = bench.finish([bench.start(B210, "a", "", "--send one"), b]);
    let metadata: serde_json::Value = serde_json::from_slice(&bench.folder.read("air.sigmf-meta")).unwrap();
    let [first, .., last] = &metadata["captures"].as_array().unwrap()[..] else { panic!("{metadata}") };
    assert!(first["core:datetime"].as_str().unwrap().ends_with('Z') && first["core:frequency"] == 2.45e9, "{first}");
    assert!((last["core:frequency"].as_f64().unwrap() - (2.45e9 - 36_750.0)).abs() < 200.0, "{last}");
    assert!(first["tonefill:rx_gain_db"] == 38.0 && last["tonefill:rx_gain_db"] == b.figure("rx_gain_db"), "{last}");
}
