//! Systematic encoding, by back-substitution.

use std::sync::LazyLock;

use arrayvec::ArrayVec;

use super::columns::{Columns, MAX_STRIPS, STRIP_ROWS, StoredStrip, View};
use super::matrix::{COLUMNS, Lifted};
use crate::base::simd::*;
use crate::coding::bits;

pub struct Encoder {
    isa: Isa,
    /// One for each code.
    plans: &'static [Plan],
    state: Box<State>,
}

struct Plan {
    /// The columns as they are.
    message: Vec<View>,
    parity: Vec<View>,
    /// The blocks of each layer: those of the message, and those of the parity.
    layers: Vec<[Vec<View>; 2]>,
}

struct State {
    columns: Columns,
    /// What the message adds to each layer's checks.
    sums: [[StoredStrip; MAX_STRIPS]; COLUMNS / 2],
}

impl Encoder {
    pub fn new(isa: Isa) -> Self {
        static PLANS: LazyLock<Vec<Plan>> = LazyLock::new(|| Lifted::all().map(Plan::new).collect());
        let state = State { columns: Columns::new(), sums: [[StoredStrip::ZERO; _]; _] };
        Self { isa, plans: &PLANS, state: Box::new(state) }
    }

    /// Writes the bits of `message`, then the parity bits.
    pub fn encode(&mut self, code: Lifted, message: &[u8], codeword: &mut [u8]) {
        let (plan, state) = (&self.plans[code.index()], &mut *self.state);
        let (message_bits, parity_bits) = codeword.split_at_mut(8 * message.len());
        state.columns.rows = code.rows();
        vectorised!(self.isa, simd => {
            bits::unpack(simd, message, message_bits);
            state.columns.set(simd, &plan.message, bytemuck::cast_slice(message_bits), 1, 0);
            state.solve(simd, plan);
        });
        for (bits, view) in bytemuck::cast_slice_mut(parity_bits).chunks_exact_mut(code.rows()).zip(&plan.parity) {
            state.columns.get(view, bits);
        }
    }

    /// Writes the further column with this `index` of the codeword that was last encoded, which has this `code`.
    pub fn extend(&mut self, code: Lifted, index: usize, bits: &mut [u8]) {
        let view = |(column, shift)| View::new(column, shift, code.rows());
        let views: ArrayVec<View, COLUMNS> = code.extension_layer(index).map(view).collect();
        vectorised!(self.isa, simd => for (strip, bits) in bits.chunks_mut(STRIP_ROWS).enumerate() {
            let sum = self.state.columns.sum(simd, &views, strip).to_array();
            bits.copy_from_slice(bytemuck::cast_slice(&sum[..bits.len()]));
        });
    }
}

impl Plan {
    fn new(code: Lifted) -> Self {
        let split = |mut message: Vec<View>, count| {
            let parity = message.split_off(count);
            [message, parity]
        };
        let unshifted = (0..COLUMNS).map(|column| View::new(column, 0, code.rows()));
        let [message, parity] = split(unshifted.collect(), code.message_columns());
        let counts = code.layers().map(|layer| layer.filter(|&(column, _)| column < message.len()).count());
        let views =
            code.layers().map(|layer| layer.map(|(column, shift)| View::new(column, shift, code.rows())).collect());
        let layers = views.zip(counts).map(|(layer, count)| split(layer, count)).collect();
        Self { message, parity, layers }
    }
}

impl State {
    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, plan: &Plan) {
        let Self { columns, sums } = self;
        // Summed over all layers, the parity columns cancel but for one unshifted copy of the first.
        for strip in 0..columns.strips() {
            let mut all = StoredStrip::ZERO.load(simd);
            for ([message, _], sums) in plan.layers.iter().zip(sums.iter_mut()) {
                let sum = columns.sum(simd, message, strip);
                sums[strip].store(sum);
                all ^= sum;
            }
            all.store_array(&mut columns.strips_mut(&plan.parity[0])[strip]);
        }
        columns.wrap(&plan.parity[0]);
        // Each layer then has one unknown column, its last, which is unshifted.
        for (([_, parity], sums), unknown) in plan.layers.iter().zip(&*sums).zip(&plan.parity[1..]) {
            for (strip, sum) in sums.iter().enumerate().take(columns.strips()) {
                let bits = sum.load(simd) ^ columns.sum(simd, &parity[..parity.len() - 1], strip);
                bits.store_array(&mut columns.strips_mut(unknown)[strip]);
            }
            columns.wrap(unknown);
        }
    }
}
