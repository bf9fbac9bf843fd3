//! Gray QAM of unit mean energy, one symbol at a time and in double precision.
//!
//! A label holds a symbol's bits, the first one highest. They go to the I and Q axes in turn.

use std::sync::LazyLock;

use num_complex::Complex64;

use crate::qam;

/// For each bit of a symbol, the squared distance to the nearest point at which it is 0, and at which it is 1.
pub type Distances = [[f64; 2]; qam::MAX_BITS as usize];

pub struct Constellation {
    bits: usize,
    /// For each axis, the levels from the lowest up, each with its bits in their places in the label.
    axes: [Vec<(f64, usize)>; 2],
    points: Vec<Complex64>,
    spacing: f64,
}

impl Constellation {
    /// That of 1 to 12 bits, or the single point 0 for none.
    pub fn of(bits: u8) -> &'static Self {
        static ALL: LazyLock<Vec<Constellation>> =
            LazyLock::new(|| (0..=qam::MAX_BITS).map(Constellation::new).collect());
        &ALL[usize::from(bits)]
    }

    fn new(size: u8) -> Self {
        let (bits, spacing) = (usize::from(size), 2.0 / qam::grid_energy(size).max(1.0).sqrt());
        let axes = [0, 1].map(|axis| {
            let count = qam::levels(size)[axis] as usize;
            let level = |index: usize| {
                let (gray, places) = (index ^ (index >> 1), (axis..bits).step_by(2).rev().enumerate());
                let label = places.map(|(digit, bit)| (gray >> digit & 1) << (bits - 1 - bit)).sum();
                ((index as f64 - (count - 1) as f64 / 2.0) * spacing, label)
            };
            (0..count).map(level).collect::<Vec<(f64, usize)>>()
        });
        let mut points = vec![Complex64::ZERO; 1 << bits];
        for &(re, i_label) in &axes[0] {
            axes[1].iter().for_each(|&(im, q_label)| points[i_label | q_label] = Complex64::new(re, im));
        }
        Self { bits, axes, points, spacing }
    }

    pub fn point(&self, label: usize) -> Complex64 {
        self.points[label]
    }

    /// The label of the nearest point.
    pub fn decide(&self, symbol: Complex64) -> usize {
        let on_axis = |levels: &[(f64, usize)], value: f64| {
            levels[((value / self.spacing + levels.len() as f64 / 2.0) as usize).min(levels.len() - 1)].1
        };
        on_axis(&self.axes[0], symbol.re) | on_axis(&self.axes[1], symbol.im)
    }

    pub fn distances(&self, symbol: Complex64) -> Distances {
        let mut distances = Distances::default().map(|_| [f64::INFINITY; 2]);
        let error = symbol - self.point(self.decide(symbol));
        for (axis, value, across) in [(0, symbol.re, error.im), (1, symbol.im, error.re)] {
            for &(level, label) in &self.axes[axis] {
                let distance = (value - level).powi(2) + across * across;
                for bit in (axis..self.bits).step_by(2) {
                    let nearest = &mut distances[bit][label >> (self.bits - 1 - bit) & 1];
                    *nearest = nearest.min(distance);
                }
            }
        }
        distances
    }

    /// The max-log `ln(P(0) / P(1))` of each bit.
    pub fn soft_values(&self, symbol: Complex64, snr: f64) -> impl Iterator<Item = f64> + use<> {
        self.distances(symbol).into_iter().take(self.bits).map(move |[zero, one]| (one - zero) * snr)
    }
}

/// The label of the next `bits` coded bits.
pub fn label(coded: &mut impl Iterator<Item = u8>, bits: u8) -> usize {
    (0..bits).fold(0, |label, _| label << 1 | usize::from(coded.next().unwrap_or(0)))
}
