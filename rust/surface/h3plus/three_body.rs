//! The symmetric three-body polynomial.

use super::coefficients::{SUM_CENTRE, THREE_BODY};
use crate::simd::{Lanes, dot, polynomial_and_slope, sum, three};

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
pub fn three_body<L: Lanes>(x: [L; 3]) -> (L, [L; 3]) {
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
