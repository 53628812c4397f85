"""The table that a foreign surface runs on: the coarsest that is accurate where trajectories go."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from qct_rs.errors import QctError, log
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import EV, MEV, WAVENUMBER
from qct_rs.qct.pilot.estimates import accuracy_scale, range_felt, rounded
from qct_rs.qct.pilot.step import settle_step
from qct_rs.qct.pilot.trials import Trials
from qct_rs.qct.plan import TableError
from qct_rs.qct.settings import Resources, Settings
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.surfaces.table import EXTENT, SCALE, Grid, Knots, TableSurface, tabulate
from qct_rs.system.arrangements import System
from qct_rs.system.curves import WALL_HEIGHT
from qct_rs.system.reactant import start_level

_TABLE_CELLS = (96, 144, 216)
_TABLE_POINTS = 4000
# Where even the shortest bond is longer than this, in bohr, the knots spread out with it.
_LONG_BOND, _SCALE_PER_BOND = 4.0, 0.6
_ROOM = 2.5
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
        if needed <= 0.9 * TableSurface.far:
            return Knots(scale)
        # The table's own diatoms have the third atom at its edge, which must be much farther yet.
        return Knots(scale, EXTENT * 2 ** math.ceil(math.log2(_ROOM * needed / EXTENT)))

    def _tabulated(self, settings: Settings, cells: int, knots: Knots) -> tuple[Grid, System]:
        """The system on a table that reaches well above the run's energy."""
        system, reactant = self.system, self.system.curves[REACTANT]
        level = start_level(system, settings.v, settings.j).energy
        # Single precision is finest near zero, and a weakly bound level spends its time far out.
        weakly_bound = knots.tail and reactant.limit - level < level - reactant.minimum
        zero = reactant.limit if weakly_bound else reactant.minimum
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
        for cells in _TABLE_CELLS:
            grid, tabulated = self._tabulated(settings, cells, knots)
            trials = trials_on(tabulated)
            trials.may_refine = cells < _TABLE_CELLS[-1]
            survey = settle_step(trials)
            error = self._error(trials, survey, grid)
            report = f"the table of {name} is too coarse: {error}"
            if trials.too_rough:
                report = f"the table of {name} with {cells}³ cells makes the energy drift"
            elif error.rms_cm <= limit and error.largest_cm <= _TABLE_OUTLIER * limit:
                return trials, survey, error
            log.info("%s", report)
        raise QctError(
            f"{report}; the limits are {limit:g} and {_TABLE_OUTLIER * limit:g} cm-1. "
            "The surface may have a cusp or a step; call it directly with --direct, or "
            "direct=True in Python"
        )

    def _error(self, trials: Trials, survey: pl.DataFrame, grid: Grid) -> TableError:
        points = trials.visited(survey, _TABLE_POINTS)
        original = self.system.surface.values(points) - grid.zero
        miss = np.abs(trials.system.surface.values(points) - original) / WAVENUMBER
        rms, largest = rounded(np.sqrt(np.mean(miss**2))), rounded(miss.max())
        return TableError(
            grid.cells, len(points), rms, largest, grid.knots.scale, grid.knots.extent
        )
