//! A tone plan laid out in blocks, with the known symbols that both ends put on it.

use std::f32::consts::FRAC_1_SQRT_2;

use super::profile::Profile;
use crate::base::lanes::{Complexes, LANES, LaneLayout, Reals};
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::mimo::Spread;

const PILOT_PERIOD_SYMBOLS: usize = 61;
/// A power of two with room for the largest FFT, so that wrapping an index takes the place of checking it.
const TABLE_SIZE: usize = 4096;
pub const NO_TONE: u16 = TABLE_SIZE as u16 - 1;

/// One antenna's tones in some order, and zeros after them.
pub type Table = [Complex32; TABLE_SIZE];

pub fn table() -> Box<Table> {
    Box::new([Complex32::ZERO; _])
}

/// Fills `out` with the entries of `table` at `indices`.
// Inlined among wide kernels this becomes a gather instruction, which is slower than plain loads.
#[inline(never)]
pub fn pick(table: &Table, indices: &[u16], out: &mut [Complex32]) {
    let (table, out): (&[[u8; 8]], &mut [[u8; 8]]) = (bytemuck::cast_slice(table), bytemuck::cast_slice_mut(out));
    for (out, indices) in out.as_chunks_mut::<LANES>().0.iter_mut().zip(indices.as_chunks::<LANES>().0) {
        out.iter_mut().zip(indices).for_each(|(out, &index)| *out = table[usize::from(index) % TABLE_SIZE]);
    }
}

/// The data blocks of an OFDM symbol are followed by one block of pilots.
pub struct Grid {
    pub profile: Profile,
    pub lanes: LaneLayout,
    /// The FFT bin of each lane of each block. A lane with no tone points at a [`Table`]'s zero.
    pub bins: Vec<[u16; LANES]>,
    /// The reverse: for each FFT bin, its lane counted through all blocks.
    pub slots: Vec<u16>,
    /// The signed tone number of each lane of each block, and 0 for no tone.
    pub tones: Vec<Reals>,
    pub spread: Spread,
    pub pilot_spread: Spread,
    training: Vec<Complexes>,
    pilot_signs: Vec<Reals>,
}

/// A frame trains each port at its two ends, with a set of known points for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Opening,
    Closing,
}

impl Side {
    pub fn of_group(group: usize) -> Self {
        [Self::Opening, Self::Closing][group % 2]
    }
}

impl Grid {
    pub fn new(profile: &Profile) -> Self {
        let (fft_size, lanes) = (profile.fft_size(), LaneLayout::new(profile.data_tones().len()));
        let (mut bins, mut slots) = (vec![[NO_TONE; LANES]; lanes.blocks + 1], vec![NO_TONE; fft_size]);
        let mut tones = vec![Reals::default(); lanes.blocks + 1];
        let pilots = profile.pilot_tones().iter().zip((0..).map(|lane| (lanes.blocks, lane)));
        for (&tone, (block, lane)) in profile.data_tones().iter().zip(lanes.places()).chain(pilots) {
            bins[block][lane] = tone.rem_euclid(fft_size as i32) as u16;
            slots[usize::from(bins[block][lane])] = (block * LANES + lane) as u16;
            tones[block].0[lane] = tone as f32;
        }

        let mut training = vec![Complexes::default(); 2 * MAX_ANTENNAS * lanes.blocks];
        let mut points = known_points(1);
        for symbol in training.chunks_mut(lanes.blocks) {
            lanes.places().zip(&mut points).for_each(|((block, lane), point)| symbol[block].set_lane(lane, point));
        }
        let mut pilot_signs = vec![Reals::default(); PILOT_PERIOD_SYMBOLS];
        let pilot_lanes = pilot_signs.iter_mut().flat_map(|signs| &mut signs.0[..profile.pilot_tones().len()]);
        pilot_lanes.zip(known_points(2)).for_each(|(sign, point)| *sign = point.re.signum());

        Self {
            profile: profile.clone(),
            lanes,
            bins,
            slots,
            tones,
            spread: Spread::new(profile.data_tones(), fft_size),
            pilot_spread: Spread::new(profile.pilot_tones(), fft_size),
            training,
            pilot_signs,
        }
    }

    /// The data blocks of one training symbol.
    pub fn training(&self, port: usize, side: Side) -> &[Complexes] {
        &self.training[(2 * port + side as usize) * self.lanes.blocks..][..self.lanes.blocks]
    }

    /// The pilots of a frame's `symbol`: ±1, and 0 in lanes with no pilot.
    pub fn pilots(&self, symbol: usize) -> &Reals {
        &self.pilot_signs[symbol % PILOT_PERIOD_SYMBOLS]
    }

    /// The lane of a `tone`, counted through all blocks. One that is not in use points at a [`Table`]'s zero.
    pub fn slot(&self, tone: i32) -> u16 {
        let size = self.slots.len() as i32;
        if 2 * tone.abs() < size { self.slots[tone.rem_euclid(size) as usize] } else { NO_TONE }
    }

    /// Each lane of the data blocks is a sub-band of neighbouring tones. The last few may be empty.
    pub fn lanes_in_use(&self) -> usize {
        self.lanes.tones.div_ceil(self.lanes.blocks)
    }

    /// The share of the sample rate that has tones on it.
    pub fn band_share(&self) -> f32 {
        self.used_tones() as f32 / self.profile.fft_size() as f32
    }

    /// Data and pilot tones.
    pub fn used_tones(&self) -> usize {
        self.lanes.tones + self.profile.pilot_tones().len()
    }
}

/// Pseudo-random QPSK points of unit energy, from the top two bits of a linear congruential generator.
pub fn known_points(seed: u32) -> impl Iterator<Item = Complex32> {
    let states =
        std::iter::successors(Some(seed), |state| Some(state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223)));
    let level = |bit: u32| if bit & 1 == 0 { FRAC_1_SQRT_2 } else { -FRAC_1_SQRT_2 };
    states.skip(1).map(move |state| Complex32::new(level(state >> 31), level(state >> 30)))
}
