//! Output that takes its final name only once it is whole, so a failed run damages nothing.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Error, Result};

/// A file written under a temporary name beside its destination. Dropping it removes it.
#[derive(Debug)]
pub struct StagedFile {
    file: File,
    /// `None` once committed, and for a device or pipe, which is written in place.
    staging: Option<PathBuf>,
    destination: PathBuf,
}

impl StagedFile {
    pub fn create(destination: &Path) -> Result<Self> {
        let refuse = |cause: io::Error| Error::BadInput(format!("cannot write {}: {cause}", destination.display()));
        if fs::metadata(destination).is_ok_and(|existing| !existing.is_file()) {
            let file = File::options().write(true).open(destination).map_err(refuse)?;
            return Ok(Self { file, staging: None, destination: destination.to_owned() });
        }
        let mut staging = destination.as_os_str().to_owned();
        staging.push(format!(".{}.tmp", std::process::id()));
        let file = File::create(&staging).map_err(refuse)?;
        Ok(Self { file, staging: Some(staging.into()), destination: destination.to_owned() })
    }

    /// Replaces `destination` with `contents`, or leaves it as it was.
    pub fn replace(destination: &Path, contents: &[u8]) -> Result<()> {
        let mut staged = Self::create(destination)?;
        staged.write_all(contents)?;
        staged.commit()
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|cause| self.failure(&cause))
    }

    /// The open file, for writes that [`write_all`](Self::write_all) does not cover.
    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// The error to report when writing to [`file`](Self::file) fails.
    pub fn failure(&self, cause: &io::Error) -> Error {
        Error::Failed(format!("cannot write {}: {cause}", self.destination.display()))
    }

    pub fn commit(self) -> Result<()> {
        let destination = self.destination.clone();
        self.commit_as(&destination)
    }

    /// Keeps the file under another name in the same folder.
    pub fn commit_as(mut self, path: &Path) -> Result<()> {
        if let Some(staging) = &self.staging {
            fs::rename(staging, path).map_err(|cause| self.failure(&cause))?;
        }
        self.staging = None;
        Ok(())
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        if let Some(staging) = &self.staging {
            fs::remove_file(staging).ok();
        }
    }
}
