//! A complex symmetric matrix, stored so that real matrix products and vector lanes serve it.

use nalgebra::{Complex, DMatrix, DMatrixView, DMatrixViewMut};
use pulp::{Arch, Simd, WithSimd};

/// Columns are padded to whole vectors of the widest instruction set.
const LANES: usize = 8;

/// Each column holds its real parts, then its imaginary parts.
#[derive(Default)]
pub struct Symmetric {
    size: usize,
    values: Vec<f64>,
    scratch: Vec<f64>,
}

impl Symmetric {
    pub fn set_diagonal(&mut self, diagonal: impl ExactSizeIterator<Item = Complex<f64>>) {
        self.clear(diagonal.len());
        self.add_diagonal(diagonal);
    }

    fn clear(&mut self, size: usize) {
        self.size = size;
        self.values.clear();
        self.values.resize(2 * self.padded() * size, 0.0);
    }

    fn padded(&self) -> usize {
        self.size.next_multiple_of(LANES)
    }

    pub fn add_diagonal(&mut self, diagonal: impl Iterator<Item = Complex<f64>>) {
        let padded = self.padded();
        for (k, (column, value)) in self.values.chunks_mut(2 * padded).zip(diagonal).enumerate() {
            column[k] += value.re;
            column[padded + k] += value.im;
        }
    }

    /// The real and the imaginary part.
    pub fn parts(&self) -> [DMatrix<f64>; 2] {
        let padded = self.padded();
        let all = DMatrixView::from_slice(&self.values, 2 * padded, self.size);
        [0, padded].map(|first| all.rows(first, self.size).into_owned())
    }

    /// A → Oᵀ A O, for a real O that need not be square.
    pub fn transform(&mut self, overlap: &DMatrix<f64>, transposed: &DMatrix<f64>) {
        let ((old, new), padded) = (overlap.shape(), self.padded());
        self.scratch.resize(2 * padded * new, 0.0);
        let matrix = DMatrixView::from_slice(&self.values, 2 * padded, old);
        DMatrixViewMut::from_slice(&mut self.scratch, 2 * padded, new)
            .gemm(1.0, &matrix, overlap, 0.0);
        self.clear(new);
        // Read with half the column length, real and imaginary columns take turns.
        let half = DMatrixView::from_slice(&self.scratch, padded, 2 * new);
        let rows = self.padded();
        let mut result = DMatrixViewMut::from_slice(&mut self.values, rows, 2 * new);
        result.rows_mut(0, new).gemm(1.0, transposed, &half.rows(0, old), 0.0);
    }

    /// A → −S A⁻¹ S, for the diagonal matrix S.
    ///
    /// This is the sweep operator on the lower triangle, several times faster at these sizes than
    /// a general LU. It does not pivot: a pivot is small only where a wave function has a node on
    /// a sector's edge, and a pivot of 10⁻⁶ costs six of sixteen digits.
    pub fn invert_between(&mut self, scales: &[f64]) {
        Arch::new().dispatch(Sweep(self));
        let padded = self.padded();
        for column in 0..self.size {
            for row in column..self.size {
                for part in [0, padded] {
                    let lower = 2 * padded * column + part + row;
                    let value = self.values[lower] * scales[row] * scales[column];
                    self.values[lower] = value;
                    self.values[2 * padded * row + part + column] = value;
                }
            }
        }
    }
}

struct Sweep<'a>(&'a mut Symmetric);

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let padded = self.0.padded();
        let Symmetric { size, values, scratch } = self.0;
        scratch.clear();
        scratch.resize(2 * padded, 0.0);
        let (pivot_re, pivot_im) = scratch.split_at_mut(padded);
        for k in 0..*size {
            let place = |i: usize| 2 * padded * i.min(k) + i.max(k);
            for i in 0..*size {
                (pivot_re[i], pivot_im[i]) = (values[place(i)], values[place(i) + padded]);
            }
            let inverse = Complex::new(pivot_re[k], pivot_im[k]).inv();
            for (j, column) in values.chunks_exact_mut(2 * padded).enumerate() {
                let factor = Complex::new(pivot_re[j], pivot_im[j]) * inverse;
                let (minus_a, b) = (simd.splat_f64s(-factor.re), simd.splat_f64s(factor.im));
                let minus_b = simd.splat_f64s(-factor.im);
                let (first, (re, im)) = (j / LANES * LANES, column.split_at_mut(padded));
                let targets = S::as_mut_simd_f64s(&mut re[first..]).0.iter_mut();
                let targets = targets.zip(S::as_mut_simd_f64s(&mut im[first..]).0);
                let pivots = S::as_simd_f64s(&pivot_re[first..]).0.iter();
                let pivots = pivots.zip(S::as_simd_f64s(&pivot_im[first..]).0);
                for ((re, im), (&x, &y)) in targets.zip(pivots) {
                    *re = simd.mul_add_e_f64s(b, y, simd.mul_add_e_f64s(minus_a, x, *re));
                    *im = simd.mul_add_e_f64s(minus_b, x, simd.mul_add_e_f64s(minus_a, y, *im));
                }
            }
            for i in 0..*size {
                let entry = Complex::new(pivot_re[i], pivot_im[i]) * inverse;
                let entry = if i == k { -inverse } else { entry };
                (values[place(i)], values[place(i) + padded]) = (entry.re, entry.im);
            }
        }
    }
}
