//! `tonefill load`.

use serde_json::{Value, json};

use crate::support::Folder;

const TABLE: &str = "--gains gains.csv --bits 0,2,4,6 --snr 0,10,50,200";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("gains.csv", "tone,gain\n0,10\n1,0\n2,2\n3,0.125\n");
    folder
}

#[test]
fn a_power_buys_the_most_bits() {
    for (algorithm, power, answer) in [
        ("greedy", 12, json!({"bits": [4, 0, 2, 0], "power": [5.0, 0.0, 5.0, 0.0]})),
        ("levin-campello", 25, json!({"bits": [6, 0, 2, 0], "power": [20.0, 0.0, 5.0, 0.0]})),
        ("fixed", 100, json!({"bits": [2, 0, 2, 2], "power": [1.0, 0.0, 5.0, 80.0]})),
    ] {
        let outcome = folder().run(&format!("load --algorithm {algorithm} {TABLE} --power {power} --json"));
        assert_eq!(outcome.succeeds().summary(), answer);
    }
}

#[test]
fn every_algorithm_meets_a_rate_or_names_the_most() {
    let folder = folder();
    for name in ["fixed", "greedy", "levin-campello", "chow", "piazzo", "ubaa", "lagrange", "subset", "group-lambert"] {
        let run = |rate| folder.run(&format!("load --algorithm {name} {TABLE} --rate {rate} --json"));
        let bits: Vec<u8> = serde_json::from_value(run(10).succeeds().summary()["bits"].clone()).unwrap();
        assert_eq!((bits.iter().sum::<u8>(), bits[1]), (10, 0), "{name}");
        run(20).ends_with(2, &["18 bits"]);
        run(7).ends_with(2, &["6 bits"]);
    }
}

#[test]
fn a_bit_error_ratio_gives_the_textbook_thresholds() {
    let folder = Folder::new();
    folder.write("one.csv", b"\xff\xfe1\0\r\0\n\0");
    let outcome = folder.run("load --algorithm greedy --gains one.csv --ber 1e-3 --rate 4").succeeds();
    assert!(outcome.stdout.lines().last().unwrap().ends_with("4    4.51128e1"), "{}", outcome.stdout);
}

#[test]
fn bad_usage_is_refused_with_its_cause() {
    let folder = folder();
    folder.write("bad.csv", "1\noops\n");
    for (arguments, cause) in [
        ("--algorithm gredy --gains gains.csv --rate 2", "Did you mean `greedy`"),
        ("--algorithm chow --gains gains.csv --power 2", "shares out a given rate"),
        ("--algorithm ubaa --gains gains.csv --bits 0,1,2 --rate 2", "equally spaced"),
        ("--algorithm greedy --gains gains.csv --snr 0,1 --rate 2", "4 sizes need 4 SNRs"),
        ("--algorithm greedy --gains gains.csv --bits 0,200 --rate 2", "at most 16"),
        ("--algorithm greedy --gains gains.csv --ber 0 --rate 2", "bit error ratio"),
        ("--algorithm greedy --gains gains.csv --power -1", "0 or more"),
        ("--algorithm greedy --gains gains.csv --power 1 --rate 2", "cannot be used with"),
        ("--algorithm greedy --gains gains.csv", "--power"),
        ("--algorithm greedy --gains bad.csv --rate 2", "bad.csv: line 2"),
        ("--algorithm greedy --gains none.csv --rate 2", "none.csv"),
    ] {
        folder.run(&format!("load {arguments}")).ends_with(2, &[cause]);
    }
}

#[test]
fn a_loading_file_may_have_been_through_python_and_its_faults_name_their_key() {
    let folder = Folder::new();
    folder.write("sent", "hello");
    let stored: Value = include_str!("../data/version-1/loading.json").parse().unwrap();
    let send = |changes: Value| {
        let mut loading = stored.clone();
        loading.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        folder.write("loading.json", loading.to_string());
        folder.run("tx --send sent --out air --loading loading.json")
    };
    send(json!({})).succeeds();
    let recording = folder.read("air.sigmf-data");
    let floats: Vec<f64> = serde_json::from_value(stored["bits"].clone()).unwrap();
    let upper = |key: &str| stored[key].as_str().unwrap().to_uppercase();
    send(json!({"bits": floats, "version": 1.0, "scheme": upper("scheme"), "code": upper("code")})).succeeds();
    assert!(folder.read("air.sigmf-data") == recording);
    for (key, value) in [
        ("bits", json!([4.5])),
        ("bits", json!(vec![13; floats.len()])),
        ("layers", json!("two")),
        ("tx_antennas", json!(-1)),
        ("scheme", json!("sdv")),
        ("frame_symbols", json!(2)),
        ("beams", json!({})),
    ] {
        send(json!({key: value})).ends_with(2, &[&format!("loading.json: {key}: ")]);
    }
}

#[test]
fn an_empty_row_that_may_be_a_missing_gain_is_warned_of() {
    let folder = Folder::new();
    for (text, is_warned_of) in
        [("gain,b\n1.5,1\n,\n3,1\n", true), ("tone,gain\n0,1.5\n,\n1,3\n", false), ("\n1.5\n3\n\n", false)]
    {
        folder.write("gains.csv", text);
        let outcome = folder.run("load --algorithm greedy --gains gains.csv --power 9").succeeds();
        assert_eq!(outcome.stderr.contains("line 3 is empty"), is_warned_of, "{text}");
    }
}
