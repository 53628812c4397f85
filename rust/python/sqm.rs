//! Quantum capture.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray4};
use pyo3::prelude::*;

use crate::sqm::{self, Arrangement, Block, Level};

#[pyclass(name = "Arrangement", frozen)]
pub struct PyArrangement(Arrangement);

#[pymethods]
impl PyArrangement {
    /// Each level is its j, its energy, and the number of sectors that it is kept for.
    #[new]
    fn new(
        mass: f64,
        levels: Vec<(u32, f64, usize)>,
        edges: PyReadonlyArray1<f64>,
        inverse_squares: PyReadonlyArray1<f64>,
        couplings: PyReadonlyArray4<f64>,
    ) -> PyResult<Self> {
        let levels = levels.into_iter().map(|(j, energy, sectors)| Level { j, energy, sectors });
        Ok(Self(Arrangement::new(
            mass,
            levels.collect(),
            edges.as_array().to_vec(),
            inverse_squares.as_array().to_vec(),
            couplings.as_array().iter().copied().collect(),
        )?))
    }
}

/// Each block is an arrangement, J, and the lowest and highest Ω.
#[pyfunction]
pub fn capture_fluxes<'py>(
    py: Python<'py>,
    blocks: Vec<(Py<PyArrangement>, u32, u32, u32)>,
    energies: Vec<f64>,
    threads: usize,
) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
    let blocks: Vec<_> = blocks
        .iter()
        .map(|&(ref it, total_j, lowest, highest)| {
            (&it.get().0, Block { total_j, lowest, highest })
        })
        .collect();
    let fluxes = py.detach(|| sqm::capture_fluxes(&blocks, &energies, threads))?;
    Ok(fluxes.into_iter().map(|it| PyArray1::from_vec(py, it)).collect())
}
