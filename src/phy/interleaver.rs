//! The order in which coded bits fill a block, as byte shuffles.
//!
//! A block takes one *run* of the coded stream for each layer. Neighbours in a run lie far apart in
//! the band, on different layers, and on bits of different reliability.

use fearless_simd::{u8x64, u32x16};

use crate::base::lanes::LANES;
use crate::base::simd::*;
use crate::qam::{WORDS, Words};

const VECTOR_BYTES: usize = 4 * LANES;
/// A shuffle moves whole vectors, so the stream needs this much to spare past its end.
pub const SLACK_BYTES: usize = WORDS * VECTOR_BYTES;
/// From one coded bit's lane to the next one's.
const LANE_STRIDE: usize = 7;

type Shuffle = [[u8; VECTOR_BYTES]; WORDS];

#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub bits: usize,
    words: usize,
    /// For each byte of the words, its place in the run; and the reverse.
    places: Shuffle,
    sources: Shuffle,
}

impl Default for Run {
    fn default() -> Self {
        let nowhere = [[u8::MAX; VECTOR_BYTES]; WORDS];
        Self { bits: 0, words: 0, places: nowhere, sources: nowhere }
    }
}

/// The layer whose cell a run has in `lane`.
pub fn layer_of(run: usize, lane: usize, layers: usize) -> usize {
    (run + lane) % layers
}

const fn byte_of(lane: usize, bit: usize) -> usize {
    bit / 4 * VECTOR_BYTES + 4 * lane + bit % 4
}

impl Run {
    /// Orders cells of these `sizes`: in rounds, each taking one bit from every cell that has any left.
    pub fn arrange(&mut self, sizes: &[u8; LANES]) {
        let most = usize::from(sizes.iter().copied().max().unwrap_or(0));
        let lanes: [usize; LANES] = std::array::from_fn(|turn| turn * LANE_STRIDE % LANES);
        let mut next_bits: [u8; LANES] = std::array::from_fn(|turn| 2 * turn as u8 % sizes[lanes[turn]].max(1));
        let (places, sources) = (self.places.as_flattened_mut(), self.sources.as_flattened_mut());
        let mut place = 0;
        for round in 0..most as u8 {
            for (&lane, bit) in lanes.iter().zip(&mut next_bits).filter(|(lane, _)| round < sizes[**lane]) {
                let byte = byte_of(lane, usize::from(*bit));
                (places[byte], sources[place]) = (place as u8, byte as u8);
                *bit = if *bit + 1 == sizes[lane] { 0 } else { *bit + 1 };
                place += 1;
            }
        }
        (self.bits, self.words) = (place, most.div_ceil(4));
    }

    /// Where in the run one bit of a lane's cell lies.
    pub fn place(&self, lane: usize, bit: usize) -> usize {
        self.places.as_flattened()[byte_of(lane, bit)].into()
    }

    /// Deals the start of `stream` into words. Bytes that stand for no bit hold any of its bytes, or 0.
    #[inline(always)]
    pub fn scatter<S: Simd>(&self, simd: S, stream: &[u8]) -> Words<S> {
        let (vectors, _) = stream[..SLACK_BYTES].as_chunks::<VECTOR_BYTES>();
        let mut from = [u32x16::splat(simd, 0); WORDS];
        for (word, vector) in from.iter_mut().zip(vectors) {
            *word = u8x64::load_array_ref(simd, vector).bitcast();
        }
        let mut words = from;
        for (index, (word, places)) in words.iter_mut().zip(&self.places).enumerate() {
            if index < self.words {
                *word = shuffle(&from, self.words, u8x64::load_array_ref(simd, places)).bitcast();
            }
        }
        words
    }

    /// Collects words into the start of `stream`, spoiling up to [`SLACK_BYTES`] after the run.
    #[inline(always)]
    pub fn gather<S: Simd>(&self, simd: S, words: &Words<S>, stream: &mut [u8]) {
        let (vectors, _) = stream[..SLACK_BYTES].as_chunks_mut::<VECTOR_BYTES>();
        for (vector, sources) in vectors.iter_mut().zip(&self.sources).take(self.bits.div_ceil(VECTOR_BYTES)) {
            shuffle(words, self.words, u8x64::load_array_ref(simd, sources)).store_array(vector);
        }
    }
}

#[inline(always)]
fn shuffle<S: Simd>(from: &Words<S>, words: usize, indices: u8x64<S>) -> u8x64<S> {
    let mut out = u8x64::splat(indices.simd, 0);
    for (index, word) in from.iter().enumerate() {
        if index < words {
            out |= word.bitcast::<u8x64<S>>().swizzle_dyn_precise(indices - (index * VECTOR_BYTES) as u8);
        }
    }
    out
}

/// The words of each run, from those of each layer.
#[inline(always)]
pub fn runs_from_layers<S: Simd, const LAYERS: usize>(simd: S, layers: [Words<S>; LAYERS]) -> [Words<S>; LAYERS] {
    rotate_lanes(simd, layers, 1)
}

/// The reverse.
#[inline(always)]
pub fn layers_from_runs<S: Simd, const LAYERS: usize>(simd: S, runs: [Words<S>; LAYERS]) -> [Words<S>; LAYERS] {
    rotate_lanes(simd, runs, LAYERS - 1)
}

/// Each lane of each output comes from the input that lies `step` further on for each lane before it.
#[inline(always)]
fn rotate_lanes<S: Simd, const LAYERS: usize>(simd: S, inputs: [Words<S>; LAYERS], step: usize) -> [Words<S>; LAYERS] {
    let turns = u32x16::from_fn(simd, |lane| (lane * step % LAYERS) as u32);
    let mut outputs = inputs;
    for turn in 1..LAYERS {
        let chosen = turns.simd_eq(turn as u32);
        for (index, output) in outputs.iter_mut().enumerate() {
            for (word, input) in output.iter_mut().zip(&inputs[(index + turn) % LAYERS]) {
                *word = chosen.select(*input, *word);
            }
        }
    }
    outputs
}
