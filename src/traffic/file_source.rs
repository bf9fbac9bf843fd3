//! Sends a file, or whatever comes out of a pipe.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::thread;

use super::queue::{self, CHUNK_BYTES, Consumer, Producer};
use crate::base::{Error, Result};
use crate::link::Source;

const BUFFER_BYTES: usize = 1 << 17;

/// A source that never waits. With no path it is empty.
pub fn live(path: Option<&Path>) -> Result<Box<dyn Source>> {
    Ok(match path {
        None => Box::new(EmptySource),
        Some(path) if fs::metadata(path).is_ok_and(|about| !about.is_file() && !about.is_dir()) => {
            Box::new(PipeSource::open(path)?)
        }
        Some(path) => Box::new(FileSource::open(path)?),
    })
}

fn unreadable(path: &Path, cause: &io::Error) -> String {
    format!("cannot read {}: {cause}", path.display())
}

fn cannot_rewind(path: &Path) -> Error {
    Error::Failed(format!("the far end started again, and {} cannot be read a second time", path.display()))
}

/// Its buffer is filled ahead of each read, so it is empty only at the end.
pub struct FileSource {
    path: PathBuf,
    file: BufReader<File>,
}

impl FileSource {
    pub fn open(path: &Path) -> Result<Self> {
        let refuse = |cause: io::Error| Error::BadInput(unreadable(path, &cause));
        let mut file = BufReader::with_capacity(BUFFER_BYTES, File::open(path).map_err(refuse)?);
        file.fill_buf().map_err(refuse)?;
        Ok(Self { path: path.to_owned(), file })
    }

    fn look_ahead(&mut self) -> Result<()> {
        self.file.fill_buf().map(drop).map_err(|cause| Error::Failed(unreadable(&self.path, &cause)))
    }
}

impl Source for FileSource {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < out.len() && !self.is_exhausted() {
            let count = self.file.buffer().len().min(out.len() - filled);
            out[filled..][..count].copy_from_slice(&self.file.buffer()[..count]);
            filled += count;
            self.file.consume(count);
            self.look_ahead()?;
        }
        Ok(filled)
    }

    fn is_exhausted(&self) -> bool {
        self.file.buffer().is_empty()
    }

    fn restart(&mut self) -> Result<()> {
        self.file.rewind().map_err(|_| cannot_rewind(&self.path))?;
        self.look_ahead()
    }
}

/// A pipe or device, read on a thread of its own because it may stall.
struct PipeSource {
    path: PathBuf,
    queue: Consumer,
    /// Set after the last byte is queued.
    outcome: Arc<OnceLock<io::Result<()>>>,
    has_begun: bool,
}

impl PipeSource {
    fn open(path: &Path) -> Result<Self> {
        let (producer, queue) = queue::new();
        let source = Self { path: path.to_owned(), queue, outcome: Arc::default(), has_begun: false };
        let (path, outcome) = (source.path.clone(), source.outcome.clone());
        // Never joined: it may be stuck in a read, and otherwise it ends when the queue is dropped.
        thread::Builder::new()
            .name("pipe".into())
            .spawn(move || outcome.set(drain(&path, &producer)))
            .map_err(|cause| Error::Failed(unreadable(&source.path, &cause)))?;
        Ok(source)
    }
}

fn drain(path: &Path, queue: &Producer) -> io::Result<()> {
    let mut pipe = File::open(path)?;
    let mut buffer = [0; CHUNK_BYTES];
    loop {
        match pipe.read(&mut buffer) {
            Ok(count) if count > 0 && queue.push_waiting(&buffer[..count]) => {}
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            ending => return ending.map(drop),
        }
    }
}

impl Source for PipeSource {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        if let Some(Err(cause)) = self.outcome.get() {
            return Err(Error::Failed(unreadable(&self.path, cause)));
        }
        let count = self.queue.read(out, |_| true);
        self.has_begun |= count > 0;
        Ok(count)
    }

    fn is_exhausted(&self) -> bool {
        matches!(self.outcome.get(), Some(Ok(()))) && self.queue.is_empty()
    }

    fn restart(&mut self) -> Result<()> {
        if self.has_begun { Err(cannot_rewind(&self.path)) } else { Ok(()) }
    }
}

struct EmptySource;

impl Source for EmptySource {
    fn read(&mut self, _out: &mut [u8]) -> Result<usize> {
        Ok(0)
    }

    fn is_exhausted(&self) -> bool {
        true
    }

    fn restart(&mut self) -> Result<()> {
        Ok(())
    }
}
