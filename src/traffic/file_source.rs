//! Sends a file, or whatever comes out of a pipe. A thread of its own reads it, since a disk or a pipe may stall.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;
use std::thread;

use crate::base::queue::{self, Drainer, Filler};
use crate::base::{Error, Result};
use crate::link::{Digest, Digester, Source};

const PIECE_BYTES: usize = 1 << 14;
const PIECES: usize = 64;

struct Piece {
    bytes: Vec<u8>,
    /// In the last piece, which has no bytes.
    ending: Option<io::Result<Digest>>,
}

/// When a source or a sink may keep the link waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waiting {
    /// On a radio's clock.
    Never,
    /// On virtual time, which a seed must repeat whatever the disk does. A pipe's other end may be anything.
    ForDisk,
    Always,
}

impl Waiting {
    pub fn allows(self, is_on_disk: bool) -> bool {
        self == Self::Always || self == Self::ForDisk && is_on_disk
    }
}

pub struct FileSource {
    name: String,
    /// The start of a regular file, which unlike a pipe can be read again.
    start: Option<Cursor>,
    pieces: Drainer<Piece>,
    /// A piece, and how much of it has been read.
    current: Option<(Piece, usize)>,
    digest: Option<Digest>,
    waits: bool,
    read_bytes: u64,
    is_checked: bool,
}

impl FileSource {
    /// `-` is standard input.
    pub fn open(path: &Path, waiting: Waiting) -> Result<Self> {
        let is_stdin = path == "-";
        let name = if is_stdin { "standard input".into() } else { path.display().to_string() };
        let refuse = |cause: io::Error| Error::BadInput(format!("cannot read {name}: {cause}"));
        let owned = path.to_owned();
        let open = move || match is_stdin {
            true => io::stdin().as_fd().try_clone_to_owned().map(File::from),
            false => File::open(&owned),
        };
        // Opening a named pipe waits for its writer, so that too is left to the thread.
        let kind = if is_stdin { open().and_then(|file| file.metadata()) } else { fs::metadata(path) };
        let kind = kind.map_err(refuse)?.file_type();
        let start = (kind.is_file() || kind.is_dir()).then(|| Cursor::new(open()?)).transpose().map_err(refuse)?;
        let pieces = match start.clone() {
            Some(start) => spool(move |queue| read_all(start, queue)),
            None => spool(move |queue| read_all(open()?, queue)),
        };
        let (pieces, waits) = (pieces.map_err(refuse)?, waiting.allows(start.is_some()));
        Ok(Self { name, start, pieces, current: None, digest: None, waits, read_bytes: 0, is_checked: false })
    }

    /// Takes the next piece if there is none, so that the end is known as soon as the last byte has been read.
    fn look_ahead(&mut self) -> Result<()> {
        if self.current.is_none() && self.digest.is_none() {
            match if self.waits { self.pieces.filled.recv().ok() } else { self.pieces.filled.try_recv().ok() } {
                Some(Piece { ending: Some(ending), .. }) => {
                    ending.and_then(|digest| self.end(digest)).map_err(|cause| self.failure(&cause))?;
                    return self.look_ahead();
                }
                piece => self.current = piece.map(|piece| (piece, 0)),
            }
        }
        Ok(())
    }

    /// The thread is up to a megabyte ahead, which may be all of a slow transfer, so the file is checked once more.
    ///
    /// It may have grown or been renamed. What was sent is then read again, to see that it is still there.
    fn end(&mut self, digest: Digest) -> io::Result<()> {
        let is_checked = std::mem::replace(&mut self.is_checked, true);
        match self.start.clone() {
            Some(start) if !start.check()? && !is_checked => {
                let sent = start.take(self.read_bytes);
                self.pieces = spool(move |_| confirm(sent, digest))?;
            }
            _ => self.digest = Some(digest),
        }
        Ok(())
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::Failed(format!("cannot read {}: {cause}", self.name))
    }
}

impl Source for FileSource {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        self.look_ahead()?;
        while let Some((piece, start)) = self.current.take_if(|_| filled < out.len()) {
            let count = (piece.bytes.len() - start).min(out.len() - filled);
            out[filled..][..count].copy_from_slice(&piece.bytes[start..][..count]);
            (filled, self.read_bytes) = (filled + count, self.read_bytes + count as u64);
            if start + count < piece.bytes.len() {
                self.current = Some((piece, start + count));
            } else {
                self.pieces.recycle(piece);
                self.look_ahead()?;
            }
        }
        Ok(filled)
    }

    fn digest(&self) -> Option<Digest> {
        self.digest
    }

    fn restart(&mut self) -> Result<()> {
        if std::mem::take(&mut self.read_bytes) > 0 {
            let lost = || format!("the far end started again, and {} cannot be read a second time", self.name);
            let start = self.start.clone().ok_or_else(|| Error::Incomplete(lost()))?;
            self.pieces = spool(move |queue| read_all(start, queue)).map_err(|cause| self.failure(&cause))?;
            (self.current, self.digest, self.is_checked) = (None, None, false);
        }
        Ok(())
    }
}

/// A place in a regular file that no other reader of it can move.
#[derive(Clone)]
struct Cursor {
    file: Arc<File>,
    offset: u64,
    /// As it was when it was opened.
    opened: Metadata,
}

impl Cursor {
    fn new(mut file: File) -> io::Result<Self> {
        let cursor = Self { offset: file.stream_position()?, opened: file.metadata()?, file: Arc::new(file) };
        cursor.clone().read(&mut [0]).and(Ok(cursor))
    }

    /// Fails if the file has been cut or rewritten. Otherwise says whether nothing at all has happened to it.
    fn check(&self) -> io::Result<bool> {
        let (then, now) = (&self.opened, self.file.metadata()?);
        if now.len() < then.len() || now.len() == then.len() && now.modified()? != then.modified()? {
            return Err(changed());
        }
        Ok((now.len(), now.ctime(), now.ctime_nsec()) == (then.len(), then.ctime(), then.ctime_nsec()))
    }
}

fn confirm(mut sent: impl Read, digest: Digest) -> io::Result<Digest> {
    let (mut digester, mut bytes) = (Digester::default(), vec![0; PIECE_BYTES]);
    while let count @ 1.. = sent.read(&mut bytes)? {
        digester.update(&bytes[..count]);
    }
    if digester.digest() == digest { Ok(digest) } else { Err(changed()) }
}

fn changed() -> io::Error {
    io::Error::other("it was cut or rewritten during the transfer, so the copy would match neither version")
}

impl Read for Cursor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(out, self.offset)?;
        self.offset += count as u64;
        self.check().and(Ok(count))
    }
}

/// The thread is never joined: it may be stuck in a read, and otherwise it ends when the queue is dropped.
fn spool(read: impl FnOnce(&Filler<Piece>) -> io::Result<Digest> + Send + 'static) -> io::Result<Drainer<Piece>> {
    let (queue, pieces) = queue::of(PIECES, || Piece { bytes: Vec::with_capacity(PIECE_BYTES), ending: None });
    thread::Builder::new().name("source".into()).spawn(move || {
        let ending = Some(read(&queue));
        queue.filled.send(Piece { bytes: Vec::new(), ending }).ok();
    })?;
    Ok(pieces)
}

fn read_all(mut input: impl Read, queue: &Filler<Piece>) -> io::Result<Digest> {
    let mut digester = Digester::default();
    loop {
        let mut piece = queue.empty.recv().map_err(io::Error::other)?;
        piece.bytes.resize(PIECE_BYTES, 0);
        let count = loop {
            match input.read(&mut piece.bytes) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Ok(0) => return Ok(digester.digest()),
                outcome => break outcome?,
            }
        };
        piece.bytes.truncate(count);
        digester.update(&piece.bytes);
        queue.filled.send(piece).ok();
    }
}
