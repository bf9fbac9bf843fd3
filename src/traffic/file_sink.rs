//! Receives a file: under its name once its digest matches the sender's, or else as `NAME.partial`.

use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Advice, fadvise};

use super::coverage::Coverage;
use crate::base::staged_file::{StagedFile, with_suffix};
use crate::base::{Error, Result};
use crate::link::{Closing, Digest, Digester, End, Sink};

const BUFFER_BYTES: usize = 1 << 17;
const WRITE_BACK_BYTES: u64 = 1 << 21;
/// An offset this far past every byte so far is not believed: one forged packet could fill a disk.
const LONGEST_GAP_BYTES: u64 = 1 << 32;
const LONGEST_FILE_BYTES: u64 = 1 << 40;

pub struct FileSink {
    name: String,
    /// `None` if nothing is to be kept, or no more.
    output: Option<Output>,
    stream: Stream,
    /// The length and digest of the stream that has been kept. No later one replaces it.
    kept: Option<(u64, Option<Digest>)>,
    /// Earlier streams that brought bytes.
    earlier_streams: u64,
    /// Whether any stream after the kept one was not the same again.
    was_followed: bool,
}

#[derive(Default)]
struct Stream {
    coverage: Coverage,
    /// It has taken the bytes before `digested`, which came in order.
    digester: Digester,
    digested: u64,
    is_wrong: bool,
    is_kept: bool,
}

impl FileSink {
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let name = match path {
            None => "the data".into(),
            Some(path) if path == "-" => "standard output".into(),
            Some(path) => path.display().to_string(),
        };
        let output = path.map(Output::create).transpose()?;
        Ok(Self { name, output, stream: Stream::default(), kept: None, earlier_streams: 0, was_followed: false })
    }

    pub fn is_on_disk(&self) -> bool {
        self.output.as_ref().is_none_or(|output| output.staged.is_staged())
    }

    fn is_believable(&self, offset: u64) -> bool {
        offset <= (self.stream.coverage.end() + LONGEST_GAP_BYTES).min(LONGEST_FILE_BYTES)
    }

    /// That of a whole stream. It is unknown only if bytes came out of order and were not kept.
    fn digest(&mut self, length: u64) -> Result<Option<Digest>> {
        let Stream { digester, digested, .. } = &mut self.stream;
        match &mut self.output {
            _ if *digested == length => {}
            Some(output) => output.read_back(*digested..length, |bytes| digester.update(bytes))?,
            None => return Ok(None),
        }
        Ok(Some(digester.digest()))
    }

    fn leave_stream(&mut self) -> Stream {
        let stream = std::mem::take(&mut self.stream);
        self.was_followed |= self.kept.is_some() && !stream.is_kept && stream.coverage.end() > 0;
        stream
    }
}

impl Sink for FileSink {
    fn is_seekable(&self) -> bool {
        self.is_on_disk()
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        // A pipe cannot hold a hole, so it gets nothing that follows one.
        let is_in_order = offset == self.stream.digested;
        if bytes.is_empty() || !self.is_believable(offset) || !is_in_order && !self.is_on_disk() {
            return Ok(());
        }
        if let Some(output) = &mut self.output {
            output.write(offset, bytes)?;
        }
        if is_in_order {
            self.stream.digester.update(bytes);
            self.stream.digested += bytes.len() as u64;
        }
        self.stream.coverage.insert(offset..offset + bytes.len() as u64);
        Ok(())
    }

    fn close(&mut self, End { length, digest: sent }: End) -> Result<Closing> {
        if self.stream.coverage.shortfall(Some(length)).is_some() {
            return Ok(Closing::Refused);
        }
        let digest = self.digest(length)?;
        self.stream.is_wrong = digest.zip(sent).is_some_and(|(ours, theirs)| ours != theirs);
        if self.stream.is_wrong || *self.kept.get_or_insert((length, digest)) != (length, digest) {
            return Ok(Closing::Refused);
        }
        self.stream.is_kept = true;
        self.output.take().map_or(Ok(()), Output::keep_whole).map(|()| Closing::Kept)
    }

    fn restart(&mut self) -> Result<()> {
        let bytes = self.leave_stream().coverage.end();
        self.earlier_streams += u64::from(bytes > 0);
        match &mut self.output {
            Some(output) if output.staged.is_staged() => output.clear(),
            Some(_) if bytes > 0 => Err(Error::Incomplete(format!(
                "{} is incomplete: another transmission began after {bytes} bytes, and a pipe cannot start again",
                self.name
            ))),
            _ => Ok(()),
        }
    }

    fn finish(&mut self, length: Option<u64>) -> Result<Option<String>> {
        let believed_length = length.filter(|&length| self.is_believable(length)).unwrap_or(0);
        let (stream, name) = (self.leave_stream(), &self.name);
        if self.kept.is_some() {
            let more =
                format!("{name} is whole, but there was more: another transmission followed it, and was not kept");
            return Ok(self.was_followed.then_some(more));
        }
        let mut report = match stream.coverage.shortfall(length).filter(|_| !stream.is_wrong) {
            Some(shortfall) => format!("{name} is incomplete: {shortfall}"),
            None => {
                format!("{name} is incomplete: its digest is not the sender's, so two transmissions are mixed in it")
            }
        };
        if self.earlier_streams > 0 {
            report +=
                &format!("; this is the last of {} transmissions, of which none was whole", self.earlier_streams + 1);
        }
        // An earlier run's partial file is worth more than an empty one.
        let is_wanted = |output: &Output| stream.coverage.end() > 0 || !output.partial_path().exists();
        if let Some(output) = self.output.take().filter(|output| output.staged.is_staged() && is_wanted(output)) {
            let partial = output.keep_partial(stream.coverage.end().max(believed_length))?;
            report += &format!("; what arrived is in {}", partial.display());
        }
        Err(Error::Incomplete(report))
    }
}

struct Output {
    path: PathBuf,
    staged: StagedFile,
    /// Bytes not yet written, which end at `next_offset`.
    buffer: Vec<u8>,
    next_offset: u64,
    /// Bytes written since the disk was last started on any.
    unsynced_bytes: u64,
}

impl Output {
    fn create(path: &Path) -> Result<Self> {
        let staged = StagedFile::create(path)?;
        Ok(Self {
            path: path.to_owned(),
            staged,
            buffer: Vec::with_capacity(BUFFER_BYTES),
            next_offset: 0,
            unsynced_bytes: 0,
        })
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        if offset != self.next_offset {
            self.flush()?;
            self.with_file(|file| file.seek(SeekFrom::Start(offset)))?;
        } else if self.buffer.len() + bytes.len() > BUFFER_BYTES {
            self.flush()?;
        }
        self.buffer.extend_from_slice(bytes);
        self.next_offset = offset + bytes.len() as u64;
        // Whoever reads a pipe is waiting.
        if self.staged.is_staged() { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        self.staged.write_all(&self.buffer)?;
        self.unsynced_bytes += self.buffer.len() as u64;
        self.buffer.clear();
        if self.unsynced_bytes >= WRITE_BACK_BYTES {
            // This starts the disk on them and does not wait. Otherwise all would be left to the sync at the end.
            let length = std::mem::take(&mut self.unsynced_bytes);
            fadvise(
                self.staged.file(),
                self.next_offset.saturating_sub(length),
                length.try_into().ok(),
                Advice::DontNeed,
            )
            .ok();
        }
        Ok(())
    }

    fn read_back(&mut self, range: std::ops::Range<u64>, mut take: impl FnMut(&[u8])) -> Result<()> {
        self.flush()?;
        let mut buffer = vec![0; BUFFER_BYTES];
        range.clone().step_by(BUFFER_BYTES).try_for_each(|offset| {
            let part = &mut buffer[..(range.end - offset).min(BUFFER_BYTES as u64) as usize];
            self.with_file(|file| file.read_exact_at(part, offset)).map(|()| take(part))
        })
    }

    fn clear(&mut self) -> Result<()> {
        self.buffer.clear();
        self.next_offset = 0;
        self.with_file(|file| file.rewind().and_then(|()| file.set_len(0)))
    }

    fn keep_whole(mut self) -> Result<()> {
        self.flush()?;
        self.staged.commit()
    }

    fn partial_path(&self) -> PathBuf {
        with_suffix(&self.path, ".partial")
    }

    /// Keeps each byte at its offset, and says where.
    fn keep_partial(mut self, length: u64) -> Result<PathBuf> {
        let partial = self.partial_path();
        self.flush()?;
        self.with_file(|file| file.set_len(length))?;
        self.staged.commit_as(&partial).map(|()| partial)
    }

    fn with_file<T>(&mut self, action: impl FnOnce(&mut std::fs::File) -> io::Result<T>) -> Result<T> {
        action(self.staged.file()).map_err(|cause| self.staged.failure(&cause))
    }
}
