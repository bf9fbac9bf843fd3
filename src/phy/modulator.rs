//! Coded bits and known symbols to samples: mapping, precoding, pilots, IFFT and prefix.

use std::sync::Arc;

use fearless_simd::u32x16;
use rustfft::{Fft, FftPlanner};

use super::Settings;
use super::grid::{self, Grid, Side, Table};
use super::interleaver::{layers_from_runs, with_words};
use super::mapping::{BlockMapping, Mapping};
use crate::base::lanes::{Column, Complex, Complexes, Matrices};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS, Samples};
use crate::qam::WORDS;

/// The longest block code.
const MAX_SLOTS: usize = 4;

pub struct Modulator {
    pub grid: Grid,
    isa: Isa,
    tx_antennas: usize,
    /// What takes tones of unit power to the transmit power.
    amplitude: f32,
    ifft: Arc<dyn Fft<f32>>,
    /// The tones of the symbols being made, indexed `[slot][block][antenna]`.
    staged: Vec<Column<Complexes>>,
    /// One antenna's tones, in the order of the blocks and then in that of the FFT.
    tones: Box<Table>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    next_symbol: usize,
}

impl Modulator {
    pub fn new(settings: &Settings) -> Self {
        let (grid, fft_size) = (Grid::new(&settings.profile), settings.profile.fft_size());
        let ifft = FftPlanner::new().plan_fft_inverse(fft_size);
        Self {
            isa: settings.isa,
            tx_antennas: settings.tx_antennas,
            amplitude: (settings.transmit_power() / grid.used_tones() as f64).sqrt() as f32,
            staged: vec![Column::default(); MAX_SLOTS * grid.bins.len()],
            tones: grid::table(),
            bins: vec![Complex32::ZERO; fft_size],
            scratch: vec![Complex32::ZERO; ifft.get_immutable_scratch_len()],
            next_symbol: 0,
            ifft,
            grid,
        }
    }

    pub fn begin_frame(&mut self) {
        self.next_symbol = 0;
    }

    pub fn send_training(&mut self, port: usize, side: Side, out: &mut Samples) {
        let blocks = self.grid.training(port, side).iter().zip(self.grid.spread.matrices(self.tx_antennas));
        vectorised!(self.isa, simd => for ((known, spread), staged) in blocks.zip(&mut self.staged) {
            for (tones, row) in staged.iter_mut().zip(spread).take(self.tx_antennas) {
                tones.store(known.load(simd) * row[port].load(simd));
            }
        });
        self.send_staged(0, out);
    }

    /// Sends `symbols` filled from `coded`, which goes on for [`SLACK_BYTES`](super::interleaver::SLACK_BYTES) more.
    pub fn send_section(&mut self, mapping: &Mapping, coded: &[u8], symbols: usize, out: &mut Samples) {
        let (slots, stride_bits) = mapping.stride;
        for codeword in 0..symbols / slots {
            let coded = &coded[codeword * stride_bits..];
            let (isa, staged) = (self.isa, &mut self.staged);
            match mapping.spatial().layers {
                _ if slots > 1 => vectorised!(isa, simd => stage_block_code(simd, mapping, coded, staged)),
                1 => stage_layers::<1>(isa, mapping, coded, staged),
                2 => stage_layers::<2>(isa, mapping, coded, staged),
                3 => stage_layers::<3>(isa, mapping, coded, staged),
                _ => stage_layers::<4>(isa, mapping, coded, staged),
            }
            (0..slots).for_each(|slot| self.send_staged(slot, out));
        }
    }

    fn send_staged(&mut self, slot: usize, out: &mut Samples) {
        let Self { grid, bins, .. } = self;
        let (fft_size, prefix) = (grid.profile.fft_size(), grid.profile.prefix_samples());
        let staged = &mut self.staged[slot * grid.bins.len()..][..grid.bins.len()];
        let start = out.len();
        out.set_len(start + prefix + fft_size);
        vectorised!(self.isa, simd => for (antenna, samples) in out.antennas_mut().enumerate() {
            let pilot_spread = grid.pilot_spread.matrices(self.tx_antennas)[0][antenna][0].load(simd);
            staged[grid.deal.blocks][antenna].store(pilot_spread.scale(grid.pilots(self.next_symbol).load(simd)));
            for (block, tones) in staged.iter().zip(self.tones.as_chunks_mut().0) {
                block[antenna].load(simd).scale(self.amplitude).store_samples(tones);
            }
            grid::pick(&self.tones, &grid.slots, bins);
            let (cyclic_prefix, body) = samples[start..].split_at_mut(prefix);
            self.ifft.process_immutable_with_scratch(bins, body, &mut self.scratch);
            for part in bytemuck::cast_slice_mut::<_, f32>(body) {
                *part = part.clamp(-1.0, 1.0);
            }
            cyclic_prefix.copy_from_slice(&body[fft_size - prefix..]);
        });
        self.next_symbol += 1;
    }
}

/// Maps one QAM symbol for each layer of a block, and moves `coded` past their bits.
#[inline(always)]
fn map_block<S: Simd, const LAYERS: usize>(simd: S, block: &BlockMapping, coded: &mut &[u8]) -> [Complex<S>; LAYERS] {
    with_words!(block.words, USED => {
        let mut runs = [[u32x16::splat(simd, 0); WORDS]; LAYERS];
        for (words, run) in runs.iter_mut().zip(&block.runs) {
            *words = run.scatter::<S, USED>(simd, coded);
            *coded = &coded[run.bits..];
        }
        let (mut symbols, layers) = ([Complex::zero(simd); LAYERS], layers_from_runs(simd, runs));
        for (layer, symbol) in symbols.iter_mut().enumerate() {
            *symbol = block.constellations[layer].map(simd, &layers[layer]);
        }
        symbols
    })
}

#[inline(always)]
fn precode<S: Simd>(simd: S, precoder: &Matrices, ports: &[Complex<S>], antennas: &mut [Complexes]) {
    for (antenna, row) in antennas.iter_mut().zip(precoder) {
        let mut sum = Complex::zero(simd);
        for (entry, &port) in row.iter().zip(ports) {
            sum = sum.add_product(entry.load(simd), port);
        }
        antenna.store(sum);
    }
}

fn stage_layers<const LAYERS: usize>(isa: Isa, mapping: &Mapping, mut coded: &[u8], staged: &mut [Column<Complexes>]) {
    let blocks = mapping.blocks.iter().zip(&mapping.precoder).zip(staged);
    vectorised!(isa, simd => for ((block, precoder), antennas) in blocks {
        let symbols = map_block::<_, LAYERS>(simd, block, &mut coded);
        precode(simd, precoder, &symbols, &mut antennas[..mapping.spatial().tx_antennas]);
    });
}

#[inline(always)]
fn stage_block_code<S: Simd>(simd: S, mapping: &Mapping, mut coded: &[u8], staged: &mut [Column<Complexes>]) {
    let Some(code) = mapping.spatial().block_code() else { return };
    for (index, (block, precoder)) in mapping.blocks.iter().zip(&mapping.precoder).enumerate() {
        let mut symbols = [Complex::zero(simd); MAX_ANTENNAS];
        for symbol in &mut symbols[..code.symbols] {
            [*symbol] = map_block(simd, block, &mut coded);
        }
        for (slot, staged) in staged.chunks_mut(mapping.blocks.len() + 1).enumerate().take(code.slots.len()) {
            let antennas = &mut staged[index][..mapping.spatial().tx_antennas];
            precode(simd, precoder, &code.scatter(slot, &symbols)[..code.ports], antennas);
        }
    }
}
