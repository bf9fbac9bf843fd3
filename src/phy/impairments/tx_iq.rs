//! Cancels the transmitter's IQ imbalance at the receiver.
//!
//! Each transmit chain sends `x + b·conj(x)`, so each tone also carries the image of its mirror tone through its own
//! channel. `b` is the LS fit of that image to the training's residuals, over several frames. What was sent on the mirror
//! tone is then estimated by a linear MMSE filter, and its image is subtracted.

use crate::base::lanes::{Column, Complex, Complexes, LANES, Matrices, Real};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::mimo::matrix::{self, Shape};
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::{self, Grid, Side, Table};
use crate::phy::settings::Settings;

/// What is left of the sums after each frame.
const PERSISTENCE: f32 = 0.95;
/// An image is cancelled from this share of the noise, and this many times the estimate's variance.
const LEAST_IMAGE: f32 = 0.03;
const SIGNIFICANCE: f32 = 12.0;
/// After so many frames with no image to cancel, only one in as many is looked at.
const WATCH_FRAMES: u64 = 8;
/// The filters follow the channel in steps of so many symbols, or of this share of its power if that is sooner.
const PLAN_SYMBOLS: usize = 16;
const PLAN_CHANGE: f32 = 0.05;

pub struct TxImbalance {
    isa: Isa,
    /// Since an image was last cancelled.
    idle_frames: u64,
    /// For each lane of each block, that of its mirror tone.
    mirrors: Vec<u16>,
    /// For each transmit antenna: the correlation of the residuals with its image, and the energy of that image.
    sums: Column<(Complex32, f32)>,
    /// For each block: the MMSE filter, and the channel of the images.
    filters: Vec<[Matrices; 2]>,
    /// What each antenna sent in one symbol, and then its image.
    sent: Vec<Column<Complexes>>,
    scratch: Box<[Matrices; 2]>,
    table: Box<Table>,
    picked: Vec<Complex32>,
}

impl TxImbalance {
    pub fn new(settings: &Settings, grid: &Grid) -> Self {
        let blocks = grid.bins.len();
        Self {
            isa: settings.isa,
            idle_frames: 0,
            mirrors: grid.tones.iter().flat_map(|tones| tones.0).map(|tone| grid.slot(-tone as i32)).collect(),
            sums: Column::default(),
            filters: vec![Default::default(); blocks],
            sent: vec![Column::default(); blocks],
            scratch: Box::default(),
            table: grid::table(),
            picked: vec![Complex32::ZERO; blocks * LANES],
        }
    }

    pub fn forget(&mut self) {
        (self.idle_frames, self.sums) = Default::default();
    }

    /// Learns from a whole frame, and says whether the image is worth cancelling.
    pub fn learn(&mut self, grid: &Grid, (spectrum, layout): (&Spectrum, Layout), channel: &ChannelEstimate) -> bool {
        let (tx, rx) = (channel.tx_antennas, channel.rx_antennas);
        self.idle_frames += 1;
        if self.idle_frames > WATCH_FRAMES && !self.idle_frames.is_multiple_of(WATCH_FRAMES) {
            return false;
        }
        self.sums.iter_mut().for_each(|sums| *sums = (sums.0 * PERSISTENCE, sums.1 * PERSISTENCE));
        self.sent[grid.lanes.blocks] = Column::default();
        let sent = |block: usize, port, side| (&grid.training(port, side)[block], &grid.spread.matrices(tx)[block]);
        for (port, side) in (0..tx).flat_map(|port| [(port, Side::Opening), (port, Side::Closing)]) {
            vectorised!(self.isa, simd => for (block, tones) in self.sent[..grid.lanes.blocks].iter_mut().enumerate() {
                let (known, spread) = sent(block, port, layout.points(side));
                (0..tx).for_each(#[inline(always)] |antenna| tones[antenna].store(known.load(simd) * spread[antenna][port].load(simd)));
            });
            self.mirror(tx);
            let (symbol, [gains, matched]) = (layout.training(port, side), &mut *self.scratch);
            let moment = channel.moment(symbol as f32);
            vectorised!(self.isa, simd => {
                let (mut sums, mut noise) = ([(Complex::zero(simd), Real::splat(simd, 0.0)); MAX_ANTENNAS], Real::splat(simd, 0.0));
                for (block, images) in self.sent[..grid.lanes.blocks].iter().enumerate() {
                    channel.at(simd, block, &moment, matched, gains);
                    matrix::matched_filter(simd, gains, &channel.weights[block], channel.rotation(block), (rx, tx), matched);
                    let (known, spread) = sent(block, port, layout.points(side));
                    let mut residuals = matrix::load(simd, spectrum.block(symbol, block));
                    for (row, residual) in residuals.iter_mut().enumerate().take(rx) {
                        for antenna in 0..tx {
                            *residual -= gains[row][antenna].load(simd) * spread[antenna][port].load(simd) * known.load(simd);
                        }
                    }
                    let rotated = matrix::rotate(simd, channel.rotation(block), &residuals[..rx]);
                    (0..rx).for_each(#[inline(always)] |row| noise += rotated[row].norm_sqr() * channel.weights[block][row].load(simd));
                    for (antenna, (correlation, energy)) in sums.iter_mut().enumerate().take(tx) {
                        let (image, mut filtered, mut gain) = (images[antenna].load(simd), Complex::zero(simd), Complex::zero(simd));
                        for row in 0..rx {
                            filtered = filtered.add_product(matched[antenna][row].load(simd), residuals[row]);
                            gain = gain.add_product(matched[antenna][row].load(simd), gains[row][antenna].load(simd));
                        }
                        (*correlation, *energy) = (correlation.add_product(image.conj(), filtered), image.norm_sqr().mul_add(gain.re, *energy));
                    }
                }
                // A symbol that a burst hit counts for less.
                let weight = (noise.reduce_sum() / (grid.lanes.tones * rx) as f32).max(1.0).recip();
                for (total, (correlation, energy)) in self.sums.iter_mut().zip(sums).filter(|_| weight.is_normal()) {
                    *total = (total.0 + correlation.total() * weight, total.1 + energy.reduce_sum() * weight);
                }
            });
        }
        self.sums[..tx].iter().any(|&(correlation, energy)| {
            let image = (correlation / energy).norm_sqr();
            image * energy > SIGNIFICANCE && image * channel.snr > LEAST_IMAGE
        })
    }

    pub fn cancel(&mut self, spectrum: &mut Spectrum, channel: &ChannelEstimate) {
        self.idle_frames = 0;
        let (tx, rx) = (channel.tx_antennas, channel.rx_antennas);
        let held = ((PLAN_CHANGE * channel.snr / channel.drift().max(1e-9)).sqrt() as usize).clamp(1, PLAN_SYMBOLS);
        for symbol in 0..spectrum.symbols {
            if symbol.is_multiple_of(held) {
                self.plan(channel, 0.5 * (symbol + spectrum.symbols.min(symbol + held) - 1) as f32);
            }
            vectorised!(self.isa, simd => for (block, (sent, [filter, _])) in self.sent.iter_mut().zip(&self.filters).enumerate() {
                let received = spectrum.block(symbol, block);
                for (sent, row) in sent.iter_mut().zip(filter).take(tx) {
                    sent.store(matrix::dot(simd, row, received));
                }
            });
            self.mirror(tx);
            let blocks = spectrum.symbol_mut(symbol).chunks_exact_mut(rx).zip(&self.sent).zip(&self.filters);
            vectorised!(self.isa, simd => for ((received, images), [_, gains]) in blocks {
                for (received, row) in received.iter_mut().zip(gains) {
                    received.store(received.load(simd) - matrix::dot(simd, row, &images[..tx]));
                }
            });
        }
    }

    fn plan(&mut self, channel: &ChannelEstimate, symbol: f32) {
        let (tx, rx, [matched, inverse]) = (channel.tx_antennas, channel.rx_antennas, &mut *self.scratch);
        let moment = channel.moment(symbol);
        vectorised!(self.isa, simd => for (block, [filter, gains]) in self.filters.iter_mut().enumerate() {
            channel.at(simd, block, &moment, matched, gains);
            matrix::matched_filter(simd, gains, &channel.weights[block], channel.rotation(block), (rx, tx), matched);
            matrix::multiply(simd, matched, gains, Shape { rows: tx, inner: rx, columns: tx }, inverse);
            for (antenna, &(correlation, energy)) in self.sums.iter().enumerate().take(tx) {
                let (diagonal, image) = (&mut inverse[antenna][antenna].re, Complex::splat(simd, correlation / (energy + 1.0)));
                diagonal.store(diagonal.load(simd) + tx as f32);
                gains[..rx].iter_mut().for_each(#[inline(always)] |row| row[antenna].store(row[antenna].load(simd) * image));
            }
            matrix::invert(inverse, tx, Real::splat(simd, 1.0));
            matrix::multiply(simd, inverse, matched, Shape { rows: tx, inner: tx, columns: rx }, filter);
        });
    }

    /// Replaces what was sent on each tone with the conjugate of what was sent on its mirror.
    fn mirror(&mut self, tx_antennas: usize) {
        vectorised!(self.isa, simd => for antenna in 0..tx_antennas {
            for (sent, tones) in self.sent.iter().zip(self.table.as_chunks_mut().0) {
                sent[antenna].load(simd).conj().store_samples(tones);
            }
            grid::pick(&self.table, &self.mirrors, &mut self.picked);
            for (sent, tones) in self.sent.iter_mut().zip(self.picked.as_chunks().0) {
                sent[antenna].store(Complex::from_samples(simd, tones));
            }
        });
    }
}
