//! The first bytes of a capture, kept so that other layouts can be tried on them if nothing decodes.

use strum::VariantArray;

use super::raw::{Layout, Raw};
use crate::base::MAX_ANTENNAS;

/// Several frames in any format, and few enough that every layout is tried in a second or two.
const MOST_BYTES: usize = 2 << 20;

/// Where a file states its layout. That decides which options can override it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Container {
    #[default]
    Bare,
    Wav,
    Sigmf,
    Archive,
}

#[derive(Default)]
pub struct Excerpt {
    pub container: Container,
    /// Where in the file its samples are said to begin.
    pub first_byte: u64,
    /// Zeros after that, which are left out.
    silent_bytes: u64,
    bytes: Vec<u8>,
}

impl Excerpt {
    pub fn new(container: Container, first_byte: u64) -> Self {
        Self { container, first_byte, ..Self::default() }
    }

    /// Takes the next bytes, as far as they are wanted.
    pub fn extend(&mut self, bytes: &[u8]) {
        if self.bytes.is_empty() && bytes.iter().all(|&byte| byte == 0) {
            self.silent_bytes += bytes.len() as u64;
        } else {
            self.bytes.extend(&bytes[..bytes.len().min(MOST_BYTES - self.bytes.len())]);
        }
    }

    /// Every format with every number of channels, from each byte of a sample. The likelier come first.
    ///
    /// A header of whole samples needs no skipping. It only puts the antennas in another order.
    pub fn layouts(&self) -> Vec<Layout> {
        let mut layouts = Vec::new();
        for (&format, channels) in Raw::VARIANTS.iter().flat_map(|it| (1..=MAX_ANTENNAS).map(move |n| (it, n))) {
            let skips = (0..format.sample_bytes() as u64).map(|shift| self.first_byte + shift);
            layouts.extend(skips.map(|skip_bytes| Layout {
                format: Some(format),
                channels: Some(channels),
                skip_bytes,
            }));
        }
        layouts.sort_by_key(|layout| layout.skip_bytes > self.first_byte);
        layouts
    }

    /// Its whole rows of `row_bytes`, in a file whose first row is at `skip_bytes`.
    pub fn rows(&self, skip_bytes: u64, row_bytes: usize) -> &[u8] {
        let lag = (self.first_byte + self.silent_bytes + row_bytes as u64 - skip_bytes) as usize % row_bytes;
        let bytes = self.bytes.get((row_bytes - lag) % row_bytes..).unwrap_or_default();
        &bytes[..bytes.len() - bytes.len() % row_bytes]
    }
}
