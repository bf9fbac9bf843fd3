//! Layered decoding in 8 bits. The rows of a layer are the lanes of a few vectors.

use super::checks::Heard;
use super::column::Packed;
use super::matrix::{Block, COLUMNS, MAX_BLOCKS, Matrix, Z};
use super::posteriors::{MAX_VECTORS, Posteriors, load, signs, store, vectors};
use crate::base::simd::*;

const MAX_ITERATIONS: usize = 50;
/// Soft values are held to this, so that the checks can overrule one that is sure and wrong.
const MAX_SOFT: i8 = 48;
/// Room for a block's rows in whole vectors of any width.
const PADDED_ROWS: usize = Z.next_multiple_of(64);

/// What the checks of one block last added to their bits.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Messages([i8; PADDED_ROWS]);

pub struct Decoder {
    isa: Isa,
    state: Box<State>,
}

struct State {
    posteriors: Posteriors,
    messages: [Messages; MAX_BLOCKS],
}

impl Decoder {
    pub fn new(isa: Isa) -> Self {
        Self { isa, state: Box::new(State { posteriors: Posteriors::new(), messages: [Messages([0; _]); _] }) }
    }

    /// Returns the number of iterations that it took.
    pub fn decode(&mut self, matrix: &Matrix, soft: &[i8], message: &mut [u8]) -> usize {
        let state = &mut *self.state;
        vectorised!(self.isa, simd => {
            state.start(simd, matrix, soft);
            let iterations = state.iterate(simd, matrix);
            state.decide(simd, matrix, message);
            iterations
        })
    }
}

impl State {
    #[inline(always)]
    fn start<S: Simd>(&mut self, simd: S, matrix: &Matrix, soft: &[i8]) {
        let (message, parity) = soft.split_at(soft.len() - matrix.parity_bits());
        // The zeros that pad the message are certain.
        let mut codeword = [i8::MAX; COLUMNS * Z + PADDED_ROWS];
        for (first_bit, part) in [(0, message), (matrix.message_columns() * Z, parity)] {
            for (value, &soft) in codeword[first_bit..].iter_mut().zip(part) {
                *value = soft.clamp(-MAX_SOFT, MAX_SOFT);
            }
        }
        for column in 0..COLUMNS {
            self.posteriors.write::<S>(Block { column: column as u8, shift: 0 }, &load(simd, &codeword[column * Z..]));
        }
    }

    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, matrix: &Matrix) -> usize {
        for iteration in 0..MAX_ITERATIONS {
            if self.failed_checks(simd, matrix) == 0 {
                return iteration;
            }
            if iteration == 0 {
                self.messages.fill(Messages([0; _]));
            }
            let mut first_block = 0;
            for layer in matrix.layers() {
                update_layer(simd, layer, &mut self.messages[first_block..], &mut self.posteriors);
                first_block += layer.len();
            }
        }
        MAX_ITERATIONS
    }

    #[inline(always)]
    fn failed_checks<S: Simd>(&self, simd: S, matrix: &Matrix) -> u32 {
        let mut failed = 0;
        for layer in matrix.layers() {
            let mut parity = [S::i8s::splat(simd, 0); MAX_VECTORS];
            for &block in layer {
                let rows = self.posteriors.read(simd, block);
                for vector in 0..vectors::<S>() {
                    parity[vector] ^= rows[vector];
                }
            }
            failed += signs::<S>(&parity).count_ones();
        }
        failed
    }

    #[inline(always)]
    fn decide<S: Simd>(&self, simd: S, matrix: &Matrix, message: &mut [u8]) {
        let mut columns = [0; COLUMNS];
        let columns = &mut columns[..matrix.message_columns()];
        for (column, bits) in (0..).zip(columns.iter_mut()) {
            *bits = signs::<S>(&self.posteriors.read(simd, Block { column, shift: 0 }));
        }
        message.copy_from_slice(&Packed::from_columns(columns).0[..message.len()]);
    }
}

#[inline(always)]
fn update_layer<S: Simd>(simd: S, layer: &[Block], messages: &mut [Messages], posteriors: &mut Posteriors) {
    // Between the two passes, `messages` holds what each bit believes without this layer.
    let mut heard = [Heard::nothing(simd); MAX_VECTORS];
    for (&block, Messages(messages)) in layer.iter().zip(messages.iter_mut()) {
        let (mut beliefs, added) = (posteriors.read(simd, block), load(simd, messages));
        for vector in 0..vectors::<S>() {
            beliefs[vector] = beliefs[vector].saturating_sub(added[vector]);
            heard[vector].hear(beliefs[vector]);
        }
        store::<S>(&beliefs, messages);
    }
    let mut replies = [heard[0].replies(); MAX_VECTORS];
    for vector in 1..vectors::<S>() {
        replies[vector] = heard[vector].replies();
    }
    for (&block, Messages(messages)) in layer.iter().zip(messages) {
        let beliefs = load(simd, messages);
        let (mut updated, mut added) = (beliefs, beliefs);
        for vector in 0..vectors::<S>() {
            updated[vector] = beliefs[vector].saturating_add(replies[vector].to(beliefs[vector]));
            // Taking back a whole reply that was added only in part would wear a saturated belief away.
            added[vector] = updated[vector] - beliefs[vector];
        }
        store::<S>(&added, messages);
        posteriors.write::<S>(block, &updated);
    }
}
