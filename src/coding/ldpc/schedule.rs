//! The order of the layers, and the rotations with which the decoder reads its columns.
//!
//! A layer leaves each column shifted as its own block needs it, and the next reader makes up the difference.

use std::array;

use arrayvec::ArrayVec;

use super::columns::View;
use super::extension::{MAX_EXTENSION_BLOCKS, MAX_EXTENSION_COLUMNS};
use super::matrix::{COLUMNS, Lifted, MAX_BLOCKS};

/// The moment before one layer's update, with the columns as the layers before it left them.
pub struct Stage {
    /// Reads the columns unshifted.
    pub columns: [View; COLUMNS],
    /// The blocks of every layer in turn, from the one that is updated now.
    pub layers: Vec<Vec<View>>,
}

/// The stages of one iteration.
pub fn stages(code: Lifted) -> Vec<Stage> {
    // Even layers before odd ones takes 2% fewer iterations than rising order.
    let rising: Vec<Vec<_>> = code.layers().map(Iterator::collect).collect();
    let layers: Vec<_> = rising.iter().step_by(2).chain(rising.iter().skip(1).step_by(2)).collect();
    let (rows, mut stored_shifts) = (code.rows(), [0; COLUMNS]);
    layers.iter().copied().flatten().for_each(|&(column, shift)| stored_shifts[column] = shift);
    let stage = |first: usize| {
        let view = |&(column, shift): &(usize, usize)| View::new(column, rows + shift - stored_shifts[column], rows);
        let in_turn = layers[first..].iter().chain(&layers[..first]);
        let stage = Stage {
            columns: array::from_fn(|column| view(&(column, 0))),
            layers: in_turn.map(|layer| layer.iter().map(view).collect()).collect(),
        };
        layers[first].iter().for_each(|&(column, shift)| stored_shifts[column] = shift);
        stage
    };
    (0..layers.len()).map(stage).collect()
}

/// One iteration of a codeword with further columns, whose layers come first. It is made for each such codeword.
#[derive(Default)]
pub struct Extended {
    /// Reads the columns unshifted, between two iterations. The further ones follow the codeword's own.
    pub columns: ArrayVec<View, { COLUMNS + MAX_EXTENSION_COLUMNS }>,
    /// The blocks of every layer in turn, and how many each layer has.
    pub blocks: ArrayVec<View, { MAX_BLOCKS + MAX_EXTENSION_BLOCKS }>,
    pub degrees: ArrayVec<usize, { COLUMNS / 2 + MAX_EXTENSION_COLUMNS }>,
    /// The blocks of the codeword's own layers, as they are read between two iterations.
    pub checks: ArrayVec<View, MAX_BLOCKS>,
}

impl Extended {
    pub fn plan(&mut self, code: Lifted, further_columns: usize) {
        let Self { columns, blocks, degrees, checks } = self;
        let (rows, mut stored_shifts) = (code.rows(), [0; COLUMNS + MAX_EXTENSION_COLUMNS]);
        // The code's own layers come last and reach all of its columns, so they decide how an iteration leaves those.
        code.layers().flatten().for_each(|(column, shift)| stored_shifts[column] = shift);
        let view = |(column, shift): (usize, usize)| View::new(column, rows + shift - stored_shifts[column], rows);
        *columns = (0..COLUMNS + further_columns).map(|column| view((column, 0))).collect();
        *checks = code.layers().flatten().map(view).collect();
        blocks.clear();
        degrees.clear();
        let mut add = |layer: &mut dyn Iterator<Item = (usize, usize)>| {
            let first = blocks.len();
            for (column, shift) in layer {
                blocks.push(View::new(
                    column,
                    rows + shift - std::mem::replace(&mut stored_shifts[column], shift),
                    rows,
                ));
            }
            degrees.push(blocks.len() - first);
        };
        (0..further_columns).for_each(|index| add(&mut code.extension_layer(index).chain([(COLUMNS + index, 0)])));
        code.layers().for_each(|mut layer| add(&mut layer));
    }
}
