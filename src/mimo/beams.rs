//! The fed-back precoder: chosen by the receiver for groups of tones, quantised, and rebuilt by both ends.

use std::f32::consts::FRAC_PI_4;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::cyclic_delay::Spread;
use super::eigen;
use super::givens::{self, Givens};
use super::schemes::rules::PowerSplit;
use super::settings::Settings;
use super::spatial::{Panel, Spatial};
use crate::base::lanes::{Column, Complexes, LANES, LaneLayout, Matrices, Reals};
use crate::base::simd::Isa;
use crate::base::{Complex32, MAX_ANTENNAS};

/// Predicted CSI: what the receiver expects of the channel when its feedback comes to be used.
#[derive(Clone, Debug)]
pub struct Forecast {
    /// The mean of `HᴴH` over the noise, transmit antennas by transmit antennas, for each block.
    pub gram: Vec<Matrices>,
    /// The part of its diagonal that stands for what cannot be foreseen.
    pub uncertainty: f32,
    /// The error of the receiver's estimate, over the noise, on a tone with unit power. It grows with that power.
    pub self_noise: f32,
    pub rx_antennas: usize,
}

impl Forecast {
    pub fn new(blocks: usize, rx_antennas: usize) -> Self {
        Self { gram: vec![Matrices::default(); blocks], uncertainty: 0.0, self_noise: 0.0, rx_antennas }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Beams {
    pub group_tones: usize,
    pub phase_bits: u32,
    /// For each group in turn: the angles of each panel, then the coder-beamformer's power split.
    pub codes: Vec<u8>,
}

impl Default for Beams {
    fn default() -> Self {
        Self { group_tones: 1, phase_bits: *Self::PHASE_BITS.start(), codes: Vec::new() }
    }
}

impl Beams {
    pub const PHASE_BITS: RangeInclusive<u32> = 3..=8;
    /// Those of a 4x4 matrix.
    pub const MOST_CODES_PER_GROUP: usize = 12;

    fn quantiser(&self, panel: &Panel) -> Givens {
        Givens { rows: panel.antennas.len(), columns: panel.ports.len(), phase_bits: self.phase_bits }
    }

    /// The width in bits of each code of one group.
    pub fn widths(&self, spatial: Spatial) -> impl Iterator<Item = u32> + Clone {
        let split = spatial.rules().power_split.map(|_| self.phase_bits - 2);
        spatial.panels().flat_map(|panel| self.quantiser(&panel).widths()).chain(split)
    }

    /// The angle from the first beam to the second for each step of the power split's code.
    fn split_step_rad(&self) -> f32 {
        FRAC_PI_4 / ((1 << (self.phase_bits - 2)) - 1) as f32
    }

    /// Whether these are beams for `spatial` on so many tones.
    pub fn suit(&self, spatial: Spatial, tones: usize) -> bool {
        self.group_tones > 0
            && Self::PHASE_BITS.contains(&self.phase_bits)
            && self.codes.len() == tones.div_ceil(self.group_tones) * self.widths(spatial).count()
            && self.codes.iter().zip(self.widths(spatial).cycle()).all(|(&code, width)| u32::from(code) >> width == 0)
    }

    fn write_precoder(&self, spatial: Spatial, lanes: LaneLayout, precoder: &mut [Matrices]) {
        let (mut codes, ports) = (self.codes.as_slice(), spatial.ports());
        let mut places = lanes.places();
        for _ in 0..lanes.tones.div_ceil(self.group_tones) {
            let mut matrix = givens::Matrix::default();
            for panel in spatial.panels() {
                let quantiser = self.quantiser(&panel);
                let (own, rest) = codes.split_at(quantiser.widths().count());
                for (row, beams) in matrix[panel.antennas].iter_mut().zip(quantiser.rebuild(own)) {
                    row[panel.ports.clone()].copy_from_slice(&beams[..quantiser.columns]);
                }
                codes = rest;
            }
            if spatial.rules().power_split.is_some() {
                let (second, first) = (f32::from(codes[0]) * self.split_step_rad()).sin_cos();
                matrix.iter_mut().for_each(|row| (row[0], row[1]) = (row[0] * first, row[1] * second));
                codes = &codes[1..];
            }
            for (block, lane) in places.by_ref().take(self.group_tones) {
                for (entries, row) in precoder[block].iter_mut().zip(&matrix).take(spatial.tx_antennas) {
                    entries.iter_mut().zip(row).take(ports).for_each(|(entry, &value)| entry.set_lane(lane, value));
                }
            }
        }
    }
}

impl Spatial {
    /// Writes the precoder of every block, antennas by ports. A layer of unit power leaves it at unit power.
    pub fn write_precoder(self, beams: &Beams, spread: &Spread, precoder: &mut [Matrices]) {
        let (tx, ports) = (self.tx_antennas, self.ports());
        if self.panels().next().is_some() {
            return beams.write_precoder(self, spread.lanes(), precoder);
        }
        let direct = Reals::splat((self.layers as f32 / (ports as f32 * self.rate())).sqrt());
        for (block, precoder) in precoder.iter_mut().enumerate() {
            for (antenna, port) in (0..tx).flat_map(|antenna| (0..ports).map(move |port| (antenna, port))) {
                precoder[antenna][port] = match (ports < tx, antenna == port) {
                    (true, _) => spread.matrices(tx)[block][antenna][port],
                    (false, true) => Complexes { re: direct, im: Reals::default() },
                    (false, false) => Complexes::default(),
                };
            }
        }
    }
}

/// Chooses beams, sixteen groups of tones at a time.
pub struct BeamChooser {
    isa: Isa,
    lanes: LaneLayout,
    group_tones: usize,
    phase_bits: u32,
    /// For each panel: its Gram matrix, which becomes its eigenvalues, and its eigenvectors.
    panels: Box<Column<(Matrices, Matrices)>>,
}

impl BeamChooser {
    pub fn new(isa: Isa, lanes: LaneLayout, settings: &Settings) -> Self {
        let group_tones = settings.beam_group_tones.min(lanes.tones);
        Self { isa, lanes, group_tones, phase_bits: settings.beam_phase_bits, panels: Box::default() }
    }

    pub fn choose(&mut self, spatial: Spatial, forecast: &Forecast, beams: &mut Beams) {
        beams.codes.clear();
        if spatial.panels().next().is_none() {
            // Every report holds these, so the keys must not change them for a scheme that has no beams.
            let unused = Beams::default();
            (beams.group_tones, beams.phase_bits) = (unused.group_tones, unused.phase_bits);
            return;
        }
        (beams.group_tones, beams.phase_bits) = (self.group_tones, self.phase_bits);
        let groups = self.lanes.tones.div_ceil(self.group_tones);
        let mut places = self.lanes.places();
        for first_group in (0..groups).step_by(LANES) {
            for (panel, (gram, vectors)) in spatial.panels().zip(self.panels.iter_mut()) {
                average_groups(forecast, &panel, places.clone(), self.group_tones, gram);
                eigen::diagonalise(self.isa, gram, panel.antennas.len(), vectors);
            }
            places.nth(LANES * self.group_tones - 1);
            for lane in 0..LANES.min(groups - first_group) {
                for (panel, (values, vectors)) in spatial.panels().zip(self.panels.iter()) {
                    let (values, strongest) = strongest_first(values, vectors, panel.antennas.len(), lane);
                    beams.quantiser(&panel).quantise(strongest, &mut beams.codes);
                    if let Some(split) = spatial.rules().power_split {
                        beams
                            .codes
                            .push((split_angle_rad(split, values, forecast) / beams.split_step_rad()).round() as u8);
                    }
                }
            }
        }
    }
}

/// Puts the mean Gram matrix of one panel over each of the next groups of tones into a lane of `means`.
fn average_groups(
    forecast: &Forecast,
    panel: &Panel,
    mut places: impl Iterator<Item = (usize, usize)>,
    group_tones: usize,
    means: &mut Matrices,
) {
    for group_lane in 0..LANES {
        let (mut sums, mut count) = (givens::Matrix::default(), 0);
        for (block, lane) in places.by_ref().take(group_tones) {
            for (sums, row) in sums.iter_mut().zip(&forecast.gram[block][panel.antennas.clone()]) {
                sums.iter_mut().zip(&row[panel.antennas.clone()]).for_each(|(sum, entry)| *sum += entry.lane(lane));
            }
            count += 1;
        }
        let (size, scale) = (panel.antennas.len(), (count.max(1) as f32).recip());
        for (means, sums) in means.iter_mut().zip(sums).take(size) {
            means.iter_mut().zip(sums).take(size).for_each(|(mean, sum)| mean.set_lane(group_lane, sum * scale));
        }
    }
}

/// The eigenvalues and eigenvectors in one lane, largest first.
fn strongest_first(values: &Matrices, vectors: &Matrices, size: usize, lane: usize) -> (Column<f32>, givens::Matrix) {
    let value = |index: usize| values[index][index].re.0[lane];
    let mut ranking: [usize; MAX_ANTENNAS] = std::array::from_fn(|index| index);
    ranking[..size].sort_unstable_by(|&a, &b| value(b).total_cmp(&value(a)));
    let row = |row: usize| ranking.map(|column| vectors[row][column].lane(lane));
    (ranking.map(value), std::array::from_fn(|index| if index < size { row(index) } else { [Complex32::ZERO; _] }))
}

fn split_angle_rad(split: PowerSplit, eigenvalues: Column<f32>, forecast: &Forecast) -> f32 {
    let of_mean = [0, 1].map(|beam| f64::from((eigenvalues[beam] - forecast.uncertainty).max(0.0)));
    let error_variance = f64::from(forecast.uncertainty) / forecast.rx_antennas as f64;
    (split(of_mean, error_variance, forecast.rx_antennas).clamp(0.0, 0.5) as f32).sqrt().asin()
}
