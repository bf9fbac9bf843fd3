//! The samples of one file or pipe, whatever its format.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::datatype::Datatype;
use super::excerpt::{Container, Excerpt};
use super::files::{Extent, unreadable};
use super::metadata::{Gap, Metadata};
use super::raw::{Layout, Raw};
use super::wav;
use crate::base::{Error, Result, Samples};

pub struct Stream {
    /// What messages call it.
    pub name: String,
    pub antennas: usize,
    pub sample_rate_hz: Option<f64>,
    pub gaps: Vec<Gap>,
    /// Whether `tonefill` wrote it.
    pub is_ours: bool,
    pub excerpt: Excerpt,
    pub datatype: Datatype,
    /// Gives samples and nothing else.
    input: Box<dyn Read + Send>,
    /// What its size or its header promises, less what has been read. A pipe promises nothing.
    bytes_left: Option<u64>,
    /// The format that it is said to have, with the way to say otherwise, until its bytes have been looked at.
    label: Option<(Raw, &'static str)>,
    /// A pipe with a WAV header, in which more samples may follow those that the header counts.
    wav_pipe: Option<File>,
}

impl Stream {
    pub fn sigmf((metadata, data): (Metadata, Extent)) -> Self {
        let mut runs = metadata.sample_runs(data.bytes.end - data.bytes.start);
        runs.reverse();
        for run in &mut runs {
            let spare_bytes = (run.end - run.start) % metadata.row_bytes() as u64;
            if spare_bytes > 0 {
                tracing::warn!("{} is truncated: reading up to its last whole sample", data.name);
            }
            *run = data.bytes.start + run.start..data.bytes.start + run.end - spare_bytes;
        }
        runs.retain(|run| !run.is_empty());
        let Metadata { datatype, channels, sample_rate_hz, gaps, is_ours, label, .. } = metadata;
        let container = if data.bytes.start == 0 { Container::Sigmf } else { Container::Archive };
        Self {
            excerpt: Excerpt::new(container, runs.last().map_or(0, |run| run.start - data.bytes.start)),
            wav_pipe: None,
            name: data.name,
            antennas: channels,
            sample_rate_hz,
            gaps,
            is_ours,
            datatype,
            bytes_left: Some(runs.iter().map(|run| run.end - run.start).sum()),
            input: Box::new(Runs { file: data.file, runs, cursor: None }),
            label: label.map(|label| (label, "correct its core:datatype")),
        }
    }

    /// Samples of which nothing more is known.
    pub fn of(name: &str, datatype: Datatype, antennas: usize, input: impl Read + Send + 'static) -> Self {
        let (name, input) = (name.into(), Box::new(input));
        let (sample_rate_hz, gaps, is_ours, excerpt, bytes_left, label, wav_pipe) = Default::default();
        Self { name, antennas, sample_rate_hz, gaps, is_ours, excerpt, datatype, input, bytes_left, label, wav_pipe }
    }

    /// A WAV file, which is known by its signature, or else bare samples. `-` is standard input.
    pub fn bare(path: &Path, Layout { format, channels, skip_bytes }: Layout) -> Result<Self> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let refuse = |cause: io::Error| unreadable(&name, cause);
        let opened =
            if path == "-" { io::stdin().as_fd().try_clone_to_owned().map(File::from) } else { File::open(path) };
        let (mut file, mut start) = (opened.map_err(refuse)?, Vec::new());
        io::copy(&mut (&mut file).take(skip_bytes), &mut io::sink()).map_err(refuse)?;
        (&mut file).take(wav::SIGNATURE_BYTES as u64).read_to_end(&mut start).map_err(refuse)?;
        if wav::is_wav(&start) {
            if format.is_some() || channels.is_some() {
                tracing::warn!("--format and --channels have no effect on {name}, which has a WAV header");
            }
            return Self::wav(&name, file, skip_bytes).map_err(|cause| unreadable(&name, cause));
        }
        let bytes_left = rest_bytes(&file).map(|rest| rest + start.len() as u64);
        let mut input = io::Cursor::new(start).chain(file);
        let Some(format) = format.or(Raw::of_extension(path)).or((path == "-").then_some(Raw::Cf32)) else {
            return Err(unreadable(&name, unknown_format(path, &mut input)));
        };
        let datatype = Datatype::named(format.datatype()).map_err(Error::BadInput)?;
        Ok(Self {
            bytes_left,
            label: Some((format, "say so with --format")),
            excerpt: Excerpt::new(Container::Bare, skip_bytes),
            ..Self::of(&name, datatype, channels.unwrap_or(1), input)
        })
    }

    /// `file` is just past the signature, which came after `skip_bytes`.
    fn wav(name: &str, file: File, skip_bytes: u64) -> Result<Self, String> {
        let mut counted = (&file).take(u64::MAX);
        let header = wav::read_header(&mut counted)?;
        let first_byte = skip_bytes + wav::SIGNATURE_BYTES as u64 + (u64::MAX - counted.limit());
        let (rest, mut next) = (rest_bytes(&file), [0; wav::CHUNK_HEADER_BYTES]);
        let is_all = |&bytes: &u64| {
            let end = (&file).stream_position().map(|start| start.saturating_add(bytes));
            end.and_then(|end| file.read_exact_at(&mut next, end)).is_err() || !is_overrun(name, &next)
        };
        let bytes_left = header.data_bytes.filter(is_all).or(rest);
        let input = file.try_clone().map_err(|cause| cause.to_string())?.take(bytes_left.unwrap_or(u64::MAX));
        Ok(Self {
            bytes_left,
            sample_rate_hz: Some(header.sample_rate_hz),
            excerpt: Excerpt::new(Container::Wav, first_byte),
            wav_pipe: (header.data_bytes.is_some() && rest.is_none()).then_some(file),
            ..Self::of(name, Datatype::named(header.datatype)?, header.antennas, input)
        })
    }

    /// Goes on past the length in a pipe's WAV header, if samples follow. Says whether they do.
    fn overrun(&mut self) -> io::Result<bool> {
        let Some(file) = self.wav_pipe.take_if(|_| self.bytes_left == Some(0)) else { return Ok(false) };
        let mut next = Vec::new();
        (&file).take(wav::CHUNK_HEADER_BYTES as u64).read_to_end(&mut next)?;
        if next.len() < wav::CHUNK_HEADER_BYTES || !is_overrun(&self.name, &next) {
            return Ok(false);
        }
        (self.input, self.bytes_left) = (Box::new(io::Cursor::new(next).chain(file)), None);
        Ok(true)
    }

    /// Fills `buffer`, but for the end of the samples.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut count = read_fully(&mut self.input, buffer)?;
        self.bytes_left = self.bytes_left.map(|left| left.saturating_sub(count as u64));
        if self.overrun()? {
            count += self.read(&mut buffer[count..])?;
        }
        Ok(count)
    }

    /// Samples on each antenna, if that is known.
    pub fn samples_left(&self) -> Option<u64> {
        self.bytes_left.map(|bytes| bytes / self.row_bytes() as u64)
    }

    fn row_bytes(&self) -> usize {
        self.antennas * self.datatype.sample_bytes
    }

    /// Overwrites this file's antennas of `block`, and returns how far it got: all the way, but for its end.
    pub fn fill(&mut self, block: &mut Samples, first_antenna: usize, buffer: &mut [u8]) -> Result<usize> {
        let (row_bytes, mut done) = (self.row_bytes(), 0);
        while done < block.len() {
            let wanted_bytes = (block.len() - done).min(buffer.len() / row_bytes) * row_bytes;
            let count = (self.read(&mut buffer[..wanted_bytes]))
                .map_err(|cause| Error::Failed(format!("cannot read {}: {cause}", self.name)))?;
            let bytes = &buffer[..count - count % row_bytes];
            self.check_label(bytes);
            self.excerpt.extend(bytes);
            for (channel, antenna) in block.antennas_mut().skip(first_antenna).take(self.antennas).enumerate() {
                (self.datatype.decode)(bytes, channel, self.antennas, &mut antenna[done..]);
            }
            done += count / row_bytes;
            if count < wanted_bytes {
                match self.bytes_left.replace(0) {
                    Some(missing @ 1..) => tracing::warn!("{} is truncated: it ends {missing} bytes early", self.name),
                    _ if count > bytes.len() => tracing::warn!("{} is truncated: it ends inside a sample", self.name),
                    _ => (),
                }
                break;
            }
        }
        Ok(done)
    }

    /// Judges the first stretch that is not silent.
    fn check_label(&mut self, bytes: &[u8]) {
        let Some((said, cure)) = self.label.take_if(|_| bytes.iter().filter(|&&byte| byte != 0).nth(4096).is_some())
        else {
            return;
        };
        if let Some(seen) = Raw::guess(bytes).filter(|&seen| seen != said && Raw::GUESSED.contains(&said)) {
            let [said, seen] = [said, seen].map(<&str>::from);
            tracing::warn!("{} is read as {said}, but its samples look like {seen}. If they are, {cure}", self.name);
        }
    }
}

/// Whether the bytes after the length in a WAV header are more samples, with a warning if they are.
///
/// That length wraps round at 4 GiB, and a recorder that crashed has left an earlier one.
fn is_overrun(name: &str, next: &[u8]) -> bool {
    let is_overrun = !wav::is_chunk(next);
    if is_overrun {
        tracing::warn!("{name} is longer than its WAV header says: reading to its end");
    }
    is_overrun
}

/// `None` for a pipe.
fn rest_bytes(mut file: &File) -> Option<u64> {
    let size = file.metadata().ok().filter(|about| about.is_file())?.len();
    Some(size.saturating_sub(file.stream_position().ok()?))
}

fn unknown_format(path: &Path, input: &mut impl Read) -> String {
    let mut start = vec![0; 1 << 18];
    let count = read_fully(input, &mut start).unwrap_or(0);
    let hint = Raw::guess(&start[..count]).map(|seen| format!(" It looks like {}.", <&str>::from(seen)));
    let cause = match path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wav")) {
        true => "it has no WAV header",
        false => "it has no SigMF metadata, and its name does not tell its format",
    };
    format!("{cause}.{} Give --format cf32, cf64, cs16, cs8 or cu8", hint.unwrap_or_default())
}

/// Fills `buffer`, but for the end of `input`.
fn read_fully(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut done = 0;
    while done < buffer.len() {
        match input.read(&mut buffer[done..]) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => (),
            Err(cause) => return Err(cause),
        }
    }
    Ok(done)
}

/// The parts of a file that hold samples.
struct Runs {
    file: File,
    /// The bytes still to be read, with the next run last.
    runs: Vec<Range<u64>>,
    /// Where the file's cursor is, once it has been placed.
    cursor: Option<u64>,
}

impl Read for Runs {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(run) = self.runs.last_mut() else { return Ok(0) };
        if self.cursor != Some(run.start) {
            self.file.seek(SeekFrom::Start(run.start))?;
        }
        let count = (&mut self.file).take(run.end - run.start).read(buffer)?;
        run.start += count as u64;
        self.cursor = Some(run.start);
        self.runs.pop_if(|run| run.is_empty());
        Ok(count)
    }
}
