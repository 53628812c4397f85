"""Surfaces written in Jacobi coordinates (r, R, θ).

r is the bond BC, R runs from a centre on that bond to A, and θ = 0 is the line A–B–C.
"""

import math

import numpy as np

from qct_rs.arrays import Floats
from qct_rs.errors import QctError, warn
from qct_rs.inputs.atoms import Atom, atom, diatom_name
from qct_rs.inputs.reaction import PRODUCTS, parse_diatom
from qct_rs.inputs.units import EV, MEV, split
from qct_rs.surfaces.base import from_perimetric, perimetric
from qct_rs.surfaces.foreign import ForeignSurface, Routine
from qct_rs.surfaces.probing import diatom_points

Centre = float | str

# The derivatives by R and θ give those by the distances only for a triangle with some area.
_LEAST_BEND = 1e-12
# A bond that is stretched to this energy counts as broken.
_HIGHEST_STRETCH = 25 * EV


def fixed_centre(centre: Centre | None) -> float | None:
    """The centre's share of the way from B to C, or None if it follows the reaction's masses."""
    word = str(centre).strip().lower()
    if centre is None or word == "mass":
        return None
    if word == "midpoint":
        return 0.5
    try:
        if word[:1].isalpha() or word[-1:].isalpha():
            return _centre_of_mass(*parse_diatom(str(centre).strip()))
        share, unit = split(centre)
        if 0 <= share <= 1 and not unit:
            return share
    except QctError:
        pass
    raise QctError(
        f'the centre \'{centre}\' is not "mass", "midpoint", a diatom such as "H35Cl" with B '
        "first, or a share of the way from B to C between 0 and 1"
    )


def _centre_of_mass(b: Atom, c: Atom) -> float:
    return c.mass / (b.mass + c.mass)


def centre_of_atoms(name: str, chosen: bool, b: Atom, c: Atom) -> float:
    """The reaction's centre of mass. Unless the user `chosen` it, an isotope's is warned of."""
    usual = atom(b.element), atom(c.element)
    if not chosen and not math.isclose(_centre_of_mass(b, c), _centre_of_mass(*usual)):
        warn(
            f"the surface {name} takes R from the centre of mass of {diatom_name(b, c)}. If it was "
            f'fitted for {diatom_name(*usual)}, give centre="{usual[0].name}{usual[1].name}" '
            '(--surface-centre); centre="mass" says that this is meant'
        )
    return _centre_of_mass(b, c)


class JacobiRoutine(Routine):
    """A routine of three arguments, which here are (r, R, θ)."""

    def __init__(self, name: str, inner: Routine, centre: float) -> None:
        self.inner, self.centre = inner, centre
        self.least_batch, self.units = inner.least_batch, inner.units
        if self.units is None or not inner.plain:
            raise QctError(
                f"the surface {name} fixes its own coordinates; Jacobi coordinates are for a "
                "function of three numbers whose units you give"
            )
        # The inner routine divides every argument by its unit of length, which θ must survive.
        self.scales = np.array([1, 1, self.units[0]])
        self.longest, self.limit = np.inf, np.nan
        """In a single arrangement: the longest bond that is asked for, and the energy beyond."""
        self.reactive = self._has_products()
        if not self.reactive:
            self.longest, self.limit = self._longest_bond(name)

    def _has_products(self) -> bool:
        """Whether A also meets B and C alone, in a way that the third atom has no part in."""
        try:
            near, far = (
                self.energies(points.reshape(-1, 3)).reshape(2, -1)
                for distance in (30, 40)
                for points in [diatom_points(np.geomspace(1.5, 12, 16), distance)[list(PRODUCTS)]]
            )
        except QctError:
            return False
        with np.errstate(all="ignore"):
            size = np.ptp(far, axis=1)
            return bool(((size > MEV) & (np.abs(near - far).max(axis=1) < 0.05 * size)).all())

    def _longest_bond(self, name: str) -> tuple[float, float]:
        """Where the diatom's own curve stops rising, fails or is high enough."""
        lengths, heights = np.geomspace(0.8, ForeignSurface.reach, 100), [math.inf]
        for r in lengths:
            try:
                height = self.inner.energies(np.array([[r, 60, 1.0]]) * self.scales)[0]
            except QctError:
                height = math.nan
            climbing = heights[-1] > min(heights) + MEV
            if climbing and not heights[-1] - MEV <= height < min(heights) + _HIGHEST_STRETCH:
                break
            heights.append(height if math.isfinite(height) else math.inf)
        if not heights[-1] > min(heights) + 0.01 * MEV:
            raise QctError(
                f"the surface {name} does not hold BC together: as a function of (r, R, θ), it "
                "must include the diatom's own potential in r"
            )
        return float(lengths[len(heights) - 2]), heights[-1]

    def _coordinates(self, distances: Floats) -> Floats:
        """With A at (x, y) and the bond from (0, 0) to (r, 0), the centre is at (s r, 0)."""
        u = np.maximum(perimetric(distances), _LEAST_BEND)
        ab, r, ac = from_perimetric(u).T
        towards_b = self.centre * r - ((ab - ac) * (ab + ac) + r * r) / (2 * r)
        y = 2 * np.sqrt(u.sum(axis=1) * u.prod(axis=1)) / r
        return np.column_stack([r, np.hypot(towards_b, y), np.arctan2(y, towards_b)])

    def energies(self, distances: Floats) -> Floats:
        energies, held = np.full(len(distances), self.limit), distances[:, 1] < self.longest
        if held.any():
            energies[held] = self.inner.energies(self._coordinates(distances[held]) * self.scales)
        return energies

    def with_gradients(self, distances: Floats) -> Floats | None:
        jacobi = self._coordinates(distances)
        jacobi[:, 0] = np.minimum(jacobi[:, 0], self.longest)
        rows = self.inner.with_gradients(jacobi * self.scales)
        if rows is None:
            return None
        (r, big_r, theta), (by_r, by_big_r, by_theta) = jacobi.T, (rows[:, 1:] * self.scales).T
        (ab, _, ac), s, cos = distances.T, self.centre, np.cos(theta)
        # R² = (1 − s) AB² + s AC² − s(1 − s) r², and R cos θ = (AC² − AB²)/2r + (s − ½) r.
        radius = np.array([(1 - s) * ab, -s * (1 - s) * r, s * ac]) / big_r
        along = np.array([-ab / r, 2 * s - 1 - big_r * cos / r, ac / r])
        angle = (cos * radius - along) / (big_r * np.sin(theta))
        slopes = by_big_r * radius + by_theta * angle + np.outer([0, 1, 0], by_r)
        rows = np.column_stack([rows[:, 0], slopes.T])
        return np.where(distances[:, 1:2] < self.longest, rows, [self.limit, 0, 0, 0])

    def describe(self) -> str:
        return (
            f"{self.inner.describe()}, in Jacobi coordinates with R from {self.centre:.4g} of the "
            "way from B to C and θ = 0 at A–B–C" + ", for A + BC only" * (not self.reactive)
        )

    def code(self) -> list[object]:
        return self.inner.code()
