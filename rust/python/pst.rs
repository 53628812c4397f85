//! Phase space theory, and the factors that binning shares with it.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::rows;
use crate::factors::Factors;
use crate::pst::{Cell, Classical, Entrance, Flux, Gaussians, Level, Modified, Quantum};

type Sums<'py> = Bound<'py, PyArray1<f64>>;

fn sums<'py>(py: Python<'py>, method: impl Flux + Sync, (j, l_max): (u32, u32)) -> Sums<'py> {
    PyArray1::from_vec(py, py.detach(|| method.weighted_probabilities(Entrance { j, l_max })))
}

#[pyfunction]
pub fn quantum_pst(py: Python<'_>, entrance: (u32, u32), levels: Vec<(u32, u32)>) -> Sums<'_> {
    let levels = levels.into_iter().map(|(j, l_max)| Level { j, l_max });
    sums(py, Quantum(levels.collect()), entrance)
}

#[pyfunction]
pub fn classical_pst<'py>(
    py: Python<'py>,
    entrance: (u32, u32),
    cells: Vec<(PyReadonlyArray2<f64>, f64)>,
) -> PyResult<Sums<'py>> {
    let cells =
        cells.iter().map(|(nodes, weight)| Ok(Cell { nodes: rows(nodes)?, weight: *weight }));
    Ok(sums(py, Classical(cells.collect::<PyResult<_>>()?), entrance))
}

#[pyfunction]
pub fn gaussian_offsets(py: Python<'_>, epsilon: f64, nodes: usize) -> PyResult<Sums<'_>> {
    Ok(PyArray1::from_slice(py, Gaussians::new(epsilon, nodes)?.offsets()))
}

#[pyfunction]
pub fn modified_pst<'py>(
    py: Python<'py>,
    entrance: (u32, u32),
    levels: Vec<(u32, PyReadonlyArray1<f64>)>,
    epsilon: f64,
    nodes: usize,
    parity: bool,
    edge: bool,
) -> PyResult<Sums<'py>> {
    let levels = levels.iter().map(|(j, limits)| (*j, limits.as_array().to_vec())).collect();
    let method = Modified::new(Gaussians::new(epsilon, nodes)?, Factors { parity, edge }, levels);
    Ok(sums(py, method, entrance))
}

/// The factors of each row of J, j₁ + l₁, j₂ and l₂.
#[pyfunction]
pub fn state_factors<'py>(
    py: Python<'py>,
    states: PyReadonlyArray2<u32>,
    parity: bool,
    edge: bool,
) -> PyResult<Bound<'py, PyArray1<u32>>> {
    let factors = Factors { parity, edge };
    let weight = |[total_j, initial, j, l]: [u32; 4]| factors.weight(total_j, initial, j, l);
    Ok(PyArray1::from_iter(py, rows(&states)?.into_iter().map(weight)))
}
