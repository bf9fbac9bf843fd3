//! No output destroys an input, another output, an unrelated file, a link or a mode.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Folder, Outcome, random_bytes};

const SWEEP: &str = "version = 1\nmodel = 'awgn'\ntrials = 2\nsweep = { key = 'snr_db', values = [4] }\n";

/// Holds `sent`, its recording `rec`, a loading, a trace `room`, a profile and a flowgraph.
fn prepared() -> Folder {
    let folder = Folder::new();
    folder.write("sent", random_bytes(5000, 1));
    folder.write("my.toml", "[channel]\nsnr_db = 30\n");
    folder.write("profile.toml", include_str!("../data/version-1/profile.toml"));
    folder.run("tx --send sent --out rec").succeeds();
    folder.run("rx --in rec --write-loading loading.json --save-trace room.npy").succeeds();
    folder
}

fn mode(folder: &Folder, name: &str) -> u32 {
    fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777
}

#[test]
fn an_output_that_is_an_input_or_another_output_is_refused_and_nothing_is_touched() {
    let folder = prepared();
    symlink("rec.sigmf-data", folder.path("soft")).unwrap();
    symlink("new", folder.path("dangling")).unwrap();
    symlink(".", folder.path("here")).unwrap();
    fs::hard_link(folder.path("sent"), folder.path("hard")).unwrap();
    for name in ["got.partial", "own.sigmf-data", "other.json", "mine.csv", "plot-ber.svg"] {
        folder.write(name, "mine");
    }
    folder.write("set.sigmf-collection", r#"{"collection": {"core:streams": [{"name": "rec"}]}}"#);
    for name in ["mine.toml", "plot.toml", "table.csv"] {
        folder.write(name, SWEEP);
    }
    let before = folder.contents();
    for (line, words) in [
        ("rx --in rec --receive rec.sigmf-data", ["rec.sigmf-data (--receive)", "(--in)"]),
        ("rx --in rec --receive soft", ["soft (--receive)", "rec.sigmf-data (--in)"]),
        ("rx --in set --receive here/rec.sigmf-meta", ["--receive", "--in"]),
        ("rx --in rec --receive set.sigmf-collection --write-loading rec.sigmf-meta", ["--write-loading", "--in"]),
        ("rx --in set --receive set.sigmf-collection", ["--receive", "--in"]),
        ("rx --in rec --receive rec.tonefill-reports", ["--receive", "--in"]),
        ("rx --in rec --loading loading.json --receive loading.json", ["--receive", "--loading"]),
        ("rx --in rec --receive new --write-loading dangling", ["same file", "dangling"]),
        ("rx --in rec --receive new --write-loading here/new.partial", ["same file", "new.partial"]),
        ("rx --in rec --write-loading new.json --save-trace new.npy", ["same file", "new.json"]),
        ("rx --in rec --write-loading room.json", ["room.json", "not a loading file"]),
        ("rx --in rec --save-trace loading.npy", ["loading.json", "not the description of a trace"]),
        ("rx my.toml --in rec --receive my.toml", ["--receive", "the flowgraph"]),
        ("rx --in rec --set radio.calibration=profile.toml --receive profile.toml", ["--receive", "radio.calibration"]),
        ("tx --send own.sigmf-data --out own", ["own.sigmf-data (--out)", "--send"]),
        ("--fast --send sent --receive hard", ["hard (--receive)", "sent (--send)"]),
        ("--fast --send got.partial --receive got", ["got.partial (--receive)", "--send"]),
        ("--fast --send rec.sigmf-data --set radio.record=rec", ["radio.record", "--send"]),
        ("--fast --send sent --receive new.sigmf-meta --set radio.record=new", ["same file", "radio.record"]),
        ("--fast --seconds 0.01 --save-trace other.npy", ["other.json", "not the description of a trace"]),
        ("--fast --seconds 0.01 --set channel.trace=room.npy --save-trace room.npy", ["--save-trace", "channel.trace"]),
        ("--fast --send sent --set channel.trace=room.npy --receive room.json", ["--receive", "channel.trace"]),
        ("--send sent --set radio.device=driver=tonefill_file,tx=hard", ["tx in radio.device", "--send"]),
        ("--seconds 1 --set radio.device=driver=tonefill_file,rx=got.partial,tx=here/got.partial", ["tx in", "rx in"]),
        ("calibrate my.toml --out ./my.toml", ["--out", "the flowgraph"]),
        ("sweep mine.toml --out .", ["mine.csv", "not the table of a sweep"]),
        ("sweep plot.toml --out .", ["plot-ber.svg", "not the plot of a sweep"]),
        ("sweep table.csv --out .", ["table.csv", "the experiment"]),
    ] {
        folder.run(line).ends_with(2, &words);
        assert!(folder.contents() == before, "{line} changed a file");
    }
}

#[test]
fn standard_input_and_output_count_as_the_files_that_they_are() {
    let folder = prepared();
    let before = folder.contents();
    let mut command = folder.command("--fast --send - --receive sent");
    let outcome = Outcome::from(command.stdin(File::open(folder.path("sent")).unwrap()).output().unwrap());
    outcome.ends_with(2, &["standard input (--send)"]);
    for (line, name) in [
        ("rx --in rec", "rec.sigmf-data"),
        ("rx --in rec --receive - --write-loading loading.json", "loading.json"),
        ("check my.toml", "my.toml"),
        ("load --algorithm greedy --gains sent --rate 2", "sent"),
    ] {
        let appended = File::options().append(true).open(folder.path(name)).unwrap();
        Outcome::from(folder.command(line).stdout(appended).output().unwrap()).ends_with(2, &["standard output", name]);
    }
    assert!(folder.contents() == before);
}

#[test]
fn an_earlier_output_of_the_same_kind_is_replaced() {
    let folder = prepared();
    folder.write("awgn.toml", SWEEP);
    for _ in 0..2 {
        folder.run("tx --send sent --out rec").succeeds();
        folder.run("rx --in rec --receive got --write-loading loading.json --save-trace room.npy").succeeds();
        folder.run("sweep awgn.toml --out .").succeeds();
    }
    // The loading is read whole before the next is written, so one file can go round the loop.
    folder.run("tx --send sent --out rec --loading loading.json").succeeds();
    folder.run("rx --in rec --loading loading.json --write-loading loading.json").succeeds();
}

#[test]
fn outputs_go_through_links_and_keep_their_modes() {
    let folder = prepared();
    fs::create_dir(folder.path("store")).unwrap();
    let names = ["got", "next.json", "new.sigmf-data", "new.sigmf-meta", "trace.npy"];
    for name in names {
        folder.write(&format!("store/{name}"), "old");
        fs::set_permissions(folder.path(&format!("store/{name}")), Permissions::from_mode(0o600)).unwrap();
        symlink(format!("store/{name}"), folder.path(name)).unwrap();
    }
    // A chain of two, which ends at a file that does not exist yet.
    symlink("store/link", folder.path("trace.json")).unwrap();
    symlink("absent", folder.path("store/link")).unwrap();
    folder.run("tx --send sent --out new").succeeds();
    folder.run("rx --in new --receive got --write-loading next.json --save-trace trace.npy").succeeds();
    for name in names {
        assert!(folder.path(name).is_symlink() && folder.read(name) != b"old", "{name}");
        assert_eq!(mode(&folder, name), 0o600, "{name}");
    }
    assert!(folder.read("store/got") == folder.read("sent") && folder.read("store/absent") == folder.read("room.json"));

    // What is kept of a private file is private too.
    folder.write("store/new.sigmf-data", &folder.read("rec.sigmf-data")[..100_000]);
    folder.run("rx --in new --receive got").ends_with(3, &["got.partial"]);
    assert_eq!(mode(&folder, "got.partial"), 0o600);
    assert_eq!(fs::read_dir(folder.path("store")).unwrap().count(), names.len() + 2);

    symlink("circle", folder.path("circle")).unwrap();
    folder.run("rx --in rec --receive circle").ends_with(2, &["circle", "symbolic links"]);
}

#[test]
fn a_link_to_an_open_descriptor_is_written_where_that_stands() {
    let folder = prepared();
    symlink("/proc/self/fd/1", folder.path("stdout")).unwrap();
    folder.write("log", "first\n");
    let appended = File::options().append(true).open(folder.path("log")).unwrap();
    Outcome::from(folder.command("rx --in rec --write-loading stdout").stdout(appended).output().unwrap()).succeeds();
    assert!(folder.path("stdout").is_symlink());
    assert!(folder.read("log").starts_with(&[b"first\n".to_vec(), folder.read("loading.json")].concat()));
}
