"""The calling conventions of compiled surfaces. This code runs in the surface's own process."""

import ctypes
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.inputs.units import ANGSTROM, EV
from qct_rs.surfaces.base import from_perimetric, perimetric

# Arrays are passed with room for this many electronic states, however many the routine has.
_MAX_STATES = 128
# Cartesian forces give the derivatives by distance only for a triangle with some area.
_LEAST_BEND = 1e-9


def _cartesian(distances: Floats) -> Floats:
    """(n, atom, axis): B at the origin, C on the x axis and A in the xy plane."""
    u = np.maximum(perimetric(distances), _LEAST_BEND)
    ab, bc, ac = from_perimetric(u).T
    positions = np.zeros((len(distances), 3, 3))
    positions[:, 0, 0] = (ab * ab + bc * bc - ac * ac) / (2 * bc)
    positions[:, 0, 1] = 2 * np.sqrt(u.sum(axis=1) * u.prod(axis=1)) / bc
    positions[:, 2, 0] = bc
    return positions


def _by_distance(positions: Floats, gradient: Floats) -> Floats:
    """Derivatives by AB, BC and AC, from those by the coordinates of `_cartesian`."""
    x, y, bc = positions[:, 0, 0], positions[:, 0, 1], positions[:, 2, 0]
    both = gradient[:, 0, 1] / y
    along_ac = (both * x - gradient[:, 0, 0]) / bc
    return np.column_stack(
        [
            (both - along_ac) * np.hypot(x, y),
            gradient[:, 2, 0] - along_ac * (bc - x),
            along_ac * np.hypot(bc - x, y),
        ]
    )


def _symbol(library: ctypes.CDLL, name: str) -> str | None:
    """The name as C or a Fortran compiler exports it."""
    spellings = (name, f"{name.lower()}_", name.lower(), name.upper())
    return next((spelling for spelling in spellings if hasattr(library, spelling)), None)


def _subroutine(library: ctypes.CDLL, name: str) -> Any:
    symbol = _symbol(library, name)
    if symbol is None:
        raise QctError(f"it has no routine '{name}'")
    routine = library[symbol]
    routine.restype = None
    return routine


class Convention(ABC):
    description: str
    states = 1

    @abstractmethod
    def call(self, distances: Floats, gradient: bool) -> Floats | None:
        """Energies, or with `gradient`, rows of the energy and its three derivatives if offered."""


class PlainFunction(Convention):
    """`double name(double r_ab, double r_bc, double r_ac)`."""

    def __init__(self, library: ctypes.CDLL, name: str, units: tuple[float, float] | None) -> None:
        self.function = _subroutine(library, name)
        if units is None:
            raise QctError(
                f"the C function '{name}' has no units; give --surface-units (units= in Python), "
                "such as bohr,hartree"
            )
        self.length, self.energy = units
        self.function.restype, self.function.argtypes = ctypes.c_double, [ctypes.c_double] * 3
        self.description = f"C function {name}(r_ab, r_bc, r_ac)"

    def call(self, distances: Floats, gradient: bool) -> Floats | None:
        if gradient:
            return None
        points = (distances / self.length).tolist()
        return np.array([self.function(*r) * self.energy for r in points])


class ChemPotPy(Convention):
    """`pes(x, igrad, p, g, d)` in Å and eV, with x(3, 3), p(states) and g(states, 3, 3).

    Routines that read data files take the folder above their own as a third argument.
    """

    description = "ChemPotPy routine pes(x, igrad, p, g, d)"

    def __init__(self, library: ctypes.CDLL, state: int, data_folder: str | None) -> None:
        self.pes, self.state = _subroutine(library, "pes"), state
        self.x, self.igrad = np.zeros(9), ctypes.c_int(0)
        self.p, self.g = np.full(_MAX_STATES, np.inf), np.zeros(9 * _MAX_STATES)
        self.d = np.zeros(9 * _MAX_STATES**2)
        x, p, g, d = (ctypes.c_void_p(it.ctypes.data) for it in (self.x, self.p, self.g, self.d))
        self.arguments: list[Any] = [x, ctypes.byref(self.igrad), p, g, d]
        if data_folder is not None:
            self.arguments.insert(2, data_folder.encode().ljust(1024))
            self.arguments.append(ctypes.c_size_t(1024))
        # The states are those whose energy the routine overwrites.
        self.call(np.array([[2.6, 2.2, 3.4]]), gradient=False)
        self.states = int(np.count_nonzero(self.p != np.inf))
        if self.states == 0:
            raise QctError("pes returned no energy; expected pes(x, igrad, p, g, d)")

    def call(self, distances: Floats, gradient: bool) -> Floats:
        self.igrad.value = int(gradient)
        positions = _cartesian(distances)
        energies, slopes = np.empty(len(distances)), np.empty((len(distances), 9))
        output = self.g[self.state :: self.states][:9]
        for row, x in enumerate(positions.transpose(0, 2, 1).reshape(-1, 9) / ANGSTROM):
            self.x[:] = x
            self.pes(*self.arguments)
            energies[row] = self.p[self.state]
            if gradient:
                slopes[row] = output
        if not gradient:
            return energies * EV
        cartesian = slopes.reshape(-1, 3, 3).transpose(0, 2, 1)
        return np.column_stack([energies * EV, _by_distance(positions, cartesian * EV / ANGSTROM)])


_ATOMS, _SURFACES = 25, 5


class _UserInput(ctypes.Structure):
    """COMMON /USRICM/ of POTLIB 2001."""

    _fields_ = (
        ("cart", ctypes.c_double * (3 * _ATOMS)),
        ("anuzero", ctypes.c_double),
        ("nulbl", ctypes.c_int * _ATOMS),
        ("nflag", ctypes.c_int * 20),
        ("nasurf", ctypes.c_int * (_SURFACES + 1) ** 2),
        ("nder", ctypes.c_int),
    )


class _UserOutput(ctypes.Structure):
    """The start of COMMON /USROCM/."""

    _fields_ = (
        ("pengygs", ctypes.c_double),
        ("pengyes", ctypes.c_double * _SURFACES),
        ("pengyij", ctypes.c_double * (_SURFACES * (_SURFACES + 1) // 2)),
        ("dgscart", ctypes.c_double * (3 * _ATOMS)),
    )


class Potlib(Convention):
    """POTLIB 2001: PREPOT once, then POT on Cartesian coordinates in /USRICM/, in atomic units."""

    description = "POTLIB routines PREPOT and POT, through /USRICM/ and /USROCM/"

    def __init__(self, library: ctypes.CDLL) -> None:
        self.pot = _subroutine(library, "pot")
        self.input = _UserInput.in_dll(library, _symbol(library, "usricm") or "")
        self.output = _UserOutput.in_dll(library, _symbol(library, "usrocm") or "")
        self.input.nasurf[0] = self.input.nder = 1
        _subroutine(library, "prepot")()

    def call(self, distances: Floats, gradient: bool) -> Floats:
        cart = np.frombuffer(self.input.cart).reshape(3, _ATOMS)[:, :3].T
        slopes = np.frombuffer(self.output.dgscart).reshape(3, _ATOMS)[:, :3].T
        positions = _cartesian(distances)
        energies, cartesian = np.empty(len(distances)), np.empty((len(distances), 3, 3))
        for row, atoms in enumerate(positions):
            cart[:] = atoms
            self.pot()
            energies[row], cartesian[row] = self.output.pengygs, slopes
        if not gradient:
            return energies
        return np.column_stack([energies, _by_distance(positions, cartesian)])


class EarlyPotlib(Convention):
    """PREPOT once, then POT with COMMON /PT1CM/ R(3), ENERGY, DEDR(3), in atomic units."""

    description = "POTLIB routines PREPOT and POT, through /PT1CM/"

    def __init__(self, library: ctypes.CDLL) -> None:
        self.pot = _subroutine(library, "pot")
        block = (ctypes.c_double * 7).in_dll(library, _symbol(library, "pt1cm") or "")
        self.block = np.ctypeslib.as_array(block)
        _subroutine(library, "prepot")()

    def call(self, distances: Floats, gradient: bool) -> Floats:
        results = np.empty((len(distances), 4))
        for row, r in enumerate(distances):
            self.block[:3] = r
            self.pot()
            results[row] = self.block[3:]
        return results if gradient else results[:, 0]


def connect(
    path: str,
    name: str | None,
    units: tuple[float, float] | None,
    state: int,
    data_folder: str | None,
) -> Convention:
    """Loads a library, and finds its convention from `name` or from the routines that it has."""
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        hint = "; link what it lacks through LDFLAGS" if "undefined symbol" in str(error) else ""
        raise QctError(f"it does not load: {str(error).removeprefix(path + ': ')}{hint}") from None
    if name is None:
        name = next((it for it in ("pes", "pot", "potential") if _symbol(library, it)), None)
    if name is None:
        raise QctError(
            "it has no pes (ChemPotPy), PREPOT and POT (POTLIB) or potential (C); "
            "name a C function as FILE:NAME"
        )
    convention: Convention
    if name.lower() == "pes" and (units is None or not hasattr(library, "pes")):
        convention = ChemPotPy(library, state, data_folder)
    elif name.lower() in ("pot", "prepot") and _symbol(library, "prepot"):
        if _symbol(library, "usricm") and _symbol(library, "usrocm"):
            convention = Potlib(library)
        elif _symbol(library, "pt1cm"):
            convention = EarlyPotlib(library)
        else:
            raise QctError(
                "its POT uses neither /USRICM/ nor /PT1CM/, and POT's arguments differ from one "
                "surface to the next; wrap it in a pes(x, igrad, p, g, d)"
            )
    elif hasattr(library, name) or not _symbol(library, name):
        convention = PlainFunction(library, name, units)
    else:
        raise QctError(
            f"'{name}' is a Fortran routine with unknown arguments; wrap it in a "
            "pes(x, igrad, p, g, d), or give it bind(c) and three arguments by value"
        )
    if units is not None and not isinstance(convention, PlainFunction):
        raise QctError(f"a {convention.description} has fixed units, so give none")
    if state >= convention.states:
        raise QctError(f"there is no state {state}: it gives {convention.states}, counted from 0")
    return convention
