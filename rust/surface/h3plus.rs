//! The ground state of H₃⁺: diatomics in molecules, long-range terms and a three-body polynomial.
//!
//! `data/h3plus/README.md` gives the form and its data. Index i is the pair opposite atom i; the
//! surface is symmetric, so the order of the pairs does not matter.

use super::h3plus_coefficients::*;
use super::{Potential, Site};
use crate::simd::{Lanes, Real, Triple, dot, polynomial, polynomial_and_slope, sum, three};

/// x at 0.4 bohr, where the data end behind a wall of 28 eV. Closer in, the polynomials are held
/// still and the 1/r factor alone builds the wall, so there is no hole.
const X_LIMIT: f64 = 0.818_730_753_077_981_8;
/// Keeps the lowest root finite where all three coincide, with the atoms far apart.
const SPREAD_FLOOR: f64 = 1e-24;
/// Bounds the gradient on the seam, where the two lowest roots coincide.
const GAP_FLOOR: f64 = 1e-5;

/// Energies are above H⁺ + H₂ at its minimum.
pub struct H3Plus;

impl Potential for H3Plus {
    type Work<L: Lanes> = Work<L>;

    #[inline(always)]
    fn work<L: Lanes>(zero: L) -> Work<L> {
        Work { pairs: Pair::new(Triple([zero; 3])), root: LowestRoot::new(zero) }
    }

    #[inline(always)]
    fn evaluate<L: Lanes>(&self, sites: &mut [Site<L, Work<L>>]) {
        for site in sites.iter_mut() {
            let (square, inverse) = (Triple(site.square), Triple(site.inverse));
            site.work.pairs.locate([square, square.rotated(1), square.rotated(2)], inverse);
            site.work.pairs.decay(Triple(site.length), inverse);
        }
        for site in sites.iter_mut() {
            site.work.pairs.add_curves();
        }
        for site in sites.iter_mut() {
            site.work.pairs.add_long_range();
        }
        for Site { work: Work { pairs, root }, .. } in sites.iter_mut() {
            root.reduce(pairs.diagonal.0, pairs.coupling.0);
        }
        for site in sites.iter_mut() {
            site.work.root.find_angle();
        }
        for site in sites.iter_mut() {
            site.work.root.solve();
            (site.energy, site.gradient) = three_body(site.work.pairs.x.0);
        }
        for Site { work: Work { pairs, root }, .. } in sites.iter_mut() {
            root.differentiate(pairs.coupling.0);
        }
        for site in sites.iter_mut() {
            let Work { pairs, root } = &site.work;
            let two_body = (root.mean - root.depth) + sum(pairs.ion.0);
            site.energy = site.energy + (two_body - NEUTRAL_MINIMUM);

            let weight = Triple(root.by_diagonal);
            let curves =
                dot([weight, weight.splat(1.0) - weight, Triple(root.by_coupling)], pairs.slopes);
            let by_x = weight.fma(pairs.long_range_by_x, Triple(site.gradient));
            let through_jacobi = dot(
                [weight, weight.rotated(1), weight.rotated(2)],
                [pairs.pull[0], pairs.pull[2].rotated(1), pairs.pull[1].rotated(2)],
            );
            site.gradient =
                through_jacobi.fma(Triple(site.length), pairs.x_slope.fma(by_x, curves)).0;
        }
    }
}

#[derive(Clone, Copy)]
pub struct Work<L> {
    pairs: Pair<Triple<L>>,
    root: LowestRoot<L>,
}

/// What one pair, and the atom opposite, put into the matrix.
///
/// Hᵢᵢ = n(rᵢ) + Lᵢ + Σ_{k≠i} ion(rₖ). The sum over all three ions is kept out of `diagonal`.
#[derive(Clone, Copy)]
struct Pair<L> {
    /// exp(−r/2), and that over r, with their derivatives by r.
    x: L,
    x_slope: L,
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
    ion: L,
    diagonal: L,
    coupling: L,
    /// Derivatives by r of the neutral curve, the ion and the coupling.
    slopes: [L; 3],
    long_range_by_x: L,
    /// (1/r) ∂L/∂r through R and θ, for the pairs i, i + 1 and i + 2.
    pull: [L; 3],
}

impl<L: Lanes> Pair<L> {
    #[inline(always)]
    fn new(zero: L) -> Self {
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
    fn locate(&mut self, [square, after, before]: [L; 3], inverse: L) {
        self.jacobi = square.fma(inverse.splat(-0.25), (after + before) * 0.5);
        let fourth = self.jacobi * self.jacobi;
        let damped = fourth.fma(fourth, inverse.splat(LONG_RANGE_DAMPING));
        self.s = damped.root().root_and_inverse().1.root();
        self.skew = (after - before) * (inverse * inverse);
        self.tensor = (self.skew * 0.375).fma(after - before, self.jacobi * -0.5);
    }

    #[inline(always)]
    fn decay(&mut self, r: L, inverse: L) {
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
    fn add_curves(&mut self) {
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
    fn add_long_range(&mut self) {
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

/// The lowest eigenvalue of a symmetric 3 × 3 matrix whose coupling i joins the other two rows.
///
/// It lies below the mean of the diagonal by 2√p cos(⅓ arccos(−det/2p^(3/2))). That is analytic in
/// the half-angle cosine w, so a polynomial gives it.
#[derive(Clone, Copy)]
struct LowestRoot<L> {
    mean: L,
    traceless: [L; 3],
    spread: L,
    determinant: L,
    diameter: L,
    w: L,
    depth: L,
    by_diagonal: [L; 3],
    by_coupling: [L; 3],
}

impl<L: Lanes> LowestRoot<L> {
    #[inline(always)]
    fn new(zero: L) -> Self {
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
    fn reduce(&mut self, diagonal: [L; 3], coupling: [L; 3]) {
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
    fn find_angle(&mut self) {
        let (radius, inverse) = self.spread.root_and_inverse();
        let square = (self.determinant * -0.25 * inverse).fma(inverse * inverse, radius.splat(0.5));
        self.w = square.greater(radius.splat(0.0)).root();
        self.diameter = radius + radius;
    }

    #[inline(always)]
    fn solve(&mut self) {
        let cosine = if L::Real::SINGLE {
            polynomial(self.w - 0.5, &ROOT_SINGLE)
        } else {
            polynomial(self.w - 0.5, &ROOT_DOUBLE)
        };
        self.depth = self.diameter * cosine;
    }

    /// The derivatives are the elements of the projector adj(H − λ)/tr adj(H − λ).
    #[inline(always)]
    fn differentiate(&mut self, c: [L; 3]) {
        let b = three!(|i| self.traceless[i] + self.depth);
        let minors = three!(|i| b[(i + 1) % 3].fma(b[(i + 2) % 3], -(c[i] * c[i])));
        let norm = self.depth.splat(1.0) / sum(minors).greater(self.spread * GAP_FLOOR);
        let twice = norm + norm;
        self.by_diagonal = three!(|i| minors[i] * norm);
        self.by_coupling = three!(|i| (-b[i]).fma(c[i], c[(i + 1) % 3] * c[(i + 2) % 3]) * twice);
    }
}

/// A polynomial in u and g₂ with its derivatives, built by Horner's rule in g₂ from rows in u.
#[derive(Clone, Copy)]
struct Plane<L> {
    u: L,
    g2: L,
    value: L,
    by_u: L,
    by_g2: L,
}

impl<L: Lanes> Plane<L> {
    #[inline(always)]
    fn new(u: L, g2: L, first: &[f64], second: &[f64]) -> Self {
        let (value, slope) = polynomial_and_slope(u, second);
        let (top, by_u) = if first.len() == 1 {
            (u.splat(first[0]), slope)
        } else {
            let (top, top_slope) = polynomial_and_slope(u, first);
            (top, top_slope.fma(g2, slope))
        };
        Self { u, g2, value: top.fma(g2, value), by_u, by_g2: top }
    }

    #[inline(always)]
    fn then(self, row: &[f64]) -> Self {
        let (value, slope) = polynomial_and_slope(self.u, row);
        Self {
            value: self.value.fma(self.g2, value),
            by_u: self.by_u.fma(self.g2, slope),
            by_g2: self.by_g2.fma(self.g2, self.value),
            ..self
        }
    }
}

/// e₂ A(u, g₂) + e₃ B(u, g₂, g₃), of degree 9 in x, and its derivatives by x.
#[inline(always)]
fn three_body<L: Lanes>(x: [L; 3]) -> (L, [L; 3]) {
    const C: &[f64; 43] = &THREE_BODY;
    let total = sum(x);
    let u = total - SUM_CENTRE;
    let departure = three!(|i| total.fma(u.splat(-1.0 / 3.0), x[i]));
    let (g2, g3) = (dot(departure, departure), departure[0] * departure[1] * departure[2]);
    let others = three!(|i| x[(i + 1) % 3] * x[(i + 2) % 3]);
    let (e2, e3) = (sum(others), others[0] * x[0]);

    let a = Plane::new(u, g2, &C[0..2], &C[2..6]).then(&C[6..12]).then(&C[12..20]);
    let b2 = u.splat(C[20]);
    let b1 = Plane::new(u, g2, &C[21..23], &C[23..27]);
    let b0 = Plane::new(u, g2, &C[27..28], &C[28..31]).then(&C[31..36]).then(&C[36..43]);
    let inner = b2.fma(g3, b1.value);
    let b = inner.fma(g3, b0.value);

    let by_u = e2.fma(a.by_u, e3 * b1.by_u.fma(g3, b0.by_u));
    let by_g2 = e2.fma(a.by_g2, e3 * b1.by_g2.fma(g3, b0.by_g2)) * 2.0;
    let by_g3 = e3 * b2.fma(g3, inner);
    // ∂g₂/∂xᵢ = 2δᵢ and ∂g₃/∂xᵢ = δᵢ² − g₂/3, because the departures δ sum to zero.
    let shared = (by_g3 * g2).fma(u.splat(-1.0 / 3.0), by_u);
    let by_x = three!(|i| {
        let through_factors =
            a.value.fma(x[(i + 1) % 3] + x[(i + 2) % 3], b.fma(others[i], shared));
        by_g3.fma(departure[i], by_g2).fma(departure[i], through_factors)
    });
    (e2.fma(a.value, e3 * b), by_x)
}
