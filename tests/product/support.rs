//! A scratch folder to run the command in, and ways to look at what it did.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Command, Output};

use rand::{Rng, SeedableRng};
use serde_json::Value;

pub const TONEFILL: &str = env!("CARGO_BIN_EXE_tonefill");

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// `tonefill` with the words of `line` as arguments, to be run in this folder.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(TONEFILL);
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// The same where no file may grow past 512 bytes, which fails a write just as a full disk does.
    pub fn command_on_full_disk(&self, line: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-c", r#"trap '' XFSZ; ulimit -f 1; exec "$@""#, "sh", TONEFILL]).args(line.split_whitespace());
        shell.current_dir(self.0.path());
        shell
    }

    /// Runs `line` with its standard output going to a file that is full.
    pub fn run_with_full_output(&self, line: &str) -> Outcome {
        let mut full = tempfile::tempfile().unwrap();
        std::io::Write::write_all(&mut full, &[0; 1024]).unwrap();
        self.command_on_full_disk(line).stdout(full).output().unwrap().into()
    }

    /// The name of each entry, with its bytes if it is a file.
    pub fn contents(&self) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
        let paths = std::fs::read_dir(self.0.path()).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), std::fs::read(path).ok())).collect()
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.command(line).output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.ends_with(0, &[])
    }

    /// Checks the exit status, and that standard error holds each of `words`.
    #[track_caller]
    pub fn ends_with(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}\n{}", self.stdout, self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in: {}", self.stderr);
        }
        self
    }

    /// The last JSON line.
    #[track_caller]
    pub fn summary(&self) -> Value {
        serde_json::from_str(self.stdout.lines().last().expect("a summary")).unwrap()
    }

    #[track_caller]
    pub fn figure(&self, field: &str) -> f64 {
        self.summary()[field].as_f64().unwrap_or_else(|| panic!("no {field} in {}", self.summary()))
    }
}

pub fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; count];
    rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

/// `--set` before each word of `keys`.
pub fn sets(keys: &str) -> String {
    keys.split_whitespace().map(|key| format!(" --set {key}")).collect()
}

/// A file of the material that lies beside the project, for tests that are ignored by default.
pub fn shared(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name)
}
