//! Products and inverses of a block of small matrices, one in each lane.

use crate::base::lanes::{Column, Complex, Matrices, Real, Reals};
use crate::base::simd::*;

/// The shape of a product: `rows` by `inner`, times `inner` by `columns`.
#[derive(Clone, Copy)]
pub struct Shape {
    pub rows: usize,
    pub inner: usize,
    pub columns: usize,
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
