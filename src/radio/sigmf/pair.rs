//! Writes the two files of a `cf32_le` recording, which take their names only once they are whole.

use std::path::{Path, PathBuf};

use rustix::fs::{FallocateFlags, fallocate};
use serde_json::json;

use super::captures::Captures;
use super::files::{ARCHIVE, COLLECTION, DATA, META, has_extension, sibling};
use super::{BUFFER_BYTES, sidecar};
use crate::base::simd::{Isa, vectorised};
use crate::base::staged_file::StagedFile;
use crate::base::{Complex32, Error, Result, Samples};

type SampleBytes = [[u8; 4]; 2];

/// Disk space is claimed this far ahead at most, which halves the kernel's work on ext4.
const MOST_RESERVED_BYTES: u64 = 1 << 24;

/// Dropping it before [`finish`](Self::finish) leaves nothing behind.
pub struct Pair {
    meta: StagedFile,
    data: StagedFile,
    /// That of an older recording of this name would mislead a replay of this one.
    sidecar: PathBuf,
    antennas: usize,
    sample_rate_hz: f64,
    pub captures: Captures,
    /// Whole rows of one sample from each antenna.
    buffer: Vec<SampleBytes>,
    buffered_rows: usize,
    written_bytes: u64,
    reserved_bytes: u64,
}

impl Pair {
    /// `path` is that of either file, or their base name.
    pub fn create(path: &Path, antennas: usize, sample_rate_hz: f64, frequency_hz: Option<f64>) -> Result<Self> {
        if has_extension(path, ARCHIVE) || has_extension(path, COLLECTION) {
            let (given, instead) = (path.display(), path.with_extension(META));
            return Err(Error::BadInput(format!(
                "cannot write {given}: archives and collections are only read, so name {}",
                instead.display()
            )));
        }
        let meta = StagedFile::create(&sibling(path, META))?;
        let data = StagedFile::create(&sibling(path, DATA))?;
        let buffer = vec![SampleBytes::default(); BUFFER_BYTES / size_of::<SampleBytes>() / antennas * antennas];
        Ok(Self {
            meta,
            data,
            sidecar: sidecar::path(path),
            antennas,
            sample_rate_hz,
            captures: Captures::new(frequency_hz),
            buffer,
            buffered_rows: 0,
            written_bytes: 0,
            reserved_bytes: 0,
        })
    }

    /// Appends a block that has the recording's antennas.
    pub fn write(&mut self, block: &Samples) -> Result<()> {
        let mut done = 0;
        while done < block.len() {
            let room = &mut self.buffer[self.buffered_rows * self.antennas..];
            let rows = (room.len() / self.antennas).min(block.len() - done);
            interleave(block, done, &mut room[..rows * self.antennas]);
            done += rows;
            self.buffered_rows += rows;
            if self.buffered_rows * self.antennas == self.buffer.len() {
                self.flush()?;
            }
        }
        Ok(())
    }

    pub fn samples_written(&self) -> u64 {
        self.written_bytes / (self.antennas * size_of::<SampleBytes>()) as u64 + self.buffered_rows as u64
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        let metadata = self.metadata();
        self.meta.write_all(metadata.as_bytes())?;
        if self.data.is_staged() {
            // Gives back what was reserved past the end.
            self.data.file().set_len(self.written_bytes).ok();
        }
        self.data.commit()?;
        std::fs::remove_file(&self.sidecar).ok();
        self.meta.commit()
    }

    fn metadata(&self) -> String {
        let mut global = json!({
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:num_channels": self.antennas,
            "core:sample_rate": self.sample_rate_hz,
            "core:recorder": concat!("tonefill ", env!("CARGO_PKG_VERSION")),
        });
        if let Some(extension) = self.captures.extension() {
            global["core:extensions"] = json!([extension]);
        }
        format!("{:#}\n", json!({"global": global, "captures": self.captures.to_json(), "annotations": []}))
    }

    fn flush(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.buffered_rows);
        let bytes: &[u8] = bytemuck::cast_slice(&self.buffer[..rows * self.antennas]);
        self.written_bytes += bytes.len() as u64;
        if self.written_bytes > self.reserved_bytes && self.data.is_staged() {
            let end = self.written_bytes + self.written_bytes.min(MOST_RESERVED_BYTES);
            // This is only for speed, and the write reports a full disk.
            fallocate(self.data.file(), FallocateFlags::KEEP_SIZE, self.reserved_bytes, end - self.reserved_bytes).ok();
            self.reserved_bytes = end;
        }
        self.data.write_all(bytes)
    }
}

/// Fills `out` with the samples of `block` from `start` on.
fn interleave(block: &Samples, start: usize, out: &mut [SampleBytes]) {
    let encode = |sample: &Complex32| [sample.re.to_le_bytes(), sample.im.to_le_bytes()];
    if block.antenna_count() == 2 && cfg!(target_endian = "little") {
        // The default link gets one pass with a fixed stride, which the compiler vectorises.
        let whole = |antenna| bytemuck::cast_slice::<_, [u8; 8]>(&block.antenna(antenna)[start..]);
        let rows = bytemuck::cast_slice_mut::<_, [[u8; 8]; 2]>(out).iter_mut().zip(whole(0).iter().zip(whole(1)));
        return vectorised!(Isa::best(), _ => for (row, (first, second)) in rows {
            *row = [*first, *second];
        });
    }
    for (index, antenna) in block.antennas().enumerate() {
        let rows = out.chunks_exact_mut(block.antenna_count());
        rows.zip(&antenna[start..]).for_each(|(row, sample)| row[index] = encode(sample));
    }
}
