"""Options that several commands share, and how they reach the API."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from qct_rs import defaults
from qct_rs.errors import QctError

if TYPE_CHECKING:
    from qct_rs.surfaces.base import Surface

Reaction = Annotated[str, Option(help="Atom + diatom, such as H+D2 or 'F + HD'.", metavar="A+BC")]
Energy = Annotated[
    str,
    Option(
        help="Collision energy in meV, or with a unit (0.102eV, '823 cm-1'). Several as 50,100 "
        "or 50:300:25.",
        metavar="ENERGY",
    ),
]
V = Annotated[int, Option("--v", help="The reactant's vibrational level.")]
J = Annotated[int, Option("--j", help="The reactant's rotational level.")]
Folder = Annotated[Path, Argument(help="The folder of a saved run.", metavar="DIR")]

SurfaceFile = Annotated[
    str | None,
    Option(
        help="h3+ (the default), a TOML file, file.py:name, a Fortran or C file, "
        "or a shared library.",
        metavar="FILE",
    ),
]
MovedSurface = Annotated[
    str | None, Option(help="The run's surface, if it is no longer where it was.", metavar="FILE")
]
SurfaceUnits = Annotated[
    str | None,
    Option(help="Units of a function or a plain routine, such as angstrom,eV.", metavar="L,E"),
]
SurfaceAtoms = Annotated[
    str | None, Option(help="The surface's own order of atoms, such as Cl,H,H.", metavar="A,B,C")
]
SurfaceState = Annotated[
    int | None, Option(help="Electronic state of a ChemPotPy or POTLIB routine, from 0.")
]
SurfaceCoordinates = Annotated[
    str | None,
    Option(help="Of a function: distances, or jacobi for (r, R, theta).", metavar="NAME"),
]
SurfaceCentre = Annotated[
    str | None,
    Option(
        help="Where Jacobi's R begins: mass, midpoint, or a diatom such as H35Cl.", metavar="NAME"
    ),
]
Symmetrize = Annotated[
    bool, Option("--symmetrize", help="Average the surface over exchanges of like atoms.")
]
Direct = Annotated[
    bool, Option("--direct", help="Call a Python or compiled surface itself, not a table of it.")
]

Method = Annotated[
    str | None,
    Option(
        help=f"Any of balanced, histogram, standard and modified.  [default: {defaults.METHOD}]",
        metavar="LIST",
    ),
]
Shift = Annotated[
    str | None,
    Option(
        help=f"Rotational shift: calibrated, capture, threshold, sampled or none.  "
        f"[default: {defaults.SHIFT}]",
        metavar="NAME",
    ),
]
Epsilon = Annotated[
    float | None, Option(help=f"Width of the Gaussians.  [default: {defaults.EPSILON}]")
]
Parity = Annotated[
    bool | None, Option("--parity/--no-parity", help="The parity factor.  [default: on]")
]
Edge = Annotated[bool | None, Option("--edge/--no-edge", help="The edge factor.  [default: on]")]
AngularBins = Annotated[
    str | None,
    Option(
        help=f"Bins of j and l in modified: standard or gaussian.  "
        f"[default: {defaults.ANGULAR_BINS}]",
        metavar="NAME",
    ),
]
Observable = Annotated[
    str,
    Option(
        help="states, totals, vibrational, rotational, branching, inelastic, transitions, "
        "dissociation, "
        "opacity, differential, differential-states, energy, times or delays.",
        metavar="NAME",
    ),
]
Format = Annotated[str, Option(help="table, csv or json.", metavar="NAME")]
Plot = Annotated[
    Path | None, Option(help="Draw the result to a .png, .pdf or .svg file.", metavar="FILE")
]
Fit = Annotated[bool, Option("--fit", help="Fit k = A T^n exp(-Ea/kT) to each rate.")]
Cantera = Annotated[
    Path | None, Option(help="Write the fitted reactions as YAML for Cantera.", metavar="FILE")
]

Temperature = Annotated[
    str | None, Option(help="Of rates, in kelvin. Several as 200,300 or 100:500:50.", metavar="T")
]
InternalTemperature = Annotated[
    str | None, Option(help="Of the reactant's levels.  [default: --temperature]", metavar="T")
]
Vibrations = Annotated[
    str | None,
    Option(
        "--v",
        help="Rates from this v, or each of 0,2 or 0:3 or all.  [default: thermal]",
        metavar="V",
    ),
]
Rotations = Annotated[
    str | None,
    Option(
        "--j",
        help="Rates from this j, or each of 0,2 or 0:3 or all.  [default: thermal]",
        metavar="J",
    ),
]
Spins = Annotated[
    str | None,
    Option(
        help="Weights of the reactant's even and odd j, such as 1,0 for para-H2.  "
        "[default: from the nuclear spin]",
        metavar="E,O",
    ),
]
QuasiBound = Annotated[
    bool | None,
    Option(
        "--quasi-bound/--no-quasi-bound", help="Quasi-bound levels in a mixture.  [default: on]"
    ),
]
Degeneracy = Annotated[
    float | None, Option(help=f"Electronic degeneracy factor.  [default: {defaults.DEGENERACY:g}]")
]
SavedObservable = Annotated[
    str | None,
    Option(
        help=f"As for simulate or rate.  [default: {defaults.OBSERVABLE}, or a sample's own]",
        metavar="NAME",
    ),
]
Masses = Annotated[
    str | None,
    Option(help="Of A, B and C in daltons, in place of the atoms' own.", metavar="A,B,C"),
]
Out = Annotated[
    Path | None, Option(help="Save the run in this new folder as it goes.", metavar="DIR")
]
ChunkSize = Annotated[
    int | None, Option(help=f"Trajectories in a saved file.  [default: {defaults.CHUNK_SIZE}]")
]

Seed = Annotated[int | None, Option(help="Seed of the random streams.  [default: drawn and shown]")]
Step = Annotated[
    str | None,
    Option(help="Time step in a.u., or with a unit.  [default: derived]", metavar="TIME"),
]
StartDistance = Annotated[
    str | None,
    Option(
        help="Start and stop distance in bohr, or with a unit.  [default: derived]",
        metavar="LENGTH",
    ),
]
TimeLimit = Annotated[
    str | None,
    Option(
        help=f"Longest trajectory in ps, or with a unit.  [default: {defaults.TIME_LIMIT_PS:g}]",
        metavar="TIME",
    ),
]
Precision = Annotated[
    str | None,
    Option(
        help=f"Of the forces: auto, single or double.  [default: {defaults.PRECISION}]",
        metavar="NAME",
    ),
]
TargetError = Annotated[
    str | None,
    Option(
        help="Run until each method's total is this precise, such as 1%. "
        f"--trajectories is then the cap, by default {defaults.TRAJECTORY_CAP:,}.",
        metavar="PERCENT",
    ),
]
Threads = Annotated[int | None, Option(help="Cores to use.  [default: all]")]
InstructionSet = Annotated[
    str | None, Option(help="avx512, avx2, neon or scalar.  [default: the fastest]", metavar="NAME")
]
Scheduler = Annotated[
    str | None, Option(help="Run on the workers of this Dask scheduler.", metavar="ADDRESS")
]

C4 = Annotated[float | None, Option("--c4", help="Capture by -C4/R^4 in every channel, in a.u.")]
C6 = Annotated[float | None, Option("--c6", help="Capture by -C6/R^6 in every channel, in a.u.")]
Model = Annotated[
    Path | None, Option(help="A TOML file of rigid-rotor harmonic channels.", metavar="FILE")
]
CloseAc = Annotated[bool, Option("--close-ac", help="Close the channel AC + B, as the paper does.")]
ProductSpins = Annotated[
    str | None,
    Option(
        help="Weights of a homonuclear product's even and odd j; 1,1 for distinguishable atoms."
        "  [default: from the nuclear spin]",
        metavar="E,O",
    ),
]

# Any other comma may be decimal, as in 2,5e5, and is refused.
_THOUSANDS = re.compile(r"(?<=\d),(?=(\d\d,)*\d{3}(,|$))")


def _for_sqm(meaning: str, metavar: str) -> Any:
    return Option(help=f"For sqm: {meaning}.  [default: chosen and checked]", metavar=metavar)


ClosedEnergy = Annotated[str | None, _for_sqm("how high closed levels may lie, in meV", "E")]
RadialStep = Annotated[str | None, _for_sqm("the first sector's width, in bohr", "R")]
CaptureRadius = Annotated[str | None, _for_sqm("where the complex begins, in bohr", "R")]
OuterRadius = Annotated[str | None, _for_sqm("where the potential is cut off, in bohr", "R")]

_NOT_FOR_THE_API = (
    "cantera",
    "fit",
    "format",
    "plot",
    "scheduler",
    "surface_units",
    "surface_atoms",
    "surface_state",
    "surface_coordinates",
    "surface_centre",
    "symmetrize",
)


def open_surface(params: Mapping[str, Any]) -> "Surface | None":
    from qct_rs.surfaces.opening import surface

    details: dict[str, Any] = {
        name: params.get(f"surface_{name}")
        for name in ("units", "atoms", "state", "coordinates", "centre")
    }
    details |= {"symmetrize": True} if params.get("symmetrize") else {}
    if params["surface"] is None and all(value is None for value in details.values()):
        return None
    return surface(defaults.SURFACE if params["surface"] is None else params["surface"], **details)


def arguments(params: Mapping[str, Any], *without: str) -> dict[str, Any]:
    """The options that were given, as keywords of the API function of the same name."""
    given = {
        k: v for k, v in params.items() if v is not None and k not in _NOT_FOR_THE_API + without
    }
    if "surface_units" in params and (surface := open_surface(params)) is not None:
        given["surface"] = surface
    if "trajectories" in given:
        try:
            count = float(_THOUSANDS.sub("", given["trajectories"]))
        except ValueError:
            raise QctError(
                f"the number of trajectories must be a number, not '{given['trajectories']}'"
            ) from None
        given["trajectories"] = int(count) if count.is_integer() else count
    return given
