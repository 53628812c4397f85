//! Sums of exponentials and inverse powers in each pair, with a triple-dipole term.

use super::{Potential, Site};
use crate::error::{Result, ensure};
use crate::simd::{Lanes, Triple, sum, three};

/// V(r) = (a x − b) x + Σ cₙ yⁿ, with x = exp(−β(r − r₀)) and y = r₀/r.
///
/// This holds the Morse, Lennard-Jones and Buckingham forms. With r₀ near the well, every number
/// is of the size of the well's depth, and fits single precision.
#[derive(Clone, Debug)]
pub struct PairTerms {
    pub length: f64,
    pub beta: f64,
    pub a: f64,
    pub b: f64,
    /// cₙ, from the highest power down to n = 1.
    pub powers: Vec<f64>,
}

/// V = Σ V(rₖ) + C₉ (1 + 3 cos γ₁ cos γ₂ cos γ₃)/(r₁ r₂ r₃)³, where the γ are the triangle's angles.
///
/// The second term is that of Axilrod and Teller, J. Chem. Phys. 11, 299 (1943).
pub struct PairSum {
    pairs: [PairTerms; 3],
    /// The three pairs' cₙ, from the highest power that any has down to the lowest.
    powers: Vec<[f64; 3]>,
    /// The power that the last of them belongs to.
    lowest: usize,
    has_exponential: bool,
    c9: f64,
}

impl PairSum {
    pub fn new(pairs: [PairTerms; 3], c9: f64) -> Result<Self> {
        ensure(pairs.iter().all(|it| it.length > 0.0), "a pair needs a positive length")?;
        let highest = pairs.iter().map(|it| it.powers.len()).max().unwrap_or(0);
        let of = |k: usize, n: usize| *pairs[k].powers.iter().rev().nth(n - 1).unwrap_or(&0.0);
        let mut powers: Vec<_> = (1..=highest).rev().map(|n| three!(|k| of(k, n))).collect();
        while powers.pop_if(|it| *it == [0.0; 3]).is_some() {}
        let has_exponential = pairs.iter().any(|it| it.a != 0.0 || it.b != 0.0);
        Ok(Self { lowest: highest + 1 - powers.len(), pairs, powers, has_exponential, c9 })
    }

    #[inline(always)]
    fn add_exponentials<L: Lanes>(&self, site: &mut Site<L, ()>) {
        let r = site.length;
        let x = Triple(three!(|k| (r[k] - self.pairs[k].length) * -self.pairs[k].beta));
        let x = x.exponential().0;
        for k in 0..3 {
            let PairTerms { a, b, beta, .. } = self.pairs[k];
            site.energy = x[k].fma(x[k] * a - b, site.energy);
            site.gradient[k] = x[k] * (x[k] * (-2.0 * beta * a) + beta * b);
        }
    }

    #[inline(always)]
    fn add_powers<L: Lanes>(&self, site: &mut Site<L, ()>) {
        let y = Triple(three!(|k| site.inverse[k] * self.pairs[k].length));
        // Horner's rule for Σ cₙ yⁿ and Σ n cₙ yⁿ, with the lowest power taken out.
        let (mut value, mut weighted) = (y.splat(0.0), y.splat(0.0));
        let mut power = (self.lowest + self.powers.len()) as f64;
        for c in &self.powers {
            power -= 1.0;
            value = value.fma(y, Triple(three!(|k| site.energy.splat(c[k]))));
            weighted = weighted.fma(y, Triple(three!(|k| site.energy.splat(power * c[k]))));
        }
        let mut factor = y;
        for _ in 1..self.lowest {
            factor = factor * y;
        }
        site.energy = site.energy + sum((value * factor).0);
        let slope = (weighted * factor).0;
        site.gradient = three!(|k| site.gradient[k] - slope[k] * site.inverse[k]);
    }

    #[inline(always)]
    fn add_triple_dipole<L: Lanes>(&self, site: &mut Site<L, ()>) {
        let (r, square, inverse) = (site.length, site.square, site.inverse);
        // cos γₖ, opposite side k.
        let cos = three!(|k| {
            let (i, j) = ((k + 1) % 3, (k + 2) % 3);
            (square[i] + square[j] - square[k]) * inverse[i] * inverse[j] * 0.5
        });
        let all = inverse[0] * inverse[1] * inverse[2];
        let size = all * self.c9 * all * all;
        let product = cos[0] * cos[1] * cos[2];
        let energy = size.fma(product * 3.0, size);
        site.energy = site.energy + energy;
        site.gradient = three!(|k| {
            let (i, j) = ((k + 1) % 3, (k + 2) % 3);
            // ∂cos γₖ/∂rₖ = −rₖ/rᵢrⱼ, and ∂cos γᵢ/∂rₖ = 1/rⱼ − cos γᵢ/rₖ.
            let turning = cos[k] * (cos[j] * inverse[j] + cos[i] * inverse[i])
                - product * inverse[k] * 2.0
                - cos[i] * cos[j] * r[k] * inverse[i] * inverse[j];
            (size * turning - energy * inverse[k]).fma(size.splat(3.0), site.gradient[k])
        });
    }
}

impl Potential for PairSum {
    type Work<L: Lanes> = ();

    #[inline(always)]
    fn work<L: Lanes>(_: L) {}

    #[inline(always)]
    fn evaluate<L: Lanes>(&self, sites: &mut [Site<L, ()>]) {
        for site in sites {
            site.energy = site.energy.splat(0.0);
            site.gradient = [site.energy; 3];
            if self.has_exponential {
                self.add_exponentials(site);
            }
            if !self.powers.is_empty() {
                self.add_powers(site);
            }
            if self.c9 != 0.0 {
                self.add_triple_dipole(site);
            }
        }
    }
}
