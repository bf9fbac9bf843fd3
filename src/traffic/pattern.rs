//! An endless test pattern, and a sink that checks every byte of it.
//!
//! Its first eight bytes are its seed, so the two ends need not have been given the same one.

use crate::base::simd::{Isa, vectorised};
use crate::base::{Error, Result};
use crate::link::{Sink, Source};

const WORD_BYTES: usize = 8;

/// SplitMix64, which can jump straight to any word.
#[inline(always)]
fn word(seed: u64, index: u64) -> [u8; WORD_BYTES] {
    let mut bits = seed.wrapping_add(index.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    if index == 0 { seed } else { bits ^ (bits >> 31) }.to_le_bytes()
}

fn fill(seed: u64, offset: u64, out: &mut [u8]) {
    let (index, skipped) = (offset / WORD_BYTES as u64, offset as usize % WORD_BYTES);
    let (head, rest) = out.split_at_mut(out.len().min(WORD_BYTES - skipped));
    head.copy_from_slice(&word(seed, index)[skipped..][..head.len()]);
    let (words, tail) = rest.as_chunks_mut();
    let count = words.len() as u64;
    // Left to the baseline, the compiler makes slow products of SSE2's halves. The words are the same on any set.
    vectorised!(Isa::best(), _ => for (out, after) in words.iter_mut().zip(1..count + 1) {
        *out = word(seed, index + after);
    });
    tail.copy_from_slice(&word(seed, index + count + 1)[..tail.len()]);
}

pub struct PatternSource {
    seed: u64,
    offset: u64,
}

impl PatternSource {
    pub fn new(seed: u64) -> Self {
        Self { seed, offset: 0 }
    }
}

impl Source for PatternSource {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        fill(self.seed, self.offset, out);
        self.offset += out.len() as u64;
        Ok(out.len())
    }

    fn restart(&mut self) -> Result<()> {
        self.offset = 0;
        Ok(())
    }
}

pub struct PatternSink {
    seed: [u8; WORD_BYTES],
    expected: [u8; 2048],
}

impl PatternSink {
    /// `seed` serves if the start of the stream never arrives.
    pub fn new(seed: u64) -> Self {
        Self { seed: seed.to_le_bytes(), expected: [0; _] }
    }
}

impl Sink for PatternSink {
    fn write(&mut self, mut offset: u64, bytes: &[u8]) -> Result<()> {
        let seed_part = &mut self.seed[offset.min(WORD_BYTES as u64) as usize..];
        seed_part.iter_mut().zip(bytes).for_each(|(known, byte)| *known = *byte);
        for received in bytes.chunks(self.expected.len()) {
            let expected = &mut self.expected[..received.len()];
            fill(u64::from_le_bytes(self.seed), offset, expected);
            if received != expected {
                let right_bytes = received.iter().zip(expected).take_while(|(got, expected)| got == expected).count();
                return Err(Error::Failed(format!(
                    "byte {} of the test pattern arrived wrong; if the far end sends a file, give --receive",
                    offset.saturating_add(right_bytes as u64)
                )));
            }
            offset = offset.saturating_add(received.len() as u64);
        }
        Ok(())
    }
}
