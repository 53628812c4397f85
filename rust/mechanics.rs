//! Three atoms in their centre-of-mass frame, and the Jacobi coordinates of each arrangement.

use crate::simd::{dot, three};

pub type Vector = [f64; 3];

/// The pair that the reactant diatom is.
pub const REACTANT: usize = 1;

pub fn cross(a: Vector, b: Vector) -> Vector {
    three!(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
}

pub fn norm(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// x a + y b.
pub fn combine(x: f64, a: Vector, y: f64, b: Vector) -> Vector {
    three!(|i| x * a[i] + y * b[i])
}

/// The vectors A → B and B → C, and their rates of change.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct State {
    pub position: [Vector; 2],
    pub velocity: [Vector; 2],
}

/// A → B, B → C and C → A.
fn sides([first, second]: [Vector; 2]) -> [Vector; 3] {
    [first, second, combine(-1.0, first, -1.0, second)]
}

impl State {
    pub fn distances(&self) -> [f64; 3] {
        sides(self.position).map(norm)
    }
}

/// A particle of reduced mass.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub mass: f64,
    pub position: Vector,
    pub velocity: Vector,
}

impl Motion {
    pub fn kinetic_energy(&self) -> f64 {
        0.5 * self.mass * dot(self.velocity, self.velocity)
    }

    pub fn angular_momentum(&self) -> Vector {
        cross(self.position, self.velocity).map(|component| self.mass * component)
    }

    /// The time since the closest approach, if the motion were free.
    pub fn flight_time(&self) -> f64 {
        dot(self.position, self.velocity) / dot(self.velocity, self.velocity)
    }
}

/// A diatom's bond, and the third atom as seen from the diatom's centre of mass.
#[derive(Clone, Copy, Debug)]
pub struct Jacobi {
    pub bond: Motion,
    pub orbit: Motion,
}

impl Jacobi {
    pub fn kinetic_energy(&self) -> f64 {
        self.bond.kinetic_energy() + self.orbit.kinetic_energy()
    }

    pub fn total_angular_momentum(&self) -> Vector {
        combine(1.0, self.bond.angular_momentum(), 1.0, self.orbit.angular_momentum())
    }
}

/// The masses of A, B and C.
#[derive(Clone, Copy, Debug)]
pub struct Masses(pub [f64; 3]);

impl Masses {
    /// The pair's first and second atom, then the third.
    fn of(&self, pair: usize) -> [f64; 3] {
        three!(|i| self.0[(pair + i) % 3])
    }

    pub fn bond(&self, pair: usize) -> f64 {
        let [first, second, _] = self.of(pair);
        first * second / (first + second)
    }

    pub fn orbit(&self, pair: usize) -> f64 {
        let [first, second, third] = self.of(pair);
        (first + second) * third / (first + second + third)
    }

    /// How far along the bond, from the second atom, the centre of mass lies.
    fn centre(&self, pair: usize) -> f64 {
        let [first, second, _] = self.of(pair);
        first / (first + second)
    }

    pub fn jacobi(&self, state: &State, pair: usize) -> Jacobi {
        let (position, velocity) = (sides(state.position), sides(state.velocity));
        let to_third = |sides: [Vector; 3]| {
            combine(self.centre(pair), sides[pair], 1.0, sides[(pair + 1) % 3])
        };
        Jacobi {
            bond: Motion {
                mass: self.bond(pair),
                position: position[pair],
                velocity: velocity[pair],
            },
            orbit: Motion {
                mass: self.orbit(pair),
                position: to_third(position),
                velocity: to_third(velocity),
            },
        }
    }

    /// The inverse of `jacobi` for the reactant arrangement.
    pub fn state(&self, Jacobi { bond, orbit }: &Jacobi) -> State {
        let along = self.centre(REACTANT) - 1.0;
        State {
            position: [combine(along, bond.position, -1.0, orbit.position), bond.position],
            velocity: [combine(along, bond.velocity, -1.0, orbit.velocity), bond.velocity],
        }
    }

    /// The positions of A, B and C about their centre of mass.
    pub fn atoms(&self, state: &State) -> [Vector; 3] {
        let [to_b, b_to_c] = state.position;
        let [a, b, c] = self.0;
        let first = combine(-(b + c) / (a + b + c), to_b, -c / (a + b + c), b_to_c);
        let second = combine(1.0, first, 1.0, to_b);
        [first, second, combine(1.0, second, 1.0, b_to_c)]
    }
}
