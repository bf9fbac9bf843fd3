//! What each release stored still opens, whole. The README in each `tests/data/version-*` says how it was made.

use std::fs;

use serde_json::Value;

use crate::recording::{frame_log_fields, logged};
use crate::support::Folder;

const VERSIONS: [&str; 2] = ["version-1", "version-2"];

/// A scratch copy of one folder of the stored files.
fn stored(part: &str) -> Folder {
    let folder = Folder::new();
    for entry in fs::read_dir(format!("{}/tests/data/{part}", env!("CARGO_MANIFEST_DIR"))).unwrap() {
        let path = entry.unwrap().path();
        if path.is_file() {
            folder.write(path.file_name().unwrap().to_str().unwrap(), fs::read(&path).unwrap());
        }
    }
    folder
}

#[test]
fn live_recordings_decode_with_their_sidecars() {
    let sent: String = (0..1500).map(|line| format!("{line:07}\n")).collect();
    let of_both = [("loopback", 12_000), ("wsfc", 6000), ("station-fdd", 6000)];
    let of_one = [(0, ("station-tdd", 2000)), (1, ("station-tdd", 6000)), (1, ("weak", 100))];
    for (version, (name, bytes)) in of_both.into_iter().flat_map(|it| [(0, it), (1, it)]).chain(of_one) {
        let folder = stored(VERSIONS[version]);
        let outcome = folder.run(&format!("rx --in {name}.sigmf-meta --receive got --json")).succeeds();
        assert!(folder.read("got") == sent.as_bytes()[..bytes], "{name}");
        assert_eq!(outcome.stderr, "", "{name}");
    }
}

#[test]
fn recordings_of_tx_decode_with_their_loading_files() {
    let loaded = "loaded --loading loading.json";
    for (version, input) in [(0, loaded), (1, loaded), (1, "robust --set link.network=lab")] {
        let folder = stored(VERSIONS[version]);
        folder.run(&format!("rx --receive got --in {input}")).succeeds();
        assert_eq!(folder.read("got"), "tonefill".repeat(230).as_bytes());
    }
}

#[test]
fn a_loading_file_still_loads_a_transmitter() {
    for folder in VERSIONS.map(stored) {
        folder.run("tx --send check.toml --out again --loading loading.json").succeeds();
        folder.run("rx --in again --receive got --loading loading.json").succeeds();
        assert_eq!(folder.read("got"), folder.read("check.toml"));
    }
}

/// The program never reads a frame log, so what matters is that a reader of the old one can read a new one.
#[test]
fn a_frame_log_keeps_its_fields_and_their_meaning() {
    let (then, now) = (stored(VERSIONS[1]), stored(VERSIONS[1]));
    now.run("run --fast --seconds 0.002 --log-frames frames.npy").succeeds();
    let fields = frame_log_fields(&now);
    assert!(frame_log_fields(&then).iter().all(|field| fields.contains(field)), "{fields:?}");
    now.run("rx --in loopback --log-frames frames.npy").succeeds();
    assert_eq!(logged(&then, "bits").len(), 3);
    for field in ["bits", "power"] {
        assert_eq!(logged(&now, field), logged(&then, field), "{field}");
    }
}

#[test]
fn a_trace_plays_the_channel_that_it_did() {
    for version in VERSIONS {
        let played = stored(version).run("run --fast --json --seconds 0.002 --set channel.trace=room.npy").succeeds();
        assert!((played.figure("capacity_bits_per_sample") - 14.756).abs() < 0.05, "{}", played.summary());
    }
}

#[test]
fn a_profile_still_removes_the_faults_that_it_measured() {
    for folder in VERSIONS.map(stored) {
        let run = "run check.toml --fast --json --seconds 0.005 --set radio.calibration=profile.toml";
        let level = |outcome: crate::support::Outcome| outcome.succeeds().figure("level_dbfs");
        assert!(!folder.run(run).stderr.contains("radio.calibration"));
        // The DC that the profile holds is a tenth of the signal's power, or 0.4 dB.
        let removed_db = level(folder.run(&format!("{run} --set radio.calibration=none"))) - level(folder.run(run));
        assert!((0.2..0.8).contains(&removed_db), "{removed_db}");
    }
}

#[test]
fn the_output_of_check_gives_the_same_keys_with_or_without_its_defaults() {
    VERSIONS.map(stored).iter().for_each(assert_same_keys);
}

fn assert_same_keys(folder: &Folder) {
    let then: Value = serde_json::from_slice(&folder.read("check.json")).unwrap();
    let text = String::from_utf8(folder.read("check.toml")).unwrap();
    let uncommented = text.lines().map(|line| line.strip_prefix("# ").filter(|it| it.contains(" = ")).unwrap_or(line));
    folder.write("full.toml", uncommented.collect::<Vec<_>>().join("\n"));
    for (name, least_keys) in [("check.toml", 12), ("full.toml", 55)] {
        let now = folder.run(&format!("check --json {name}")).succeeds().summary();
        let text = String::from_utf8(folder.read(name)).unwrap();
        let is_given = |key: &str| text.contains(&format!("\n{} = ", key.split_once('.').unwrap().1));
        // A key that is now known to have no effect here is accepted, but no longer listed.
        let keys = then["keys"].as_object().unwrap().iter().filter(|(key, _)| is_given(key));
        let listed: Vec<_> = keys.filter(|(key, _)| now["keys"].get(key).is_some()).collect();
        assert!(listed.len() >= least_keys, "{name}: {}", listed.len());
        for (key, value) in listed {
            assert_eq!(&now["keys"][key], value, "{name}: {key}");
        }
        assert_eq!(now["data_tones"], then["data_tones"]);
    }
}

#[test]
fn shards_merge_into_the_table_that_they_did() {
    for (version, name) in VERSIONS.into_iter().flat_map(|version| [(version, "qpsk"), (version, "link")]) {
        let folder = stored(&format!("{version}/sweep"));
        let table = || String::from_utf8(folder.read(&format!("{name}.csv"))).unwrap();
        let then = table();
        folder.run(&format!("sweep {name}.toml --merge --out .")).succeeds();
        let now = table();
        assert_eq!(now.lines().count(), then.lines().count());
        assert!(now.lines().zip(then.lines()).all(|(now, then)| now.starts_with(then)), "{now}");
    }
}

#[test]
fn old_shards_are_not_taken_for_those_of_another_sweep() {
    let folder = stored("version-1/sweep");
    folder.run("sweep qpsk.toml --merge --out . --seed 2").ends_with(3, &["0 of the 12"]);
    let journal = |fingerprint: &str, shard: u8| folder.path(&format!("link.{fingerprint}.{shard}-of-2.journal"));
    for shard in [1, 2] {
        fs::rename(journal("68de753f7399", shard), journal("000000000000", shard)).unwrap();
    }
    folder.run("sweep link.toml --merge --out .").ends_with(0, &["cannot be checked"]);
    fs::copy(journal("000000000000", 1), journal("111111111111", 1)).unwrap();
    folder.run("sweep link.toml --merge --out .").ends_with(2, &["000000000000", "111111111111"]);
}
