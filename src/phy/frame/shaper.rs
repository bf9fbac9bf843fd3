//! A shaped payload, between its matched bytes and the streams of its classes.
//!
//! Each class is one stream through the whole section, and each codeword has a slice of it.

use std::ops::Range;

use fearless_simd::u8x64;

use super::mapping::Mapping;
use crate::base::simd::*;
use crate::coding::shaping::{Class, ShapedBlock};
use crate::coding::{Decoder, Encoder, FirstTry, MAX_CODEWORD_BITS};

pub struct Shaper {
    isa: Isa,
    /// The coded bits of one codeword, or their LLRs.
    coded: Vec<u8>,
}

impl Shaper {
    pub fn new(isa: Isa) -> Self {
        ShapedBlock::prepare();
        Self { isa, coded: vec![0; MAX_CODEWORD_BITS] }
    }

    /// Fills the `streams` of so many `symbols`.
    pub fn encode(
        &mut self,
        mapping: &Mapping,
        symbols: usize,
        matched: &[u8],
        encoder: &mut Encoder,
        streams: &mut [u8],
    ) {
        let (coding, block, coded) = (mapping.loading.coding, mapping.shaped_block(symbols), &mut self.coded);
        let mut rests = mapping.streams(symbols);
        // A codeword is a block too, and so each is dealt out while it is still in the cache.
        for (bytes, places) in block.places() {
            let mut bits = 0..coding.coded_bits(bytes.len());
            encoder.encode(coding, &matched[bytes], &mut coded[bits.clone()]);
            for (place, rest) in places.iter().zip(&mut rests) {
                streams[advance(rest, place.len())].copy_from_slice(&coded[advance(&mut bits, place.len())]);
            }
        }
        for (class, rest) in Class::ALL.into_iter().zip(rests) {
            rest.for_each(|place| streams[place] = filler(class, place));
        }
    }

    /// The reverse, from LLRs.
    pub fn decode(
        &mut self,
        mapping: &Mapping,
        symbols: usize,
        streams: &[u8],
        decoder: &mut Decoder,
        first: &mut FirstTry,
    ) {
        let (isa, llrs, mut rests) = (self.isa, &mut self.coded, mapping.streams(symbols));
        for (_, places) in mapping.shaped_block(symbols).places() {
            let mut bits = 0..llrs.len();
            for (place, rest) in places.iter().zip(&mut rests) {
                let (from, to) = (&streams[advance(rest, place.len())], &mut llrs[advance(&mut bits, place.len())]);
                vectorised!(isa, simd => copy_and_prefetch(simd, from, to));
            }
            first.decode(decoder, bytemuck::cast_slice(&llrs[..bits.start]));
        }
    }
}

/// Copies one codeword's slice of a stream, and has the next one's fetched while this one is decoded.
///
/// At this length `memcpy` uses string instructions, which are slower on some processors.
#[inline(always)]
fn copy_and_prefetch<S: Simd>(simd: S, from: &[u8], to: &mut [u8]) {
    let ((lines, rest), (to_lines, to_rest)) = (from.as_chunks(), to.as_chunks_mut());
    for (line, to) in lines.iter().zip(to_lines) {
        prefetch(line, from.len());
        u8x64::load_array_ref(simd, line).store_array(to);
    }
    to_rest.copy_from_slice(rest);
}

/// Takes the first so many places from the `rest`.
fn advance(rest: &mut Range<usize>, count: usize) -> Range<usize> {
    rest.start += count;
    rest.start - count..rest.start
}

/// A bit that the block leaves over. Shaped ones choose the innermost amplitudes, and plain ones must only look random.
fn filler(class: Class, place: usize) -> u8 {
    match class {
        Class::Half | Class::Lone => 1,
        Class::Quarter => 0,
        Class::Fine | Class::Sign => ((place as u32).wrapping_mul(0x9e37_79b1).count_ones() % 2) as u8,
    }
}
