//! The channel through a frame that has midambles: its value at each group of trainings, and the filters between those.

use crate::base::lanes::{Complex, Complexes, Matrices, Real, Reals};
use crate::base::simd::*;
use crate::base::{Complex32, MAX_ANTENNAS};
use crate::mimo::matrix::{self, Shape};
use crate::phy::fading::interpolator::{Interpolator, Taps};
use crate::phy::frame::grid::Grid;

#[derive(Clone, Debug)]
pub struct Curve {
    /// 0 unless the frame has midambles.
    pub groups: usize,
    rx_antennas: usize,
    ports: usize,
    /// The channel from each port at the time of its training, indexed `[block][port][antenna][group]`.
    knots: Vec<Complexes>,
    /// From ports to transmit antennas, for each block.
    unspread: Vec<Matrices>,
    is_turned: bool,
    pub interpolator: Interpolator,
}

impl Curve {
    /// With room for frames of so many `symbols`. The pilots have one of the `blocks`.
    pub fn new(blocks: usize, rx_antennas: usize, symbols: usize) -> Self {
        Self {
            groups: 0,
            rx_antennas,
            ports: 0,
            knots: Vec::with_capacity(symbols * blocks * rx_antennas),
            unspread: vec![Matrices::default(); blocks],
            is_turned: false,
            interpolator: Interpolator::new(symbols),
        }
    }

    pub fn begin(&mut self, isa: Isa, grid: &Grid, groups: usize, ports: usize) {
        self.groups = groups;
        self.knots.resize(self.unspread.len() * ports * self.rx_antennas * groups, Complexes::default());
        if std::mem::replace(&mut self.ports, ports) != ports || self.is_turned {
            self.is_turned = false;
            let spreads = grid.spread.matrices(ports).iter().chain(grid.pilot_spread.matrices(ports));
            vectorised!(isa, simd => for (spread, unspread) in spreads.zip(&mut self.unspread) {
                matrix::weighted_adjoint(simd, spread, &[Reals::splat(1.0); _], (ports, ports), unspread);
            });
        }
    }

    /// Multiplies the channel of one transmit `antenna`.
    pub fn turn(&mut self, antenna: usize, factor: Complex32) {
        self.unspread.as_flattened_mut().iter_mut().for_each(|row| row[antenna].turn(factor));
        self.is_turned = true;
    }

    fn first_knot(&self, block: usize, port: usize, antenna: usize) -> usize {
        ((block * self.ports + port) * self.rx_antennas + antenna) * self.groups
    }

    /// Takes the knot of a `port` from the `channel` of the antennas at that time. Gives its energy.
    #[inline(always)]
    pub fn set_knot<S: Simd>(
        &mut self,
        simd: S,
        (group, port): (usize, usize),
        block: usize,
        channel: &Matrices,
    ) -> Real<S> {
        let mut energy = Real::splat(simd, 0.0);
        for (antenna, row) in channel.iter().enumerate().take(self.rx_antennas) {
            let mut sum = Complex::zero(simd);
            for (entry, unspread) in row.iter().zip(&self.unspread[block][port]).take(self.ports) {
                sum = sum.add_product(entry.load(simd), unspread.load(simd).conj());
            }
            let place = self.first_knot(block, port, antenna) + group;
            self.knots[place].store(sum);
            energy += sum.norm_sqr();
        }
        energy
    }

    /// Writes the channel of one block from the `taps` of each port. `ports` is room to work in.
    #[inline(always)]
    pub fn blend<S: Simd>(
        &self,
        simd: S,
        block: usize,
        taps: &[Taps; MAX_ANTENNAS],
        ports: &mut Matrices,
        out: &mut Matrices,
    ) {
        for (antenna, row) in ports.iter_mut().enumerate().take(self.rx_antennas) {
            for (port, (entry, taps)) in row.iter_mut().zip(taps).enumerate().take(self.ports) {
                let knots = &self.knots[self.first_knot(block, port, antenna)..][taps.first_group..self.groups];
                let mut sum = Complex::zero(simd);
                for (knot, &weight) in knots.iter().zip(&taps.weights) {
                    sum = sum.add_scaled(knot.load(simd), weight);
                }
                entry.store(sum);
            }
        }
        let shape = Shape { rows: self.rx_antennas, inner: self.ports, columns: self.ports };
        matrix::multiply(simd, ports, &self.unspread[block], shape, out);
    }
}
