//! What the part of the channel that cannot be foreseen is like.
//!
//! The change between two sightings has the delays and the directions of the paths that move, and none of a line of sight. So it stands
//! in for the change to come, as in a bootstrap. Each block keeps that of another frame, and the band as a whole then shows many fades.

use super::memory::{LONG_FRAMES, SHORT_FRAMES};
use crate::base::Complex32;
use crate::base::lanes::{Complex, LaneLayout, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::mimo::Forecast;
use crate::mimo::matrix::{self, entries};
use crate::phy::ChannelEstimate;

/// The channel that a loading will meet.
pub struct Outlook {
    pub mean: Forecast,
    /// One that it might be, unless all of it can be foreseen.
    pub draw: Forecast,
    pub is_drawn: bool,
}

pub struct Scatter {
    lanes: LaneLayout,
    /// For each block: a change with unit mean power, and the mean of the changes' Gram matrices with unit mean strength.
    changes: Vec<Matrices>,
    gram: Vec<Matrices>,
    scratch: Vec<[Matrices; 2]>,
    frames: usize,
}

impl Scatter {
    pub fn new(lanes: LaneLayout) -> Self {
        let blank = vec![Matrices::default(); lanes.blocks];
        Self { lanes, changes: blank.clone(), gram: blank, scratch: vec![Default::default(); lanes.blocks], frames: 0 }
    }

    pub fn forget(&mut self) {
        self.frames = 0;
        self.changes.fill(Matrices::default());
        for gram in &mut self.gram {
            *gram = Matrices::default();
            gram.iter_mut().enumerate().for_each(|(index, row)| row[index].re = Reals::splat(1.0));
        }
    }

    /// Learns from the change between two sightings, with the noise of the newest `estimate`.
    pub fn learn(&mut self, isa: Isa, estimate: &ChannelEstimate, [earlier, later]: [&[Matrices]; 2]) {
        let (rx, tx, mut room) = (estimate.rx_antennas, estimate.tx_antennas, Matrices::default());
        vectorised!(isa, simd => {
            let [mut power, mut strength] = [Real::splat(simd, 0.0); 2];
            for (block, [change, gram]) in self.scratch.iter_mut().enumerate() {
                for (row, column) in entries(rx, tx) {
                    change[row][column].store(later[block][row][column].load(simd) - earlier[block][row][column].load(simd));
                    power += change[row][column].load(simd).norm_sqr();
                }
                estimate.gram_of(simd, (block, change), &mut room, gram);
                strength += matrix::trace(simd, gram, tx);
            }
            let [power, strength] = [power.reduce_sum() / rx as f32, strength.reduce_sum()].map(|sum| sum / (self.lanes.tones * tx) as f32);
            if !power.is_normal() || !strength.is_normal() {
                return;
            }
            self.frames += 1;
            // At first, even scatter counts for a few frames.
            let (weight, period) = ((self.frames as f32 + SHORT_FRAMES).min(LONG_FRAMES).recip(), self.frames.min(self.lanes.blocks));
            for (block, [change, gram]) in self.scratch.iter().enumerate() {
                for (row, column) in entries(tx, tx) {
                    let mean = &mut self.gram[block][row][column];
                    mean.store(mean.load(simd).scale(1.0 - weight).add_scaled(gram[row][column].load(simd), weight / strength));
                }
                // A turn of its own keeps a block from adding to the foreseen channel just as its neighbours do.
                let turn = Complex::splat(simd, Complex32::from_polar(power.sqrt().recip(), (block * block) as f32));
                for (row, column) in entries(rx, tx).filter(|_| block % period == self.frames % period) {
                    self.changes[block][row][column].store(change[row][column].load(simd) * turn);
                }
            }
        });
    }

    /// Writes the outlook for a channel that is `foreseen` but for scatter with this mean `power` and `strength`.
    pub fn add_to(
        &self,
        isa: Isa,
        estimate: &ChannelEstimate,
        foreseen: &[Matrices],
        (power, strength): (f32, f32),
        out: &mut Outlook,
    ) {
        let (rx, tx, [mut drawn, mut room]) = (estimate.rx_antennas, estimate.tx_antennas, [Matrices::default(); 2]);
        out.mean.uncertainty = strength;
        vectorised!(isa, simd => for (block, (foreseen, mean)) in foreseen.iter().zip(&mut out.mean.gram).enumerate() {
            estimate.gram_of(simd, (block, foreseen), &mut room, mean);
            for (row, column) in entries(tx, tx) {
                mean[row][column].store(mean[row][column].load(simd).add_scaled(self.gram[block][row][column].load(simd), strength));
            }
            if out.is_drawn {
                for (row, column) in entries(rx, tx) {
                    drawn[row][column].store(foreseen[row][column].load(simd).add_scaled(self.changes[block][row][column].load(simd), power.sqrt()));
                }
                estimate.gram_of(simd, (block, &drawn), &mut room, &mut out.draw.gram[block]);
            }
        });
    }
}
