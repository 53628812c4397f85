//! The lowest root of the matrix, and its derivatives, without an eigensolver.

use super::coefficients::{ROOT_DOUBLE, ROOT_SINGLE};
use crate::simd::{Lanes, Real, dot, polynomial, sum, three};

/// Keeps the lowest root finite where all three coincide, with the atoms far apart.
const SPREAD_FLOOR: f64 = 1e-24;
/// Bounds the gradient on the seam, where the two lowest roots coincide.
const GAP_FLOOR: f64 = 1e-5;

/// The lowest eigenvalue of a symmetric 3 × 3 matrix whose coupling i joins the other two rows.
///
/// It lies below the mean of the diagonal by 2√p cos(⅓ arccos(−det/2p^(3/2))). That is analytic in
/// the half-angle cosine w, so a polynomial gives it.
#[derive(Clone, Copy)]
pub struct LowestRoot<L> {
    pub mean: L,
    traceless: [L; 3],
    spread: L,
    determinant: L,
    diameter: L,
    w: L,
    pub depth: L,
    pub by_diagonal: [L; 3],
    pub by_coupling: [L; 3],
}

impl<L: Lanes> LowestRoot<L> {
    #[inline(always)]
    pub fn new(zero: L) -> Self {
        Self {
            mean: zero,
            traceless: [zero; 3],
            spread: zero,
            determinant: zero,
            diameter: zero,
            w: zero,
            depth: zero,
            by_diagonal: [zero; 3],
            by_coupling: [zero; 3],
        }
    }

    #[inline(always)]
    pub fn reduce(&mut self, diagonal: [L; 3], coupling: [L; 3]) {
        let mean = sum(diagonal) * (1.0 / 3.0);
        let a = three!(|i| diagonal[i] - mean);
        let squares = three!(|i| coupling[i] * coupling[i]);
        self.spread = dot(a, a).fma(
            mean.splat(1.0 / 6.0),
            sum(squares).fma(mean.splat(1.0 / 3.0), mean.splat(SPREAD_FLOOR)),
        );
        self.determinant = (a[0] * a[1])
            .fma(a[2], (coupling[0] * coupling[1]).fma(coupling[2] * 2.0, -dot(a, squares)));
        (self.mean, self.traceless) = (mean, a);
    }

    #[inline(always)]
    pub fn find_angle(&mut self) {
        let (radius, inverse) = self.spread.root_and_inverse();
        let square = (self.determinant * -0.25 * inverse).fma(inverse * inverse, radius.splat(0.5));
        self.w = square.greater(radius.splat(0.0)).root();
        self.diameter = radius + radius;
    }

    #[inline(always)]
    pub fn solve(&mut self) {
        let cosine = if L::Real::SINGLE {
            polynomial(self.w - 0.5, &ROOT_SINGLE)
        } else {
            polynomial(self.w - 0.5, &ROOT_DOUBLE)
        };
        self.depth = self.diameter * cosine;
    }

    /// The derivatives are the elements of the projector adj(H − λ)/tr adj(H − λ).
    #[inline(always)]
    pub fn differentiate(&mut self, c: [L; 3]) {
        let b = three!(|i| self.traceless[i] + self.depth);
        let minors = three!(|i| b[(i + 1) % 3].fma(b[(i + 2) % 3], -(c[i] * c[i])));
        let norm = self.depth.splat(1.0) / sum(minors).greater(self.spread * GAP_FLOOR);
        let twice = norm + norm;
        self.by_diagonal = three!(|i| minors[i] * norm);
        self.by_coupling = three!(|i| (-b[i]).fma(c[i], c[(i + 1) % 3] * c[(i + 2) % 3]) * twice);
    }
}
