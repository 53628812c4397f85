//! Everything that defines the trajectories of a run.

use std::sync::Arc;

use crate::diatom::Diatom;
use crate::error::{Error, Result, ensure};
use crate::factors::length;
use crate::mechanics::{Masses, REACTANT, State};
use crate::strata::Strata;
use crate::surface::Surface;
use crate::vibration::Vibration;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub collision_energy: f64,
    pub v: u32,
    pub j: u32,
    pub seed: u64,
    /// Trajectories start and stop at this distance between atom and diatom.
    pub start_distance: f64,
    pub step: f64,
    pub time_limit: f64,
    /// A trajectory whose energy drifts by more is run again at half the step.
    pub drift_limit: f64,
}

pub struct Collision {
    pub surface: Arc<Surface>,
    pub masses: Masses,
    /// The curves of AB, BC and AC, on the surface's energy scale.
    pub diatoms: [Diatom; 3],
    pub strata: Strata,
    pub settings: Settings,
    pub(crate) vibration: Vibration,
}

impl Collision {
    pub fn new(
        surface: Arc<Surface>,
        masses: Masses,
        diatoms: [Diatom; 3],
        strata: Strata,
        settings: Settings,
    ) -> Result<Self> {
        let Settings { collision_energy, v, j, start_distance, step, time_limit, .. } = settings;
        let positive = [collision_energy, start_distance, step, time_limit, settings.drift_limit];
        ensure(
            positive.iter().chain(&masses.0).all(|value| value.is_finite() && *value > 0.0),
            "masses, energies, distances and times must be positive and finite",
        )?;
        let reactant = &diatoms[REACTANT];
        let level = reactant.level(v.into(), length(j.into())).ok_or(Error::Unbound { v, j })?;
        let vibration = Vibration::new(reactant, level);
        Ok(Self { surface, masses, diatoms, strata, settings, vibration })
    }

    /// The collision energy plus the reactant's EBK level.
    pub fn total_energy(&self) -> f64 {
        self.settings.collision_energy + self.vibration.orbit.energy
    }

    /// The Hamiltonian, in double precision.
    pub fn energy(&self, state: &State) -> Result<f64> {
        let kinetic = self.masses.jacobi(state, REACTANT).kinetic_energy();
        Ok(kinetic + self.surface.energy(state.distances())?)
    }
}
