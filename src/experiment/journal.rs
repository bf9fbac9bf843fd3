//! The batches that are finished, kept on disk so that a sweep can resume and shards can be merged.
//!
//! After a header, each line holds a batch's number and the sums of each metric, written so as to read back exactly.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Experiment;
use super::tally::Tally;
use crate::base::{Error, Result, text};

const HEADER: &str = "tonefill sweep journal, version 1\n";
const EXTENSION: &str = "journal";
/// More than the largest experiment writes.
const MAX_BYTES: u64 = 256 << 20;

/// The tally of each metric, by batch.
pub type Batches = BTreeMap<usize, Vec<Tally>>;

pub struct Journal {
    file: File,
    path: PathBuf,
}

impl Journal {
    /// Opens the journal of one `part` of the experiment, dropping a last line that was cut short.
    pub fn open(folder: &Path, experiment: &Experiment, part: &str) -> Result<Self> {
        let path = folder.join(format!("{}{part}.{EXTENSION}", prefix(experiment)));
        let opened = fs::create_dir_all(folder).and_then(|()| File::options().create(true).append(true).open(&path));
        let file = opened.map_err(|cause| Error::BadInput(format!("cannot write {}: {cause}", path.display())))?;
        // Some cluster file systems have no locks, and must still work.
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(Error::Failed(format!("{} is in use: the same sweep is running already", path.display())));
        }
        let whole_bytes = whole_lines(&text::read(&path, MAX_BYTES)?).len();
        let mut journal = Self { file, path };
        journal.file.set_len(whole_bytes as u64).map_err(|cause| journal.failure(&cause))?;
        if whole_bytes == 0 {
            journal.write(HEADER)?;
        }
        Ok(journal)
    }

    pub fn record(&mut self, batch: usize, tallies: &[Tally]) -> Result<()> {
        let sums: String = tallies.iter().flat_map(|tally| tally.0).map(|sum| format!(" {sum:e}")).collect();
        self.write(&format!("{batch}{sums}\n"))
    }

    pub fn remove(self) -> Result<()> {
        fs::remove_file(&self.path).map_err(|cause| self.failure(&cause))
    }

    fn write(&mut self, line: &str) -> Result<()> {
        self.file.write_all(line.as_bytes()).map_err(|cause| self.failure(&cause))
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::Failed(format!("cannot write {}: {cause}", self.path.display()))
    }
}

/// What every journal of this very experiment in `folder` holds.
pub fn read_all(folder: &Path, experiment: &Experiment) -> Result<Batches> {
    let refuse = |cause: io::Error| Error::BadInput(format!("cannot read {}: {cause}", folder.display()));
    let mut batches = Batches::new();
    for entry in fs::read_dir(folder).map_err(refuse)? {
        let entry = entry.map_err(refuse)?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(&prefix(experiment)) && name.ends_with(EXTENSION) {
            parse(&text::read(&entry.path(), MAX_BYTES)?, experiment, &mut batches)
                .map_err(|cause| Error::BadInput(format!("{}: {cause}", entry.path().display())))?;
        }
    }
    Ok(batches)
}

fn prefix(experiment: &Experiment) -> String {
    format!("{}.{}.", experiment.name, experiment.fingerprint)
}

fn whole_lines(text: &str) -> &str {
    &text[..text.rfind('\n').map_or(0, |end| end + 1)]
}

fn parse(text: &str, experiment: &Experiment, batches: &mut Batches) -> Result<(), String> {
    let text = whole_lines(text);
    if !text.is_empty() && !text.starts_with(HEADER) {
        return Err(format!("its first line should be `{}`", HEADER.trim_end()));
    }
    for (index, line) in text.lines().enumerate().skip(1) {
        let (batch, tallies) = parse_line(line, experiment)
            .ok_or_else(|| format!("line {} is damaged: delete it, and its batch will be run again", index + 1))?;
        batches.insert(batch, tallies);
    }
    Ok(())
}

fn parse_line(line: &str, experiment: &Experiment) -> Option<(usize, Vec<Tally>)> {
    let (batch, sums) = line.split_once(' ')?;
    let batch = batch.parse().ok().filter(|&batch| batch < experiment.batches())?;
    let sums: Vec<f64> = sums.split(' ').map(|sum| sum.parse().ok()).collect::<Option<_>>()?;
    let (tallies, rest) = sums.as_chunks::<{ Tally::SUMS }>();
    let trials = experiment.batch(batch).1;
    let is_whole = tallies.iter().all(|sums| sums[0] == (trials.end - trials.start) as f64);
    (is_whole && rest.is_empty() && tallies.len() == experiment.metrics().len())
        .then(|| (batch, tallies.iter().copied().map(Tally).collect()))
}
