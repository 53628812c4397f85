"""What was understood of a surface, to look at before a run is spent on it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.inputs.reaction import ARRANGEMENTS, PRODUCTS, REACTANT
from qct_rs.inputs.units import ANGSTROM, EV, MEV, WAVENUMBER
from qct_rs.surfaces.base import Surface
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.surfaces.opening import SurfaceLike, surface
from qct_rs.surfaces.probing import gradient_error, probes
from qct_rs.system.arrangements import System

_SHOWN_LEVELS = ((0, 0), (0, 1), (0, 2), (0, 3), (1, 0), (2, 0), (3, 0))


@dataclass(frozen=True, eq=False)
class SurfaceReport:
    reaction: str
    description: str
    diatoms: pl.DataFrame
    """Dₑ, rₑ, ωₑ, the zero-point energy and the exoergicities of each arrangement."""
    levels: pl.DataFrame
    """The lowest levels of each diatom, above its own ground level."""
    gradient: str
    """The result of checking the gradient against finite differences."""
    _system: System

    def contour(
        self, pair: int, angle_deg: float, points: int = 90
    ) -> tuple[Floats, Floats, Floats]:
        """The reactant's bond and a product's bond in bohr, and the energy in eV above the
        reactant's minimum, at a fixed angle between the two bonds."""
        curves = self._system.curves
        scales = [curves[it].length or curves[REACTANT].length or 2.0 for it in (REACTANT, pair)]
        old, new = (np.linspace(0.55 * scale, 2 * scale + 2.5, points) for scale in scales)
        distances = np.empty((points, points, 3))
        distances[..., REACTANT], distances[..., pair] = np.meshgrid(old, new, indexing="ij")
        crossed = 2 * np.outer(old, new) * np.cos(np.radians(angle_deg))
        distances[..., 2 - pair] = np.sqrt(old[:, None] ** 2 + new**2 - crossed)
        return old, new, (self._system.outside_walls(distances) - curves[REACTANT].minimum) / EV


def _diatoms(system: System) -> tuple[pl.DataFrame, pl.DataFrame]:
    reactant = system.curves[REACTANT]
    start, diatoms, levels = reactant.level(0, 0), [], {}
    for pair in (REACTANT, *PRODUCTS):
        curve, name = system.curves[pair], system.reaction.diatom(pair)
        ground, length = curve.level(0, 0), curve.length
        diatoms.append(
            {
                "arrangement": ARRANGEMENTS[pair],
                "diatom": name,
                "de_ev": (curve.limit - curve.minimum) / EV,
                "re_bohr": length,
                "re_angstrom": length and length / ANGSTROM,
                "omega_cm": length and curve.frequency(length) / WAVENUMBER,
                "zero_point_cm": None if ground is None else (ground - curve.minimum) / WAVENUMBER,
                "exoergicity_mev": length and round((reactant.minimum - curve.minimum) / MEV, 6),
                "exoergicity_ground_mev": None
                if ground is None or start is None
                else round((start - ground) / MEV, 6),
                "captures": bool(length and system.capture(pair)),
            }
        )
        for v, j in _SHOWN_LEVELS:
            if ground is not None and (energy := curve.level(v, j)) is not None:
                levels[name, v, j] = (energy - ground) / WAVENUMBER
    rows = [(*key, energy) for key, energy in levels.items()]
    return pl.DataFrame(diatoms), pl.DataFrame(
        rows, ["diatom", "v", "j", "energy_cm"], orient="row"
    )


def _gradient_check(checked: Surface) -> str:
    if isinstance(checked, ForeignSurface) and checked.gradient_fault:
        return (
            f"the surface {checked.gradient_fault}; tables need none, "
            "and direct calls use finite differences"
        )
    points = probes(200)
    miss = gradient_error(checked, points, checked.gradient(points))
    return f"matches finite differences to {miss:.1e} of its size"


def inspect_surface(source: SurfaceLike = "h3+", reaction: str | None = None) -> SurfaceReport:
    """Describes a surface. The reaction gives the masses; by default it is the surface's atoms."""
    opened = surface(source)
    if reaction is None:
        if opened.elements is None:
            raise QctError(
                f"the surface {opened.name} does not name its atoms; give the reaction, "
                "such as F+H2"
            )
        reaction = "{}+{}{}".format(*opened.elements)
    system = System.open(reaction, opened)
    description = f"{opened.name}: {opened.describe()}"
    return SurfaceReport(
        str(system.reaction),
        description,
        *_diatoms(system),
        _gradient_check(system.surface),
        system,
    )
