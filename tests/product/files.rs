//! What a run leaves of the user's files when it fails or is killed, and what it does when they change under it.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::process::Stdio;

use crate::background::{Station, assert_arrived, eventually, folder_with_files};
use crate::support::{Folder, Outcome, random_bytes};

fn names(folder: &Folder) -> Vec<String> {
    folder.contents().keys().map(|path| path.file_name().unwrap().to_string_lossy().into_owned()).collect()
}

fn open(folder: &Folder, name: &str) -> File {
    File::options().write(true).open(folder.path(name)).unwrap()
}

/// Runs `line`, which must write to its standard output, and holds it up there while `change` is made.
fn change_during(folder: &Folder, line: &str, change: fn(&Folder)) -> (Outcome, Vec<u8>) {
    let mut child = folder.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut written = vec![0; 1000];
    child.stdout.as_mut().unwrap().read_exact(&mut written).unwrap();
    change(folder);
    let output = child.wait_with_output().unwrap();
    written.extend(&output.stdout);
    (Outcome::from(std::process::Output { stdout: Vec::new(), ..output }), written)
}

const CHANGES: [fn(&Folder); 4] = [
    |folder| open(folder, "one").set_len(20_000).unwrap(),
    |folder| open(folder, "one").write_all_at(b"new", 5).unwrap(),
    |folder| folder.write("one", random_bytes(folder.read("one").len(), 9)),
    |folder| open(folder, "one").write_all_at(&random_bytes(folder.read("one").len() + 9, 9), 0).unwrap(),
];

#[test]
fn a_file_that_is_cut_or_rewritten_while_it_is_sent_is_no_success() {
    for change in CHANGES {
        let (outcome, _) = change_during(&folder_with_files(9_000_000), "--fast --send one --receive -", change);
        outcome.ends_with(1, &["cannot read one", "cut or rewritten"]);
    }
    // All of this one has been read ahead by then.
    for change in CHANGES {
        let (outcome, _) = change_during(&folder_with_files(50_000), "tx --send one --out -", change);
        outcome.ends_with(1, &["cut or rewritten"]);
    }
}

#[test]
fn the_far_end_of_such_a_transfer_keeps_only_a_partial_file() {
    let folder = folder_with_files(30_000_000);
    let (a, b) = (Station::on_air(&folder, "a", "--send one"), Station::on_air(&folder, "b", "--receive one.got"));
    eventually("bytes cross", || b.rows().iter().any(|row| row["bytes_delivered"] != 0));
    CHANGES[0](&folder);
    a.outcome().ends_with(1, &["cut or rewritten"]);
    b.outcome().ends_with(3, &["one.got.partial"]);
    assert!(!folder.path("one.got").exists());
}

#[test]
fn a_file_may_grow_or_be_renamed_while_it_is_sent() {
    let harmless: [fn(&Folder); 2] = [
        |folder| File::options().append(true).open(folder.path("one")).unwrap().write_all(b"more").unwrap(),
        |folder| fs::rename(folder.path("one"), folder.path("moved")).unwrap(),
    ];
    for (change, name) in harmless.into_iter().zip(["one", "moved"]) {
        let folder = folder_with_files(9_000_000);
        let (outcome, copy) = change_during(&folder, "--fast --send one --receive -", change);
        outcome.succeeds();
        assert!(copy == folder.read(name));
    }
}

#[test]
fn a_run_in_which_nothing_arrives_leaves_an_earlier_partial_file() {
    let folder = folder_with_files(1000);
    folder.write("got.partial", "most of it");
    let before = folder.contents();
    folder.run("--fast --seconds 0.01 --send one --receive got --set channel.snr_db=-30").ends_with(3, &["nothing"]);
    assert!(folder.contents() == before);
}

#[test]
fn the_temporary_file_of_a_killed_run_is_removed_and_that_of_a_live_one_is_not() {
    let folder = folder_with_files(1000);
    folder.write("one.got.2024.tmp", "the user's own");
    let before = names(&folder).len();
    let waiting = |count: usize| {
        let child = folder.command("rx --in - --receive one.got").stdin(Stdio::piped()).stdout(Stdio::null()).spawn();
        let mut child = child.unwrap();
        child.stdin.as_mut().unwrap().write_all(&[0; 64]).unwrap();
        eventually("it has a temporary file", || names(&folder).len() == before + count);
        child
    };
    let (mut live, mut killed) = (waiting(1), waiting(2));
    killed.kill().and(killed.wait()).unwrap();
    folder.run("--fast --send one --receive one.got").succeeds();
    assert_eq!(names(&folder).len(), before + 2, "{:?}", names(&folder));
    live.kill().and(live.wait()).unwrap();
    folder.run("--fast --send one --receive one.got").succeeds();
    assert_eq!(names(&folder), ["one", "one.got", "one.got.2024.tmp", "two"]);
    assert_arrived(&folder, "one");
}

#[test]
fn a_file_is_synced_before_it_takes_its_name() {
    let folder = folder_with_files(1000);
    let mut strace = std::process::Command::new("strace");
    strace.args("-f -y -o calls -e trace=/sync|rename".split(' ')).arg(crate::support::TONEFILL);
    strace.args("--fast --send one --receive one.got".split(' ')).current_dir(folder.path(""));
    Outcome::from(strace.output().expect("strace, which scripts/test installs")).succeeds();
    let calls = String::from_utf8(folder.read("calls")).unwrap();
    let mut of_the_file = calls.lines().filter(|call| call.contains("one.got"));
    assert!(
        ["sync(", "rename"].iter().all(|name| of_the_file.next().is_some_and(|call| call.contains(name))),
        "{calls}"
    );
}

#[test]
fn a_name_may_have_250_bytes() {
    let (folder, name) = (folder_with_files(300_000), "é".repeat(125));
    folder.run(&format!("--fast --send two --receive {name}")).succeeds();
    assert!(folder.read(&name) == folder.read("two"));
    let cut_short = folder.run(&format!("--fast --seconds 0.003 --send one --receive {name}")).ends_with(3, &[]);
    let partial = cut_short.stderr.split_once("what arrived is in ").unwrap().1.trim();
    assert!(partial.ends_with(".partial") && folder.read(partial)[..1000] == folder.read("one")[..1000]);

    let recording = format!("{}.sigmf-meta", "x".repeat(239));
    folder.run(&format!("tx --send two --out {recording}")).succeeds();
    folder.run(&format!("rx --in {recording} --receive two.got")).succeeds();
    folder.run(&format!("--fast --send two --receive {name}{name}")).ends_with(2, &["too long"]);
    assert_eq!(names(&folder).len(), 7, "{:?}", names(&folder));
}

#[cfg(feature = "soapy")]
mod file_device {
    use super::*;

    fn line(argument: &str, more: &str) -> String {
        format!("--set radio.device=driver=tonefill_file,{argument} --set phy.sample_rate=2e5 {more}")
    }

    const SEND: &str = "--set link.role=a --send one";

    #[test]
    fn it_writes_nothing_but_its_output_whose_name_may_be_long() {
        for name in ["air".into(), "x".repeat(250)] {
            let folder = folder_with_files(1000);
            folder.write("air.partial", "mine");
            folder.run(&line(&format!("tx={name}"), SEND)).succeeds();
            assert!(folder.read("air.partial") == b"mine" && folder.read(&name).len() > 1000);
            assert_eq!(names(&folder).len(), 4);
        }
    }

    #[test]
    fn a_full_disk_is_named_and_leaves_the_old_file() {
        let folder = folder_with_files(1000);
        folder.write("air", "mine");
        let before = folder.contents();
        let outcome = Outcome::from(folder.command_on_full_disk(&line("tx=air", SEND)).output().unwrap());
        let outcome = outcome.ends_with(1, &["cannot write air: File too large"]);
        assert!(!outcome.stderr.contains("unplugged") && folder.contents() == before, "{}", outcome.stderr);
    }

    #[test]
    fn a_named_pipe_is_read_if_something_writes_to_it_and_never_waited_for() {
        let folder = folder_with_files(3000);
        let run = |argument: &str, more: &str| {
            let mut command = std::process::Command::new(crate::support::TONEFILL);
            command.args(line(argument, more).split_whitespace());
            Station::start(command, &folder, "run", "").outcome()
        };
        run("tx=air", SEND).succeeds();
        assert!(std::process::Command::new("mkfifo").arg(folder.path("pipe")).status().unwrap().success());
        run("tx=pipe", SEND).ends_with(2, &["not a file"]);
        run("rx=pipe", "--set link.role=b --receive one.got").ends_with(2, &["nothing writes to"]);

        // The writer gives odd pieces, and then stalls with the pipe open.
        let (samples, path) = (folder.read("air"), folder.path("pipe"));
        let writer = std::thread::spawn(move || {
            let mut pipe = File::options().write(true).open(path).unwrap();
            samples.chunks(1001).try_for_each(|piece| pipe.write_all(piece)).ok();
            pipe
        });
        run("rx=pipe", "--set link.role=b --receive one.got").succeeds();
        drop(writer.join());
        assert_arrived(&folder, "one");
    }
}
