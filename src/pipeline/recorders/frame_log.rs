//! Writes the report on every frame as one row of a NumPy structured array, on a thread of its own.

use std::io::Seek;
use std::path::Path;
use std::thread::JoinHandle;

use super::true_channel::{History, align};
use crate::base::queue::{self, Drainer, Filler};
use crate::base::staged_file::StagedFile;
use crate::base::{Complex32, Error, MAX_ANTENNAS, Result};
use crate::link::{Cell, FrameReport, Reception, RxHalf};
use crate::phy;

/// Fields may be added within a version.
const VERSION: u8 = 1;
/// Room for any fields, so that the header can be written again once the rows have been counted.
const HEADER_BYTES: usize = 1024;
/// Tones, over all frames, that may wait for a slow disk: over half a second of the default link.
const QUEUE_TONES: usize = 1 << 16;

struct Entry {
    report: FrameReport,
    /// Empty if there is none.
    true_channel: Vec<Complex32>,
    /// Frames just before this one for which the disk was too slow.
    frames_dropped: u32,
}

/// Dropping it before [`finish`](Self::finish) leaves nothing behind.
pub struct FrameLog {
    /// `None` once the writer has been waited for.
    writer: Option<(Filler<Entry>, JoinHandle<Result<Table>>)>,
    /// That of the emulator, if it runs in this process.
    pub true_channel: Option<History>,
    pub waits_for_disk: bool,
    frames_dropped: u32,
}

impl FrameLog {
    pub fn start(path: &Path, phy: &phy::Settings) -> Result<Self> {
        let refuse = |cause: &str| Error::BadInput(format!("--log-frames {}: {cause}", path.display()));
        if path.extension().is_none_or(|extension| extension != "npy") {
            return Err(refuse("the name must end in .npy"));
        }
        let file = Some(StagedFile::create(path)?).filter(StagedFile::is_staged);
        let file = file.ok_or_else(|| refuse("it must be a regular file, as its header is written last"))?;
        let tones = phy.profile.data_tones().len();
        let (filler, drainer) = queue::of(QUEUE_TONES / tones, || {
            let gains = || Vec::with_capacity(tones * phy.rx_antennas * MAX_ANTENNAS);
            let (tones, cells) = (Vec::with_capacity(tones), Vec::with_capacity(tones * MAX_ANTENNAS));
            let report = FrameReport { tones, cells, channel: gains(), ..FrameReport::default() };
            Entry { report, true_channel: gains(), frames_dropped: 0 }
        });
        let table = Table { file, phy: phy.clone(), has_true_channel: false, rows: 0, row: Vec::new() };
        let thread = std::thread::Builder::new().name("frame log".into()).spawn(move || table.write_all(drainer));
        let thread = thread.map_err(|cause| Error::Failed(format!("--log-frames: cannot start a thread: {cause}")))?;
        Ok(Self { writer: Some((filler, thread)), true_channel: None, waits_for_disk: true, frames_dropped: 0 })
    }

    /// Logs a frame of the peer's that `rx` has just committed.
    pub fn add(&mut self, rx: &mut RxHalf, frame: &Reception) -> Result<()> {
        let Some((queue, thread)) = self.writer.as_ref().filter(|_| frame.outcome.is_some()) else { return Ok(()) };
        if !self.waits_for_disk && queue.empty.is_empty() && !thread.is_finished() {
            self.frames_dropped = self.frames_dropped.saturating_add(1);
            return Ok(());
        }
        let sent = queue.empty.recv().is_ok_and(|mut entry| {
            entry.report.fill(rx, frame);
            entry.frames_dropped = std::mem::take(&mut self.frames_dropped);
            if let Some(history) = &self.true_channel {
                history.interpolate(frame.span.start.midpoint(frame.span.end), &mut entry.true_channel);
            }
            queue.filled.send(entry).is_ok()
        });
        // The writer stops early only for an error.
        if sent { Ok(()) } else { self.wait_for_writer().map(drop) }
    }

    pub fn finish(mut self) -> Result<()> {
        if self.frames_dropped > 0 {
            tracing::warn!("--log-frames: the disk was too slow for the last {} frames", self.frames_dropped);
        }
        let mut table = self.wait_for_writer()?;
        table.file.file().rewind().map_err(|cause| table.file.failure(&cause))?;
        table.write_header()?;
        table.file.commit()
    }

    fn wait_for_writer(&mut self) -> Result<Table> {
        let gone = || Error::Failed("--log-frames: the log has failed".into());
        let (queue, thread) = self.writer.take().ok_or_else(gone)?;
        drop(queue);
        thread.join().map_err(|_| gone())?
    }
}

impl Drop for FrameLog {
    fn drop(&mut self) {
        self.wait_for_writer().ok();
    }
}

struct Table {
    file: StagedFile,
    /// With the transmit antennas of the first frame.
    phy: phy::Settings,
    has_true_channel: bool,
    rows: u64,
    row: Vec<u8>,
}

impl Table {
    fn write_all(mut self, entries: Drainer<Entry>) -> Result<Self> {
        let mut has_warned = false;
        for mut entry in &entries.filled {
            if self.rows == 0 {
                (self.phy.tx_antennas, self.has_true_channel) =
                    (entry.report.tx_antennas, !entry.true_channel.is_empty());
                self.write_header()?;
            }
            if entry.frames_dropped > 0 && !std::mem::replace(&mut has_warned, true) {
                tracing::warn!("--log-frames: the disk is too slow, so frames are left out. The link is not affected");
            }
            self.write_row(&mut entry)?;
            entries.recycle(entry);
        }
        Ok(self)
    }

    fn layers(&self) -> usize {
        self.phy.tx_antennas.min(self.phy.rx_antennas)
    }

    /// The fields are in the order in which [`write_row`](Self::write_row) writes them.
    fn write_header(&mut self) -> Result<()> {
        let (tones, rx, tx) = (self.phy.profile.data_tones().len(), self.phy.rx_antennas, self.phy.tx_antennas);
        let (gains, cells) = (format!("'<c8', ({tones}, {rx}, {tx})"), format!("({tones}, {})", self.layers()));
        let truth = if self.has_true_channel { format!("('true_channel', {gains}), ") } else { String::new() };
        let text = format!(
            "{{'descr': [('version', '|u1'), ('layers', '|u1'), ('time_s', '<f8'), ('start_sample', '<u8'), \
             ('snr_db', '<f8'), ('packets_intact', '<u4'), ('packets_damaged', '<u4'), ('frames_dropped', '<u4'), \
             ('tone', '<i4', ({tones},)), ('channel', {gains}), {truth}('sinr_db', '<f4', {cells}), \
             ('power', '<f4', {cells}), ('evm', '<f4', {cells}), ('bits', '|u1', {cells})], \
             'fortran_order': False, 'shape': ({},), }}",
            self.rows
        );
        let text = format!("{text:<0$}\n", HEADER_BYTES - 11);
        self.file.write_all(&[b"\x93NUMPY\x01\x00", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat())
    }

    /// What a frame lacks, such as a layer, is NaN, or no bits and no power.
    fn write_row(&mut self, Entry { report, true_channel, frames_dropped }: &mut Entry) -> Result<()> {
        if true_channel.len() == report.channel.len() {
            align(&mut report.channel, true_channel, &self.phy.profile);
        }
        let (layers, tx_antennas, row) = (self.layers(), self.phy.tx_antennas, &mut self.row);
        row.clear();
        row.extend([VERSION, report.layers as u8]);
        row.extend((report.start_sample as f64 / self.phy.sample_rate_hz).to_le_bytes());
        row.extend(report.start_sample.to_le_bytes());
        row.extend(report.snr_db.to_le_bytes());
        row.extend(
            [report.packets_intact, report.packets_damaged, *frames_dropped].map(u32::to_le_bytes).as_flattened(),
        );
        row.extend(report.tones.iter().flat_map(|tone| tone.to_le_bytes()));
        let rows = report.tones.len() * report.rx_antennas;
        for gains in [&report.channel, &*true_channel].into_iter().take(1 + usize::from(self.has_true_channel)) {
            let gains = padded(gains, rows, tx_antennas, Complex32::new(f32::NAN, f32::NAN));
            row.extend(gains.flat_map(|gain| [gain.re, gain.im]).flat_map(f32::to_le_bytes));
        }
        let absent = Cell { snr_db: f32::NAN, evm: f32::NAN, ..Cell::default() };
        let cells = || padded(&report.cells, report.tones.len(), layers, absent);
        for field in [|cell: Cell| cell.snr_db, |cell: Cell| cell.power, |cell: Cell| cell.evm] {
            row.extend(cells().map(field).flat_map(f32::to_le_bytes));
        }
        row.extend(cells().map(|cell| cell.bits));
        self.rows += 1;
        self.file.write_all(&self.row)
    }
}

/// `items`, which make so many `rows`, with each row cut or filled to `width`.
fn padded<T: Copy>(items: &[T], rows: usize, width: usize, filler: T) -> impl Iterator<Item = T> {
    let own_width = items.len() / rows;
    let item = move |(row, column)| if column < own_width { items[row * own_width + column] } else { filler };
    (0..rows * width).map(move |index| item((index / width, index % width)))
}
