//! Initial states.

use std::f64::consts::TAU;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::collision::Collision;
use crate::error::{Error, Result};
use crate::factors::length;
use crate::mechanics::{Jacobi, Motion, REACTANT, State, combine, cross};

impl Collision {
    /// The initial state of a trajectory, from a random stream of its own.
    ///
    /// The atom lies on the x axis and its orbital angular momentum on the z axis. The angular
    /// momenta have the lengths √(x(x + 1)) of their quantum numbers.
    pub fn sample(&self, index: u64) -> Result<State> {
        let mut stream = ChaCha8Rng::seed_from_u64(self.settings.seed);
        stream.set_stream(index);
        let [phase, polar, azimuth, turn] =
            [(); 4].map(|()| (stream.next_u64() >> 11) as f64 / (1u64 << 53) as f64);

        let stratum = self.strata.of(index);
        let [j, l, total] = [self.settings.j, stratum.l, stratum.total_j].map(|x| length(x.into()));
        let cos = if j * l > 0.0 {
            ((total * total - j * j - l * l) / (2.0 * j * l)).clamp(-1.0, 1.0)
        } else {
            2.0 * polar - 1.0
        };
        let sin = (1.0 - cos * cos).sqrt();
        let (sin_azimuth, cos_azimuth) = libm::sincos(TAU * azimuth);
        let axis = [sin * cos_azimuth, sin * sin_azimuth, cos];
        let node = [-sin_azimuth, cos_azimuth, 0.0];
        let (sin_turn, cos_turn) = libm::sincos(TAU * turn);
        let along = combine(cos_turn, node, sin_turn, cross(axis, node));

        let diatom = &self.diatoms[REACTANT];
        let (r, momentum) = self.vibration.at(diatom, phase);
        let (mass, distance) = (self.masses.bond(REACTANT), self.settings.start_distance);
        let bond = Motion {
            mass,
            position: along.map(|component| r * component),
            velocity: combine(momentum / mass, along, j / (mass * r), cross(axis, along)),
        };
        let mass = self.masses.orbit(REACTANT);
        let mut orbit = Motion {
            mass,
            position: [distance, 0.0, 0.0],
            velocity: [0.0, l / (mass * distance), 0.0],
        };
        // The radial motion takes whatever makes the total energy exact, potential included.
        let radial =
            self.total_energy() - self.energy(&self.masses.state(&Jacobi { bond, orbit }))?;
        if radial.is_nan() || radial <= 0.0 {
            return Err(Error::StartTooClose { distance, l: stratum.l });
        }
        orbit.velocity[0] = -(2.0 * radial / mass).sqrt();
        Ok(self.masses.state(&Jacobi { bond, orbit }))
    }
}
