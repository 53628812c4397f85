"""The table that a foreign surface runs on: the coarsest that is accurate where trajectories go."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from qct_rs.arrays import Floats
from qct_rs.errors import QctError, log, warn
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import EV, MEV, WAVENUMBER
from qct_rs.qct.pilot.estimates import accuracy_scale, range_felt, rounded
from qct_rs.qct.pilot.step import settle_step
from qct_rs.qct.pilot.trials import Trials
from qct_rs.qct.plan import TableError
from qct_rs.qct.settings import Resources, Settings
from qct_rs.surfaces.base import geometry
from qct_rs.surfaces.defects import Defect, find_defect
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.surfaces.table import EXTENT, SCALE, Grid, Knots, TableSurface, tabulate
from qct_rs.system.arrangements import System
from qct_rs.system.curves import WALL_HEIGHT
from qct_rs.system.reactant import start_level

_TABLE_CELLS = (96, 144, 216)
_FRUGAL_CELLS = 56
_TABLE_POINTS = 4000
# Where even the shortest bond is longer than this, in bohr, the knots spread out with it.
_LONG_BOND, _SCALE_PER_BOND = 4.0, 0.6
_ROOM = 2.5
# Below this many meV, the error of a plain table in the diatom is not small beside the energy.
_COLD_MEV = 5
# A point that is off by this many times the rms limit is searched for a kink or a jump. Where
# there is one, the table is judged by this share of the points.
_NOTICEABLE, _SUSPECTS, _CLEAR_OF_DEFECT = 4, 6, 0.9
# At 100 meV. Single points may be this many times further off.
_TABLE_RMS_CM, _TABLE_OUTLIER = 2.0, 25


class Tables:
    """The tables of one system, which runs at nearby energies share."""

    def __init__(self, system: System, resources: Resources) -> None:
        self.system, self.resources = system, resources
        self._tables: dict[Grid, System] = {}

    def _knots(self, settings: Settings, at_hand_mev: float) -> Knots:
        """Knots that follow the bond lengths, out to where this energy feels nothing more."""
        system = self.system
        shortest = min(it.length for it in system.curves if it.length)
        scale = max(SCALE, round(_SCALE_PER_BOND * shortest, 0)) if shortest > _LONG_BOND else SCALE
        needed = 0.0
        if system.surface.tail:
            total = start_level(system, settings.v, settings.j).energy + settings.ec_mev * MEV
            wavenumber = math.sqrt(2 * system.reaction.orbit_mass(REACTANT) * settings.ec_mev * MEV)
            needed = max(
                range_felt(system, settings, total, min(at_hand_mev, settings.ec_mev)),
                settings.start_distance_bohr or 0,
                1.2 * ((settings.jmax or 0) - settings.j + 1) / wavenumber,
            )
        if needed <= 0.9 * TableSurface.far and at_hand_mev >= _COLD_MEV:
            return Knots(scale)
        # The table's own diatoms have the third atom at its edge, which must be much farther yet.
        return Knots(scale, EXTENT * 2 ** math.ceil(math.log2(max(_ROOM * needed / EXTENT, 2))))

    def _tabulated(self, settings: Settings, cells: int, knots: Knots) -> tuple[Grid, System]:
        """The system on a table that reaches well above the run's energy."""
        system, reactant = self.system, self.system.curves[REACTANT]
        level = start_level(system, settings.v, settings.j).energy
        zero = reactant.minimum
        needed = 1.25 * (level + settings.ec_mev * MEV - zero) + 1.5 * EV
        # Ceilings double, so that nearby energies share a table.
        ceiling = 3 * EV * 2 ** math.ceil(math.log2(max(needed / (3 * EV), 1)))
        walls = tuple(
            it.wall if it.turns_over or ceiling < WALL_HEIGHT else it.closest(2 * ceiling)
            for it in system.curves
        )
        grid = Grid(cells, knots, zero, ceiling, walls)
        if grid not in self._tables:
            assert isinstance(system.surface, ForeignSurface)
            table = tabulate(system.surface, grid, self.resources.threads)
            self._tables[grid] = System(system.reaction, table)
        return grid, self._tables[grid]

    def again(self, settings: Settings, lost: TableError) -> System:
        """The system on the table that a saved run began with."""
        return self._tabulated(settings, lost.cells, Knots(lost.scale_bohr, lost.extent_bohr))[1]

    def accurate(
        self, settings: Settings, at_hand_mev: float, trials_on: Callable[[System], Trials]
    ) -> tuple[Trials, pl.DataFrame, TableError]:
        """Trials on the first table that passes, with their step settled, and their survey."""
        name = self.system.surface.name
        limit = _TABLE_RMS_CM * max(accuracy_scale(at_hand_mev), 0.25)
        knots = self._knots(settings, at_hand_mev)
        surface = self.system.surface
        assert isinstance(surface, ForeignSurface)
        for cells in (_FRUGAL_CELLS,) * surface.routine.costly + _TABLE_CELLS:
            grid, tabulated = self._tabulated(settings, cells, knots)
            trials = trials_on(tabulated)
            # Finer knots would only follow the noise of single precision more closely.
            trials.may_refine = cells < _TABLE_CELLS[-1] and not surface.noise
            survey = settle_step(trials)
            points = trials.visited(survey, _TABLE_POINTS)
            original = surface.values(points) - grid.zero
            miss = np.abs(tabulated.surface.values(points) - original) / WAVENUMBER
            error = TableError(
                cells,
                len(points),
                rounded(_rms(miss)),
                rounded(miss.max()),
                knots.scale,
                knots.extent,
            )
            defect, smooth = self._defect(points, miss, limit, trials.too_rough)
            good = _rms(smooth) <= limit and smooth.max() <= _TABLE_OUTLIER * limit
            if good and defect and trials.too_rough:
                # A finer table would only make the defect sharper.
                trials = trials_on(tabulated)
                survey = settle_step(trials)
            if good and not trials.too_rough:
                if defect:
                    warn(
                        f"the surface {name} has {defect}. Trajectories pass there, and the table "
                        f"rounds it off, by up to {error.largest_cm:g} cm-1"
                    )
                return trials, survey, error
            report = f"the table of {name} is too coarse: {error}"
            if good:
                report = f"the table of {name} with {cells}³ cells makes the energy drift"
            log.info("%s", report)
        cause = (
            f"has {defect}"
            if defect
            else f"is hardest to follow at {geometry(points[miss.argmax()])}"
        )
        raise QctError(
            f"{report}; the limits are {limit:g} and {_TABLE_OUTLIER * limit:g} cm-1. The surface "
            f"{cause}; call it directly with --direct, or direct=True in Python"
        )

    def _defect(
        self, points: Floats, miss: Floats, limit: float, drifts: bool
    ) -> tuple[Defect | None, Floats]:
        """A kink or jump where the table misses most, and the misses that it does not explain.

        No table follows such a place, but a few cells away it is as good as anywhere.
        """
        if miss.max() < _NOTICEABLE * limit and not drifts:
            return None, miss
        defect = find_defect(self.system.surface, points[np.argsort(-miss)[:_SUSPECTS]])
        return defect, np.sort(miss)[: math.ceil(_CLEAR_OF_DEFECT * len(miss))] if defect else miss


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
