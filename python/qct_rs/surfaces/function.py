"""Surfaces written as Python functions."""

import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.files import read_bytes
from qct_rs.inputs.checks import suggestion
from qct_rs.inputs.toml_file import decode
from qct_rs.inputs.units import ENERGY, LENGTH
from qct_rs.surfaces.foreign import Routine, probes

Function = Callable[..., Any]
F = TypeVar("F", bound=Function)

# A function may keep state or call code that is not thread-safe, so calls never overlap.
_CALLS = threading.RLock()


def potential(*, units: str, gradient: Function | None = None) -> Callable[[F], F]:
    """Declares a function of (r_ab, r_bc, r_ac) as a surface.

    `units` names a length and an energy, such as "angstrom,eV". `gradient` takes the same
    arguments and returns the three derivatives; without it, finite differences are used.
    """
    read_units(units)

    def declare(function: F) -> F:
        vars(function).update(units=units, gradient=gradient)
        return function

    return declare


def read_units(units: str) -> tuple[float, float]:
    """The length and the energy unit in atomic units, from "bohr,hartree" in either order."""
    names = [name.strip() for name in str(units).split(",")]
    if len(names) != 2:
        raise QctError(f"units '{units}' must name a length and an energy, such as 'angstrom,eV'")
    if names[0].lower() in ENERGY.units and names[0].lower() not in LENGTH.units:
        names.reverse()
    return LENGTH.factor(names[0]), ENERGY.factor(names[1])


def _failure(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def load_function(path: Path, name: str | None) -> Function:
    """The function called `name` in a file, or else the only one that declares its units."""
    text = decode(read_bytes(path))
    module = ModuleType(f"_qct_rs_surface_{path.stem}")
    module.__file__ = str(path)
    # The module is registered only while it runs, so that its functions pickle with their code.
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(text, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise QctError(f"cannot run {path}: {_failure(error)}") from None
    finally:
        sys.path.remove(str(path.parent))
        del sys.modules[module.__name__]
    functions: dict[str, Function] = {k: v for k, v in vars(module).items() if callable(v)}
    if name is None:
        declared = [key for key, value in functions.items() if hasattr(value, "units")]
        if len(declared) != 1:
            raise QctError(f"name the function in {path}, as in {path.name}:energy")
        name = declared[0]
    if name not in functions:
        raise QctError(f"{path} has no function '{name}'{suggestion(name, functions)}")
    return functions[name]


class PythonRoutine(Routine):
    """Calls the function with arrays if that gives what single numbers give."""

    def __init__(
        self, name: str, function: Function, units: str | None, gradient: Function | None
    ) -> None:
        units = units or getattr(function, "units", None)
        if units is None:
            raise QctError(
                f"the surface {name} does not declare its units; decorate it with "
                '@qct_rs.potential(units="bohr,hartree"), '
                "or give --surface-units (units= in Python)"
            )
        self.name, self.units = name, units
        self.length, self.energy = read_units(units)
        self.function = function
        self.gradient = gradient or getattr(function, "gradient", None)
        self.takes_arrays = self._takes_arrays(function, ())
        self.gradient_takes_arrays = bool(self.gradient and self._takes_arrays(self.gradient, (3,)))

    def _takes_arrays(self, function: Function, shape: tuple[int, ...]) -> bool:
        points = probes(5)
        singly = self._call(function, points, shape, arrays=False)
        try:
            together = self._call(function, points, shape, arrays=True)
        except QctError:
            return False
        return bool(np.allclose(together, singly, rtol=1e-11, atol=1e-13))

    def _call(
        self, function: Function, distances: Floats, shape: tuple[int, ...], *, arrays: bool
    ) -> Floats:
        scaled = distances / self.length
        try:
            with _CALLS, np.errstate(all="ignore"):
                raw = function(*scaled.T) if arrays else [function(*r) for r in scaled.tolist()]
        except Exception as error:
            raise QctError(f"the surface {self.name} raised {_failure(error)}") from error
        try:
            result = np.asarray(raw)
        except ValueError:
            result = np.asarray(None)
        result = result.T if arrays else result
        if (not shape or len(distances) == 1) and result.size == len(distances) * np.prod(shape):
            result = result.reshape(-1, *shape)
        if result.dtype.kind not in "fiu" or result.shape != (len(distances), *shape):
            expected = "three real derivatives" if shape else "one real energy"
            raise QctError(f"the surface {self.name} must return {expected} for three distances")
        return result.astype(np.float64) * self.energy

    def energies(self, distances: Floats) -> Floats:
        return self._call(self.function, distances, (), arrays=self.takes_arrays)

    def with_gradients(self, distances: Floats) -> Floats | None:
        if self.gradient is None:
            return None
        slopes = self._call(self.gradient, distances, (3,), arrays=self.gradient_takes_arrays)
        return np.column_stack([self.energies(distances), slopes / self.length])

    def describe(self) -> str:
        calls = "with arrays" if self.takes_arrays else "point by point"
        return f"Python function in {self.units}, called {calls}"
