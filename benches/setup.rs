//! D⁺ + H₂ at 100 meV, for the benchmarks and the Rust tests.

use std::sync::Arc;

use qct_rs::collision::{Collision, Settings};
use qct_rs::diatom::Diatom;
use qct_rs::mechanics::Masses;
use qct_rs::simd::Backend;
use qct_rs::strata::{Strata, Stratum};
use qct_rs::surface::Surface;

pub const MEV: f64 = 1.0 / 27_211.386_245_981;
pub const PICOSECOND: f64 = 41_341.373_335;
pub const MASSES: Masses = Masses([3671.4829, 1837.1526, 1837.1526]);
pub const SETTINGS: Settings = Settings {
    collision_energy: 100.0 * MEV,
    v: 0,
    j: 0,
    seed: 1,
    start_distance: 25.0,
    step: 9.0,
    time_limit: 500.0 * PICOSECOND,
    drift_limit: 10.0 * MEV,
};

pub fn diatom(surface: &Surface, pair: usize) -> Diatom {
    let (first, last, count) = (0.4, 50.0, 8192);
    let geometries: Vec<_> = (0..count)
        .map(|k| [first + (last - first) * f64::from(k) / f64::from(count - 1), 1e4, 1e4])
        .collect();
    let points = surface.evaluate(Backend::SCALAR, &geometries).unwrap();
    let curve = points.iter().map(|point| [point.energy, point.gradient[0]]).collect();
    Diatom::new(MASSES.bond(pair), first, last, curve).unwrap()
}

/// Every stratum up to J = 33, with the paper's shares.
pub fn collision(settings: Settings) -> Collision {
    let strata = (0..=33u32).flat_map(|total_j| {
        (total_j.abs_diff(settings.j)..=total_j + settings.j)
            .map(move |l| (Stratum { total_j, l }, 2 * total_j + 1))
    });
    let diatoms = [0, 1, 2].map(|pair| diatom(&Surface::H3Plus, pair));
    let strata = Strata::new(strata).unwrap();
    Collision::new(Arc::new(Surface::H3Plus), MASSES, diatoms, strata, settings).unwrap()
}
