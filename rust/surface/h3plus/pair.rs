//! The diatomic curves and long-range terms that fill the matrix.

use super::coefficients::*;
use crate::simd::{Lanes, Real, three};

/// x at 0.4 bohr, where the data end behind a wall of 28 eV. Closer in, the polynomials are held
/// still and the 1/r factor alone builds the wall, so there is no hole.
const X_LIMIT: f64 = 0.818_730_753_077_981_8;

/// What one pair, and the atom opposite, put into the matrix.
///
/// Hᵢᵢ = n(rᵢ) + Lᵢ + Σ_{k≠i} ion(rₖ). The sum over all three ions is kept out of `diagonal`.
#[derive(Clone, Copy)]
pub struct Pair<L> {
    /// exp(−r/2), and that over r, with their derivatives by r.
    pub x: L,
    pub x_slope: L,
    envelope: L,
    envelope_slope: L,
    /// R², T = R² P₂(cos θ), s = (R⁸ + a⁸)^(−1/8), and 2R cos θ / r.
    jacobi: L,
    tensor: L,
    s: L,
    skew: L,
    /// −α/2(r⁴ + a⁴), the ions' long range, and its derivative by r.
    polarisation: L,
    polarisation_slope: L,
    pub ion: L,
    pub diagonal: L,
    pub coupling: L,
    /// Derivatives by r of the neutral curve, the ion and the coupling.
    pub slopes: [L; 3],
    pub long_range_by_x: L,
    /// (1/r) ∂L/∂r through R and θ, for the pairs i, i + 1 and i + 2.
    pub pull: [L; 3],
}

impl<L: Lanes> Pair<L> {
    #[inline(always)]
    pub fn new(zero: L) -> Self {
        Self {
            x: zero,
            x_slope: zero,
            envelope: zero,
            envelope_slope: zero,
            jacobi: zero,
            tensor: zero,
            s: zero,
            skew: zero,
            polarisation: zero,
            polarisation_slope: zero,
            ion: zero,
            diagonal: zero,
            coupling: zero,
            slopes: [zero; 3],
            long_range_by_x: zero,
            pull: [zero; 3],
        }
    }

    #[inline(always)]
    pub fn locate(&mut self, [square, after, before]: [L; 3], inverse: L) {
        self.jacobi = square.fma(inverse.splat(-0.25), (after + before) * 0.5);
        let fourth = self.jacobi * self.jacobi;
        let damped = fourth.fma(fourth, inverse.splat(LONG_RANGE_DAMPING));
        self.s = damped.root().root_and_inverse().1.root();
        self.skew = (after - before) * (inverse * inverse);
        self.tensor = (self.skew * 0.375).fma(after - before, self.jacobi * -0.5);
    }

    #[inline(always)]
    pub fn decay(&mut self, r: L, inverse: L) {
        let limit = r.splat(X_LIMIT);
        self.x = (r * -0.5).exponential().lesser(limit);
        self.x_slope = self.x.if_below(limit, self.x * -0.5, r.splat(0.0));
        self.envelope = self.x * inverse;
        self.envelope_slope = (self.x_slope - self.envelope) * inverse;
        let square = r * r;
        self.polarisation = r.splat(-ION_POLARISATION) / square.fma(square, r.splat(ION_DAMPING));
        self.polarisation_slope =
            (self.polarisation * self.polarisation) * (square * r * (4.0 / ION_POLARISATION));
    }

    /// Each curve is (x/r) P(x − x₀).
    #[inline(always)]
    pub fn add_curves(&mut self) {
        let [neutral, mean, split] = CURVES.at(self.x - X_CENTRE);
        self.ion = self.envelope.fma(mean.0, self.polarisation);
        self.diagonal = self.envelope.fma(neutral.0, -self.ion);
        self.coupling = self.envelope * split.0;
        let inner = self.envelope * self.x_slope;
        self.slopes = [
            self.envelope_slope.fma(neutral.0, inner * neutral.1),
            self.envelope_slope.fma(mean.0, inner.fma(mean.1, self.polarisation_slope)),
            self.envelope_slope.fma(split.0, inner * split.1),
        ];
    }

    /// L = Q T s⁵ − ½ (α₀ − 9) s⁴ − ½ α₂ T s⁶, where each multipole is x P(x − x₀).
    #[inline(always)]
    pub fn add_long_range(&mut self) {
        let Self { x, jacobi, tensor, s, skew, .. } = *self;
        let [quadrupole, isotropic, anisotropic] = MULTIPOLES.at(x - X_CENTRE);
        let s4 = (s * s) * (s * s);
        let s5 = s4 * s;
        let (half_s, half_s4, tensor_s5) = (s * -0.5, s4 * -0.5, tensor * s5);
        let induced = half_s * anisotropic.0;
        let (angular, radial) = (quadrupole.0 + induced, half_s4 * isotropic.0);
        let value = tensor_s5.fma(angular, radial);
        let slope = tensor_s5.fma(half_s.fma(anisotropic.1, quadrupole.1), half_s4 * isotropic.1);
        self.diagonal = x.fma(value, self.diagonal);
        self.long_range_by_x = x.fma(slope, value);

        let by_log_s = tensor_s5.fma(angular.fma(x.splat(5.0), induced), radial * 4.0);
        let by_tensor = x * s5 * angular;
        let log_s_by_jacobi = (jacobi * jacobi * jacobi) * (s4 * half_s4);
        let by_jacobi = by_log_s.fma(x * log_s_by_jacobi, by_tensor * -0.5);
        let twist = by_tensor * (skew * 1.5);
        self.pull = [twist.fma(skew, by_jacobi) * -0.5, by_jacobi + twist, by_jacobi - twist];
    }
}

/// Three polynomials of one degree, highest power first, in both precisions.
struct Polynomials<const N: usize> {
    single: [[f32; 3]; N],
    double: [[f64; 3]; N],
}

static CURVES: Polynomials<{ NEUTRAL.len() }> = Polynomials::new([NEUTRAL, ION_MEAN, ION_SPLIT]);
static MULTIPOLES: Polynomials<{ QUADRUPOLE.len() }> =
    Polynomials::new([QUADRUPOLE, ISOTROPIC, ANISOTROPIC]);

impl<const N: usize> Polynomials<N> {
    const fn new(all: [[f64; N]; 3]) -> Self {
        let (mut table, mut n) = (Self { single: [[0.0; 3]; N], double: [[0.0; 3]; N] }, 0);
        while n < N {
            table.single[n] = three!(|k| all[k][n] as f32);
            table.double[n] = three!(|k| all[k][n]);
            n += 1;
        }
        table
    }

    #[inline(always)]
    fn row<L: Lanes>(&self, x: L, n: usize) -> [L; 3] {
        three!(|k| x.splat(if L::Real::SINGLE {
            self.single[n][k].into()
        } else {
            self.double[n][k]
        }))
    }

    /// Values and derivatives.
    #[inline(always)]
    fn at<L: Lanes>(&self, x: L) -> [(L, L); 3] {
        // Constants that the compiler can see are each loaded into a register first. Hidden, they
        // are read by the multiply-add itself, which halves the instructions here.
        let table = std::hint::black_box(self);
        let (first, second) = (table.row(x, 0), table.row(x, 1));
        let mut result = three!(|k| (first[k].fma(x, second[k]), first[k]));
        for n in 2..N {
            let row = table.row(x, n);
            result = three!(|k| {
                let slope = result[k].1.fma(x, result[k].0);
                (result[k].0.fma(x, row[k]), slope)
            });
        }
        result
    }
}
