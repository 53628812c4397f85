//! Quasi-classical trajectories and phase space theory for A + BC reactions.
//!
//! Everything is in atomic units. Pairs of atoms are numbered AB = 0, BC = 1, AC = 2. "Label 24"
//! names an equation of Bonnet, Larrégaray, Halvick and Rayez; `docs/theory.md` restates them.

pub mod batch;
pub mod collision;
pub mod diatom;
pub mod error;
pub mod factors;
pub mod final_state;
pub mod integrator;
pub mod mechanics;
pub mod propagate;
pub mod pst;
#[cfg(feature = "python")]
mod python;
pub mod sampling;
pub mod simd;
pub mod strata;
pub mod surface;
