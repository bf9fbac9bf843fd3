//! Layered decoding in 8 bits. The rows of a layer are the lanes of vectors.

use super::checks::Heard;
use super::columns::{Columns, MAX_STRIPS, StoredStrip};
use super::layer::{Layer, MAX_GROUP, group};
use super::matrix::{COLUMNS, Lifted, MAX_BLOCKS, MAX_ROWS};
use super::patience::Patience;
use super::schedule::Schedule;
use crate::base::simd::*;
use crate::coding::bits;

/// Soft values are held to this, so that the checks can overrule one that is sure and wrong.
const MAX_SOFT: i8 = 48;

pub struct Decoder {
    isa: Isa,
    /// One for each code.
    schedules: Vec<Schedule>,
    state: Box<State>,
}

struct State {
    /// The whole codeword's soft values, with those of the padding: as received, and then as decoded.
    codeword: [i8; COLUMNS * MAX_ROWS],
    /// What is believed of each bit.
    posteriors: Columns,
    /// What the checks last added to their bits, layer after layer.
    messages: [StoredStrip; MAX_BLOCKS * MAX_STRIPS],
}

impl Decoder {
    pub fn new(isa: Isa) -> Self {
        let state = State { codeword: [0; _], posteriors: Columns::new(), messages: [StoredStrip::ZERO; _] };
        Self { isa, schedules: Lifted::all().map(Schedule::new).collect(), state: Box::new(state) }
    }

    /// Returns the number of iterations that it took.
    pub fn decode(&mut self, code: Lifted, soft: &[i8], message: &mut [u8]) -> usize {
        let (schedule, state) = (&self.schedules[code.index()], &mut *self.state);
        vectorised!(self.isa, simd => {
            state.start(code, schedule, soft);
            let iterations = state.iterate(simd, schedule);
            let columns = state.codeword.chunks_exact_mut(code.rows()).take(code.message_columns());
            columns.zip(&schedule.at_rest).for_each(|(column, view)| state.posteriors.get(view, column));
            bits::decide(simd, &state.codeword[..8 * message.len()], message);
            iterations
        })
    }
}

impl State {
    #[inline(always)]
    fn start(&mut self, code: Lifted, schedule: &Schedule, soft: &[i8]) {
        let (message, parity) = soft.split_at(soft.len() - code.parity_bits());
        let (message_place, parity_place) = self.codeword.split_at_mut(code.message_columns() * code.rows());
        message_place[message.len()..].fill(MAX_SOFT);
        for (place, values) in [(message_place, message), (parity_place, parity)] {
            place.iter_mut().zip(values).for_each(|(held, &value)| *held = value.clamp(-MAX_SOFT, MAX_SOFT));
        }
        self.posteriors.rows = code.rows();
        for (column, view) in self.codeword.chunks_exact(code.rows()).zip(&schedule.at_rest) {
            self.posteriors.set(view, column);
        }
    }

    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, schedule: &Schedule) -> usize {
        let mut patience = Patience::new(self.posteriors.strips());
        while patience.remains() && !self.meets_checks(simd, schedule) {
            if patience.iterations() == 0 {
                self.messages[..MAX_BLOCKS * self.posteriors.strips().next_multiple_of(group::<S>())]
                    .fill(StoredStrip::ZERO);
            }
            patience.spend(self.update_layers(simd, schedule));
        }
        patience.iterations()
    }

    /// One iteration. Returns the sum of all checks' agreement.
    #[inline(always)]
    fn update_layers<S: Simd>(&mut self, simd: S, schedule: &Schedule) -> i32 {
        let (strips, mut messages) = (self.posteriors.strips(), &mut self.messages[..]);
        let mut replies = [[Heard::nothing(simd).replies(); MAX_GROUP]; MAX_STRIPS];
        let replies = &mut replies[..strips.div_ceil(group::<S>())];
        let mut agreement = [StoredStrip::ZERO; MAX_STRIPS];
        for views in &schedule.updates {
            let count = views.len() * replies.len() * group::<S>();
            let mut layer = Layer { views, messages: messages.split_off_mut(..count).unwrap_or_default() };
            // Columns are written back with another rotation, so all strips are read first.
            for (index, replies) in replies.iter_mut().enumerate() {
                layer.listen(simd, &self.posteriors, index * group::<S>(), replies);
            }
            for (index, replies) in replies.iter().enumerate() {
                layer.reply(simd, &mut self.posteriors, index * group::<S>(), *replies);
                for (sum, replies) in agreement[index * group::<S>()..][..group::<S>()].iter_mut().zip(replies) {
                    sum.store(sum.load(simd) + replies.agreement());
                }
            }
            views.iter().for_each(|view| self.posteriors.wrap(view));
        }
        let mut total = 0;
        for StoredStrip(rows) in &agreement[..strips] {
            let mut sum = 0;
            for &row in rows {
                sum += i16::from(row);
            }
            total += i32::from(sum);
        }
        total
    }

    #[inline(always)]
    fn meets_checks<S: Simd>(&self, simd: S, schedule: &Schedule) -> bool {
        for layer in &schedule.checks {
            for strip in 0..self.posteriors.strips() {
                if self.posteriors.sum(simd, layer, strip).simd_lt(0).any_true() {
                    return false;
                }
            }
        }
        true
    }
}
