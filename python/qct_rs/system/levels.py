"""Quantum levels of a diatom, by a sinc DVR in ln r."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qct_rs.arrays import Flags, Floats, Integers

# The grid ends where a wave function has decayed by exp(−this).
_DECAY = 16.0
_POINTS_PER_HALF_WAVE = 1.5
_MIN_POINTS = 64


@dataclass(frozen=True)
class Levels:
    """Levels in order of v, then j."""

    v: Integers
    j: Integers
    energy: Floats

    @classmethod
    def from_columns(cls, by_j: list[Floats]) -> "Levels":
        """From the energies of v = 0, 1, … at each j = 0, 1, …"""
        rows = sorted((v, j, e) for j, column in enumerate(by_j) for v, e in enumerate(column))
        v, j, energy = np.array(rows).reshape(-1, 3).T
        return cls(v.astype(np.int64), j.astype(np.int64), energy)

    def __getitem__(self, kept: Flags) -> "Levels":
        return Levels(self.v[kept], self.j[kept], self.energy[kept])


class Spectrum(Protocol):
    """A diatom's levels, from its curve or from a model."""

    @property
    def minimum(self) -> float: ...

    def level(self, v: int, j: int) -> float | None: ...

    def levels(self, ceiling: float) -> Levels: ...

    def classical_energies(self, n: Floats, j: float, ceiling: float) -> Floats: ...


class SampledCurve(Protocol):
    """A potential with its `values` on the grid `r`."""

    mass: float
    r: Floats
    values: Floats

    def potential(self, r: Floats) -> Floats: ...


def bound_levels(curve: SampledCurve, j: int, ceiling: float) -> Floats:
    """The energies below `ceiling` at this j. It must not exceed the dissociation limit."""
    mass, r = curve.mass, curve.r
    excess = curve.values + j * (j + 1) / (2 * mass * r * r) - ceiling
    allowed = np.flatnonzero(excess < 0)
    if len(allowed) == 0:
        return np.empty(0)
    decay = np.cumsum(np.sqrt(2 * mass * np.maximum(excess, 0))) * (r[1] - r[0])
    inner = r[np.searchsorted(decay, decay[allowed[0]] - _DECAY)]
    outer = r[min(np.searchsorted(decay, decay[allowed[-1]] + _DECAY), len(r) - 1)]
    wavenumber = (r * np.sqrt(2 * mass * np.maximum(-excess, 0))).max()
    half_waves = np.log(outer / inner) * wavenumber / np.pi
    count = _MIN_POINTS + int(_POINTS_PER_HALF_WAVE * half_waves)

    # With ψ = √r φ(ln r), H = r⁻¹ [−d²/dx² + (j + ½)²] r⁻¹ / 2m + V. The second derivative is
    # that of Colbert and Miller, J. Chem. Phys. 96, 1982 (1992).
    x, spacing = np.linspace(np.log(inner), np.log(outer), count, retstep=True)
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    kinetic = 2 * (-1.0) ** apart / (np.maximum(apart, 1) * spacing) ** 2
    np.fill_diagonal(kinetic, (np.pi / spacing) ** 2 / 3 + (j + 0.5) ** 2)
    grid = np.exp(x)
    hamiltonian = kinetic / (2 * mass * np.outer(grid, grid)) + np.diag(curve.potential(grid))
    energies = np.linalg.eigvalsh(hamiltonian)
    return np.asarray(energies[energies < ceiling])
