"""The conventions of C, plain Fortran and ChemPotPy, and the choice among all conventions."""

import ctypes
import os
from collections import deque
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.inputs.units import ANGSTROM, EV
from qct_rs.surfaces.cartesian import by_distance, cartesian
from qct_rs.surfaces.compiled.library import PATH_LENGTH, Convention, Library, Request
from qct_rs.surfaces.compiled.potlib import connect_potlib
from qct_rs.surfaces.compiled.setup import forgotten_setups

# Arrays are passed with room for this many electronic states, however many the routine has.
_MAX_STATES = 128
# The exit code by which a trial process says that PREPOT must be called.
_NEEDED = 77


def _rows(array: NDArray[Any], count: int) -> range:
    """The addresses of the first rows."""
    start = array.ctypes.data
    return range(start, start + count * array.strides[0], array.strides[0])


def _declared_units(request: Request, what: str) -> tuple[float, float]:
    if request.units is None:
        raise QctError(
            f"the {what} has no units; give --surface-units (units= in Python), "
            "such as bohr,hartree"
        )
    return request.units


class PlainFunction(Convention):
    """`double name(double r_ab, double r_bc, double r_ac)`."""

    plain = True

    def __init__(self, library: Library, name: str) -> None:
        self.function = library.subroutine(name)
        self.units = self.length, self.energy = _declared_units(
            library.request, f"C function '{name}'"
        )
        self.function.restype, self.function.argtypes = ctypes.c_double, [ctypes.c_double] * 3
        self.description = f"C function {name}(r_ab, r_bc, r_ac)"

    def call(self, distances: Floats, gradient: bool) -> Floats | None:
        if gradient:
            return None
        columns = (distances / self.length).T.tolist()
        energies: Floats = np.fromiter(map(self.function, *columns), float, len(distances))
        return energies * self.energy


class PlainSubroutine(Convention):
    """`name(r, v)` or `name(r, v, dv)`, in single or double precision."""

    plain = True

    def __init__(self, library: Library, name: str) -> None:
        unit = library.outline.get(name.lower())
        if unit is not None and (unit.kind == "function" or len(unit.arguments) not in (2, 3)):
            raise QctError(
                f"'{name}' is a Fortran {unit.kind} of ({', '.join(unit.arguments)}); expected "
                f"subroutine {name}(r, v) or {name}(r, v, dv), with the three distances in r"
            )
        self.routine = library.subroutine(name, 3)
        self.units = self.length, self.energy = _declared_units(
            library.request, f"routine '{name}'"
        )
        # What the routine overwrites shows its precision, and whether it gives derivatives.
        untouched = 0xFFF5A5A5
        v, dv = np.full((2, 16), untouched, np.uint32)
        r = np.resize(np.array(library.request.first) / self.length, 9)
        self.routine(r.ctypes.data, v.ctypes.data, dv.ctypes.data)
        if v[0] == untouched or (v[2:] != untouched).any():
            raise QctError(
                f"'{name}' does not put one energy in its second argument; expected "
                f"{name}(r, v) or {name}(r, v, dv), with the three distances in r"
            )
        first = v.copy()
        self.routine(r.ctypes.data, v.ctypes.data, dv.ctypes.data)
        self.repeats = np.array_equal(first, v)
        self.real = np.float32 if v[1] == untouched else np.float64
        words = np.dtype(self.real).itemsize // 4
        self.has_gradient = bool((dv[: 3 * words] != untouched).all())
        self.description = (
            f"routine {name}(r, v{', dv' * self.has_gradient})"
            + " in single precision" * (words == 1)
        )

    def call(self, distances: Floats, gradient: bool) -> Floats | None:
        if gradient and not self.has_gradient:
            return None
        count = len(distances)
        r = np.ascontiguousarray(distances / self.length, self.real)
        v, dv = np.full(count, np.nan, self.real), np.zeros((count + 4, 3), self.real)
        deque(map(self.routine, _rows(r, count), _rows(v, count), _rows(dv, count)), 0)
        rows = np.column_stack([v, dv[:count] / self.length]).astype(np.float64) * self.energy
        return rows if gradient else rows[:, 0]


class ChemPotPy(Convention):
    """`pes(x, igrad, p, g, d)` in Å and eV, with x(3, 3), p(states) and g(states, 3, 3).

    Routines that read data files take the folder above their own as a third argument.
    """

    description = "ChemPotPy routine pes(x, igrad, p, g, d)"

    def __init__(self, library: Library) -> None:
        request, unit = library.request, library.outline.get("pes")
        self.path = None if request.data_folder is None else library.padded_path()
        if unit is not None and len(unit.arguments) != (5 if self.path is None else 6):
            raise QctError(
                f"its pes takes ({', '.join(unit.arguments)}); expected pes(x, igrad, p, g, d), "
                "or name a routine of (r, v) as FILE:NAME and give its units"
            )
        if unit is not None and unit.constants.get("natoms", 3) != 3:
            raise QctError(f"it is a surface of {unit.constants['natoms']} atoms, not three")
        self.pes, self.state = library.subroutine("pes", 7), request.state
        # Some wrappers forget a conversion, which other units make up for.
        self.units = self.length, self.energy = request.units or (ANGSTROM, EV)
        self.d = np.zeros(9 * _MAX_STATES**2)
        # The states are those whose energy the routine overwrites.
        self.states = _MAX_STATES
        first = cartesian(np.array([request.first]))
        p = self._run(first, gradient=False, unset=np.inf)[0]
        self.repeats = np.array_equal(p, self._run(first, gradient=False, unset=np.inf)[0])
        self.states = int(np.count_nonzero(p != np.inf))
        if self.states == 0:
            raise QctError("pes returned no energy; expected pes(x, igrad, p, g, d)")
        if not library.outline and library.symbol("prepot"):
            self._try_prepot(library)

    def _try_prepot(self, library: Library) -> None:
        """Without a source, PREPOT is needed if it changes the energy once, and then no more."""
        if not hasattr(os, "fork") or self.path is not None:
            return
        if (child := os.fork()) == 0:
            point, energies = cartesian(np.array([library.request.first])), []
            for _ in range(3):
                energies.append(self._run(point, gradient=False)[0][0, 0])
                library.set_up("prepot")
            os._exit(_NEEDED if energies[0] != energies[1] == energies[2] else 0)
        if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == _NEEDED:
            library.set_up("prepot")

    def _run(
        self, positions: Floats, *, gradient: bool, unset: float = np.nan
    ) -> tuple[Floats, Floats]:
        count, igrad = len(positions), ctypes.c_int(int(gradient))
        x = np.ascontiguousarray(positions.transpose(0, 2, 1) / self.length)
        p = np.full((count + _MAX_STATES, self.states), unset)
        g = np.zeros((_MAX_STATES + count * gradient, 3, 3, self.states))
        arguments: list[Any] = [
            _rows(x, count),
            repeat(ctypes.addressof(igrad)),
            _rows(p, count),
            _rows(g, count) if gradient else repeat(g.ctypes.data),
            repeat(self.d.ctypes.data),
            repeat(PATH_LENGTH),
        ]
        arguments.insert(
            *((6, repeat(0)) if self.path is None else (2, repeat(ctypes.addressof(self.path))))
        )
        deque(map(self.pes, *arguments), 0)
        return p[:count], g[:count]

    def call(self, distances: Floats, gradient: bool) -> Floats:
        positions = cartesian(distances)
        p, g = self._run(positions, gradient=gradient)
        energies = p[:, self.state] * self.energy
        if not gradient:
            return energies
        slopes = g[..., self.state].transpose(0, 2, 1) * self.energy / self.length
        return np.column_stack([energies, by_distance(positions, slopes)])


def connect(request: Request) -> Convention:
    """Loads a library, and finds its convention from `name` or from the routines that it has."""
    library, units = Library(request), request.units
    name = request.name or next(filter(library.symbol, ("pes", "pot", "potential")), None)
    if name is None:
        raise QctError(
            "it has no pes (ChemPotPy), PREPOT and POT (POTLIB) or potential (C); "
            "name the routine as FILE:NAME"
        )
    unit, in_c = library.outline.get(name.lower()), library.symbol(name) == name
    plain = units is not None and (in_c or (unit is not None and len(unit.arguments) in (2, 3)))
    convention: Convention
    if name.lower() in ("pot", "prepot") and library.symbol("prepot") and not plain:
        convention = connect_potlib(library)
    else:
        for setup in forgotten_setups(library.outline, name.lower()):
            library.set_up(setup)
        if name.lower() == "pes" and not plain:
            convention = ChemPotPy(library)
        elif in_c and not request.by_pointer and (unit is None or unit.kind == "function"):
            convention = PlainFunction(library, name)
        else:
            convention = PlainSubroutine(library, name)
        if library.set_up_by:
            convention.description += f", set up by {' and '.join(library.set_up_by)}"
    if units is not None and convention.units is None:
        raise QctError(f"{convention.description} have fixed units, so give none")
    if request.state >= convention.states:
        raise QctError(
            f"there is no state {request.state}: it gives {convention.states}, counted from 0"
        )
    return convention
