//! Counting how often the bond changes. The bond is the pair with the least r/rₑ.

use crate::mechanics::REACTANT;
use crate::simd::{Lanes, Real, three};

/// 1/rₑ of a pair that has no well, which is then never the bond.
const UNBOUND: f64 = 1e12;

#[derive(Clone, Copy)]
pub(super) struct Exchanges<L> {
    bond: L,
    count: L,
}

impl<L: Lanes> Exchanges<L> {
    #[inline(always)]
    pub fn new(zero: L) -> Self {
        Self { bond: zero, count: zero }
    }

    pub fn scales(bond_lengths: [Option<f64>; 3]) -> [f64; 3] {
        bond_lengths.map(|length| length.map_or(UNBOUND, f64::recip))
    }

    #[inline(always)]
    pub fn look(&mut self, length: [L; 3], scales: [f64; 3]) {
        let [ab, bc, ac] = three!(|k| length[k] * scales[k]);
        let bond = ac.if_below(
            ab.lesser(bc),
            ab.splat(2.0),
            ab.if_below(bc, ab.splat(0.0), ab.splat(1.0)),
        );
        let change = bond - self.bond;
        self.count = self.count + (change * change).lesser(ab.splat(1.0));
        self.bond = bond;
    }

    pub fn reset(&mut self, lane: usize) {
        self.bond.set(lane, Real::narrow(REACTANT as f64));
        self.count.set(lane, Real::narrow(0.0));
    }

    pub fn copy(&mut self, lane: usize, source: &Self, from: usize) {
        self.bond.set(lane, source.bond.get(from));
        self.count.set(lane, source.count.get(from));
    }

    pub fn count(&self, lane: usize) -> u32 {
        self.count.get(lane).widen() as u32
    }
}
