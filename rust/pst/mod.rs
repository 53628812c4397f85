//! Phase space theory: a captured collision decays into every open state alike.
//!
//! The three methods differ only in the flux that they give each level.

mod classical;
mod modified;
mod quantum;

pub use classical::{Cell, Classical};
pub use modified::{Gaussians, Modified};
pub use quantum::{Level, Quantum};

/// The reactant's rotational level, and the highest orbital angular momentum that is captured.
#[derive(Clone, Copy, Debug)]
pub struct Entrance {
    pub j: u32,
    pub l_max: u32,
}

pub trait Flux {
    fn levels(&self) -> usize;
    /// The flux into each level at J, from an entrance state whose j₁ + l₁ is `initial`. Only its
    /// parity matters.
    fn flux(&self, total_j: u32, initial: u32) -> Vec<f64>;

    /// Σ (2J + 1) P over J and l₁ for each level. Times π/k²(2j₁ + 1), it is the cross section.
    fn weighted_probabilities(&self, entrance: Entrance) -> Vec<f64> {
        let mut sums = vec![0.0; self.levels()];
        for total_j in 0..=entrance.j + entrance.l_max {
            for parity in 0..2 {
                let ways_in = Level { j: entrance.j, l_max: entrance.l_max }.count(total_j, parity);
                if ways_in == 0 {
                    continue;
                }
                let flux = self.flux(total_j, parity);
                let total: f64 = flux.iter().sum();
                // A classical method may find no way out; that collision then counts as elastic.
                if total > 0.0 {
                    let scale = f64::from(ways_in) * f64::from(2 * total_j + 1) / total;
                    sums.iter_mut().zip(flux).for_each(|(sum, flux)| *sum += scale * flux);
                }
            }
        }
        sums
    }
}
