//! A block of baseband samples for several antennas.

use num_complex::Complex32;

/// The most antennas at either end of a link.
pub const MAX_ANTENNAS: usize = 4;

/// Equally long runs of samples, one for each antenna.
///
/// A block never gives memory back, so one that is reused stops allocating.
#[derive(Clone, Debug)]
pub struct Samples {
    antennas: Vec<Vec<Complex32>>,
    len: usize,
}

impl Samples {
    /// An empty block with room for `capacity` samples on each antenna.
    pub fn new(antennas: usize, capacity: usize) -> Self {
        Self { antennas: vec![vec![Complex32::ZERO; capacity]; antennas], len: 0 }
    }

    pub fn antenna_count(&self) -> usize {
        self.antennas.len()
    }

    /// Samples on each antenna.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Sets the length, for a caller that will overwrite whatever stale samples this uncovers.
    pub fn set_len(&mut self, len: usize) {
        for antenna in self.antennas.iter_mut().filter(|antenna| antenna.len() < len) {
            antenna.resize(len, Complex32::ZERO);
        }
        self.len = len;
    }

    /// Appends `count` zeros.
    pub fn push_silence(&mut self, count: usize) {
        let start = self.len;
        self.set_len(start + count);
        self.antennas_mut().for_each(|antenna| antenna[start..].fill(Complex32::ZERO));
    }

    /// Appends a range of another block, which has as many antennas.
    pub fn extend_from(&mut self, other: &Self, range: std::ops::Range<usize>) {
        let start = self.len;
        self.set_len(start + range.len());
        for (to, from) in self.antennas_mut().zip(other.antennas()) {
            to[start..].copy_from_slice(&from[range.clone()]);
        }
    }

    /// Drops the first `count` samples.
    pub fn discard_front(&mut self, count: usize) {
        self.antennas_mut().for_each(|antenna| antenna.copy_within(count.., 0));
        self.len -= count;
    }

    pub fn antenna(&self, index: usize) -> &[Complex32] {
        &self.antennas[index][..self.len]
    }

    pub fn antenna_mut(&mut self, index: usize) -> &mut [Complex32] {
        &mut self.antennas[index][..self.len]
    }

    pub fn antennas(&self) -> impl ExactSizeIterator<Item = &[Complex32]> {
        self.antennas.iter().map(|antenna| &antenna[..self.len])
    }

    pub fn antennas_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [Complex32]> {
        let len = self.len;
        self.antennas.iter_mut().map(move |antenna| &mut antenna[..len])
    }
}
