"""Surfaces written as Python functions."""

import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.inputs.checks import choice
from qct_rs.inputs.keywords import Keyword, public
from qct_rs.inputs.units import ENERGY, LENGTH
from qct_rs.surfaces.foreign import Routine
from qct_rs.surfaces.jacobi import fixed_centre
from qct_rs.surfaces.probing import measure_noise, probes
from qct_rs.surfaces.python_file import Neighbours, failure

Function = Callable[..., Any]
F = TypeVar("F", bound=Function)

COORDINATES = ("distances", "jacobi")
KEYWORDS = {
    "units": Keyword(
        'The units of length and energy of a function or a plain routine, such as "angstrom,eV".',
        "those of `potential`",
    ),
    "gradient": Keyword(
        "A Python function of the same arguments, which returns the three derivatives by them.",
        "finite differences",
    ),
    "coordinates": Keyword(
        '"distances" for (r_ab, r_bc, r_ac), or "jacobi" for (r, R, θ): r is BC, R runs from its '
        "centre to A, and θ is in radians, with 0 at the line A–B–C.",
        "distances",
    ),
    "centre": Keyword(
        'Where R begins: "mass" for the centre of mass of the reaction\'s BC, "midpoint", a diatom '
        'such as "H35Cl" for its centre of mass, or a share of the way from B to C.',
        "mass",
    ),
}

_SINGLE_ROUNDING = 1e-5


@public(**KEYWORDS)
def potential(
    *,
    units: str | None = None,
    gradient: Function | None = None,
    coordinates: str | None = None,
    centre: float | str | None = None,
) -> Callable[[F], F]:
    """Declares a function as a surface.

    It takes three numbers, three arrays, or one array of shape (n, 3), and returns the energies.

    Returns
    -------
    A decorator, which notes these keywords on the function and leaves it otherwise as it is.

    Raises
    ------
    QctError
        If the units, the coordinates or the centre are unknown.

    Examples
    --------
    >>> import numpy as np
    >>> @qct_rs.potential(units="angstrom,eV", coordinates="jacobi", centre="midpoint")
    ... def he_h2(r, big_r, theta):
    ...     bond = 4.75 * (1 - np.exp(-1.94 * (r - 0.741))) ** 2
    ...     return bond + 330 * np.exp(-3.5 * big_r) * (1 + 0.3 * np.cos(theta) ** 2)
    >>> qct_rs.surface(he_h2).reactive
    False
    """
    if units is not None:
        read_units(units)
    is_jacobi(coordinates, centre)

    def declare(function: F) -> F:
        vars(function).update(
            units=units, gradient=gradient, coordinates=coordinates, centre=centre
        )
        return function

    return declare


def is_jacobi(coordinates: str | None, centre: float | str | None) -> bool:
    jacobi = choice("kind of coordinates", coordinates or "distances", COORDINATES) == "jacobi"
    if centre is not None and not jacobi:
        raise QctError('a centre needs coordinates="jacobi" (--surface-coordinates jacobi)')
    fixed_centre(centre)
    return jacobi


def read_units(units: str) -> tuple[float, float]:
    """The length and the energy unit in atomic units, from "bohr,hartree" in either order."""
    names = [name.strip() for name in str(units).split(",")]
    if len(names) != 2:
        raise QctError(f"units '{units}' must name a length and an energy, such as 'angstrom,eV'")
    if names[0].lower() in ENERGY.units and names[0].lower() not in LENGTH.units:
        names.reverse()
    return LENGTH.factor(names[0]), ENERGY.factor(names[1])


def _is_torch_module(function: Function) -> bool:
    return "torch" in sys.modules and isinstance(function, sys.modules["torch"].nn.Module)


def _takes_rows(function: Any) -> bool:
    """Whether it has one argument for all three coordinates."""
    try:
        signature = inspect.signature(function.forward if _is_torch_module(function) else function)
    except (TypeError, ValueError):
        return False
    kinds = [(it.kind, it.default is it.empty) for it in signature.parameters.values()]
    needed = sum(required for kind, required in kinds if kind <= kind.POSITIONAL_OR_KEYWORD)
    return needed == 1 and all(kind != kind.VAR_POSITIONAL for kind, _ in kinds)


def _plain(value: Any) -> Any:
    """A PyTorch tensor as an array, wherever it lives and whatever it remembers."""
    if isinstance(value, list | tuple):
        return [_plain(it) for it in value]
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


class _Caller:
    """Calls a function with arrays if it takes no single points, or if both give the same."""

    def __init__(
        self, name: str, function: Any, neighbours: Neighbours, shape: tuple[int, ...], unit: float
    ) -> None:
        """`shape` is that of the result for one point, and `unit` the function's unit of length."""
        self.name, self.function, self.neighbours, self.shape = name, function, neighbours, shape
        self.rows, self.unit = _takes_rows(function), unit
        self.arrays = self._takes_arrays()

    def _takes_arrays(self) -> bool:
        # The third of these is below π, and so may be an angle.
        points = np.column_stack([probes(7)[:, :2], np.linspace(1.7, 3.1, 7)])
        points[:, 1] = points[:, 0] + 0.3 * points[:, 2]
        try:
            together = self._call(points, arrays=True)
        except QctError:
            self._call(points, arrays=False)
            return False
        try:
            apart = self._call(points, arrays=False)
        except QctError:
            apart = np.concatenate([self._call(it, arrays=True) for it in (points[:2], points[2:])])
            if not self._agree(together, apart):
                raise QctError(
                    f"the surface {self.name} gives an energy that depends on the rest of its "
                    "batch; if it is a neural network, put it in evaluation mode"
                ) from None
        return self._agree(together, apart)

    def _agree(self, together: Floats, apart: Floats) -> bool:
        if np.allclose(together, apart, rtol=1e-11, atol=1e-13, equal_nan=True):
            return True
        if np.abs(together - apart).max() > _SINGLE_ROUNDING * np.abs(apart).max():
            return False
        return measure_noise(lambda it: self._call(it, arrays=True).reshape(len(it), -1)[:, 0]) > 0

    def _raw(self, points: Floats, arrays: bool) -> Any:
        function = self.function
        if _is_torch_module(function):
            torch = sys.modules["torch"]
            tensor = torch.as_tensor(points).to(next(function.parameters(), torch.empty(0)))
            with torch.set_grad_enabled(bool(self.shape)):
                return self._apply(tensor, list(tensor), arrays)
        return self._apply(points, points if self.rows or arrays else points.tolist(), arrays)

    def _apply(self, points: Any, singles: Any, arrays: bool) -> Any:
        if arrays:
            return self.function(points) if self.rows else self.function(*points.T)
        return [self.function(it) if self.rows else self.function(*it) for it in singles]

    def _call(self, distances: Floats, *, arrays: bool) -> Floats:
        try:
            with self.neighbours.entered(), np.errstate(all="ignore"):
                raw = self._raw(distances / self.unit, arrays)
        except Exception as error:
            raise QctError(f"the surface {self.name} raised {failure(error)}") from error
        try:
            result = np.asarray(_plain(raw) if "torch" in sys.modules else raw)
        except ValueError:
            result = np.asarray(None)
        count, shape = len(distances), self.shape
        # Three arguments give three rows of derivatives, and one of (n, 3) gives (n, 3).
        result = result.T if arrays and not self.rows else result
        if (not shape or count == 1) and result.size == count * np.prod(shape):
            result = result.reshape(-1, *shape)
        if result.dtype.kind not in "fiu" or result.shape != (count, *shape):
            expected = "three real derivatives" if shape else "one real energy"
            raise QctError(f"the surface {self.name} must return {expected} for three distances")
        return result.astype(np.float64)

    def __call__(self, distances: Floats) -> Floats:
        return self._call(distances, arrays=self.arrays)


class PythonRoutine(Routine):
    units: tuple[float, float]

    def __init__(
        self,
        name: str,
        function: Function,
        neighbours: Neighbours,
        units: str | None,
        gradient: Function | None,
    ) -> None:
        units = units or getattr(function, "units", None)
        if units is None:
            raise QctError(
                f"the surface {name} does not declare its units; decorate it with "
                '@qct_rs.potential(units="bohr,hartree"), '
                "or give --surface-units (units= in Python)"
            )
        self.unit_names, self.units = units, read_units(units)
        gradient = gradient or getattr(function, "gradient", None)
        self.energy = _Caller(name, function, neighbours, (), self.units[0])
        self.slopes = gradient and _Caller(name, gradient, neighbours, (3,), self.units[0])
        self.least_batch = 64 if self.energy.arrays else 4

    def energies(self, distances: Floats) -> Floats:
        return self.energy(distances) * self.units[1]

    def with_gradients(self, distances: Floats) -> Floats | None:
        if not self.slopes:
            return None
        length, energy = self.units
        return np.column_stack([self.energies(distances), self.slopes(distances) * energy / length])

    def describe(self) -> str:
        calls = "with arrays" if self.energy.arrays else "point by point"
        return f"Python function in {self.unit_names}, called {calls}"

    def code(self) -> list[object]:
        return [it.function for it in (self.energy, self.slopes) if it]
