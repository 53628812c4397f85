//! All the semiclassical levels of one j, the quasi-bound ones included.

use crate::diatom::{Diatom, Orbit};

/// A level needs this much action to spare below its centrifugal barrier. Nearer the top, the
/// integrator's own drift could carry it over.
const SPARE_ACTION: f64 = 0.05;
const TOLERANCE: f64 = 1e-8;

/// The orbits with the actions 0, 1, 2, … and energies below `ceiling`, at a classical `j`.
pub fn ladder(diatom: &Diatom, j: f64, ceiling: f64) -> Vec<Orbit> {
    let Some(well) = diatom.well(j) else { return Vec::new() };
    let at = |energy| diatom.orbit(well, energy, j).map(|orbit| (orbit, diatom.action(&orbit)));
    let floor = diatom.effective(well, j);
    // No barrier is higher than the centrifugal energy in the well.
    let mut open = diatom.dissociation_limit() + floor - diatom.potential(well);
    let mut top = (floor, -0.5);
    for _ in 0..30 {
        let middle = 0.5 * (top.0 + open);
        match at(middle) {
            Some((_, action)) => top = (middle, action),
            None => open = middle,
        }
    }
    let (mut orbits, mut below) = (Vec::new(), (floor, -0.5));
    while orbits.len() as f64 + SPARE_ACTION < top.1 {
        // The Illinois form of false position.
        let n = orbits.len() as f64;
        let (mut old, mut new) = ((top.0, top.1 - n), (below.0, below.1 - n));
        let found = (0..100).find_map(|_| {
            let energy = new.0 - new.1 * (new.0 - old.0) / (new.1 - old.1);
            let (orbit, action) = at(energy)?;
            old = if (action - n) * new.1 < 0.0 { new } else { (old.0, 0.5 * old.1) };
            new = (energy, action - n);
            (new.1.abs() < TOLERANCE).then_some(orbit)
        });
        let Some(orbit) = found.filter(|orbit| orbit.energy < ceiling) else { break };
        below = (orbit.energy, n);
        orbits.push(orbit);
    }
    orbits
}
