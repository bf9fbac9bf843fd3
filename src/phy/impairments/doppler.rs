//! Cancels the inter-carrier interference (ICI) of a channel that moves within a symbol.
//!
//! Within a symbol the channel is taken to be a straight line. Its slope, times what was sent, leaks to other tones as one over
//! their distance. What was sent is estimated by linear MMSE, which needs neither decisions nor the loading.

use std::f32::consts::TAU;

use super::tone_filter::{ToneFilter, times_j};
use crate::base::lanes::{Complex, Complexes, Matrices, Real};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::mimo::matrix;
use crate::phy::estimation::csi::ChannelEstimate;
use crate::phy::fft::Spectrum;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::Grid;

/// Tones on each side, which hold 95% of the ICI.
const REACH: usize = 12;
/// Under this share of the noise, cancelling gains less than half a decibel for a second pass over the frame.
const LEAST_ICI: f32 = 0.15;

pub struct DopplerCanceller {
    filter: ToneFilter,
    /// For each block, the channel half a symbol before the next one.
    before: Vec<Matrices>,
    /// What the channel's change over one symbol makes of that symbol, times `j` to suit the filter. Indexed `[block][antenna]`.
    changes: Vec<Complexes>,
}

impl DopplerCanceller {
    pub fn new(grid: &Grid, antennas: usize) -> Self {
        Self {
            filter: ToneFilter::new(grid, antennas),
            before: vec![Matrices::default(); grid.bins.len()],
            changes: vec![Complexes::default(); grid.bins.len() * antennas],
        }
    }

    /// Cancels the ICI of a frame whose windows began `advance` samples early, if there is enough of it. Says whether it did.
    pub fn cancel(
        &mut self,
        grid: &Grid,
        spectrum: &mut Spectrum,
        (layout, advance): (Layout, usize),
        channel: &ChannelEstimate,
    ) -> bool {
        let fft_size = grid.profile.fft_size() as f32;
        let ici_share = channel.fading.drift() * fft_size * fft_size / 12.0 * channel.snr;
        if layout.segments() == 1 || ici_share < LEAST_ICI {
            return false;
        }
        let taps: [Complex32; REACH + 1] = std::array::from_fn(|distance| match TAU * distance as f32 {
            0.0 => Complex32::ZERO,
            angle => Complex32::from_polar(
                fft_size / (angle * layout.symbol_samples() as f32),
                angle * advance as f32 / fft_size,
            ),
        });
        let (rx, tx, [mut after, mut mean, mut matched, mut gram]) =
            (channel.rx_antennas, channel.tx_antennas, [Matrices::default(); 4]);
        vectorised!(channel.isa, simd => {
            let moment = channel.moment(-0.5);
            for (block, before) in self.before.iter_mut().enumerate() {
                channel.at(simd, block, &moment, &mut matched, before);
            }
            for symbol in 0..spectrum.symbols {
                let moment = channel.moment(symbol as f32 + 0.5);
                for (block, (before, changes)) in self.before.iter_mut().zip(self.changes.chunks_exact_mut(rx)).enumerate() {
                    channel.at(simd, block, &moment, &mut matched, &mut after);
                    for (row, column) in matrix::entries(rx, tx) {
                        mean[row][column].store((after[row][column].load(simd) + before[row][column].load(simd)).scale(0.5));
                    }
                    channel.gram_of(simd, (block, &mean), &mut matched, &mut gram);
                    // Each antenna is taken to send an equal share of a tone's power.
                    let (prior, mut filtered) = (Real::splat(simd, tx as f32), [Complex::zero(simd); MAX_ANTENNAS]);
                    for antenna in 0..tx {
                        gram[antenna][antenna].re.store(gram[antenna][antenna].re.load(simd) + prior);
                        filtered[antenna] = matrix::dot(simd, &matched[antenna], spectrum.block(symbol, block));
                    }
                    matrix::invert(&mut gram, tx, prior);
                    let sent = matrix::apply(simd, &gram, &filtered[..tx]);
                    for ((change, after), before) in changes.iter_mut().zip(&after).zip(before) {
                        let mut sum = Complex::zero(simd);
                        for ((after, before), &sent) in after.iter().zip(before).zip(&sent[..tx]) {
                            sum = sum.add_product(after.load(simd) - std::mem::replace(before, *after).load(simd), sent);
                        }
                        change.store(times_j(sum));
                    }
                }
                self.filter.load(simd, &self.changes);
                self.filter.subtract(simd, &taps, spectrum.symbol_mut(symbol));
            }
        });
        true
    }
}
