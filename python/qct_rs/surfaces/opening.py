"""Opening a surface from its name, file or function."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from qct_rs.errors import QctError, warn
from qct_rs.files import read_bytes
from qct_rs.inputs.atoms import Atom, atom
from qct_rs.inputs.checks import whole
from qct_rs.inputs.keywords import Keyword, public
from qct_rs.surfaces.base import Surface
from qct_rs.surfaces.calculator import CalculatorRoutine, is_calculator, own_elements
from qct_rs.surfaces.compiled.compiler import LIBRARY_SUFFIXES, SOURCE_SUFFIXES
from qct_rs.surfaces.compiled.routine import CompiledRoutine
from qct_rs.surfaces.foreign import AwaitingAtoms, ForeignSurface, Routine
from qct_rs.surfaces.function import KEYWORDS, Function, PythonRoutine, is_jacobi, read_units
from qct_rs.surfaces.h3plus import H3Plus
from qct_rs.surfaces.jacobi import JacobiRoutine, centre_of_atoms, fixed_centre
from qct_rs.surfaces.pairs import PairSurface
from qct_rs.surfaces.python_file import Neighbours, load_object


@runtime_checkable
class Calculator(Protocol):
    """An ASE calculator."""

    def get_potential_energy(self, *arguments: Any, **keywords: Any) -> Any: ...


SurfaceLike = str | os.PathLike[str] | Function | Calculator | Surface


@dataclass(frozen=True)
class _Options:
    units: str | None
    gradient: Function | None
    atoms: tuple[str, ...] | None
    state: int | None
    coordinates: str | None
    centre: float | str | None
    symmetrize: bool

    def allow(self, name: str, *allowed: str) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name not in allowed and value is not None and value is not False:
                raise QctError(f"the surface {name} takes no {option.name}")


@public(
    source='"h3+", a TOML file, a function, an ASE calculator, "file.py:name" for either, or a '
    'Fortran or C source or shared library, optionally as "file:name".',
    atoms=Keyword('The surface\'s own order of atoms, such as "Cl,H,H".', "the reaction's"),
    state=Keyword("The electronic state of a ChemPotPy or POTLIB routine, from 0.", "the first"),
    symmetrize="Average over the exchanges of like atoms, for a fit that is not quite symmetric.",
    **KEYWORDS,
)
def surface(
    source: SurfaceLike = "h3+",
    *,
    units: str | None = None,
    gradient: Function | None = None,
    atoms: str | Sequence[str] | None = None,
    state: int | None = None,
    coordinates: str | None = None,
    centre: float | str | None = None,
    symmetrize: bool = False,
) -> Surface:
    """Opens a potential energy surface. `docs/surfaces.md` describes the forms.

    Returns
    -------
    A `Surface`, which every call that takes `surface=` accepts.

    Raises
    ------
    QctError
        If it cannot be read, built or called, or if an option does not apply to its form.

    Examples
    --------
    >>> round(float(qct_rs.surface("h3+").energy([1.65, 1.65, 1.65])), 3)
    -0.169
    """
    options = _Options(units, gradient, _elements(atoms), state, coordinates, centre, symmetrize)
    if isinstance(source, Surface):
        options.allow(source.name)
        return source
    if callable(source) or is_calculator(source):
        name = getattr(source, "__name__", type(source).__name__)
        return _python(name, source, Neighbours(), options)
    text = str(source)
    if text.strip().lower() in ("h3+", "h3plus", "h₃⁺"):
        options.allow("h3+")
        return H3Plus()

    text = os.path.expanduser(text)
    named = None if Path(text).exists() else re.fullmatch(r"(.+):(\w+)", text)
    path, routine = (Path(named[1]), named[2]) if named else (Path(text), None)
    if not path.is_file():
        raise QctError(f"no surface '{text}': it is neither the built-in h3+ nor a file")
    opened: Surface
    if path.suffix.lower() == ".toml":
        options.allow(path.name, "atoms")
        if routine:
            raise QctError(f"the surface {path.name} takes no routine")
        opened = PairSurface(path, options.atoms)
    else:
        opened = _foreign(path.absolute(), routine, options)
        opened.digest = hashlib.sha256(read_bytes(path)).hexdigest()
    if gradient is None:
        location = f"{path.absolute()}:{routine}" if routine else str(path.absolute())
        order = options.atoms and ",".join(options.atoms)
        rarer = {"coordinates": coordinates, "centre": centre, "symmetrize": symmetrize or None}
        opened.source = {"source": location, "units": units, "atoms": order, "state": state}
        opened.source |= {key: value for key, value in rarer.items() if value is not None}
    return opened


def _foreign(path: Path, routine: str | None, options: _Options) -> Surface:
    name = f"{path.name}:{routine}" if routine else path.name
    if path.suffix.lower() == ".py":
        return _python(name, *load_object(path, routine), options)
    if path.suffix.lower() not in SOURCE_SUFFIXES + LIBRARY_SUFFIXES and ".so" not in path.suffixes:
        raise QctError(
            f"cannot tell what kind of surface {path} is; expected a name that ends in .toml, .py, "
            f"{', '.join(SOURCE_SUFFIXES + LIBRARY_SUFFIXES)}"
        )
    options.allow(name, "units", "atoms", "state", "coordinates", "centre", "symmetrize")
    index = whole("the electronic state", options.state or 0, 0, 127)
    units = read_units(options.units) if options.units else None
    compiled = CompiledRoutine(path, routine, units, index)
    states, caveat = compiled.traits.states, compiled.traits.caveat
    if states > 1 and options.state is None:
        warn(
            f"the surface {name} has {states} electronic states, and only the first is used; "
            f"choose one with --surface-state, or state= in Python{caveat}"
        )
    return _in_coordinates(name, compiled, options)


def _python(name: str, source: Any, neighbours: Neighbours, options: _Options) -> Surface:
    if is_calculator(source):
        options.allow(name, "atoms", "symmetrize")
        elements = own_elements(name, source) or options.atoms
        routine_for = partial(CalculatorRoutine, name, source, neighbours)
        return AwaitingAtoms(name, routine_for, elements, options.symmetrize)
    options.allow(name, "units", "gradient", "atoms", "coordinates", "centre", "symmetrize")
    declared: dict[str, Any] = {
        key: getattr(source, key, None)
        for key in ("coordinates", "centre")
        if getattr(options, key) is None and hasattr(source, "units")
    }
    routine = PythonRoutine(name, source, neighbours, options.units, options.gradient)
    return _in_coordinates(name, routine, replace(options, **declared))


def _in_coordinates(name: str, routine: Routine, options: _Options) -> Surface:
    if not is_jacobi(options.coordinates, options.centre):
        return ForeignSurface(name, routine, options.atoms, options.symmetrize)
    if (share := fixed_centre(options.centre)) is not None:
        jacobi = JacobiRoutine(name, routine, share)
        return ForeignSurface(name, jacobi, options.atoms, options.symmetrize)

    def about_centre_of_mass(atoms: list[Atom]) -> Routine:
        chosen = options.centre is not None
        return JacobiRoutine(name, routine, centre_of_atoms(name, chosen, *atoms[1:]))

    return AwaitingAtoms(name, about_centre_of_mass, options.atoms, options.symmetrize)


def _elements(atoms: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if atoms is None:
        return None
    names = re.split(r"[\s,-]+", atoms.strip()) if isinstance(atoms, str) else list(atoms)
    if len(names) != 3:
        raise QctError(f"a surface's atoms are three, such as Cl,H,H, not '{atoms}'")
    return tuple(atom(name).element for name in names)
