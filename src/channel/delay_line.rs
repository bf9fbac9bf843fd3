//! The recent past of each antenna, for filters to read from.

use crate::base::Complex32;

/// The most samples that one push may bring. The emulator works in pieces this long, which stay in cache.
pub const PIECE_SAMPLES: usize = 1024;
/// Kernels read whole vectors, so up to this many stale samples past the newest.
pub const OVERREAD_SAMPLES: usize = 32;

pub struct DelayLine {
    /// One row for each antenna.
    samples: Vec<Complex32>,
    row_len: usize,
    history: usize,
    /// Where in each row the newest piece lies.
    newest: std::ops::Range<usize>,
}

impl DelayLine {
    /// A silent line that keeps `history` samples from before the newest piece.
    pub fn new(antennas: usize, history: usize) -> Self {
        let row_len = 2 * history + PIECE_SAMPLES + OVERREAD_SAMPLES;
        Self { samples: vec![Complex32::ZERO; antennas * row_len], row_len, history, newest: history..history }
    }

    /// Makes room for a new piece, and gives each antenna's part of it to be filled.
    pub fn push(&mut self, len: usize) -> impl Iterator<Item = &mut [Complex32]> {
        let mut start = self.newest.end;
        if start + len + OVERREAD_SAMPLES > self.row_len {
            let kept = start - self.history..start;
            self.samples.chunks_exact_mut(self.row_len).for_each(|row| row.copy_within(kept.clone(), 0));
            start = self.history;
        }
        self.newest = start..start + len;
        self.samples.chunks_exact_mut(self.row_len).map(move |row| &mut row[start..start + len])
    }

    /// Where in [`window`](Self::window) an antenna's newest piece starts, as seen through a delay.
    pub fn offset(&self, antenna: usize, delay_samples: usize) -> usize {
        antenna * self.row_len + self.history - delay_samples
    }

    pub fn window(&self) -> &[Complex32] {
        &self.samples[self.newest.start - self.history..]
    }
}
