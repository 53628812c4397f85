"""Quadrature over the total energy, shared by all gases and temperatures.

Flux sets in at each level's threshold like a power of y = √(E − threshold), so the range is cut
into panels at the thresholds, and each is integrated in its own y.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qct_rs.arrays import Floats

# A threshold's first panel is this many kT wide, and each further one ends this many times further.
_SPAN = 4.0
# Beyond this many thresholds they are too close to matter one by one.
_RESOLVED_THRESHOLDS = 150
_WIDEST_GAP = 0.5
_LEAST_DENSITY = 8
# A panel of a smooth flux has this many nodes, and this many more for each unit of its need.
_LEAST_ORDER, _ORDER_PER_NEED = 2.0, 1.5
_FINE_POINTS = 32


class Windows(NamedTuple):
    """For each gas, the energies that it needs and its kT."""

    low: Floats
    high: Floats
    kt: Floats


class Panel(NamedTuple):
    origin: float
    low: float
    high: float
    kt: float
    """That of the coldest gas that needs it."""

    @property
    def y(self) -> tuple[float, float]:
        return np.sqrt(self.low - self.origin), np.sqrt(self.high - self.origin)

    @property
    def need(self) -> float:
        """Its width in thermal units of y, which counts less far above the threshold."""
        low, high = np.array(self.y) / np.sqrt(self.kt)
        return float((high - low) * np.exp(-(low**2) / _SPAN))


def panels(windows: Windows, thresholds: Floats) -> list[Panel]:
    thresholds = np.append(np.unique(thresholds), np.inf)
    found: list[Panel] = []
    origin = energy = -np.inf
    while (ahead := windows.high > energy).any():
        if not (windows.low[ahead] <= energy).any():
            origin = energy = float(windows.low[ahead].min())
        inside = ahead & (windows.low <= energy)
        coldest = np.flatnonzero(inside)[np.lexsort((-windows.high[inside], windows.kt[inside]))[0]]
        low, high, kt = (float(it[coldest]) for it in windows)
        crowded = np.ptp(np.searchsorted(thresholds, [low, high])) > _RESOLVED_THRESHOLDS
        gap = min((high - low) / _RESOLVED_THRESHOLDS, _WIDEST_GAP * kt) * crowded
        threshold = float(thresholds[np.searchsorted(thresholds, energy + gap, "right")])
        colder = windows.low[(windows.low > energy) & (windows.kt < kt)]
        threshold = min(threshold, float(colder.min(initial=np.inf)))
        end = min(threshold, origin + _SPAN * max(kt, energy - origin))
        if windows.high[ahead].max() < end:
            end = float(windows.high[ahead].max())
        found.append(Panel(origin, energy, end, kt))
        origin, energy = (end if end == threshold else origin), end
    return found


@dataclass(frozen=True)
class Grid:
    energies: Floats
    starts: Floats
    ends: Floats
    """Of each node's panel."""

    def weights(self, kt: float) -> Floats:
        """A rule, and one to judge it by, for an integrand that goes as exp(−E/kT).

        A third row is what the second borrows from a node for the panel before it. That holds only
        for an integrand that had set in there.
        """
        raise NotImplementedError


def _layout(parts: list[Panel], nodes: list[Floats]) -> tuple[Floats, Floats, Floats]:
    counts = [len(it) for it in nodes]
    origin, low, high, _ = np.repeat(np.array(parts).reshape(-1, 4), counts, axis=0).T
    return origin + np.concatenate([[], *nodes]) ** 2, low, high


@dataclass(frozen=True)
class Midpoints(Grid):
    """For a flux that is cheap and has steps. Every other node makes the other rule."""

    widths: Floats

    @classmethod
    def of(cls, parts: list[Panel], budget: float) -> "Midpoints":
        density = max(budget / sum((it.need for it in parts), 1e-9), _LEAST_DENSITY)
        edges = [np.linspace(*it.y, 2 * int(it.need * density / 2) + 3) for it in parts]
        widths = np.concatenate([[], *(np.diff(it**2) for it in edges)])
        # The mean energy of a cell, with which the rule is exact for a linear integrand.
        nodes = [np.sqrt((it[1:] ** 2 + it[:-1] ** 2) / 2) for it in edges]
        return cls(*_layout(parts, nodes), widths)

    def weights(self, kt: float) -> Floats:
        pairs = self.widths.reshape(-1, 2)
        coarse = np.zeros_like(pairs)
        # The first and the second node take turns, so that a slope does not count as an error.
        turn = np.arange(len(pairs))
        coarse[turn, turn % 2] = pairs.sum(axis=1)
        return np.array([self.widths, coarse.ravel(), 0 * self.widths])


def _interpolation(nodes: Floats, points: Floats) -> Floats:
    """The matrix that takes a polynomial's values at `nodes` to those at `points`."""
    known, wanted = (np.vander(it, len(nodes)) for it in (nodes, points))
    return np.asarray(np.linalg.solve(known.T, wanted.T).T)


@dataclass(frozen=True)
class Gauss(Grid):
    """For a flux that is dear and smooth.

    In each panel it is a polynomial in y, whose product with the Boltzmann factor is integrated
    exactly. The other rule raises the degree by one, through the next panel's first node.
    """

    kt: Floats
    parts: list[Panel]

    @staticmethod
    def _nodes(part: Panel) -> Floats:
        return np.polynomial.legendre.leggauss(round(_LEAST_ORDER + _ORDER_PER_NEED * part.need))[0]

    @staticmethod
    def _mapped(part: Panel, x: Floats) -> Floats:
        return np.asarray(np.interp(x, [-1, 1], part.y))

    @classmethod
    def of(cls, parts: list[Panel]) -> "Gauss":
        nodes = [cls._mapped(it, cls._nodes(it)) for it in parts]
        kt = np.repeat([it.kt for it in parts], [len(it) for it in nodes])
        return cls(*_layout(parts, nodes), kt, parts)

    def weights(self, kt: float) -> Floats:
        points, widths = np.polynomial.legendre.leggauss(_FINE_POINTS)
        found, first = np.zeros((3, len(self.energies))), 0
        for part in self.parts:
            end, y = first + len(self._nodes(part)), self._mapped(part, points)
            is_joined = end < len(self.energies) and self.starts[end] == part.high
            rules = []
            for last in (end, end + is_joined):
                heights = self.energies[first:last] - part.origin
                x = 2 * (np.sqrt(heights) - part.y[0]) / np.ptp(part.y) - 1
                factors = np.exp(np.minimum((heights - y[:, None] ** 2) / kt, 600))
                rules.append((widths * y * np.ptp(part.y)) @ (_interpolation(x, points) * factors))
            found[:2, first:end] = rules[0], rules[1][: end - first]
            found[2, end : end + is_joined] = rules[1][end - first :]
            first = end
        return found
