"""The potential between the levels of one arrangement, in the body-fixed frame."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qct_rs.arrays import Floats, Integers
from qct_rs.inputs.units import EV
from qct_rs.system.arrangements import System
from qct_rs.system.capture import PowerLaw
from qct_rs.system.curves import Curve
from qct_rs.system.levels import Levels

# A wall is cut off at this height, which no wave function notices.
_WALL = 10 * EV
# The bond's grid ends where its wave functions have decayed by exp(−this).
_DECAY = 12.0
_POINTS_PER_HALF_WAVE, _LEAST_POINTS = 1.6, 24
# Functions of the bond with a singular value below this are not needed.
_NEGLIGIBLE = 1e-4
_EXTRA_ANGLES = 12
_FARTHEST = 1e5


class Interaction(Protocol):
    @property
    def radii(self) -> Floats: ...

    @property
    def profile(self) -> Floats:
        """V − V(∞) at `radii` and some angles, with the bond at rest."""

    @property
    def far(self) -> float:
        """The radius up to which it is known."""

    def couplings(self, levels: Levels, radii: Floats) -> Iterator[Floats]:
        """⟨v j Ω|V|v′ j′ Ω⟩ as (radius, level, level), for Ω = 0, 1, … in turn."""


@dataclass(frozen=True)
class Isotropic:
    """−Cₙ/Rⁿ, which couples nothing."""

    law: PowerLaw
    far = _FARTHEST

    @property
    def radii(self) -> Floats:
        return np.geomspace(0.05, _FARTHEST, 1000)

    @property
    def profile(self) -> Floats:
        return -self.law.coefficient / self.radii[:, None] ** self.law.power

    def couplings(self, levels: Levels, radii: Floats) -> Iterator[Floats]:
        potential = -self.law.coefficient / radii**self.law.power
        for _ in range(int(levels.j.max()) + 1):
            yield potential[:, None, None] * np.eye(len(levels.j))


def _vibrations(curve: Curve, levels: Levels) -> tuple[Floats, Floats]:
    """A few bond lengths, and each level's wave function on them with the quadrature's weights.

    The lengths are the eigenvalues of r in the space that the wave functions span, a
    potential-optimised DVR.
    """
    excess = 2 * curve.mass * (curve.values - levels.energy.max())
    allowed = np.flatnonzero(excess < 0)
    decay = np.cumsum(np.sqrt(np.maximum(excess, 0)) * np.gradient(curve.r))
    ends = np.searchsorted(decay, [decay[allowed[0]] - _DECAY, decay[allowed[-1]] + _DECAY])
    inner, outer = curve.r[np.minimum(ends, len(decay) - 1)]
    half_waves = (outer - inner) * np.sqrt(-excess.min()) / np.pi
    count = _LEAST_POINTS + int(_POINTS_PER_HALF_WAVE * half_waves)

    r, spacing = np.linspace(inner, outer, count, retstep=True)
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    kinetic = np.where(apart, 2 * (-1.0) ** apart / np.maximum(apart, 1) ** 2, np.pi**2 / 3)
    radial = kinetic / spacing**2 + np.diag(2 * curve.mass * curve.potential(r))
    waves = np.empty((count, len(levels.j)))
    for j in np.unique(levels.j).tolist():
        vectors = np.linalg.eigh(radial + np.diag(j * (j + 1) / r**2))[1]
        waves[:, levels.j == j] = vectors[:, levels.v[levels.j == j]]

    centred = (r - r @ waves[:, 0] ** 2)[:, None] * waves
    space, sizes, _ = np.linalg.svd(np.hstack([waves, centred]), full_matrices=False)
    space = space[:, sizes > _NEGLIGIBLE]
    lengths, rotation = np.linalg.eigh(space.T @ (r[:, None] * space))
    return lengths, waves.T @ space @ rotation


def _legendre(j: Integers, cos: Floats) -> Iterator[Floats]:
    """The normalised associated Legendre functions as (level, angle), for Ω = 0, 1, … in turn."""
    highest, lowest = int(j.max()), np.full(len(cos), np.sqrt(0.5))
    for omega in range(highest + 1):
        table = np.zeros((highest + 2, len(cos)))
        table[omega] = lowest
        for n in range(omega + 1, highest + 1):
            up, down = (np.sqrt((it**2 - omega**2) / (4 * it**2 - 1)) for it in (n, n - 1))
            table[n] = (cos * table[n - 1] - down * table[n - 2]) / up
        yield table[j]
        lowest = lowest * np.sqrt((1 - cos**2) * (2 * omega + 3) / (2 * omega + 2))


@dataclass(frozen=True)
class OnSurface:
    system: System
    pair: int

    @property
    def radii(self) -> Floats:
        return self.system.separations

    @property
    def profile(self) -> Floats:
        return np.minimum(self.system.interaction(self.pair), _WALL)

    @property
    def far(self) -> float:
        return self.system.surface.far

    def couplings(self, levels: Levels, radii: Floats) -> Iterator[Floats]:
        system = self.system
        lengths, waves = _vibrations(system.curves[self.pair], levels)
        cos, weights = np.polynomial.legendre.leggauss(int(levels.j.max()) + _EXTRA_ANGLES)
        alone = np.full((len(lengths), 3), self.far)
        alone[:, self.pair] = lengths
        distances = system.jacobi_distances(self.pair, lengths[:, None], radii[:, None, None], cos)
        potential = system.outside_walls(distances) - system.surface.values(alone)[:, None]
        potential = (np.minimum(potential, _WALL) * weights).reshape(len(radii), -1)
        for angular in _legendre(levels.j, cos):
            functions = (waves[:, :, None] * angular[:, None, :]).reshape(len(waves), -1)
            yield np.array([(functions * it) @ functions.T for it in potential])
