//! Streams the samples of a recording, in constant memory.

use std::collections::VecDeque;
use std::io;
use std::path::{Path, PathBuf};

use super::datatype::Datatype;
use super::excerpt::{Container, Excerpt};
use super::files::{self, unreadable};
use super::metadata::Gap;
use super::raw::Layout;
use super::stream::Stream;
use super::tuner::Tuner;
use super::{BUFFER_BYTES, sidecar};
use crate::base::file_uses::STANDARD_INPUT;
use crate::base::{Error, MAX_ANTENNAS, Result, Samples};

/// On some AMD processors, the kernel copies far slower to a buffer that begins just after the start of a page.
const PAGE_BYTES: usize = 4096;
/// Hours at any rate, and short enough that the gaps of one recording cannot overflow a count of samples.
const LONGEST_GAP_SAMPLES: u64 = 1 << 40;
const TUNER_BLOCK_SAMPLES: usize = 1 << 14;

pub struct Reader {
    source: Source,
    /// With a block for its input.
    tuner: Option<(Tuner, Samples)>,
    /// What [`tune`](Self::tune) was given.
    tuning: Option<[f64; 3]>,
    files: Vec<PathBuf>,
    sample_rate_hz: Option<f64>,
    total_samples: u64,
    lost_samples: u64,
}

/// The samples as they were recorded.
struct Source {
    /// Their antennas, one after another, are the recording's.
    streams: Vec<Stream>,
    /// Those that are still ahead.
    gaps: VecDeque<Gap>,
    samples_read: u64,
    has_ended: bool,
    buffer: Vec<u8>,
}

impl Reader {
    /// Opens a SigMF recording, collection or archive by any of its names, a WAV file, or a file of bare samples.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_all(&[path.into()], Layout::default())
    }

    /// Opens one or more recordings as the antennas of one. With a format, their names do not matter.
    pub fn open_all(paths: &[PathBuf], layout: Layout) -> Result<Self> {
        let (mut streams, mut files) = (Vec::new(), Vec::new());
        if paths.iter().filter(|&path| path == "-").count() > 1 {
            return Err(unreadable("standard input", "it can stand for only one antenna"));
        }
        for path in paths {
            if files::is_sigmf(path, layout.format.is_some())? {
                if layout != Layout::default() {
                    return Err(unreadable(
                        path.display(),
                        "SigMF has metadata, so leave out --channels and --skip-bytes",
                    ));
                }
                files.push(sidecar::path(path));
                streams.extend(files::recordings(path, &mut files)?.into_iter().map(Stream::sigmf));
            } else {
                files.push(if path == "-" { STANDARD_INPUT.into() } else { path.clone() });
                streams.push(Stream::bare(path, layout)?);
            }
        }
        let names = paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(" and ");
        let rates_hz = || streams.iter().filter_map(|stream| stream.sample_rate_hz);
        let sample_rate_hz = rates_hz().next();
        if rates_hz().any(|rate_hz| Some(rate_hz) != sample_rate_hz) {
            return Err(unreadable(names, "the recordings have different sample rates"));
        }
        let antennas: usize = streams.iter().map(|stream| stream.antennas).sum();
        if !(1..=MAX_ANTENNAS).contains(&antennas) {
            return Err(unreadable(names, format!("{antennas} channels are over the limit of {MAX_ANTENNAS}")));
        }
        if streams.iter().any(|stream| streams[0].gaps != stream.gaps) {
            tracing::warn!("the recordings of {names} lost different samples, so they drift apart");
        }
        Ok(Self { files, sample_rate_hz, ..Self::of(streams) })
    }

    fn of(streams: Vec<Stream>) -> Self {
        let gaps = VecDeque::from(streams[0].gaps.clone());
        let total_samples = streams.iter().filter_map(Stream::samples_left).min().unwrap_or(0);
        let source =
            Source { streams, gaps, samples_read: 0, has_ended: false, buffer: vec![0; BUFFER_BYTES + PAGE_BYTES] };
        let (tuner, tuning, files, sample_rate_hz) = Default::default();
        Self { source, tuner, tuning, files, sample_rate_hz, total_samples, lost_samples: 0 }
    }

    /// What has been read of the start of its first file.
    pub fn start(&self) -> Start<'_> {
        let Stream { name, antennas, sample_rate_hz, excerpt, datatype, .. } = &self.source.streams[0];
        let (antennas, sample_rate_hz, datatype) = (*antennas, *sample_rate_hz, *datatype);
        Start { name, antennas, sample_rate_hz, excerpt, datatype, tuning: self.tuning }
    }

    /// Moves what lies at `offset_hz` in a recording of `recorded_hz` to the centre, and resamples it to `wanted_hz`.
    pub fn tune(&mut self, recorded_hz: f64, offset_hz: f64, wanted_hz: f64) -> Result<()> {
        const MAX_RATIO: f64 = 1000.0;
        let ratio = recorded_hz / wanted_hz;
        if !(1.0..=MAX_RATIO).contains(&ratio) {
            return Err(Error::BadInput(format!("a capture's rate must be 1 to {MAX_RATIO} times phy.sample_rate")));
        }
        self.tuning = Some([recorded_hz, offset_hz, wanted_hz]);
        let tuner = || (Tuner::new(self.antennas(), offset_hz / recorded_hz, ratio), Samples::new(self.antennas(), 0));
        self.tuner = (ratio > 1.0 || offset_hz != 0.0).then(tuner);
        (self.sample_rate_hz, self.total_samples) =
            (Some(wanted_hz), (self.total_samples as f64 / ratio).ceil() as u64);
        Ok(())
    }

    /// Every file of the recording, with the place of its sidecar.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// Whether its metadata says that this program wrote it.
    pub fn is_ours(&self) -> bool {
        self.source.streams.iter().all(|stream| stream.is_ours)
    }

    pub fn antennas(&self) -> usize {
        self.source.streams.iter().map(|stream| stream.antennas).sum()
    }

    pub fn sample_rate_hz(&self) -> Option<f64> {
        self.sample_rate_hz
    }

    /// Samples on each antenna, or 0 for a pipe.
    pub fn total_samples(&self) -> u64 {
        self.total_samples
    }

    /// How many samples the recorder lost just before the block that was read last.
    pub fn lost_before_block(&self) -> u64 {
        self.lost_samples
    }

    /// Replaces `block`, which has the recording's antennas, with up to `max_samples` more, and returns their number.
    ///
    /// It is 0 only at the end. A block never spans a gap.
    pub fn read(&mut self, block: &mut Samples, max_samples: usize) -> Result<usize> {
        let Some((tuner, input)) = &mut self.tuner else {
            self.lost_samples = self.source.read(block, max_samples)?;
            return Ok(block.len());
        };
        self.lost_samples = 0;
        tuner.pull(block, max_samples);
        while block.is_empty() && !self.source.has_ended {
            let lost_samples = self.source.read(input, TUNER_BLOCK_SAMPLES)?;
            self.lost_samples += (lost_samples as f64 / tuner.ratio()).round() as u64;
            tuner.push(input, lost_samples);
            if self.source.has_ended {
                tuner.flush();
            }
            tuner.pull(block, max_samples);
        }
        Ok(block.len())
    }
}

/// The start of a file, and how it was read.
pub struct Start<'a> {
    name: &'a str,
    antennas: usize,
    sample_rate_hz: Option<f64>,
    excerpt: &'a Excerpt,
    datatype: Datatype,
    tuning: Option<[f64; 3]>,
}

impl Start<'_> {
    /// The other ways in which it might be laid out.
    pub fn layouts(&self) -> Vec<Layout> {
        self.excerpt.layouts()
    }

    /// Its samples once more, tuned in the same way: in one of those `layout`s, or as it was read.
    pub fn reread(&self, layout: Option<Layout>) -> Option<Reader> {
        let (datatype, antennas, skip_bytes) = match layout {
            Some(it) => (Datatype::named(it.format?.datatype()).ok()?, it.channels?, it.skip_bytes),
            None => (self.datatype, self.antennas, self.excerpt.first_byte),
        };
        let rows = Some(self.excerpt.rows(skip_bytes, antennas * datatype.sample_bytes)).filter(|it| !it.is_empty())?;
        let mut reader = Reader::of(vec![Stream::of(self.name, datatype, antennas, io::Cursor::new(rows.to_vec()))]);
        self.tuning.map_or(Ok(()), |[from, offset, to]| reader.tune(from, offset, to)).ok().and(Some(reader))
    }

    /// A sentence which says that frames are found in `layout`, and how to select it.
    pub fn recommend(&self, Layout { format, channels, skip_bytes }: Layout) -> String {
        let Self { name, excerpt, sample_rate_hz, .. } = self;
        let (format, channels) = (format.map_or("", <&str>::from), channels.unwrap_or(1));
        let (mut reading, mut options) = (format.to_owned(), format!("--format {format}"));
        if channels > 1 {
            reading += &format!(" with {channels} channels interleaved");
            options += &format!(" --channels {channels}");
        }
        if skip_bytes > 0 {
            reading += &format!(", from byte {skip_bytes} on");
            options += &format!(" --skip-bytes {skip_bytes}");
        }
        options.extend(sample_rate_hz.map(|rate_hz| format!(" --set capture.sample_rate={rate_hz}")));
        let how = match excerpt.container {
            Container::Bare | Container::Wav => "give".into(),
            Container::Sigmf => format!("correct its metadata, or give --in {name}"),
            Container::Archive => "unpack it, and give --in its .sigmf-data file with".into(),
        };
        format!("{name} has preambles and headers when it is read as {reading}: {how} {options}")
    }
}

impl Source {
    /// Replaces `block`, and returns the samples that were lost before it.
    fn read(&mut self, block: &mut Samples, max_samples: usize) -> Result<u64> {
        let mut lost_samples = 0u64;
        while let Some(gap) = self.gaps.front().filter(|gap| gap.before_sample <= self.samples_read) {
            lost_samples = lost_samples.saturating_add(gap.lost_samples).min(LONGEST_GAP_SAMPLES);
            self.gaps.pop_front();
        }
        let unbroken = self.gaps.front().map_or(u64::MAX, |gap| gap.before_sample - self.samples_read);
        // One more than is known to be there, so that the end is seen.
        let most = self.streams.iter().filter_map(Stream::samples_left).fold(unbroken, |most, left| most.min(left + 1));
        block.set_len(if self.has_ended { 0 } else { most.min(max_samples as u64) as usize });
        let to_page = self.buffer.as_ptr().addr().wrapping_neg() % PAGE_BYTES;
        let (mut first_antenna, mut shortest, mut longest) = (0, block.len(), 0);
        for stream in &mut self.streams {
            let count = stream.fill(block, first_antenna, &mut self.buffer[to_page..][..BUFFER_BYTES])?;
            if count == 0 && self.samples_read == 0 && !block.is_empty() {
                tracing::warn!("{} holds no samples", stream.name);
            }
            (first_antenna, shortest, longest) =
                (first_antenna + stream.antennas, shortest.min(count), longest.max(count));
        }
        self.samples_read += shortest as u64;
        if shortest < longest {
            tracing::warn!("the antennas' recordings differ in length: reading {} samples", self.samples_read);
        }
        self.has_ended |= shortest < block.len();
        block.set_len(shortest);
        Ok(lost_samples)
    }
}
