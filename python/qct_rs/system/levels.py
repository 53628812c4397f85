"""Quantum levels of a diatom, by a sinc DVR on a grid that follows the wavelength."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qct_rs.arrays import Flags, Floats, Integers

# The grid ends where a wave function has decayed by exp(−this).
_DECAY = 16.0
_POINTS_PER_HALF_WAVE = 1.5
_MIN_POINTS = 64
# A grid in ln r with more points than this is worth bending further.
_MANY_POINTS = 200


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

    def boltzmann(self, spins: tuple[float, float], kt: float, zero: Floats | float) -> Floats:
        """w (2j + 1) exp(−(E − zero)/kT), with the spin weights w of even and odd j."""
        degeneracy = np.array(spins)[self.j % 2] * (2 * self.j + 1)
        return np.asarray(degeneracy * np.exp((zero - self.energy) / kt))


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
    wall: float
    r: Floats
    values: Floats

    def potential(self, r: Floats) -> Floats: ...


def bound_levels(curve: SampledCurve, j: int, ceiling: float) -> Floats:
    """The energies below `ceiling` at this j. It must not exceed the dissociation limit."""
    mass, outside = curve.mass, curve.r >= curve.wall
    r = curve.r[outside]
    excess = curve.values[outside] + j * (j + 1) / (2 * mass * r * r) - ceiling
    allowed = np.flatnonzero(excess < 0)
    if len(allowed) == 0:
        return np.empty(0)
    decay = np.cumsum(np.sqrt(2 * mass * np.maximum(excess, 0)) * np.gradient(r))
    inner = r[np.searchsorted(decay, decay[allowed[0]] - _DECAY)]
    outer = r[min(np.searchsorted(decay, decay[allowed[-1]] + _DECAY), len(r) - 1)]
    bend, half_waves = _mapping(r[allowed], np.sqrt(-2 * mass * excess[allowed]), inner, outer)
    count = _MIN_POINTS + int(_POINTS_PER_HALF_WAVE * half_waves)

    # With x = ln r − b/r, g = dx/dr and ψ = φ(x)/√g,
    #   H = [−g d²/dx² g + g″/2g − 3g′²/4g² + j(j + 1)/r²]/2m + V.
    # The second derivative is that of Colbert and Miller, J. Chem. Phys. 96, 1982 (1992).
    start, stop = (np.log(it) - bend / it for it in (inner, outer))
    x, spacing = np.linspace(start, stop, count, retstep=True)
    logs = np.full(count, np.log(inner))
    # Newton's steps close in on the root of a concave function from below.
    while np.abs(miss := logs - bend * np.exp(-logs) - x).max() > 1e-11:
        logs -= miss / (1 + bend * np.exp(-logs))
    grid = np.exp(logs)
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    kinetic = 2 * (-1.0) ** apart / (np.maximum(apart, 1) * spacing) ** 2
    np.fill_diagonal(kinetic, (np.pi / spacing) ** 2 / 3)
    g = (grid + bend) / grid**2
    local = (grid + 3 * bend) / (grid + bend) - 0.75 * ((grid + 2 * bend) / (grid + bend)) ** 2
    potential = curve.potential(grid) + (local + j * (j + 1)) / (2 * mass * grid**2)
    energies = np.linalg.eigvalsh(kinetic * np.outer(g, g) / (2 * mass) + np.diag(potential))
    return np.asarray(energies[energies < ceiling])


def _mapping(r: Floats, momentum: Floats, inner: float, outer: float) -> tuple[float, float]:
    """The b of x = ln r − b/r, and the half waves that the shortest wavelength in x would make.

    On a tail −C₄/r⁴ the waves are even in 1/r, so a heavy ion needs several times fewer points.
    """
    bends = inner * np.array([0, 1, 3, 10, 30])
    wavenumbers = (momentum * r * r / (r + bends[:, None])).max(axis=1)
    half_waves = wavenumbers * (np.log(outer / inner) + bends * (1 / inner - 1 / outer)) / np.pi
    best = half_waves.argmin() if _POINTS_PER_HALF_WAVE * half_waves[0] > _MANY_POINTS else 0
    return float(bends[best]), float(half_waves[best])
