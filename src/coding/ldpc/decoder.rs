//! Layered decoding in 8 bits. The rows of a layer are the lanes of a few vectors.

use strum::VariantArray;

use super::checks::{Heard, Replies};
use super::column::Packed;
use super::matrix::{COLUMNS, MAX_BLOCKS, Matrix, Z};
use super::patience::Patience;
use super::posteriors::{MAX_VECTORS, PADDED_ROWS, Posteriors, StoredRows, View, load, signs, store, vectors};
use super::schedule::Schedule;
use crate::base::simd::*;
use crate::coding::CodeRate;

/// Soft values are held to this, so that the checks can overrule one that is sure and wrong.
const MAX_SOFT: i8 = 48;

pub struct Decoder {
    isa: Isa,
    /// One for each rate.
    schedules: Vec<Schedule>,
    state: Box<State>,
}

struct State {
    /// The whole codeword's soft values, with those of the padding.
    received: [i8; COLUMNS * Z + PADDED_ROWS],
    posteriors: Posteriors,
    /// What the checks of each block last added to their bits.
    messages: [StoredRows; MAX_BLOCKS],
}

impl Decoder {
    pub fn new(isa: Isa) -> Self {
        Self {
            isa,
            schedules: CodeRate::VARIANTS.iter().map(|&rate| Schedule::new(Matrix::of(rate))).collect(),
            state: Box::new(State {
                received: [0; _],
                posteriors: Posteriors::new(),
                messages: [StoredRows([0; _]); _],
            }),
        }
    }

    /// Returns the number of iterations that it took.
    pub fn decode(&mut self, rate: CodeRate, soft: &[i8], message: &mut [u8]) -> usize {
        let (matrix, schedule, state) = (Matrix::of(rate), &self.schedules[rate as usize], &mut *self.state);
        state.receive(matrix, soft);
        vectorised!(self.isa, simd => {
            state.start(simd, schedule);
            let iterations = state.iterate(simd, schedule);
            state.decide(simd, &schedule.from_rest[..matrix.message_columns()], message);
            iterations
        })
    }
}

impl State {
    fn receive(&mut self, matrix: &Matrix, soft: &[i8]) {
        let (message, parity) = soft.split_at(soft.len() - matrix.parity_bits());
        let first_parity = matrix.message_columns() * Z;
        self.received[..message.len()].copy_from_slice(message);
        self.received[message.len()..first_parity].fill(i8::MAX);
        self.received[first_parity..COLUMNS * Z].copy_from_slice(parity);
    }

    #[inline(always)]
    fn start<S: Simd>(&mut self, simd: S, schedule: &Schedule) {
        for (column, &view) in schedule.to_rest.iter().enumerate() {
            let mut rows = load(simd, &self.received[column * Z..]);
            for rows in &mut rows[..vectors::<S>()] {
                *rows = rows.max(-MAX_SOFT).min(MAX_SOFT);
            }
            self.posteriors.write::<S>(view, &rows);
        }
        for &view in &schedule.to_rest {
            self.posteriors.write::<S>(view, &self.posteriors.read(simd, view));
        }
    }

    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, schedule: &Schedule) -> usize {
        let mut patience = Patience::default();
        while patience.remains() && !self.meets_checks(simd, schedule) {
            if patience.iterations() == 0 {
                self.messages.fill(StoredRows([0; _]));
            }
            patience.spend(self.update_layers(simd, schedule));
        }
        patience.iterations()
    }

    /// One iteration. Returns the sum of all checks' [`Replies::agreement`].
    #[inline(always)]
    fn update_layers<S: Simd>(&mut self, simd: S, schedule: &Schedule) -> i32 {
        let mut agreement = [S::i8s::splat(simd, 0); MAX_VECTORS];
        let mut first_block = 0;
        for layer in &schedule.updates {
            let replies = update_layer(simd, layer, &mut self.messages[first_block..], &mut self.posteriors);
            for vector in 0..vectors::<S>() {
                agreement[vector] += replies[vector].agreement();
            }
            first_block += layer.len();
        }
        let mut rows = [0; PADDED_ROWS];
        store::<S>(&agreement, &mut rows);
        rows[..Z].iter().map(|&row| i16::from(row)).sum::<i16>().into()
    }

    #[inline(always)]
    fn meets_checks<S: Simd>(&self, simd: S, schedule: &Schedule) -> bool {
        for layer in &schedule.checks {
            let mut parity = [S::i8s::splat(simd, 0); MAX_VECTORS];
            for &view in layer {
                let rows = self.posteriors.read(simd, view);
                for vector in 0..vectors::<S>() {
                    parity[vector] ^= rows[vector];
                }
            }
            if signs::<S>(&parity) != 0 {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    fn decide<S: Simd>(&self, simd: S, views: &[View], message: &mut [u8]) {
        let mut columns = [0; COLUMNS];
        for (bits, &view) in columns.iter_mut().zip(views) {
            *bits = signs::<S>(&self.posteriors.read(simd, view));
        }
        message.copy_from_slice(&Packed::from_columns(&columns[..views.len()]).0[..message.len()]);
    }
}

#[inline(always)]
fn update_layer<S: Simd>(
    simd: S,
    layer: &[View],
    messages: &mut [StoredRows],
    posteriors: &mut Posteriors,
) -> [Replies<S>; MAX_VECTORS] {
    // Between the two passes, `messages` holds what each bit believes without this layer.
    let mut heard = [Heard::nothing(simd); MAX_VECTORS];
    for (&view, StoredRows(messages)) in layer.iter().zip(messages.iter_mut()) {
        let (mut beliefs, added) = (posteriors.read(simd, view), load(simd, messages));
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
    for (&view, StoredRows(messages)) in layer.iter().zip(messages) {
        let beliefs = load(simd, messages);
        let (mut updated, mut added) = (beliefs, beliefs);
        for vector in 0..vectors::<S>() {
            let reply = replies[vector].to(beliefs[vector]);
            updated[vector] = beliefs[vector].saturating_add(reply);
            // A saturated belief stands for a larger one. Taking replies back from it would wear it away, and
            // leave an error floor near 1e-4.
            let saturated = updated[vector].unsigned_abs().simd_ge(i8::MAX.cast_unsigned());
            added[vector] = saturated.select(S::i8s::splat(simd, 0), reply);
        }
        store::<S>(&added, messages);
        posteriors.write::<S>(view, &updated);
    }
    replies
}
