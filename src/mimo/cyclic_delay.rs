//! Cyclic delay diversity (CDD), the precoder that needs no feedback: a DFT matrix, and a delay on each antenna.
//!
//! Every port uses every antenna equally, and the delays keep the antennas from cancelling on all
//! tones at once. Training is sent on its ports, and all that must be robust on the first of them.

use std::f32::consts::TAU;

use crate::base::lanes::{LaneLayout, Matrices};
use crate::base::{Complex32, MAX_ANTENNAS};

/// The unitary precoders of a set of tones, for every number of antennas.
#[derive(Clone, Debug)]
pub struct Spread {
    lanes: LaneLayout,
    by_antenna_count: [Vec<Matrices>; MAX_ANTENNAS],
}

impl Spread {
    pub fn new(tones: &[i32], fft_size: usize) -> Self {
        let lanes = LaneLayout::new(tones.len());
        let by_antenna_count = std::array::from_fn(|index| {
            let tx_antennas = index + 1;
            let mut blocks = vec![Matrices::default(); lanes.blocks];
            for (&tone, (block, lane)) in tones.iter().zip(lanes.places()) {
                for (antenna, row) in blocks[block].iter_mut().enumerate().take(tx_antennas) {
                    let delay_turns = (tone * Self::delay_samples(antenna, tx_antennas)) as f32 / fft_size as f32;
                    for (port, entry) in row.iter_mut().enumerate().take(tx_antennas) {
                        let turns = (antenna * port) as f32 / tx_antennas as f32 - delay_turns;
                        entry.set_lane(lane, Complex32::from_polar((tx_antennas as f32).sqrt().recip(), TAU * turns));
                    }
                }
            }
            blocks
        });
        Self { lanes, by_antenna_count }
    }

    /// Two samples from each antenna to the next, and none on average.
    pub fn delay_samples(antenna: usize, tx_antennas: usize) -> i32 {
        2 * antenna as i32 + 1 - tx_antennas as i32
    }

    /// What an `antenna` is multiplied by to rotate the ports by so many `places`.
    pub fn rotation(antenna: usize, tx_antennas: usize, places: usize) -> Complex32 {
        Complex32::cis(TAU * (antenna * places % tx_antennas) as f32 / tx_antennas as f32)
    }

    pub fn lanes(&self) -> LaneLayout {
        self.lanes
    }

    /// Antennas by ports, for each block.
    pub fn matrices(&self, tx_antennas: usize) -> &[Matrices] {
        &self.by_antenna_count[tx_antennas - 1]
    }
}
