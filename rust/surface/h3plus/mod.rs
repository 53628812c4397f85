//! The ground state of H₃⁺: diatomics in molecules, long-range terms and a three-body polynomial.
//!
//! `data/h3plus/README.md` gives the form and its data. Index i is the pair opposite atom i; the
//! surface is symmetric, so the order of the pairs does not matter.

mod coefficients;
mod pair;
mod root;
mod three_body;

use coefficients::NEUTRAL_MINIMUM;
use pair::Pair;
use root::LowestRoot;
use three_body::three_body;

use super::{Potential, Site};
use crate::simd::{Lanes, Triple, dot, sum};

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
