//! Orthonormal columns as a few quantised angles, in the manner of 802.11n's compressed beamforming.
//!
//! Each column in turn gives a phase for each of its free rows but the last, then a rotation for each
//! but the first. A column's overall phase is dropped, as it does not change the beam.

use std::f32::consts::{FRAC_PI_2, TAU};
use std::sync::LazyLock;

use crate::base::Complex32;
use crate::base::lanes::Column;

/// Indexed `[row][column]`.
pub type Matrix = Column<Column<Complex32>>;

/// The finest angle is this part of a turn: a rotation's half step at 8 bits a phase.
const CIRCLE_STEPS: usize = 512;

static CIRCLE: LazyLock<[Complex32; CIRCLE_STEPS]> =
    LazyLock::new(|| std::array::from_fn(|step| Complex32::cis(TAU * step as f32 / CIRCLE_STEPS as f32)));

/// The quantiser for matrices of one shape.
#[derive(Clone, Copy)]
pub struct Givens {
    pub rows: usize,
    pub columns: usize,
    /// 3 to 8. A rotation spans a quarter turn, so two bits fewer give it the same step.
    pub phase_bits: u32,
}

impl Givens {
    fn free_columns(self) -> std::ops::Range<usize> {
        0..self.columns.min(self.rows - 1)
    }

    /// The width in bits of each code, in order.
    pub fn widths(self) -> impl Iterator<Item = u32> + Clone {
        self.free_columns().flat_map(move |column| {
            [self.phase_bits, self.phase_bits - 2]
                .into_iter()
                .flat_map(move |bits| std::iter::repeat_n(bits, self.rows - 1 - column))
        })
    }

    fn phasor(self, half_steps: usize) -> Complex32 {
        CIRCLE[((half_steps * CIRCLE_STEPS) >> (self.phase_bits + 1)) % CIRCLE_STEPS]
    }

    /// Appends the codes for `matrix`. Each angle is measured after undoing the quantised ones before it.
    pub fn quantise(self, mut matrix: Matrix, codes: &mut Vec<u8>) {
        let (phase_steps, rotation_steps) = (1 << self.phase_bits, 1 << (self.phase_bits - 2));
        for column in self.free_columns() {
            let reference = matrix[self.rows - 1][column].conj();
            for row in &mut matrix[column..self.rows - 1] {
                let turns = (row[column] * reference).arg() / TAU;
                let code = ((turns * phase_steps as f32).round() as i32).rem_euclid(phase_steps) as usize;
                row.iter_mut().for_each(|entry| *entry *= self.phasor(2 * code).conj());
                codes.push(code as u8);
            }
            for row in column + 1..self.rows {
                let angle = (matrix[row][column].norm_sqr() / matrix[column][column].norm_sqr()).sqrt().atan();
                let code = ((angle / FRAC_PI_2 * rotation_steps as f32) as usize).min(rotation_steps - 1);
                rotate_rows(&mut matrix, column, row, self.phasor(2 * code + 1));
                codes.push(code as u8);
            }
        }
    }

    /// The matrix that `codes` stand for; there are as many as [`widths`](Self::widths) gives.
    pub fn rebuild(self, codes: &[u8]) -> Matrix {
        let mut matrix = Matrix::default();
        (0..self.columns).for_each(|index| matrix[index][index] = Complex32::ONE);
        let mut codes = codes.iter().rev().map(|&code| usize::from(code));
        for column in self.free_columns().rev() {
            for (row, code) in (column + 1..self.rows).rev().zip(&mut codes) {
                rotate_rows(&mut matrix, column, row, self.phasor(2 * code + 1).conj());
            }
            for (row, code) in (column..self.rows - 1).rev().zip(&mut codes) {
                matrix[row].iter_mut().for_each(|entry| *entry *= self.phasor(2 * code));
            }
        }
        matrix
    }
}

fn rotate_rows(matrix: &mut Matrix, upper: usize, lower: usize, Complex32 { re: cosine, im: sine }: Complex32) {
    let (above, below) = matrix.split_at_mut(lower);
    for (a, b) in above[upper].iter_mut().zip(&mut below[0]) {
        (*a, *b) = (*a * cosine + *b * sine, *b * cosine - *a * sine);
    }
}
