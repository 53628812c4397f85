"""Opening a surface from its name, file or function."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from qct_rs.errors import QctError, warn
from qct_rs.files import read_bytes
from qct_rs.inputs.atoms import atom
from qct_rs.inputs.checks import whole
from qct_rs.surfaces.base import Surface
from qct_rs.surfaces.compiled.compiler import LIBRARY_SUFFIXES, SOURCE_SUFFIXES
from qct_rs.surfaces.compiled.routine import CompiledRoutine
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.surfaces.function import Function, PythonRoutine, load_function, read_units
from qct_rs.surfaces.h3plus import H3Plus
from qct_rs.surfaces.pairs import PairSurface

SurfaceLike = str | os.PathLike[str] | Function | Surface


def surface(
    source: SurfaceLike = "h3+",
    *,
    units: str | None = None,
    gradient: Function | None = None,
    atoms: str | Sequence[str] | None = None,
    state: int | None = None,
) -> Surface:
    """Opens a potential energy surface.

    Args:
        source: "h3+", a TOML file, "file.py:name", a function of the three distances, or a
            Fortran or C source or shared library, optionally as "file:name".
        units: The length and energy units of a Python or C function, such as "angstrom,eV".
        gradient: A Python function's three derivatives, as a function of the same arguments.
        atoms: The surface's own order of atoms, such as "Cl,H,H". By default, the reaction's.
        state: Which electronic state of a ChemPotPy routine to use, counted from 0.
    """
    elements = _elements(atoms)
    if isinstance(source, Surface):
        _refuse(source.name, units=units, gradient=gradient, atoms=atoms, state=state)
        return source
    if callable(source):
        name = getattr(source, "__name__", type(source).__name__)
        _refuse(name, state=state)
        return ForeignSurface(name, PythonRoutine(name, source, units, gradient), elements)
    text = str(source)
    if text.strip().lower() in ("h3+", "h3plus", "h₃⁺"):
        _refuse("h3+", units=units, gradient=gradient, atoms=atoms, state=state)
        return H3Plus()

    named = None if Path(text).exists() else re.fullmatch(r"(.+):(\w+)", text)
    path, routine = (Path(named[1]), named[2]) if named else (Path(text), None)
    if not path.is_file():
        raise QctError(f"no surface '{text}': it is neither the built-in h3+ nor a file")
    opened: Surface
    if path.suffix.lower() == ".toml":
        _refuse(path.name, units=units, gradient=gradient, state=state, routine=routine)
        opened = PairSurface(path, elements)
    else:
        opened = _foreign(path.absolute(), routine, units, gradient, elements, state)
    if gradient is None:
        location = f"{path.absolute()}:{routine}" if routine else str(path.absolute())
        order = elements and ",".join(elements)
        opened.source = {"source": location, "units": units, "atoms": order, "state": state}
    return opened


def _foreign(
    path: Path,
    routine: str | None,
    units: str | None,
    gradient: Function | None,
    elements: tuple[str, ...] | None,
    state: int | None,
) -> Surface:
    name = f"{path.name}:{routine}" if routine else path.name
    if path.suffix.lower() == ".py":
        _refuse(name, state=state)
        function = load_function(path, routine)
        opened = ForeignSurface(name, PythonRoutine(name, function, units, gradient), elements)
    elif path.suffix.lower() in SOURCE_SUFFIXES + LIBRARY_SUFFIXES or ".so" in path.suffixes:
        _refuse(name, gradient=gradient)
        index = whole("the electronic state", state or 0, 0, 127)
        compiled = CompiledRoutine(path, routine, read_units(units) if units else None, index)
        if compiled.states > 1 and state is None:
            warn(
                f"the surface {name} has {compiled.states} electronic states, "
                "and only the first is used; choose one with --surface-state, or state= in Python"
            )
        opened = ForeignSurface(name, compiled, elements)
    else:
        raise QctError(
            f"cannot tell what kind of surface {path} is; expected a name that ends in .toml, .py, "
            f"{', '.join(SOURCE_SUFFIXES + LIBRARY_SUFFIXES)}"
        )
    opened.digest = hashlib.sha256(read_bytes(path)).hexdigest()
    return opened


def _elements(atoms: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if atoms is None:
        return None
    names = re.split(r"[\s,-]+", atoms.strip()) if isinstance(atoms, str) else list(atoms)
    if len(names) != 3:
        raise QctError(f"a surface's atoms are three, such as Cl,H,H, not '{atoms}'")
    return tuple(atom(name).element for name in names)


def _refuse(name: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None:
            raise QctError(f"the surface {name} takes no {option}")
