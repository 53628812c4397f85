"""A diatom's potential curve, read off a surface, and its levels."""

from functools import cached_property

import numpy as np

from qct_rs import _core
from qct_rs.arrays import Floats, length
from qct_rs.errors import QctError
from qct_rs.inputs.units import EV, MEV
from qct_rs.surfaces.base import Surface
from qct_rs.system.levels import Levels, bound_levels

_POINTS = 8192
_CLOSEST = 0.2
_WALL_HEIGHT = 25 * EV
# A curve that turns over or fails this far above dissociation has only left its fitted range.
_LEAST_WALL = 2 * EV
_LEAST_DEPTH = 0.01 * MEV
_ACTION_POINTS, _ACTION_POINTS_PER_LEVEL = 6, 4


class Curve:
    """The surface along one bond, with the third atom far away."""

    def __init__(self, surface: Surface, pair: int, mass: float) -> None:
        def energies(r: Floats) -> Floats:
            distances = np.full((len(r), 3), surface.far)
            distances[:, pair] = r
            return surface.values(distances)

        self.mass, self.last = mass, surface.reach
        self.limit = height = float(energies(np.array([self.last]))[0])
        """The dissociation limit. All energies are on the surface's scale."""
        self.first = self.last
        """Where the repulsive wall is too high to matter, or stops being trustworthy."""
        while self.first > _CLOSEST and height < self.limit + _WALL_HEIGHT:
            on_wall = height > self.limit + _LEAST_WALL
            try:
                closer = float(energies(np.array([0.97 * self.first]))[0])
            except QctError:
                if on_wall:
                    break
                raise
            if on_wall and not height <= closer <= self.limit + _WALL_HEIGHT:
                break
            self.first, height = 0.97 * self.first, closer

        self.r, spacing = np.linspace(self.first, self.last, _POINTS, retstep=True)
        self.values = v = energies(self.r)
        slopes = np.gradient(v, spacing, edge_order=2)
        slopes[2:-2] = (8 * (v[3:-1] - v[1:-3]) - (v[4:] - v[:-4])) / (12 * spacing)
        self.points = np.column_stack([v, slopes])
        self.core = _core.Diatom(mass, self.first, self.last, self.points)
        well = self.core.well(0.0)
        bottom = self.limit if well is None else float(self.potential(np.array([well]))[0])
        self.length = well if bottom < self.limit - _LEAST_DEPTH else None
        """The equilibrium bond length, or None if the pair does not bind."""
        self.minimum = bottom if self.length else self.limit

    def potential(self, r: Floats) -> Floats:
        return self.core.potential(r)

    @cached_property
    def _curvatures(self) -> Floats:
        return np.asarray(np.gradient(self.points[:, 1], self.r))

    def frequency(self, r: float) -> float:
        """√(V″/m) at this bond length."""
        return float(np.sqrt(max(np.interp(r, self.r, self._curvatures), 0) / self.mass))

    def inner_turning_point(self, energy: float) -> float:
        return float(self.r[np.argmax(self.values <= energy)])

    def level(self, v: int, j: int) -> float | None:
        """The energy of a quantum level, or None if it is not bound."""
        if self.length is None:
            return None
        # The next EBK level is a safe ceiling, and keeps the grid small.
        above = self.core.level(v + 1, float(length(j)))
        found = bound_levels(self, j, above[0] if above else self.limit)
        return float(found[v]) if v < len(found) else None

    def levels(self, ceiling: float) -> Levels:
        """The bound quantum levels below `ceiling`."""
        by_j: list[Floats] = []
        while self.length and len(found := bound_levels(self, len(by_j), min(ceiling, self.limit))):
            by_j.append(found)
        return Levels.from_columns(by_j)

    def classical_energies(self, n: Floats, j: float, ceiling: float) -> Floats:
        """EBK energies at these actions and classical j. Infinite where above `ceiling`."""
        count = _ACTION_POINTS + int(_ACTION_POINTS_PER_LEVEL * (n.max() + 0.5))
        energies, actions = self.core.actions(j, min(ceiling, self.limit), count).T
        if len(energies) < 3:
            return np.full(len(n), np.inf)
        # On a Morse curve the mean spacing above the bottom is linear in n, so few points do.
        quanta = actions[1:] + 0.5
        spacing = (energies[1:] - energies[0]) / quanta
        at_bottom = spacing[0] - quanta[0] * (spacing[1] - spacing[0]) / (quanta[1] - quanta[0])
        mean = np.interp(n + 0.5, [0, *quanta], [at_bottom, *spacing])
        return np.where(n <= actions[-1], energies[0] + (n + 0.5) * mean, np.inf)
