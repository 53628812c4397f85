//! The reactant's vibration, as a function of its phase in time.

use std::f64::consts::PI;

use crate::diatom::{Diatom, Orbit};

const PHASE_CELLS: usize = 2048;

/// The reactant's orbit, with the time at which it passes each r = a − b cos θ on the way out.
pub(crate) struct Vibration {
    pub orbit: Orbit,
    times: Vec<f64>,
}

impl Vibration {
    pub fn new(diatom: &Diatom, orbit: Orbit) -> Self {
        let mut vibration = Self { orbit, times: vec![0.0] };
        for cell in 0..PHASE_CELLS {
            let middle = cell as f64 + 0.5;
            let stride = libm::sin(PI * middle / PHASE_CELLS as f64);
            let momentum = diatom.momentum(&orbit, vibration.distance(middle));
            vibration.times.push(vibration.times[cell] + stride / momentum);
        }
        vibration
    }

    fn distance(&self, cell: f64) -> f64 {
        let Orbit { inner, outer, .. } = self.orbit;
        inner + 0.5 * (outer - inner) * (1.0 - libm::cos(PI * cell / PHASE_CELLS as f64))
    }

    /// The bond length and its radial momentum after this fraction of a period.
    pub fn at(&self, diatom: &Diatom, phase: f64) -> (f64, f64) {
        let time = (2.0 * phase - 1.0).abs() * self.times[PHASE_CELLS];
        let cell = self.times.partition_point(|&it| it <= time).clamp(1, PHASE_CELLS) - 1;
        let within = (time - self.times[cell]) / (self.times[cell + 1] - self.times[cell]);
        let r = self.distance(cell as f64 + within);
        (r, diatom.momentum(&self.orbit, r).copysign(phase - 0.5))
    }
}
