//! Virtual radios on a bench: each process has one plugged in, and a network with nothing but loopback.

use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::background::{Station, assert_arrived, eventually, folder_with_files};
use crate::support::{Folder, Outcome, TONEFILL};

pub const VIRTUAL_RADIO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/virtual-radio");

#[derive(Clone, Copy, Debug)]
pub struct Radio {
    /// Its name for `scripts/virtual-radio`.
    pub device: &'static str,
    pub flowgraph: &'static str,
    /// What it needs beside the frequency and the gain.
    pub keys: &'static str,
}

impl Radio {
    /// The starting gain, as its flowgraph names it.
    pub fn tx_gain_db(self) -> String {
        let path = format!("{}/flowgraphs/{}.toml", env!("CARGO_MANIFEST_DIR"), self.flowgraph);
        let text = std::fs::read_to_string(path).unwrap();
        text.split_once("start at ").expect("a starting gain").1.split(' ').next().unwrap().into()
    }

    /// The keys with which it transmits, at a rate that a slow host holds beside the virtual radio.
    pub fn tuned(self) -> String {
        format!("phy.sample_rate=1e6 radio.frequency_hz=2.45e9 radio.tx_gain_db={} {}", self.tx_gain_db(), self.keys)
    }
}

/// A folder with the files `one` and `two`, and the machine to itself.
pub struct Bench {
    pub folder: Folder,
    _turn: MutexGuard<'static, ()>,
}

impl Bench {
    pub fn new(file_bytes: usize) -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        Self { _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner), folder: folder_with_files(file_bytes) }
    }

    /// Runs `program` with the radio plugged in. It is cabled to the other if `name` is `a` or `b`, or else to itself.
    pub fn command(&self, radio: Radio, name: &str, options: &str, program: &str) -> Command {
        let [air, log] = ["air".into(), format!("{name}.log")].map(|name: String| self.folder.path(&name));
        std::fs::remove_file(&log).ok();
        let end = ["a", "b"].iter().position(|role| *role == name);
        let cable = end.map(|end| format!(",air={},end={end}", air.display())).unwrap_or_default();
        let mut command = Command::new(VIRTUAL_RADIO);
        command.arg(format!("{},log={}{cable},{options}", radio.device, log.display())).arg(program);
        command.current_dir(self.folder.path(""));
        command
    }

    /// A run of the radio's shipped flowgraph in this `role`.
    pub fn start(&self, radio: Radio, role: &str, options: &str, line: &str) -> Station {
        let line = format!("{} link.role={role} link.give_up_s=30 {} {line}", radio.flowgraph, radio.tuned());
        Station::start(self.command(radio, role, options, TONEFILL), &self.folder, role, &line)
    }

    /// Any command, on a radio that is cabled to itself. A word of `line` that holds `=` is a key to set.
    pub fn run(&self, radio: Radio, options: &str, line: &str) -> Outcome {
        Station::start(self.command(radio, "loopback", options, TONEFILL), &self.folder, "loopback", line).outcome()
    }

    /// Carries the file `one` from `a` to `b`, and gives the outcome at each.
    #[track_caller]
    pub fn carry(&self, radio: Radio, options: [&str; 2], keys: &str) -> [Outcome; 2] {
        let b = self.start(radio, "b", options[1], &format!("{keys} --receive one.got"));
        let a = self.start(radio, "a", options[0], &format!("{keys} --send one"));
        self.finish([a, b])
    }

    #[track_caller]
    pub fn finish<const N: usize>(&self, stations: [Station; N]) -> [Outcome; N] {
        let outcomes = stations.map(|station| station.outcome().succeeds());
        assert_arrived(&self.folder, "one");
        std::fs::remove_file(self.folder.path("one.got")).unwrap();
        outcomes
    }

    /// What has happened to the radio of this name.
    pub fn log(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.path(&format!("{name}.log"))).unwrap_or_default()
    }
}

#[track_caller]
pub fn await_streaming(station: &Station) {
    eventually("the station has run for a second", || !station.rows().is_empty());
}

/// The lines of standard error, less those that come from the bench: a user without real-time priority, a flowgraph
/// for two stations run as one, a virtual bladeRF's blank flash, and a search for radios with no network.
pub fn messages(outcome: &Outcome) -> Vec<&str> {
    let expected = [
        "real-time priority",
        "link.duplex has no effect",
        "FPGA size",
        "VCTCXO trim",
        "Avahi",
        "avahi",
        "Unable to scan",
    ];
    outcome.stderr.lines().filter(|line| !expected.iter().any(|words| line.contains(words))).collect()
}

/// Checks that a run which lost its radio says so once, and has kept its recording and what it had of the file.
#[track_caller]
pub fn assert_unplugging_loses_nothing(radio: Radio, options: &str) -> String {
    let bench = Bench::new(50_000_000);
    let line = "--send one --receive one.got radio.record=kept.sigmf-meta";
    let outcome = bench.start(radio, "loopback", options, line).outcome().ends_with(1, &["unplugged"]);
    assert_eq!(messages(&outcome).len(), 1, "{radio:?}: {}", outcome.stderr);

    let (sent, partial) = (bench.folder.read("one"), bench.folder.read("one.got.partial"));
    assert!(partial.len() > 10_000 && sent.starts_with(&partial[..10_000]), "{radio:?}: {} bytes", partial.len());
    let replay = bench.folder.run("rx --in kept.sigmf-meta --json");
    assert!(replay.figure("packets_received") > 10.0, "{radio:?}: {replay:?}");
    assert!(bench.folder.contents().keys().all(|path| path.extension() != Some("tmp".as_ref())), "{radio:?}");
    bench.log("loopback")
}
