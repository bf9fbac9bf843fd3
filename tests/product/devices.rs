//! `tonefill devices`.

#[cfg(feature = "soapy")]
#[path = "mock_radio.rs"]
pub mod mock_radio;

use crate::support::Folder;

#[test]
fn a_search_that_is_not_key_and_value_is_refused() {
    Folder::new().run("devices uhd").ends_with(2, &["`uhd` is not key=value"]);
}

#[test]
#[cfg(not(feature = "soapy"))]
fn a_build_without_radios_gives_the_lines_that_install_them() {
    Folder::new().run("devices").ends_with(2, &["apt install", "libsoapysdr-dev", "--features soapy"]);
}

#[cfg(feature = "soapy")]
mod with_soapy {
    use serde_json::{Value, json};

    use super::mock_radio::{Mock, Remote, isolated, load_mocks};
    use crate::support::{Folder, Outcome, TONEFILL};

    fn run_with_mocks(line: &str) -> Outcome {
        let folder = Folder::new();
        Outcome::from(load_mocks(&mut folder.command(line)).output().unwrap()).succeeds()
    }

    #[test]
    fn our_own_devices_need_no_plugin_path() {
        let mut command = isolated(TONEFILL);
        command.args(["devices", "--json"]).env_remove("SOAPY_SDR_PLUGIN_PATH");
        let outcome = Outcome::from(command.output().unwrap()).succeeds();
        let listings: Vec<Value> = outcome.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        for device in ["driver=tonefill_loopback", "driver=tonefill_file"] {
            let listing = listings.iter().find(|listing| listing["device"] == device).expect(device);
            assert_eq!((&listing["real_radio"], &listing["rx"]["channels"]), (&json!(false), &json!(4)));
        }
    }

    #[test]
    fn a_radio_is_listed_with_its_ranges() {
        let table = run_with_mocks("devices driver=mock_lime").stdout;
        for row in ["Mock LimeSDR-Mini", "NONE, BAND1, BAND2", "5 MHz to 40 MHz, 50 MHz to 130 MHz", "-12 dB to 61 dB"]
        {
            assert!(table.contains(row), "no {row:?} in:\n{table}");
        }
        assert!(!table.contains("No radio"));
        let listing = run_with_mocks("devices driver=mock_usrp --json").summary();
        assert_eq!(listing["tx"]["frequency_hz"], json!([{"min": 10e6, "max": 6e9}]));
    }

    #[test]
    fn an_empty_search_says_what_to_check() {
        assert!(run_with_mocks("devices driver=mock_usrp,absent=1").stdout.contains("No radio was found"));
        assert!(run_with_mocks("devices driver=mock_usrp,no_images=1").stdout.contains("uhd_images_downloader"));
    }

    #[test]
    fn a_radio_behind_soapy_remote_is_listed() {
        let (remote, mock) = (Remote::start(), Mock::new("usrp", ""));
        let output = remote.command(TONEFILL).args(["devices", "--json", &Remote::device(&mock)]).output().unwrap();
        assert_eq!(Outcome::from(output).succeeds().summary()["hardware"], "Mock X310");
        mock.assert_well_treated();
    }
}
