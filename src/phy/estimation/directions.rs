//! The directions from which interference comes, on each tone: the eigenvectors of the noise's covariance across antennas.
//!
//! In that basis the noise is uncorrelated, so a weight for each *dimension* whitens it (interference rejection
//! combining). The covariance is that of the training's residuals over a few neighbouring tones. Earlier frames fade
//! from it as fast as new interference replaces them, so a burst's direction lasts until the next one shows it.

use super::neighbours::Neighbours;
use crate::base::lanes::{LaneLayout, Matrices, Real};
use crate::base::simd::*;
use crate::mimo::{eigen, matrix};
use crate::phy::tracking::phase::PhaseFit;

/// What is left of the memory after a frame with no noise at all.
const PERSISTENCE: f32 = 0.97;
/// A covariance whose squared norm is this share of its squared trace has all but 2% of its power in one direction.
const RANK_ONE: f32 = 0.96;

pub struct Directions {
    /// This frame's covariance of each block. [`find`](Self::find) adds the memory to it.
    pub covariance: Vec<Matrices>,
    memory: Vec<Matrices>,
}

impl Directions {
    pub fn new(blocks: usize) -> Self {
        Self { covariance: vec![Matrices::default(); blocks], memory: vec![Matrices::default(); blocks] }
    }

    pub fn forget(&mut self) {
        self.memory.fill(Matrices::default());
    }

    /// Adds what the `pilots` show of bursts in the payload, if those come from one direction across the whole band.
    pub fn add_bursts(&mut self, pilots: &PhaseFit, lanes: LaneLayout) {
        let (antennas, covariance) = (pilots.antennas, &pilots.hit_covariance);
        let entries = || (0..antennas).flat_map(|row| (0..antennas).map(move |column| (row, column)));
        let trace: f32 = (0..antennas).map(|antenna| covariance[antenna][antenna].re).sum();
        if pilots.hits > 0
            && entries().map(|(row, column)| covariance[row][column].norm_sqr()).sum::<f32>() > RANK_ONE * trace * trace
        {
            for ((block, lane), (row, column)) in
                lanes.places().flat_map(|place| entries().map(move |entry| (place, entry)))
            {
                let entry = &mut self.covariance[block][row][column];
                entry.set_lane(lane, entry.lane(lane) + covariance[row][column] * pilots.hits.min(4) as f32);
            }
        }
    }

    /// Writes the unitary `rotations` from antennas to dimensions, of which the first has the most noise.
    pub fn find(&mut self, isa: Isa, neighbours: &mut Neighbours, antennas: usize, rotations: &mut [Matrices]) {
        let entries = || (0..antennas).flat_map(|row| (0..antennas).map(move |column| (row, column)));
        for (row, column) in entries() {
            neighbours.average(&mut self.covariance, |matrix| &mut matrix[row][column].re);
            neighbours.average(&mut self.covariance, |matrix| &mut matrix[row][column].im);
        }
        let (mut values, mut vectors) = (Matrices::default(), Matrices::default());
        for ((covariance, memory), rotation) in self.covariance.iter_mut().zip(&self.memory).zip(rotations) {
            vectorised!(isa, simd => {
                let (new, old) = (matrix::trace(simd, covariance, antennas), matrix::trace(simd, memory, antennas));
                let kept = old * PERSISTENCE / (new.mul_add(2.0, old) + 1e-20);
                let scale = (old.mul_add(kept, new) + Real::splat(simd, 1e-20)).recip();
                for (row, column) in entries() {
                    let sum = covariance[row][column].load(simd).add_scaled(memory[row][column].load(simd), kept);
                    covariance[row][column].store(sum);
                    values[row][column].store(sum.scale(scale));
                }
            });
            eigen::diagonalise(isa, &mut values, antennas, &mut vectors);
            eigen::sorted_adjoint(&values, &vectors, antennas, rotation);
        }
    }

    /// Keeps the last covariance as the memory.
    pub fn commit(&mut self) {
        std::mem::swap(&mut self.covariance, &mut self.memory);
    }
}
