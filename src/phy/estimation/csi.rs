//! Channel state information (CSI): what one frame showed of the channel, and what that predicts.

use super::curve::Curve;
use crate::base::lanes::{Column, Complexes, LaneLayout, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::base::{from_db, to_db};
use crate::mimo::matrix::{self, Shape};
use crate::mimo::{Forecast, Spread};
use crate::phy::fading::interpolator::Taps;
use crate::phy::fading::model::Fading;
use crate::phy::frame::Layout;
use crate::phy::frame::grid::{Grid, Side};
use crate::phy::settings::Settings;

/// The channel through a frame, as a straight line in time or a curve through its midambles. Its scale and common phase mean nothing.
#[derive(Clone, Debug)]
pub struct ChannelEstimate {
    pub(in crate::phy) isa: Isa,
    pub lanes: LaneLayout,
    pub tx_antennas: usize,
    pub rx_antennas: usize,
    /// Receive by transmit antennas, for each block, at `centre_symbol`. The pilots have a block after the data's.
    pub centre: Vec<Matrices>,
    /// The line's change in each symbol.
    pub slope: Vec<Matrices>,
    pub centre_symbol: f32,
    pub(super) curve: Curve,
    /// What is known of the fading from earlier frames, and once this one is concluded, from it too.
    pub fading: Fading,
    /// Where the line's trainings lie, in symbols, and the samples in each of those.
    pub(super) trained_symbols: [f32; 2],
    pub(super) symbol_samples: f32,
    /// The mean power in each dimension, which an error in the channel is a share of.
    pub(in crate::phy) signals: Column<f32>,
    /// From receive antennas to *dimensions*, in which the noise is uncorrelated. Unless `is_rotated` they are the same.
    pub(in crate::phy) rotations: Vec<Matrices>,
    pub(in crate::phy) is_rotated: bool,
    /// Of the steady noise and of this estimate's error, for each block and dimension.
    pub(in crate::phy) variances: Vec<Column<Reals>>,
    /// One over the variance to load for. It allows for bursts where that pays, and for no harm done to this one frame.
    pub weights: Vec<Column<Reals>>,
    pub interference: Interference,
    /// What the next loading should ask for.
    pub prefix: u8,
    pub spreads_in_time: bool,
    /// Signal power over noise power, across the whole sample rate.
    pub snr: f32,
    /// What the receiver multiplied the samples by.
    pub gain: f32,
    /// `None` if the closing training did not come, so that the line is flat.
    pub motion: Option<Motion>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Interference {
    /// Whether a rare burst, or another transmitter's, hit this frame's payload harder than the weights allow for.
    /// The hits that clipping makes in most frames do not count.
    pub is_payload_hit: bool,
    /// Whether bursts are so frequent that they must be another transmitter's.
    pub is_band_shared: bool,
    /// The share of recent symbols that bursts hit.
    pub burst_share: f32,
    /// How far steady interference raises the noise in its own direction. Zero if there is none.
    pub steady_db: f32,
}

impl Interference {
    pub fn is_present(&self) -> bool {
        self.burst_share > 0.0 || self.steady_db > 0.0
    }
}

/// How far the channel moved between its two trainings.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub span_symbols: f32,
    /// The power of the change over the power of the channel. Noise can make it negative.
    pub relative_change: f32,
    pub standard_error: f32,
}

/// One time in a frame, with what it takes to find the channel then.
#[derive(Clone, Copy)]
pub struct Moment {
    from_centre_symbols: f32,
    taps: Column<Taps>,
    /// That of interpolation, as a share of the channel's power.
    pub error: f32,
}

impl ChannelEstimate {
    pub fn new(settings: &Settings) -> Self {
        let (isa, rx_antennas) = (settings.isa, settings.rx_antennas);
        let lanes = LaneLayout::new(settings.profile.data_tones().len());
        Self {
            isa,
            lanes,
            tx_antennas: 1,
            rx_antennas,
            centre: vec![Matrices::default(); lanes.blocks + 1],
            slope: vec![Matrices::default(); lanes.blocks + 1],
            centre_symbol: 0.0,
            curve: Curve::new(lanes.blocks + 1, rx_antennas, settings.usual_symbols()),
            fading: Fading::default(),
            trained_symbols: [0.0; 2],
            symbol_samples: settings.profile.symbol_samples() as f32,
            signals: Column::default(),
            weights: vec![Column::default(); lanes.blocks + 1],
            rotations: vec![Matrices::default(); lanes.blocks + 1],
            is_rotated: false,
            variances: vec![Column::default(); lanes.blocks + 1],
            interference: Interference::default(),
            prefix: 0,
            spreads_in_time: false,
            snr: 0.0,
            gain: 1.0,
            motion: None,
        }
    }

    #[inline(always)]
    pub(in crate::phy) fn rotation(&self, block: usize) -> Option<&Matrices> {
        self.is_rotated.then(|| &self.rotations[block])
    }

    pub fn moment(&self, symbol: f32) -> Moment {
        let mut moment =
            Moment { from_centre_symbols: symbol - self.centre_symbol, taps: Column::default(), error: 0.0 };
        let from_samples = self.trained_symbols.map(|trained| (symbol - trained).abs() * self.symbol_samples);
        moment.error = if self.curve.groups > 0 {
            let taps = &mut moment.taps[..self.tx_antennas];
            taps.iter_mut().enumerate().for_each(|(port, taps)| *taps = self.curve.interpolator.taps(port, symbol));
            taps.iter().map(|taps| taps.error).sum::<f32>() / taps.len() as f32
        } else if self.motion.is_some() {
            self.fading.line_error(from_samples)
        } else {
            (self.fading.drift() * from_samples[0].powi(2)).min(self.fading.moving_share)
        };
        moment
    }

    /// Writes the channel of one block at a `moment`. `room` is to work in.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, block: usize, moment: &Moment, room: &mut Matrices, out: &mut Matrices) {
        match self.curve.groups {
            0 => self.line(simd, block, moment.from_centre_symbols, out),
            _ => self.curve.blend(simd, block, &moment.taps, room, out),
        }
    }

    #[inline(always)]
    pub(super) fn line<S: Simd>(&self, simd: S, block: usize, from_centre_symbols: f32, out: &mut Matrices) {
        for ((row, centre), slope) in
            out.iter_mut().zip(&self.centre[block]).zip(&self.slope[block]).take(self.rx_antennas)
        {
            for ((entry, centre), slope) in row.iter_mut().zip(centre).zip(slope).take(self.tx_antennas) {
                entry.store(centre.load(simd).add_scaled(slope.load(simd), from_centre_symbols));
            }
        }
    }

    /// A block code is combined as if the channel stood still over its `slots`. This is the error of that.
    pub fn block_code_error(&self, slots: usize) -> f32 {
        self.fading.drift() * self.symbol_samples.powi(2) * (slots * slots - 1) as f32 / 12.0
    }

    /// The power of the channel's change in one symbol, over the noise.
    pub(in crate::phy) fn drift(&self) -> f32 {
        let of_line = |motion: Motion| motion.relative_change / motion.span_symbols.powi(2);
        let of_model = self.fading.drift() * self.symbol_samples.powi(2) * f32::from(self.curve.groups > 0);
        self.motion.map_or(0.0, |motion| of_line(motion).max(of_model) * self.snr)
    }

    /// Takes the line from `rows`, which for an antenna and a port gives the mean of its trainings (0) or half their difference (1).
    pub(super) fn set_line<'a>(
        &mut self,
        grid: &Grid,
        layout: Layout,
        is_closed: bool,
        rows: &dyn Fn(usize, usize, usize) -> &'a [Complexes],
    ) {
        let (ports, rx) = (layout.ports, self.rx_antennas);
        let [mut centre, mut slope, mut unspread] = [Matrices::default(); 3];
        self.trained_symbols = [Side::Opening, Side::Closing]
            .map(|side| 0.5 * (layout.training(0, side) + layout.training(ports - 1, side)) as f32);
        self.centre_symbol = self.trained_symbols[0].midpoint(self.trained_symbols[1]);
        self.symbol_samples = layout.symbol_samples() as f32;
        vectorised!(self.isa, simd => for (block, spread) in grid.spread.matrices(ports).iter().enumerate() {
            for (antenna, port) in (0..rx).flat_map(|antenna| (0..ports).map(move |port| (antenna, port))) {
                let [opening, closing] = [Side::Opening, Side::Closing].map(|side| layout.training(port, side) as f32);
                let per_symbol = rows(antenna, port, 1)[block].load(simd).scale(f32::from(is_closed) * 2.0 / (closing - opening));
                let to_centre = self.centre_symbol - 0.5 * (opening + closing);
                slope[antenna][port].store(per_symbol);
                centre[antenna][port].store(rows(antenna, port, 0)[block].load(simd).add_scaled(per_symbol, to_centre));
            }
            matrix::weighted_adjoint(simd, spread, &[Reals::splat(1.0); _], (ports, ports), &mut unspread);
            let shape = Shape { rows: rx, inner: ports, columns: ports };
            matrix::multiply(simd, &centre, &unspread, shape, &mut self.centre[block]);
            matrix::multiply(simd, &slope, &unspread, shape, &mut self.slope[block]);
        });
    }

    /// Gives each pilot the channel and the noise of a data tone beside it.
    pub(super) fn extend_to_pilots(&mut self, grid: &Grid) {
        let (pilots, size) = (self.lanes.blocks, self.rx_antennas.max(self.tx_antennas));
        for (lane, pilot) in grid.profile.pilot_tones().iter().enumerate() {
            let tone = grid.profile.data_tones().partition_point(|tone| tone < pilot).min(self.lanes.tones - 1);
            let (block, from) = (tone % pilots, tone / pilots);
            for row in 0..self.rx_antennas {
                for matrices in [&mut self.centre, &mut self.slope, &mut self.rotations] {
                    let (data, pilot) = matrices.split_at_mut(pilots);
                    for (entry, source) in pilot[0][row].iter_mut().zip(&data[block][row]).take(size) {
                        entry.set_lane(lane, source.lane(from));
                    }
                }
                for values in [&mut self.weights, &mut self.variances] {
                    values[pilots][row].0[lane] = values[block][row].0[from];
                }
            }
        }
    }

    /// Becomes the channel of the antennas themselves, for a frame whose ports were rotated by so many `places`.
    pub(in crate::phy) fn undo_port_rotation(&mut self, places: usize) {
        for antenna in (1..self.tx_antennas).filter(|_| places > 0) {
            let back = Spread::rotation(antenna, self.tx_antennas, places).conj();
            self.centre.iter_mut().chain(&mut self.slope).flatten().for_each(|row| row[antenna].turn(back));
            self.curve.turn(antenna, back);
        }
    }

    /// The mean of `|h|²` at each receive antenna, at the centre.
    pub fn powers(&self) -> Column<f32> {
        let mut powers = Column::default();
        vectorised!(self.isa, simd => for (antenna, power) in powers.iter_mut().enumerate().take(self.rx_antennas) {
            let mut sum = Real::splat(simd, 0.0);
            for entry in self.centre[..self.lanes.blocks].iter().flat_map(|block| &block[antenna][..self.tx_antennas]) {
                sum += entry.load(simd).norm_sqr();
            }
            *power = sum.reduce_sum() / (self.lanes.tones * self.tx_antennas) as f32;
        });
        powers
    }

    /// The mean of `|h|²` over the noise, from one transmit antenna to all receive antennas together.
    pub fn strength(&self) -> f32 {
        vectorised!(self.isa, simd => {
            let mut sum = Real::splat(simd, 0.0);
            for (block, transmitter) in (0..self.lanes.blocks).flat_map(|block| (0..self.tx_antennas).map(move |it| (block, it))) {
                let column = matrix::column(simd, &self.centre[block], self.rx_antennas, transmitter);
                let rotated = matrix::rotate(simd, self.rotation(block), &column[..self.rx_antennas]);
                for (entry, weight) in rotated.iter().zip(&self.weights[block]).take(self.rx_antennas) {
                    sum = entry.norm_sqr().mul_add(weight.load(simd), sum);
                }
            }
            sum.reduce_sum() / (self.lanes.tones * self.tx_antennas) as f32
        })
    }

    /// The frame's level at the converter. That is its preamble's, less any burst that lay on that.
    pub fn level_dbfs(&self) -> f64 {
        let signal = self.signals[..self.rx_antennas].iter().sum::<f32>() / self.rx_antennas as f32;
        let steady = f64::from(signal) * (1.0 + from_db(self.interference.steady_db.into()) / f64::from(self.snr));
        let share = if self.interference.burst_share > 0.0 { steady.min(1.0) } else { 1.0 };
        to_db(share / f64::from(self.gain).powi(2))
    }

    /// The same on average over the frame.
    pub fn mean_strength(&self) -> f32 {
        self.strength() * self.signals[..self.rx_antennas].iter().sum::<f32>()
            / self.powers().iter().sum::<f32>().max(f32::MIN_POSITIVE)
    }

    /// The channel as it was at one `symbol` of the frame.
    pub fn recollect(&self, symbol: f32, out: &mut Forecast) {
        let (moment, [mut channel, mut room]) = (self.moment(symbol), [Matrices::default(); 2]);
        vectorised!(self.isa, simd => for (block, gram) in out.gram.iter_mut().enumerate() {
            self.at(simd, block, &moment, &mut room, &mut channel);
            self.gram_of(simd, (block, &channel), &mut room, gram);
        });
        (out.uncertainty, out.self_noise) = (0.0, 0.0);
    }

    /// The whitened Gram matrix of one block of any `channel` on the scale of the centre. `room` is to work in.
    #[inline(always)]
    pub fn gram_of<S: Simd>(
        &self,
        simd: S,
        (block, channel): (usize, &Matrices),
        room: &mut Matrices,
        gram: &mut Matrices,
    ) {
        let (tx, rx) = (self.tx_antennas, self.rx_antennas);
        matrix::matched_filter(simd, channel, &self.weights[block], self.rotation(block), (rx, tx), room);
        matrix::multiply(simd, room, channel, Shape { rows: tx, inner: rx, columns: tx }, gram);
    }
}
