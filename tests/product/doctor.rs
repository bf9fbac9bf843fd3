//! `tonefill doctor`.

use serde_json::Value;

use crate::support::{Folder, Outcome};

/// The step of that name in a JSON report.
#[track_caller]
fn step(outcome: &Outcome, name: &str) -> Value {
    let steps = outcome.summary()["steps"].as_array().unwrap().clone();
    steps.into_iter().find(|step| step["name"] == name).unwrap_or_else(|| panic!("no {name} in {}", outcome.stdout))
}

#[test]
fn a_fault_of_the_emulator_is_named_too() {
    let doctor = |keys: &str| Folder::new().run(&format!("doctor --json --set radio.device=emulator {keys}"));
    let skewed = doctor("--set channel.rx_delay_samples=0,20").ends_with(1, &["20.0 samples apart", "calibrate"]);
    assert_eq!(step(&skewed, "timed-bursts")["verdict"], "ok");
    assert_eq!((&skewed.summary()["failed_step"], &skewed.summary()["passed"]), (&"alignment".into(), &false.into()));
}

#[test]
#[cfg(not(feature = "soapy"))]
fn a_build_without_radios_fails_the_first_step() {
    let outcome = Folder::new().run("doctor b210").ends_with(2, &["--features soapy"]);
    assert_eq!(outcome.stdout.trim(), "FAILED  soapysdr");
}

#[cfg(feature = "soapy")]
mod with_soapy {
    use super::step;
    use crate::devices::mock_radio::{Mock, isolated, load_mocks};
    use crate::support::{Folder, Outcome, TONEFILL};

    const TUNED: &str = "radio.frequency_hz=2.45e9 radio.tx_gain_db=20";

    fn doctor(mock: &Mock, keys: &str) -> Outcome {
        let folder = Folder::new();
        let keys = format!("radio.device={} phy.sample_rate=1e6 {keys}", mock.device());
        let mut command = folder.command("doctor --json");
        command.args(keys.split_whitespace().flat_map(|key| ["--set", key]));
        load_mocks(&mut command).output().unwrap().into()
    }

    #[track_caller]
    fn assert_stops_at(name: &str, words: &str, outcome: &Outcome) {
        assert!(outcome.summary()["failed_step"] == name && outcome.status != Some(0), "{}", outcome.stdout);
        assert!(outcome.stderr.contains(words), "no {words:?} in: {}", outcome.stderr);
        assert!(step(outcome, name)["text"].as_str().unwrap().contains(words));
    }

    #[test]
    fn a_sound_radio_passes_every_step() {
        for (habits, faults) in [("limeng", ""), ("usrp", "timeless=1")] {
            let mock = Mock::new(habits, faults);
            let outcome = doctor(&mock, TUNED).succeeds();
            let timed = if faults.is_empty() { &["timestamps"][..] } else { &[] };
            for name in ["open", "settings", "rate", "levels", "transmitter", "cable", "alignment"].iter().chain(timed)
            {
                assert_eq!(step(&outcome, name)["verdict"], "ok", "{}", outcome.stdout);
            }
            // A busy machine may earn these a warning.
            assert_eq!(
                ["timed-bursts", "lead"].map(|name| outcome.stdout.contains(&format!(":\"{name}\""))),
                [faults.is_empty(); 2]
            );
            // The mock's cable halves the signal, and its crosstalk is no part of that.
            assert!(step(&outcome, "cable")["text"].as_str().unwrap().contains("a gain of -6.0 dB"));
            assert!(step(&outcome, "link")["text"].as_str().unwrap().contains("bit/s/Hz"));
            let report = outcome.summary();
            assert!(report["versions"]["soapysdr"]["version"].as_str().unwrap().starts_with("0."));
            assert!(report["passed"] == true && report["radio"]["versions"]["fpga_version"] == "16.0");
            mock.assert_well_treated();
        }
    }

    #[test]
    fn with_no_flowgraph_it_finds_the_radio_and_without_a_gain_it_never_transmits() {
        let mock = Mock::new("lime", "");
        let mut command = isolated(TONEFILL);
        command.args(["doctor", "--set", "radio.frequency_hz=2.45e9"]).env("MOCK_RADIO", mock.device());
        let outcome = Outcome::from(load_mocks(&mut command).output().unwrap()).succeeds();
        for words in ["Found Mock LimeSDR-Mini", "--set phy.tx=1", "ok      levels", "Nothing was transmitted"] {
            assert!(outcome.stdout.contains(words), "no {words:?} in:\n{}", outcome.stdout);
        }
        assert!(mock.log().contains("rx stream") && !mock.log().contains("tx stream"), "{}", mock.log());
    }

    #[test]
    fn each_fault_of_a_receiver_is_named_with_nothing_transmitted() {
        for (habits, faults, keys, name, words) in [
            ("nothing", "", "", "soapysdr", "no driver `mock_nothing`"),
            ("usrp", "absent=1", "", "open", "plugged in"),
            ("usrp", "no_images=1", "", "open", "uhd_images_downloader"),
            ("usrp", "unlocked=1", "", "open", "does not lock"),
            ("usrp", "no_reference=1", "radio.clock_source=external", "open", "check the reference"),
            ("usrp", "slow_start=1.1", "", "open", "did not start"),
            ("usrp", "ignores=gain", "", "settings", "radio.rx_gain_db: asked for 15.75 dB"),
            ("limeng", "ignores=bandwidth", "radio.bandwidth_hz=6e6", "settings", "radio.bandwidth_hz"),
            ("limeng", "ignores=port", "radio.frequency_hz=2.45e9", "settings", "radio.rx_port"),
            ("usrp", "unplug_at=0.2", "", "rate", "unplugged"),
            ("usrp", "overflow_every=0.3", "", "rate", "3 overflows"),
            ("limeng", "drop_every=0.3", "", "rate", "samples were lost"),
            ("limeng", "true_rate=0.8", "", "rate", "% of that"),
            ("limeng", "bad_stamps=1", "", "timestamps", "went back"),
            ("limeng", "timeless=1", "link.role=a link.duplex=tdd", "timestamps", "use fdd"),
            ("usrp", "dead=1", "", "levels", "chain is dead"),
            ("limeng", "noise=0.4", "", "levels", "overloaded"),
            ("usrp", "dc=0.2", "", "levels", "DC at -14.0 dBFS"),
        ] {
            let mock = Mock::new(habits, faults);
            assert_stops_at(name, words, &doctor(&mock, &format!("radio.tx_gain_db=none {keys}")));
            assert!(!mock.log().contains("tx stream"), "{}", mock.log());
        }
    }

    #[test]
    fn each_fault_of_the_loop_is_named() {
        for (habits, faults, keys, name, words) in [
            ("limeng", "", "radio.tx_gain_elements=PAD=50", "transmitter", "nothing was sent"),
            ("usrp", "cables=0", "", "cable", "did not hear the probe"),
            ("usrp", "cables=1", "", "cable", "transmit chain 2 carried nothing"),
            ("limeng", "noise=0.001", "radio.tx_port=Band1", "cable", "Check the ports"),
            ("usrp", "mistimed=300", "", "timed-bursts", "does not keep to them"),
            ("limeng", "skew=510", "", "alignment", "The channels are 510."),
            ("usrp", "transit=0.06", "radio.lead_s=0.2", "lead", "late even with"),
        ] {
            let mock = Mock::new(habits, faults);
            assert_stops_at(name, words, &doctor(&mock, &format!("{TUNED} {keys}")));
            mock.assert_well_treated();
        }
    }

    #[test]
    fn a_stall_and_a_lead_that_is_too_short_draw_warnings() {
        let outcome = doctor(&Mock::new("usrp", "stall_burst=2,transit=0.007"), TUNED).succeeds();
        for (name, words) in [("timed-bursts", "were late"), ("lead", "set radio.lead_s=0.0")] {
            let step = step(&outcome, name);
            assert!(step["verdict"] == "warning" && step["text"].as_str().unwrap().contains(words), "{step}");
        }
    }

    /// A search broadcasts, so each command has a network of its own. No radio has these serial numbers.
    #[test]
    fn with_the_real_drivers_and_no_radio_the_advice_is_true() {
        let run = |line: &str| {
            let mut command = isolated(TONEFILL);
            command.args(line.split_whitespace());
            Outcome::from(command.env_remove("SOAPY_SDR_PLUGIN_PATH").output().unwrap())
        };
        let tuned = "--set radio.frequency_hz=2.45e9 --set radio.tx_gain_db=0";
        for (device, words) in [
            ("driver=uhd,type=b200,serial=NONE", "plugged in"),
            ("driver=uhd,type=x300,serial=NONE", "answers a ping"),
            ("driver=lime,serial=FFFFFFFF", "plugged in"),
        ] {
            for command in ["doctor", &format!("run --seconds 0.1 {tuned}")] {
                let outcome = run(&format!("{command} --set radio.device={device}")).ends_with(1, &[words]);
                assert!(!outcome.stderr.contains("no driver"), "install soapysdr-module-uhd and soapysdr-module-lms7");
                assert!(device.contains("b200") || !outcome.stderr.contains("images"), "{}", outcome.stderr);
            }
        }
    }
}
