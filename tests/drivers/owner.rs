//! What a new owner does: `devices`, `doctor`, `calibrate`, and the tutorial.

use serde_json::Value;

use crate::bench::{Bench, messages};
use crate::links::{B210, BLADERF, LIME};
use crate::support::{Outcome, TONEFILL, random_bytes};

#[test]
fn each_radio_is_listed_and_opens_by_the_name_that_is_given() {
    let bench = Bench::new(0);
    for (radio, hardware) in [(B210, "B210"), (LIME, "LimeSDR-USB"), (BLADERF, "bladerf2")] {
        let outcome = bench.run(radio, "", "devices").succeeds();
        let mut listings = outcome.stdout.lines().map(|line| line.parse::<Value>().unwrap());
        let listing = listings.find(|listing| listing["hardware"] == hardware).expect(&outcome.stdout);
        assert!(listing["rx"]["channels"] == 2 && messages(&outcome).is_empty(), "{listing}\n{}", outcome.stderr);

        let mut command = bench.command(radio, "loopback", "", TONEFILL);
        let keys = format!("link.role=loopback radio.receive_only=true {}", radio.tuned());
        command.args([radio.flowgraph, "--seconds", "0.05"]).args(keys.split_whitespace().flat_map(|it| ["--set", it]));
        command.args(["--set", &format!("radio.device={}", listing["device"].as_str().unwrap())]);
        Outcome::from(command.output().unwrap()).succeeds();
    }
}

#[test]
fn the_doctor_finds_and_passes_each_radio() {
    let bench = Bench::new(0);
    for radio in [B210, LIME, BLADERF] {
        assert_eq!(bench.run(radio, "", "doctor").succeeds().summary()["passed"], true);
        let outcome = bench.run(radio, "", &format!("doctor {} {}", radio.flowgraph, radio.tuned())).succeeds();
        let report = outcome.summary();
        assert!(report["steps"].as_array().unwrap().last().unwrap()["name"] == "link", "{report}");
        assert!(messages(&outcome).is_empty(), "{radio:?}: {}", outcome.stderr);
    }
}

#[test]
fn each_radio_is_calibrated_and_runs_with_its_profile() {
    let bench = Bench::new(200_000);
    for radio in [B210, LIME, BLADERF] {
        let line = format!("calibrate {} {} --out {}.toml", radio.flowgraph, radio.tuned(), radio.device);
        bench.run(radio, "", &line).succeeds();
        let line = format!("radio.calibration=./{}.toml --send one --receive one.got", radio.device);
        let [outcome] = bench.finish([bench.start(radio, "loopback", "", &line)]);
        assert!(outcome.figure("snr_db") > 20.0, "{radio:?}: {outcome:?}");
    }
}

#[test]
fn the_tutorials_commands_for_two_b210s_work_as_written() {
    const TUTORIAL: &str = include_str!("../../docs/tutorial.md");
    let bench = Bench::new(0);
    bench.folder.write("photo.jpg", random_bytes(2_000_000, 3));
    let before_attenuation = TUTORIAL.split_once(" dB of attenuation").unwrap().0;
    let cable = format!("attenuation_db={}", before_attenuation.rsplit(' ').next().unwrap());
    let lines = TUTORIAL.lines().filter_map(|line| line.strip_prefix("tonefill ")).filter(|line| line.contains("b210"));
    let [listen, transmit, b, a] = lines.collect::<Vec<_>>()[..] else { panic!("the tutorial has other commands") };
    let command = |name: &str, line: &str| {
        let mut command = bench.command(B210, name, &cable, TONEFILL);
        command.args(line.split_whitespace());
        command
    };
    for line in [listen, transmit] {
        Outcome::from(command("loopback", line).output().unwrap()).succeeds();
    }
    std::thread::scope(|scope| {
        let [mut b, mut a] = [command("b", b), command("a", a)];
        let b = scope.spawn(move || b.output().unwrap());
        Outcome::from(a.output().unwrap()).succeeds();
        Outcome::from(b.join().unwrap()).succeeds();
    });
    assert!(bench.folder.read("copy.jpg") == bench.folder.read("photo.jpg"));
}
