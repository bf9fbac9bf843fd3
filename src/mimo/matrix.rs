//! Products and inverses of a block of small matrices, one in each lane.

use crate::base::MAX_ANTENNAS;
use crate::base::lanes::{Column, Complex, Complexes, Matrices, Real, Reals};
use crate::base::simd::*;

/// The shape of a product: `rows` by `inner`, times `inner` by `columns`.
#[derive(Clone, Copy)]
pub struct Shape {
    pub rows: usize,
    pub inner: usize,
    pub columns: usize,
}

/// The row and column of each entry.
pub fn entries(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).flat_map(move |row| (0..columns).map(move |column| (row, column)))
}

/// `out = a·b`
#[inline(always)]
pub fn multiply<S: Simd>(simd: S, a: &Matrices, b: &Matrices, shape: Shape, out: &mut Matrices) {
    for (a_row, out_row) in a.iter().zip(out).take(shape.rows) {
        for (column, entry) in out_row.iter_mut().enumerate().take(shape.columns) {
            let mut sum = Complex::zero(simd);
            for (a_entry, b_row) in a_row.iter().zip(b).take(shape.inner) {
                sum = sum.add_product(a_entry.load(simd), b_row[column].load(simd));
            }
            entry.store(sum);
        }
    }
}

/// `out = aᴴ·diag(weights)`, for `a` of `rows` by `columns`.
#[inline(always)]
pub fn weighted_adjoint<S: Simd>(
    simd: S,
    a: &Matrices,
    weights: &Column<Reals>,
    (rows, columns): (usize, usize),
    out: &mut Matrices,
) {
    for (row, (a_row, weight)) in a.iter().zip(weights).enumerate().take(rows) {
        for (entry, out_row) in a_row.iter().zip(&mut *out).take(columns) {
            out_row[row].store(entry.load(simd).conj().scale(weight.load(simd)));
        }
    }
}

/// `out = aᴴ·R⁻¹`, where the noise covariance `R` has one over `weights` on its diagonal after any `rotation`.
#[inline(always)]
pub fn matched_filter<S: Simd>(
    simd: S,
    a: &Matrices,
    weights: &Column<Reals>,
    rotation: Option<&Matrices>,
    (rows, columns): (usize, usize),
    out: &mut Matrices,
) {
    let Some(rotation) = rotation else { return weighted_adjoint(simd, a, weights, (rows, columns), out) };
    for (index, out_row) in out.iter_mut().enumerate().take(columns) {
        let weighed = weigh(simd, rotation, weights, &column(simd, a, rows, index)[..rows]);
        out_row.iter_mut().zip(weighed).take(rows).for_each(
            #[inline(always)]
            |(entry, value)| entry.store(value.conj()),
        );
    }
}

/// `rotationᴴ·diag(weights)·rotation·x`
#[inline(always)]
pub fn weigh<S: Simd>(simd: S, rotation: &Matrices, weights: &Column<Reals>, x: &[Complex<S>]) -> Column<Complex<S>> {
    let mut out = [Complex::zero(simd); MAX_ANTENNAS];
    for ((row, weight), rotated) in rotation.iter().zip(weights).zip(apply(simd, rotation, x)).take(x.len()) {
        for (out, entry) in out.iter_mut().zip(row).take(x.len()) {
            *out = out.add_product(entry.load(simd).conj(), rotated.scale(weight.load(simd)));
        }
    }
    out
}

/// `a·x`, for a square `a`.
#[inline(always)]
pub fn apply<S: Simd>(simd: S, a: &Matrices, x: &[Complex<S>]) -> Column<Complex<S>> {
    let mut out = [Complex::zero(simd); MAX_ANTENNAS];
    for (out, row) in out.iter_mut().zip(a).take(x.len()) {
        let mut sum = Complex::zero(simd);
        for (entry, &value) in row.iter().zip(x) {
            sum = sum.add_product(entry.load(simd), value);
        }
        *out = sum;
    }
    out
}

/// The same, where no `rotation` leaves `x` as it is.
#[inline(always)]
pub fn rotate<S: Simd>(simd: S, rotation: Option<&Matrices>, x: &[Complex<S>]) -> Column<Complex<S>> {
    if let Some(rotation) = rotation {
        return apply(simd, rotation, x);
    }
    let mut out = [Complex::zero(simd); MAX_ANTENNAS];
    out[..x.len()].copy_from_slice(x);
    out
}

/// The sum of the products of a `row` with `x`.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, row: &[Complexes], x: &[Complexes]) -> Complex<S> {
    let mut sum = Complex::zero(simd);
    for (entry, value) in row.iter().zip(x) {
        sum = sum.add_product(entry.load(simd), value.load(simd));
    }
    sum
}

/// `xᴴ·a·x`, summed over the lanes.
#[inline(always)]
pub fn quadratic<S: Simd>(simd: S, a: &Matrices, x: &[Complex<S>]) -> f32 {
    let mut sum = Real::splat(simd, 0.0);
    for (product, value) in apply(simd, a, x).iter().zip(x) {
        sum += (*product * value.conj()).re;
    }
    sum.reduce_sum()
}

/// `out += weight·x·xᴴ`
#[inline(always)]
pub fn add_outer<S: Simd>(simd: S, x: &[Complex<S>], weight: f32, out: &mut Matrices) {
    for (row, left) in out.iter_mut().zip(x) {
        for (entry, right) in row.iter_mut().zip(x) {
            entry.store(entry.load(simd).add_product(left.scale(weight), right.conj()));
        }
    }
}

/// The greatest squared correlation between two of the variables in a `covariance`, each of which has a `floor` added.
#[inline(always)]
pub fn coherence<S: Simd>(simd: S, covariance: &Matrices, size: usize, floor: f32) -> Real<S> {
    let mut greatest = Real::splat(simd, 0.0);
    for (row, column) in (1..size).flat_map(|row| (0..row).map(move |column| (row, column))) {
        let powers = (covariance[row][row].re.load(simd) + floor) * (covariance[column][column].re.load(simd) + floor);
        greatest = greatest.max(covariance[row][column].load(simd).norm_sqr() / powers);
    }
    greatest
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[Complexes]) -> Column<Complex<S>> {
    let mut out = [Complex::zero(simd); MAX_ANTENNAS];
    out.iter_mut().zip(values).for_each(
        #[inline(always)]
        |(out, value)| *out = value.load(simd),
    );
    out
}

#[inline(always)]
pub fn column<S: Simd>(simd: S, a: &Matrices, rows: usize, index: usize) -> Column<Complex<S>> {
    let mut out = [Complex::zero(simd); MAX_ANTENNAS];
    out.iter_mut().zip(a).take(rows).for_each(
        #[inline(always)]
        |(out, row)| *out = row[index].load(simd),
    );
    out
}

#[inline(always)]
pub fn trace<S: Simd>(simd: S, matrix: &Matrices, size: usize) -> Real<S> {
    let mut sum = Real::splat(simd, 0.0);
    for (index, row) in matrix.iter().enumerate().take(size) {
        sum += row[index].re.load(simd);
    }
    sum
}

/// Inverts a Hermitian positive definite matrix in place, by Gauss-Jordan elimination.
///
/// No true pivot is under `least_pivot`, so one that rounding takes there is put back.
#[inline(always)]
pub fn invert<S: Simd>(matrix: &mut Matrices, size: usize, least_pivot: Real<S>) {
    let simd = least_pivot.simd;
    for pivot in 0..size {
        let inverse = matrix[pivot][pivot].re.load(simd).max(least_pivot).recip();
        matrix[pivot][pivot].store(Complex::real(Real::splat(simd, 1.0)));
        for entry in &mut matrix[pivot][..size] {
            entry.store(entry.load(simd).scale(inverse));
        }
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot].load(simd).scale(-1.0);
            matrix[row][pivot].store(Complex::zero(simd));
            let [target, source] = matrix.get_disjoint_mut([row, pivot]).expect("the rows differ");
            for (entry, source) in target.iter_mut().zip(source).take(size) {
                entry.store(entry.load(simd).add_product(factor, source.load(simd)));
            }
        }
    }
}

/// What the ports see of an antenna Gram matrix: `out = precoderᴴ·gram·precoder`, in every block.
pub fn project(isa: Isa, gram: &[Matrices], precoder: &[Matrices], (tx, ports): (usize, usize), out: &mut [Matrices]) {
    let (mut adjoint, mut half) = (Matrices::default(), Matrices::default());
    let unweighted = [Reals::splat(1.0); _];
    vectorised!(isa, simd => for ((gram, precoder), out) in gram.iter().zip(precoder).zip(out) {
        weighted_adjoint(simd, precoder, &unweighted, (tx, ports), &mut adjoint);
        multiply(simd, gram, precoder, Shape { rows: tx, inner: tx, columns: ports }, &mut half);
        multiply(simd, &adjoint, &half, Shape { rows: ports, inner: tx, columns: ports }, out);
    });
}
