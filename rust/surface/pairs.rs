//! Surfaces built from Morse pairs. Energies are above the three separate atoms.

use super::Formula;
use crate::simd::{Lanes, dot, sum, three};

/// Keeps the gradient finite on the conical intersection of a LEPS surface.
const EXCHANGE_FLOOR: f64 = 1e-30;

#[derive(Clone, Copy, Debug)]
pub struct MorsePair {
    pub depth: f64,
    pub length: f64,
    pub beta: f64,
}

/// (a x − b) x with x = exp(−β(r − rₑ)).
#[derive(Clone, Copy)]
struct Curve {
    repulsion: f64,
    attraction: f64,
    beta: f64,
}

impl Curve {
    /// The value and its derivative by r.
    #[inline(always)]
    fn at<L: Lanes>(&self, x: L) -> (L, L) {
        let value = x.fma(x.splat(self.repulsion), x.splat(-self.attraction));
        let slope =
            x.fma(x.splat(-2.0 * self.beta * self.repulsion), x.splat(self.beta * self.attraction));
        (value * x, slope * x)
    }
}

impl MorsePair {
    #[inline(always)]
    fn decay<L: Lanes>(&self, r: L) -> L {
        ((r - self.length) * -self.beta).exponential()
    }

    fn curve(&self, repulsion: f64, attraction: f64) -> Curve {
        Curve {
            repulsion: self.depth * repulsion,
            attraction: self.depth * attraction,
            beta: self.beta,
        }
    }
}

/// V = Σ Dₑ (x² − 2x).
pub struct MorseSum {
    pairs: [MorsePair; 3],
    curves: [Curve; 3],
}

impl MorseSum {
    pub fn new(pairs: [MorsePair; 3]) -> Self {
        Self { pairs, curves: pairs.map(|pair| pair.curve(1.0, 2.0)) }
    }
}

impl Formula for MorseSum {
    #[inline(always)]
    fn at<L: Lanes>(&self, r: [L; 3]) -> (L, [L; 3]) {
        let terms = three!(|k| self.curves[k].at(self.pairs[k].decay(r[k])));
        (sum(three!(|k| terms[k].0)), three!(|k| terms[k].1))
    }
}

/// The extended London–Eyring–Polanyi–Sato surface, V = Σ Qₖ − √(½ Σ (Jₖ − Jₖ₊₁)²), with
///
/// Q = Dₑ [(3 + S) x² − (2 + 6S) x] / 4(1 + S) and J = Dₑ [(1 + 3S) x² − (6 + 2S) x] / 4(1 + S).
pub struct Leps {
    pairs: [MorsePair; 3],
    coulomb: [Curve; 3],
    exchange: [Curve; 3],
}

impl Leps {
    pub fn new(pairs: [MorsePair; 3], sato: [f64; 3]) -> Self {
        let curve = |k: usize, repulsion: f64, attraction: f64| {
            let scale = 4.0 * (1.0 + sato[k]);
            pairs[k].curve(repulsion / scale, attraction / scale)
        };
        Self {
            pairs,
            coulomb: three!(|k| curve(k, 3.0 + sato[k], 2.0 + 6.0 * sato[k])),
            exchange: three!(|k| curve(k, 1.0 + 3.0 * sato[k], 6.0 + 2.0 * sato[k])),
        }
    }
}

impl Formula for Leps {
    #[inline(always)]
    fn at<L: Lanes>(&self, r: [L; 3]) -> (L, [L; 3]) {
        let x = three!(|k| self.pairs[k].decay(r[k]));
        let coulomb = three!(|k| self.coulomb[k].at(x[k]));
        let exchange = three!(|k| self.exchange[k].at(x[k]));
        let gaps = three!(|k| exchange[k].0 - exchange[(k + 1) % 3].0);
        let (root, inverse) = (dot(gaps, gaps) * 0.5 + EXCHANGE_FLOOR).root_and_inverse();
        let gradient = three!(|k| {
            ((gaps[(k + 2) % 3] - gaps[k]) * (inverse * 0.5)).fma(exchange[k].1, coulomb[k].1)
        });
        (sum(three!(|k| coulomb[k].0)) - root, gradient)
    }
}
