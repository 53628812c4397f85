//! The reactants of a run and their sampling, from the dictionary that `Ensemble` holds.

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use super::rows;
use crate::approach::Approach;
use crate::collision::Reactants;
use crate::source::{Cell, Course, Level, Mixture, Shares, Source, Strata, Stratum};

/// The fields of a [`Course`], in their order.
type CourseRow = [f64; 6];

fn course(row: CourseRow) -> Course {
    let [start_distance, far_distance, escape_energy, step, time_limit, drift_limit] = row;
    Course { start_distance, far_distance, escape_energy, step, time_limit, drift_limit }
}

#[derive(FromPyObject)]
enum PySource {
    #[pyo3(from_item_all)]
    Listed { strata: Vec<(u32, u32, u32)>, collision_energy: f64, course: CourseRow },
    #[pyo3(from_item_all)]
    Scrambled { shares: Vec<f64>, jmax: u32, collision_energy: f64, course: CourseRow },
    #[pyo3(from_item_all)]
    Thermal {
        level_shares: Vec<f64>,
        members: Vec<(usize, f64)>,
        band_edges: Vec<f64>,
        band_shares: Vec<Vec<f64>>,
        cells: Vec<(f64, CourseRow)>,
        ring_edges: Vec<f64>,
        ring_shares: Vec<f64>,
    },
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct PyReactants<'py> {
    levels: Vec<(u32, u32, f64)>,
    source: PySource,
    seed: u64,
    approach: Option<(f64, f64, PyReadonlyArray2<'py, f64>)>,
}

impl PySource {
    fn build(self) -> crate::error::Result<Source> {
        Ok(match self {
            Self::Listed { strata, collision_energy, course: row } => {
                let shares = strata.into_iter().map(|(total_j, l, n)| (Stratum { total_j, l }, n));
                Source::Listed {
                    collision_energy,
                    course: course(row),
                    strata: Strata::new(shares)?,
                }
            }
            Self::Scrambled { shares, jmax, collision_energy, course: row } => {
                let shares = Shares::new(shares)?;
                Source::Scrambled { collision_energy, course: course(row), shares, jmax }
            }
            Self::Thermal {
                level_shares,
                members,
                band_edges,
                band_shares,
                cells,
                ring_edges,
                ring_shares,
            } => Source::Thermal(Mixture {
                levels: Shares::new(level_shares)?,
                members,
                band_edges,
                bands: band_shares.into_iter().map(Shares::new).collect::<Result<_, _>>()?,
                cells: cells
                    .into_iter()
                    .map(|(reach, row)| Cell { reach, course: course(row) })
                    .collect(),
                ring_edges,
                rings: Shares::new(ring_shares)?,
            }),
        })
    }
}

impl PyReactants<'_> {
    pub fn build(self) -> PyResult<Reactants> {
        let approach = match &self.approach {
            Some((first, last, table)) => Some(Approach::new(*first, *last, rows(table)?)?),
            None => None,
        };
        Ok(Reactants {
            levels: self.levels.into_iter().map(|(v, j, energy)| Level { v, j, energy }).collect(),
            source: self.source.build()?,
            seed: self.seed,
            approach,
        })
    }
}
