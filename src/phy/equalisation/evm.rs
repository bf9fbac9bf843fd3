//! Decision-directed error vector magnitude (EVM): how far equalised symbols lie from their nearest points.

use crate::base::lanes::{Column, Complexes, Real, Reals};
use crate::base::simd::*;
use crate::phy::frame::mapping::Mapping;

/// At this SINR a soft decision is a hard one.
const CERTAIN: f32 = 1e9;

/// Sums over the symbols of one section.
pub struct EvmMeter {
    /// For each block and layer.
    error_energies: Vec<Column<Reals>>,
    symbols: u32,
}

impl EvmMeter {
    pub fn new(blocks: usize) -> Self {
        Self { error_energies: vec![Column::default(); blocks], symbols: 0 }
    }

    pub fn clear(&mut self) {
        self.error_energies.fill(Column::default());
        self.symbols = 0;
    }

    /// Takes one symbol of each block and layer, unbiased and with unit mean energy.
    pub fn add(&mut self, isa: Isa, mapping: &Mapping, symbols: &[Column<Complexes>]) {
        self.symbols += u32::from(mapping.layers().start == 0);
        vectorised!(isa, simd => for ((sums, block), symbols) in self.error_energies.iter_mut().zip(&mapping.blocks).zip(symbols) {
            for layer in mapping.layers() {
                let symbol = symbols[layer].load(simd);
                let (point, _) = block.constellations[layer].soft_decision(symbol, Real::splat(simd, CERTAIN));
                let sum = sums[layer].load(simd) + (symbol - point).norm_sqr();
                sums[layer].store(sum);
            }
        });
    }

    /// The rms error over the rms symbol. It is NaN if no symbol was taken.
    pub fn evm(&self, block: usize, lane: usize, layer: usize) -> f32 {
        (self.error_energies[block][layer].0[lane] / self.symbols as f32).sqrt()
    }
}
