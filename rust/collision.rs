//! Everything that defines the trajectories of a run.

use std::sync::{Arc, OnceLock};

use crate::approach::Approach;
use crate::diatom::Diatom;
use crate::error::{Error, Result, ensure};
use crate::factors::length;
use crate::mechanics::{Masses, REACTANT, State};
use crate::source::{Draw, Level, Source};
use crate::surface::Surface;
use crate::vibration::Vibration;

/// Cells over half a vibration, for one level and for each of many.
const FINE_PHASES: usize = 2048;
const COARSE_PHASES: usize = 192;

/// The reactants of a run, and how its trajectories are drawn from them.
pub struct Reactants {
    pub levels: Vec<Level>,
    pub source: Source,
    pub seed: u64,
    /// Without it, trajectories start at their start distance.
    pub approach: Option<Approach>,
}

pub struct Collision {
    pub surface: Arc<Surface>,
    pub masses: Masses,
    /// The curves of AB, BC and AC, on the surface's energy scale.
    pub diatoms: [Diatom; 3],
    /// Each pair's equilibrium length, if it binds.
    pub bond_lengths: [Option<f64>; 3],
    pub reactants: Reactants,
    vibrations: Vec<OnceLock<Option<Vibration>>>,
}

impl Collision {
    pub fn new(
        surface: Arc<Surface>,
        masses: Masses,
        diatoms: [Diatom; 3],
        bond_lengths: [Option<f64>; 3],
        reactants: Reactants,
    ) -> Result<Self> {
        let positive = masses.0.iter().all(|mass| mass.is_finite() && *mass > 0.0);
        ensure(positive, "masses must be positive and finite")?;
        reactants.source.check(&reactants.levels)?;
        let vibrations = reactants.levels.iter().map(|_| OnceLock::new()).collect();
        Ok(Self { surface, masses, diatoms, bond_lengths, reactants, vibrations })
    }

    pub fn draw(&self, index: u64) -> Draw {
        let Reactants { levels, source, seed, .. } = &self.reactants;
        source.draw(levels, self.masses.orbit(REACTANT), *seed, index)
    }

    /// A level's vibration, which is worked out when a trajectory first needs it.
    pub(crate) fn vibration(&self, level: usize) -> Result<&Vibration> {
        let (Level { v, j, energy }, diatom) =
            (self.reactants.levels[level], &self.diatoms[REACTANT]);
        let cells = if self.vibrations.len() == 1 { FINE_PHASES } else { COARSE_PHASES };
        let found = self.vibrations[level].get_or_init(|| {
            let j = length(j.into());
            Some(Vibration::new(diatom, diatom.orbit(diatom.well(j)?, energy, j)?, cells))
        });
        found.as_ref().ok_or(Error::Unbound { v, j })
    }

    /// The collision energy plus the reactant's semiclassical level.
    pub fn total_energy(&self, draw: &Draw) -> f64 {
        draw.collision_energy + self.reactants.levels[draw.level].energy
    }

    /// The Hamiltonian, in double precision.
    pub fn energy(&self, state: &State) -> Result<f64> {
        let kinetic = self.masses.jacobi(state, REACTANT).kinetic_energy();
        Ok(kinetic + self.surface.energy(state.distances())?)
    }
}
