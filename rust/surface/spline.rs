//! A tabulated surface: a tricubic B-spline in perimetric coordinates.
//!
//! uₖ = (r₀ + r₁ + r₂)/2 − rₖ fills the positive octant with exactly the possible triangles. Knots
//! are uniform in u/(u + scale), which needs no logarithm and turns inverse powers of the distance
//! into polynomials. Past `extent` the surface is flat.
//!
//! A table for cold collisions gives a share of its knots to a second, much longer scale. It
//! also keeps the three pair curves apart, on far finer knots, so that the cube holds only what
//! vanishes as an atom leaves. Otherwise the cube's error in the diatom would turn it at any distance.

use num_traits::Zero;

use super::Formula;
use crate::error::{Result, ensure};
use crate::simd::{Lanes, Real, sum, three};

pub struct Spline {
    /// side³ values, last axis fastest. Single precision keeps twice as much of it in cache.
    coefficients: Vec<f32>,
    side: usize,
    scale: f64,
    extent: f64,
    /// The long scale, and its share of the knots.
    tail: Option<(f64, f64)>,
    /// The coefficients of the three pair curves, on the same mapping. Empty without a tail.
    pairs: Vec<[f64; 3]>,
}

impl Spline {
    pub fn new(coefficients: Vec<f32>, side: usize, scale: f64, extent: f64) -> Result<Self> {
        ensure(
            side >= 4 && side.checked_pow(3) == Some(coefficients.len()),
            "a spline needs a cube of at least 4³ coefficients",
        )?;
        ensure(scale > 0.0 && extent > 0.0, "a spline needs a positive scale and extent")?;
        Ok(Self { coefficients, side, scale, extent, tail: None, pairs: Vec::new() })
    }

    pub fn with_tail(self, scale: f64, share: f64, pairs: Vec<[f64; 3]>) -> Result<Self> {
        ensure(scale > 0.0 && 0.0 < share && share < 1.0, "a tail needs a scale and a share")?;
        ensure((4..1 << 16).contains(&pairs.len()), "a tail needs its pair curves")?;
        Ok(Self { tail: Some((scale, share)), pairs, ..self })
    }
}

/// Where the lanes lie along one axis.
struct Axis<L> {
    cell: L,
    weights: [L; 4],
    /// Derivatives of the weights by u.
    slopes: [L; 4],
}

impl Spline {
    /// The position among `cells` that are even in u/(u + scale), and half its derivative.
    #[inline(always)]
    fn mapped<L: Lanes>(&self, u: L, scale: f64, cells: f64) -> (L, L) {
        let stretch = cells * (self.extent + scale) / self.extent;
        let inverse = u.splat(1.0) / (u + scale);
        (u * inverse * stretch, inverse * inverse * (0.5 * stretch * scale))
    }

    #[inline(always)]
    fn axis<L: Lanes>(&self, u: L, side: usize) -> Axis<L> {
        let cells = (side - 3) as f64;
        let inside = u.lesser(u.splat(self.extent));
        let (position, rate) = match self.tail {
            None => self.mapped(inside, self.scale, cells),
            Some((scale, share)) => {
                let near = self.mapped(inside, self.scale, cells * (1.0 - share));
                let far = self.mapped(inside, scale, cells * share);
                (near.0 + far.0, near.1 + far.1)
            }
        };
        let rate = u.if_below(u.splat(self.extent), rate, u.splat(0.0));

        let rounder = 1.5 * (1u64 << if L::Real::SINGLE { 23 } else { 52 }) as f64;
        let cell =
            (position - 0.5 + rounder - rounder).greater(u.splat(0.0)).lesser(u.splat(cells - 1.0));
        let t = position - cell;
        let s = u.splat(1.0) - t;
        let (t2, s2) = (t * t, s * s);
        let (half, two_thirds) = (u.splat(0.5), u.splat(2.0 / 3.0));
        Axis {
            cell,
            weights: [
                s2 * s * (1.0 / 6.0),
                t2.fma(t.fma(half, u.splat(-1.0)), two_thirds),
                s2.fma(s.fma(half, u.splat(-1.0)), two_thirds),
                t2 * t * (1.0 / 6.0),
            ],
            slopes: [
                -s2 * rate,
                t * t.fma(u.splat(3.0), u.splat(-4.0)) * rate,
                s * s.fma(u.splat(-3.0), u.splat(4.0)) * rate,
                t2 * rate,
            ],
        }
    }
}

#[inline(always)]
fn accumulate<T: Real>(total: &mut [T; 4], weight: T, row: [T; 4]) {
    for k in 0..4 {
        total[k] = total[k] + weight * row[k];
    }
}

#[inline(always)]
fn contract<L: Lanes>(weights: [L; 4], row: [L; 4]) -> L {
    weights[0].fma(row[0], weights[1].fma(row[1], weights[2].fma(row[2], weights[3] * row[3])))
}

impl Spline {
    /// One pair's curve and its slope.
    #[inline(always)]
    fn pair<L: Lanes>(&self, pair: usize, r: L) -> (L, L) {
        let axis = self.axis(r, self.pairs.len());
        let (mut base, mut row) = (r, [r; 4]);
        for lane in 0..L::WIDTH {
            let near = &self.pairs[axis.cell.get(lane).widen() as u16 as usize..][..4];
            base.set(lane, Real::narrow(near[0][pair]));
            for k in 0..4 {
                row[k].set(lane, Real::narrow(near[k][pair] - near[0][pair]));
            }
        }
        (base + contract(axis.weights, row), contract(axis.slopes, row))
    }
}

impl Formula for Spline {
    #[inline(always)]
    fn at<L: Lanes>(&self, r: [L; 3]) -> (L, [L; 3]) {
        let [x, y, z] =
            three!(|k| self.axis((r[(k + 1) % 3] - r[k] + r[(k + 2) % 3]) * 0.5, self.side));
        let side = self.side;
        let (mut base, mut rows) = (r[0], [[r[0]; 4]; 3]);

        // Each lane reads its own 4³ block as 16 rows of four, and sums over the first two axes.
        for lane in 0..L::WIDTH {
            let cell = [&x, &y, &z].map(|axis| axis.cell.get(lane).widen() as u16 as usize);
            let block = &self.coefficients[(cell[0] * side + cell[1]) * side + cell[2]..];
            // Differences from one coefficient are exact, and keep the slopes from cancelling.
            let origin = L::Real::narrow(block[0].into());
            let mut totals = [[L::Real::zero(); 4]; 3];
            for j in 0..4 {
                let [mut value, mut by_x] = [[L::Real::zero(); 4]; 2];
                for i in 0..4 {
                    let source = &block[(i * side + j) * side..][..4];
                    let mut row = [origin; 4];
                    for k in 0..4 {
                        row[k] = L::Real::narrow(source[k].into()) - origin;
                    }
                    accumulate(&mut value, x.weights[i].get(lane), row);
                    accumulate(&mut by_x, x.slopes[i].get(lane), row);
                }
                accumulate(&mut totals[0], y.weights[j].get(lane), value);
                accumulate(&mut totals[1], y.weights[j].get(lane), by_x);
                accumulate(&mut totals[2], y.slopes[j].get(lane), value);
            }
            base.set(lane, origin);
            for part in 0..3 {
                for k in 0..4 {
                    rows[part][k].set(lane, totals[part][k]);
                }
            }
        }
        let by_u = [
            contract(z.weights, rows[1]),
            contract(z.weights, rows[2]),
            contract(z.slopes, rows[0]),
        ];
        let shared = sum(by_u) * 0.5;
        let mut energy = base + contract(z.weights, rows[0]);
        let mut gradient = three!(|k| shared - by_u[k]);
        if !self.pairs.is_empty() {
            for k in 0..3 {
                let (value, slope) = self.pair(k, r[k]);
                (energy, gradient[k]) = (energy + value, gradient[k] + slope);
            }
        }
        (energy, gradient)
    }
}
