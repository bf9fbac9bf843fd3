//! Bad input, full disks, closed pipes and Ctrl-C: each ends cleanly, says why, and damages nothing.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::support::{Folder, Outcome, random_bytes};

const FILE_BYTES: usize = 30_000;
/// Far longer than any test waits.
const LONG_RUN: &str = "--seconds 600 --set phy.sample_rate=2e5 --json";

/// Holds `sent`, its recording `good`, a `loading` for it, and a `received` of the user's own.
fn prepared() -> Folder {
    let folder = Folder::new();
    folder.write("sent", random_bytes(FILE_BYTES, 1));
    folder.write("received", "mine");
    folder.run("tx --send sent --out good.sigmf-meta").succeeds();
    folder.run("rx --in good.sigmf-meta --write-loading loading").succeeds();
    folder
}

#[test]
fn bad_input_is_status_2_names_its_place_and_changes_no_file() {
    let folder = prepared();
    let edited = |name: &str, from: &str, to: &str| String::from_utf8(folder.read(name)).unwrap().replace(from, to);
    folder.write("broken.toml", "[phy]\ntx = 2\nrx = \n");
    folder.write("newer", edited("loading", "\"version\":1", "\"version\":99"));
    folder.write("real.sigmf-meta", edited("good.sigmf-meta", "cf32_le", "rf32_le"));
    folder.write("lonely.sigmf-meta", folder.read("good.sigmf-meta"));
    folder.write("cut.sigmf-meta", "{\"global\": {");
    let before = folder.contents();
    let (tx, rx) = ("tx --send sent --out good.sigmf-meta", "rx --receive received --in");
    for (line, words) in [
        ("broken.toml".into(), ["broken.toml", "3"]),
        ("bench clasic".into(), ["clasic", "`classic`"]),
        ("--set channel.snr=10".into(), ["channel.snr", "channel.snr_db"]),
        ("--set phy.tx=5".into(), ["phy.tx", "1 to 4"]),
        ("--set phy.sample_rate=nan".into(), ["phy.sample_rate", "nan"]),
        ("--set channel.trace=absent.npy".into(), ["channel.trace", "absent.npy"]),
        ("--seconds -1".into(), ["--seconds", "more than 0"]),
        ("--send absent --receive received".into(), ["absent", "No such file"]),
        ("--send sent --receive absent/received".into(), ["absent/received", "No such file"]),
        ("--receive received".into(), ["--receive", "--send"]),
        ("tx --send . --out good.sigmf-meta".into(), ["cannot read .", "directory"]),
        (format!("{tx} --loading sent"), ["sent", "not text"]),
        (format!("{tx} --loading newer"), ["newer", "version 99"]),
        (format!("{tx} --loading loading --set phy.profile=wlan64"), ["loading", "phy.profile"]),
        (format!("{tx} --loading loading --set phy.tx=3"), ["loading", "phy.tx"]),
        (format!("{rx} absent.sigmf-meta"), ["absent.sigmf-meta", "No such file"]),
        (format!("{rx} lonely.sigmf-meta"), ["lonely.sigmf-data", "No such file"]),
        (format!("{rx} cut.sigmf-meta"), ["cut.sigmf-meta", "line 1"]),
        (format!("{rx} real.sigmf-meta"), ["real.sigmf-meta", "rf32_le"]),
        (format!("{rx} good.sigmf-meta --loading broken.toml"), ["broken.toml", "--write-loading"]),
    ] {
        folder.run(&line).ends_with(2, &words);
        assert!(folder.contents() == before, "{line} changed a file");
    }
}

#[test]
fn a_truncated_recording_gives_its_start_as_a_partial_file() {
    let folder = prepared();
    let samples = folder.read("good.sigmf-data");
    // The cut is inside a frame, and inside a sample.
    for kept in [samples.len() / 2 + 3, 5, 0] {
        folder.write("good.sigmf-data", &samples[..kept]);
        std::fs::remove_file(folder.path("received.partial")).ok();
        let outcome = folder.run("rx --in good.sigmf-meta --receive received --json").ends_with(3, &["is missing"]);
        let delivered = outcome.figure("bytes_delivered") as usize;
        assert!(delivered.abs_diff(FILE_BYTES * kept / samples.len()) < FILE_BYTES / 10);
        assert_eq!(folder.read("received.partial"), folder.read("sent")[..delivered]);
        assert_eq!(folder.read("received"), b"mine");
    }
}

#[test]
fn a_full_disk_is_status_1_and_keeps_the_old_files() {
    let folder = prepared();
    let before = folder.contents();
    for (line, name) in [
        ("tx --send sent --out good.sigmf-meta --seed 2", "good.sigmf-data"),
        ("rx --in good.sigmf-meta --receive received", "received"),
        ("rx --in good.sigmf-meta --write-loading loading", "loading"),
        ("--fast --send sent --receive received", "received"),
    ] {
        Outcome::from(folder.command_on_full_disk(line).output().unwrap()).ends_with(1, &["cannot write", name]);
        assert!(folder.contents() == before, "{line} changed a file");
    }
    for line in [LONG_RUN, "check classic", "rx --in good.sigmf-meta"] {
        folder.run_with_full_output(line).ends_with(1, &["standard output", "File too large"]);
    }
}

/// A run that has written its first line.
fn under_way(folder: &Folder, options: &str) -> Child {
    let mut command = folder.command(&format!("{LONG_RUN} {options}"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut line = String::new();
    BufReader::with_capacity(1, child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert!(line.contains("interval"), "{line}");
    child
}

#[test]
fn a_closed_pipe_stops_the_link_without_a_word() {
    let mut child = under_way(&Folder::new(), "");
    drop(child.stdout.take());
    assert_eq!(Outcome::from(child.wait_with_output().unwrap()).succeeds().stderr, "");
}

fn interrupt(child: Child, signal: &str) -> Outcome {
    let kill = Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status();
    assert!(kill.unwrap().success());
    child.wait_with_output().unwrap().into()
}

#[test]
fn ctrl_c_gives_a_summary_and_what_has_arrived_of_a_file() {
    let folder = Folder::new();
    for signal in ["INT", "TERM"] {
        let outcome = interrupt(under_way(&folder, ""), signal).succeeds();
        assert!(outcome.summary()["kind"] == "summary" && outcome.figure("air_seconds") < 300.0);
    }
    folder.write("sent", random_bytes(20_000_000, 1));
    let outcome = interrupt(under_way(&folder, "--send sent --receive received"), "INT");
    assert!(outcome.ends_with(3, &["received.partial"]).figure("bytes_delivered") > 0.0);
    assert_eq!(folder.read("received.partial")[..100], folder.read("sent")[..100]);
    assert!(!folder.path("received").exists());
}

#[test]
fn control_characters_in_a_file_reach_neither_the_terminal_nor_a_plot() {
    let folder = Folder::new();
    let assert_printable = |text: &str| assert!(!text.contains(|it: char| it.is_control() && it != '\n'), "{text:?}");
    let evil = r"a\u001b[2J\u0007\r\u009bb";
    let experiment = |more: &str| {
        let start = format!("version = 1\nmodel = 'awgn'\ntrials = 2\ntitle = \"{evil}\"\n{more}\n");
        format!(
            "{start}sweep = {{ key = 'snr_db', label = \"{evil}\", values = [4, 6] }}\n[[curve]]\nname = \"{evil}\\n\""
        )
    };
    folder.write("names.toml", experiment("set = { code = 'none', symbols = 200 }"));
    folder.write("field.toml", experiment(&format!("\"{evil}\" = 1")));
    folder.write("key.toml", experiment("").replace("'snr_db'", &format!("\"{evil}\"")));
    folder
        .write("data.sigmf-meta", format!(r#"{{"global": {{"core:datatype": "cf32_le", "core:dataset": "{evil}"}}}}"#));
    folder.write("list.sigmf-collection", format!(r#"{{"collection": {{"core:streams": [{{"name": "{evil}"}}]}}}}"#));
    for (line, status) in [
        ("sweep names.toml --out .", 0),
        ("sweep names.toml --out . --json", 0),
        ("sweep field.toml", 2),
        ("sweep key.toml", 2),
        ("rx --in data.sigmf-meta", 2),
        ("rx --in list.sigmf-collection", 2),
    ] {
        let outcome = folder.run(line).ends_with(status, &[]);
        assert_printable(&(outcome.stdout + &outcome.stderr));
    }
    let plots =
        folder.contents().into_iter().filter(|(path, _)| path.extension().is_some_and(|it| it == "svg" || it == "csv"));
    assert!(plots.map(|(_, bytes)| assert_printable(str::from_utf8(&bytes.unwrap()).unwrap())).count() >= 2);
}
