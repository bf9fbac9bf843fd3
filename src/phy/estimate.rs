//! What one frame showed of the channel.

use crate::base::lanes::{Column, Deal, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::mimo::Forecast;
use crate::mimo::matrix::{self, Shape};

/// The channel through a frame, as a straight line in time. Its scale and common phase mean nothing.
#[derive(Clone, Debug)]
pub struct ChannelEstimate {
    pub(super) isa: Isa,
    pub deal: Deal,
    pub tx_antennas: usize,
    pub rx_antennas: usize,
    /// Receive by transmit antennas, for each block, at `centre_symbol`.
    pub centre: Vec<Matrices>,
    /// Its change in each symbol.
    pub slope: Vec<Matrices>,
    pub centre_symbol: f32,
    /// One over the variance of the noise and of this estimate's error, for each block and receive antenna.
    pub weights: Vec<Column<Reals>>,
    /// Signal power over noise power, across the whole sample rate.
    pub snr: f32,
    /// What the receiver multiplied the samples by.
    pub gain: f32,
    /// `None` if the closing training did not come, so that the line is flat.
    pub motion: Option<Motion>,
}

/// How far the channel moved between its two trainings.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub span_symbols: f32,
    /// The power of the change over the power of the channel. Noise can make it negative.
    pub relative_change: f32,
    pub standard_error: f32,
    /// The power of the change in one symbol, over the noise.
    pub drift: f32,
}

impl ChannelEstimate {
    pub(super) fn new(isa: Isa, deal: Deal, rx_antennas: usize) -> Self {
        Self {
            isa,
            deal,
            tx_antennas: 1,
            rx_antennas,
            centre: vec![Matrices::default(); deal.blocks],
            slope: vec![Matrices::default(); deal.blocks],
            centre_symbol: 0.0,
            weights: vec![Column::default(); deal.blocks],
            snr: 0.0,
            gain: 1.0,
            motion: None,
        }
    }

    /// The channel expected so many symbols after the centre, in isotropic fading with this Doppler.
    ///
    /// With no Doppler that is the line itself. Otherwise it fades toward what is known of any channel
    /// of this strength, by the best linear prediction from a value and its slope.
    pub fn forecast(&self, ahead_symbols: f32, doppler_rad_per_symbol: f32, forecast: &mut Forecast) {
        let (tx, rx) = (self.tx_antennas, self.rx_antennas);
        // Past the first zero of J0 the prediction is too weak to be worth its sign.
        let angle = (ahead_symbols.abs() * doppler_rad_per_symbol).clamp(1e-3, 3.0);
        let (j0, j1) = (libm::j0f(angle), libm::j1f(angle));
        let slope_factor = ahead_symbols * 2.0 * j1 / angle;
        let unforeseen = (1.0 - j0 * j0 - 2.0 * j1 * j1).max(0.0);
        let (mut channel, mut matched) = (Matrices::default(), Matrices::default());
        vectorised!(self.isa, simd => {
            let mut strength = Real::splat(simd, 0.0);
            for (block, gram) in forecast.gram.iter_mut().enumerate() {
                for (row, column) in (0..rx).flat_map(|row| (0..tx).map(move |column| (row, column))) {
                    let centre = self.centre[block][row][column].load(simd);
                    strength = centre.norm_sqr().mul_add(self.weights[block][row].load(simd), strength);
                    channel[row][column].store(centre.scale(j0).add_scaled(self.slope[block][row][column].load(simd), slope_factor));
                }
                matrix::weighted_adjoint(simd, &channel, &self.weights[block], (rx, tx), &mut matched);
                matrix::multiply(simd, &matched, &channel, Shape { rows: tx, inner: rx, columns: tx }, gram);
            }
            forecast.uncertainty = unforeseen * strength.reduce_sum() / (self.deal.tones * tx) as f32;
            for gram in &mut forecast.gram {
                for (index, row) in gram.iter_mut().enumerate().take(tx) {
                    row[index].re.store(row[index].re.load(simd) + forecast.uncertainty);
                }
            }
        });
        forecast.unforeseen = unforeseen;
    }
}
