"""A surface that someone else's code evaluates, and the guards around that code."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import permutations

import numpy as np

from qct_rs import _core
from qct_rs.arrays import Floats
from qct_rs.errors import QctError, warn
from qct_rs.inputs.reaction import PAIRS, Reaction
from qct_rs.inputs.units import MEV
from qct_rs.surfaces.base import Surface, from_perimetric, perimetric

_DIFFERENCE_STEP = 1e-4
# A gradient that is off by more than this share of its size is not used.
_GRADIENT_TOLERANCE = 1e-3
_REPEAT_TOLERANCE = 1e-10
_SYMMETRY_TOLERANCE = 20 * MEV
_JUMP = 0.5 * MEV


def probes(count: int) -> Floats:
    """Evenly scattered triangles with sides from 1.5 to 10 bohr, the same on every machine."""
    strides = np.array([0.8191725133961645, 0.6710436067037893, 0.5497004779019703])
    uniform = (np.arange(1, count + 1)[:, None] * strides) % 1
    return from_perimetric(0.75 + 4.5 * uniform * uniform)


def numerical_gradient(surface: Surface, distances: Floats) -> Floats:
    """Central differences, taken in perimetric coordinates so that every point is a triangle."""
    centre = np.maximum(perimetric(distances), _DIFFERENCE_STEP)
    shifts = _DIFFERENCE_STEP * np.stack([np.eye(3), -np.eye(3)])
    around = from_perimetric(centre[:, None, None, :] + shifts)
    values = surface.values(around.reshape(-1, 3)).reshape(-1, 2, 3)
    return perimetric((values[:, 0] - values[:, 1]) / (2 * _DIFFERENCE_STEP))


def gradient_error(surface: Surface, distances: Floats, gradient: Floats) -> float:
    """The largest miss of finite differences, as a share of the gradient's typical size."""
    reference = numerical_gradient(surface, distances)
    size = np.abs(reference).max(axis=1, keepdims=True) + np.abs(reference).mean()
    return float((np.abs(gradient - reference) / size).max())


class Routine(ABC):
    """Someone's code, in atomic units and with its atoms in its own order."""

    @abstractmethod
    def energies(self, distances: Floats) -> Floats: ...

    @abstractmethod
    def with_gradients(self, distances: Floats) -> Floats | None:
        """Rows of the energy and its three derivatives, or None if the routine offers none."""

    @abstractmethod
    def describe(self) -> str: ...


class ForeignSurface(Surface):
    """Runs use a table of it unless they ask for direct calls."""

    # Fitted surfaces are seldom tested much farther out.
    reach = 40.0
    far = 60.0

    def __init__(self, name: str, routine: Routine, elements: tuple[str, ...] | None) -> None:
        self.name, self.routine, self.elements = name, routine, elements
        self.order = [0, 1, 2]
        """For each of the routine's pairs, which of ours it is."""
        self.trusted = np.inf
        """Distances are held at this, where the routine goes wrong farther out."""
        points = probes(24)
        first, second = self.values(points), self.values(points[::-1])[::-1]
        if np.abs(first - second).max() > _REPEAT_TOLERANCE * (1 + np.abs(first).max()):
            raise QctError(
                f"the surface {name} gives different energies for the same geometry, so it carries "
                "state from one call to the next; reset that state in every call"
            )
        if np.ptp(first) == 0:
            raise QctError(f"the surface {name} gives the same energy at every geometry")
        self.trusted = _trusted_distance(self)
        if np.isfinite(self.trusted):
            warn(
                f"the surface {name} jumps or fails beyond {self.trusted:g} bohr, so it is taken "
                "as flat from there on"
            )

    def _asked(self, distances: Floats) -> Floats:
        return np.minimum(distances[:, self.order], self.trusted)

    def values(self, distances: Floats) -> Floats:
        return self._finite("energy", distances, self.routine.energies(self._asked(distances)))

    def _finite(self, what: str, distances: Floats, results: Floats) -> Floats:
        bad = np.argwhere(~np.isfinite(results))
        if len(bad):
            ab, bc, ac = distances[bad[0, 0]]
            value = "NaN" if np.isnan(results[tuple(bad[0])]) else "an infinite value"
            raise QctError(
                f"the surface {self.name} gave {value} as its {what} at "
                f"AB = {ab:.6g}, BC = {bc:.6g}, AC = {ac:.6g} bohr"
            )
        return results

    def _with_own_gradient(self, distances: Floats) -> tuple[Floats, Floats] | None:
        rows = self.routine.with_gradients(self._asked(distances))
        if rows is None:
            return None
        return rows[:, 0], rows[:, 1 + np.argsort(self.order)] * (distances < self.trusted)

    @cached_property
    def gradient_fault(self) -> str | None:
        """Why the routine's own gradient cannot be used, if it cannot."""
        points = probes(24)
        try:
            found = self._with_own_gradient(points)
        except QctError as error:
            return f"fails when asked for its gradient ({error})"
        if found is None:
            return "gives no gradient"
        gradient = found[1]
        if not gradient.any():
            return "returns zeros for its gradient"
        miss = gradient_error(self, points, gradient)
        if not miss <= _GRADIENT_TOLERANCE:
            return f"has a gradient that misses finite differences by {miss:.2%}"
        return None

    def _evaluate(self, distances: Floats) -> tuple[Floats, Floats]:
        found = None if self.gradient_fault else self._with_own_gradient(distances)
        energy, gradient = found or (self.values(distances), numerical_gradient(self, distances))
        return self._finite("energy", distances, energy), self._finite(
            "gradient", distances, gradient
        )

    def _build(self) -> _core.Surface:
        if self.gradient_fault not in (None, "gives no gradient"):
            warn(f"the surface {self.name} {self.gradient_fault}; finite differences are used")
        return _core.Surface.direct(self._evaluate)

    def for_reaction(self, reaction: Reaction) -> Surface:
        wanted = tuple(atom.element for atom in reaction.atoms)
        own = self.elements or wanted
        matches = (it for it in permutations(range(3)) if tuple(wanted[k] for k in it) == own)
        places = next(matches, None)
        if places is None:
            raise QctError(f"the surface {self.name} holds {', '.join(own)}, not {reaction}")
        ordered = copy.copy(self)
        ordered.elements = wanted
        moved = _moved_pairs(places)
        ordered.order = [moved[pair] for pair in self.order]
        ordered._check_symmetry(wanted)
        return ordered

    def _check_symmetry(self, elements: tuple[str, ...]) -> None:
        """Atoms of one element must be interchangeable, or the routine has another order."""
        points = probes(24)
        for places in permutations(range(3)):
            if tuple(elements[k] for k in places) == elements:
                change = self.values(points[:, _moved_pairs(places)]) - self.values(points)
                if np.median(np.abs(change)) > _SYMMETRY_TOLERANCE:
                    raise QctError(
                        f"the surface {self.name} changes when like atoms of {'-'.join(elements)} "
                        "are exchanged, so it seems to take its atoms in another order; name that "
                        "order with --surface-atoms, or atoms= in Python"
                    )

    def describe(self) -> str:
        return self.routine.describe()


def _trusted_distance(surface: Surface) -> float:
    """How far apart atoms can go before the surface, having settled, jumps or fails."""
    distances, last, calmest = np.geomspace(12, 130, 25).round(), None, np.inf
    for index, distance in enumerate(distances):
        # Each diatom with the third atom far away, and three separate atoms.
        points = np.where(np.eye(4, 3), 2.0, distance)
        try:
            energies = surface.values(points)
        except QctError:
            if index < 2:
                raise
            return float(distances[index - 2])
        if last is not None:
            change = float(np.abs(energies - last).max())
            if change > max(_JUMP, 3 * calmest):
                return float(distances[index - 2])
            calmest = min(calmest, change)
        last = energies
    return np.inf


def _moved_pairs(places: tuple[int, ...]) -> list[int]:
    """Which pair each pair becomes when atom k becomes atom places[k]."""
    pairs = [set(pair) for pair in PAIRS]
    return [pairs.index({places[a], places[b]}) for a, b in PAIRS]
