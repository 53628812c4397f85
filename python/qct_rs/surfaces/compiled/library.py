"""A loaded library, and what every calling convention offers. It runs in the surface's process."""

import ctypes
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.surfaces.compiled.fortran import Unit

# ChemPotPy declares its `path` with this length.
PATH_LENGTH = 1024


@dataclass(frozen=True)
class Request:
    """What the user asked for, and what the source says, where there is one."""

    path: str
    name: str | None
    units: tuple[float, float] | None
    state: int
    data_folder: str | None
    outline: dict[str, Unit]
    by_pointer: bool
    """Whether `name` is a C function that takes pointers."""
    first: tuple[float, float, float]
    """The geometry of the very first call."""


class Library:
    def __init__(self, request: Request) -> None:
        self.request, self.outline = request, request.outline
        self.set_up_by: list[str] = []
        try:
            self.handle = ctypes.CDLL(request.path)
        except OSError as error:
            problem = str(error).removeprefix(request.path + ": ")
            hint = "; install what it lacks (LAPACK, for names like dsyev_), or link it by LDFLAGS"
            raise QctError(
                f"it does not load: {problem}{hint * ('undefined symbol' in problem)}"
            ) from None

    def symbol(self, name: str) -> str | None:
        """The name as C or a Fortran compiler exports it."""
        lower = name.lower()
        spellings = [name, f"{lower}_", lower, name.upper()]
        if lower in self.outline:
            # A bare name may also be found in a system library that this one loads.
            module = self.outline[lower].module
            spellings = [
                f"__{module}_MOD_{lower}",
                f"{module}_mp_{lower}_",
                f"{lower}_",
                *spellings,
            ]
        return next((it for it in spellings if hasattr(self.handle, it)), None)

    def subroutine(self, name: str, pointers: int | None = None) -> Any:
        """The routine. Given its number of arguments, it takes their addresses as integers."""
        symbol = self.symbol(name)
        if symbol is None:
            raise QctError(f"it has no routine '{name}'")
        routine = self.handle[symbol]
        routine.restype = None
        if pointers is not None:
            routine.argtypes = [ctypes.c_void_p] * pointers
        return routine

    def common(self, name: str, layout: Any) -> Any:
        """A COMMON block as this ctypes type, or None if there is none."""
        symbol = self.symbol(name)
        return None if symbol is None else layout.in_dll(self.handle, symbol)

    def padded_path(self) -> "ctypes.Array[ctypes.c_char]":
        folder = (self.request.data_folder or ".").encode()
        return ctypes.create_string_buffer(folder.ljust(PATH_LENGTH))

    def set_up(self, name: str) -> None:
        # A routine that takes no path never looks at it.
        self.subroutine(name)(self.padded_path(), ctypes.c_size_t(PATH_LENGTH))
        self.set_up_by.append(name.upper())


class Traits(NamedTuple):
    """What a `Convention` tells the process that asked for it."""

    description: str
    states: int
    caveat: str
    repeats: bool
    units: tuple[float, float] | None
    plain: bool


class Convention(ABC):
    description: str
    units: tuple[float, float] | None = None
    """Of length and energy, where the user can set them."""
    plain = False
    """Whether the routine takes just three numbers, which might be any coordinates."""
    states = 1
    caveat = ""
    """What to add to the warning that there are several states."""
    repeats = True
    """False if a second call at the first geometry did not give what the first call gave."""

    @abstractmethod
    def call(self, distances: Floats, gradient: bool) -> Floats | None:
        """Energies, or with `gradient`, rows of the energy and its three derivatives if offered."""
