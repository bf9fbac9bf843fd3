//! The bytes of the stream that may be in flight, each at its offset modulo the window.

use std::ops::Range;

/// Enough for a round trip of 100 ms at 300 Mb/s.
pub const WINDOW_BYTES: u64 = 1 << 22;

pub struct Ring(Vec<u8>);

impl Ring {
    pub fn new() -> Self {
        // Filling it takes the memory now, not a page at a time on the sample path.
        Self(vec![0xff; WINDOW_BYTES as usize])
    }

    fn spans(range: Range<u64>) -> [Range<usize>; 2] {
        let (start, length) = (range.start % WINDOW_BYTES, range.end - range.start);
        let first = length.min(WINDOW_BYTES - start);
        [start as usize..(start + first) as usize, 0..(length - first) as usize]
    }

    /// The bytes of `range`, up to the wrap and after it.
    pub fn pieces(&self, range: Range<u64>) -> [&[u8]; 2] {
        Self::spans(range).map(|span| &self.0[span])
    }

    /// The bytes of `range` up to the wrap.
    pub fn first_piece_mut(&mut self, range: Range<u64>) -> &mut [u8] {
        let [span, _] = Self::spans(range);
        &mut self.0[span]
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) {
        let [first, second] = Self::spans(offset..offset + bytes.len() as u64);
        let (head, tail) = bytes.split_at(first.len());
        self.0[first].copy_from_slice(head);
        self.0[second].copy_from_slice(tail);
    }
}
