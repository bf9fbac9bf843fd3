//! Writes samples as a SigMF recording, or as a file of bare samples for each antenna.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::files::{self, DATA, META, sibling};
use super::pair::Pair;
use super::raw::Raw;
use super::sidecar;
use crate::base::staged_file::StagedFile;
use crate::base::{Error, Result, Samples};
use crate::link::Tuning;

/// The files that a SigMF recording of this name replaces.
pub fn files_written(path: &Path) -> Vec<PathBuf> {
    vec![sibling(path, META), sibling(path, DATA), sidecar::path(path)]
}

/// Where samples are to go.
pub enum Destination {
    Sigmf(PathBuf),
    /// One for each antenna.
    Bare(Vec<(PathBuf, Raw)>),
}

impl Destination {
    /// Files are bare if they have a `format`, or a name that tells one. `-` is standard output.
    pub fn choose(paths: &[PathBuf], format: Option<Raw>) -> Result<Self> {
        let format_of = |path: &PathBuf| format.or(Raw::of_extension(path)).or((path == "-").then_some(Raw::Cf32));
        let refuse = |path: &Path, cause: &str| Error::BadInput(format!("cannot write {}: {cause}", path.display()));
        let bare = |path: &PathBuf| match format_of(path) {
            _ if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wav")) => {
                Err(refuse(path, "WAV is only read, so name a .sigmf-meta, .cf32, .cs16, .cs8 or .cu8 file"))
            }
            Some(_) if files::has_sigmf_extension(path) => {
                Err(refuse(path, "SigMF is written as cf32, with no --format"))
            }
            None if paths.len() > 1 => {
                Err(refuse(path, "with a file for each antenna, name its format or give --format"))
            }
            format => Ok(format.map(|format| (path.clone(), format))),
        };
        let files = paths.iter().map(bare).collect::<Result<Option<Vec<_>>>>()?;
        Ok(files.map_or_else(|| Self::Sigmf(paths[0].clone()), Self::Bare))
    }

    /// The antennas that it has room for, if that is fixed.
    pub fn antennas(&self) -> Option<usize> {
        if let Self::Bare(files) = self { Some(files.len()) } else { None }
    }

    pub fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Sigmf(path) => files_written(path),
            Self::Bare(files) => files.iter().map(|(path, _)| path.clone()).collect(),
        }
    }

    pub fn create(&self, antennas: usize, sample_rate_hz: f64, frequency_hz: Option<f64>) -> Result<Writer> {
        match self {
            Self::Sigmf(path) => Writer::create(path, antennas, sample_rate_hz, frequency_hz),
            Self::Bare(files) => {
                let files = files.iter().map(|(path, format)| Ok((StagedFile::create(path)?, *format)));
                Ok(Writer(Output::Bare { files: files.collect::<Result<_>>()?, bytes: Vec::new() }))
            }
        }
    }
}

/// Dropping it before [`finish`](Self::finish) leaves nothing behind.
pub struct Writer(Output);

enum Output {
    Sigmf(Box<Pair>),
    Bare { files: Vec<(StagedFile, Raw)>, bytes: Vec<u8> },
}

impl Writer {
    /// A SigMF recording. `path` is that of either file, or their base name.
    pub fn create(path: &Path, antennas: usize, sample_rate_hz: f64, frequency_hz: Option<f64>) -> Result<Self> {
        Ok(Self(Output::Sigmf(Pair::create(path, antennas, sample_rate_hz, frequency_hz)?.into())))
    }

    /// Appends a block that has the recording's antennas.
    pub fn write(&mut self, block: &Samples) -> Result<()> {
        match &mut self.0 {
            Output::Sigmf(pair) => pair.write(block),
            Output::Bare { files, bytes } => {
                files.iter_mut().zip(block.antennas()).try_for_each(|((file, format), samples)| {
                    bytes.clear();
                    format.encode(samples, bytes);
                    file.write_all(bytes)
                })
            }
        }
    }

    /// Notes that so many samples are missing before the next that is written. Bare samples have no place for that.
    pub fn mark_gap(&mut self, lost_samples: u64) {
        if let Output::Sigmf(pair) = &mut self.0 {
            pair.captures.mark_gap(pair.samples_written(), lost_samples);
        }
    }

    /// Notes how the receiver was tuned from the next sample on.
    pub fn mark_tuning(&mut self, tuning: Tuning) {
        if let Output::Sigmf(pair) = &mut self.0 {
            pair.captures.mark_tuning(pair.samples_written(), tuning);
        }
    }

    /// Notes when the first sample was taken.
    pub fn mark_beginning(&mut self, time: SystemTime) {
        if let Output::Sigmf(pair) = &mut self.0 {
            pair.captures.began = Some(time);
        }
    }

    pub fn finish(self) -> Result<()> {
        match self.0 {
            Output::Sigmf(pair) => pair.finish(),
            Output::Bare { files, .. } => files.into_iter().try_for_each(|(file, _)| file.commit()),
        }
    }
}
