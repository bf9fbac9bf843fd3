//! Runs of the link in the background, and the files that they carry.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::{Folder, Outcome, TONEFILL, random_bytes};

/// Far more than anything takes on a loaded machine. Running out of it means a hang.
const PATIENCE: Duration = Duration::from_secs(120);

/// A run of the link in the background, which ends with the test.
pub struct Station {
    pub child: Child,
    pub stdout: PathBuf,
    pub stderr: PathBuf,
}

impl Station {
    /// `command` is `tonefill`, or something that runs it. A word of `line` that holds `=` is a key to set.
    pub fn start(mut command: Command, folder: &Folder, name: &str, line: &str) -> Self {
        let [stdout, stderr] = ["out", "err"].map(|stream| folder.path(&format!("{name}.{stream}")));
        for word in line.split_whitespace() {
            command.args(word.contains('=').then_some("--set")).arg(word);
        }
        command.arg("--json").current_dir(folder.path("")).stdin(Stdio::piped());
        let child = command.stdout(File::create(&stdout).unwrap()).stderr(File::create(&stderr).unwrap()).spawn();
        Self { child: child.unwrap(), stdout, stderr }
    }

    /// Station `role` on the emulated air of `folder`.
    pub fn on_air(folder: &Folder, role: &str, line: &str) -> Self {
        Self::on_air_with(Command::new(TONEFILL), folder, role, line)
    }

    pub fn on_air_with(command: Command, folder: &Folder, role: &str, line: &str) -> Self {
        Self::start(command, folder, role, &format!("link.role={role} radio.air=./air phy.sample_rate=1e6 {line}"))
    }

    /// The rows so far, one for each second.
    pub fn rows(&self) -> Vec<Value> {
        fs::read_to_string(&self.stdout).unwrap().lines().filter_map(|line| line.parse().ok()).collect()
    }

    #[track_caller]
    pub fn await_words(&self, words: &str) {
        eventually(words, || fs::read_to_string(&self.stderr).unwrap().contains(words));
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    #[track_caller]
    pub fn outcome(mut self) -> Outcome {
        eventually("the run ends", || self.child.try_wait().unwrap().is_some());
        let [stdout, stderr] = [&self.stdout, &self.stderr].map(|path| fs::read_to_string(path).unwrap());
        Outcome { status: self.child.wait().unwrap().code(), stdout, stderr }
    }
}

/// With SIGKILL.
impl Drop for Station {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

#[track_caller]
pub fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !has_happened() {
        assert!(began.elapsed() < PATIENCE, "waited in vain until: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A folder with two files to send, `one` and `two`.
pub fn folder_with_files(bytes: usize) -> Folder {
    let folder = Folder::new();
    folder.write("one", random_bytes(bytes, 1));
    folder.write("two", random_bytes(bytes / 3, 2));
    folder
}

/// Checks that the file `name` has arrived as `name.got`.
#[track_caller]
pub fn assert_arrived(folder: &Folder, name: &str) {
    assert!(folder.read(name) == folder.read(&format!("{name}.got")), "{name} arrived wrong");
}
