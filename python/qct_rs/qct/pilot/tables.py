"""The table that a foreign surface runs on: the coarsest that is accurate where trajectories go."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from qct_rs.errors import QctError, log
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import EV, MEV, WAVENUMBER
from qct_rs.qct.pilot.estimates import accuracy_scale, rounded
from qct_rs.qct.pilot.step import settle_step
from qct_rs.qct.pilot.trials import Trials
from qct_rs.qct.plan import TableError
from qct_rs.qct.settings import Resources, Settings
from qct_rs.surfaces.table import Grid, tabulate
from qct_rs.system.arrangements import System

_TABLE_CELLS = (96, 144, 216)
_TABLE_POINTS = 4000
# At 100 meV. Single points may be this many times further off.
_TABLE_RMS_CM, _TABLE_OUTLIER = 2.0, 25


class Tables:
    """The tables of one system, which runs at nearby energies share."""

    def __init__(self, system: System, resources: Resources) -> None:
        self.system, self.resources = system, resources
        self._tables: dict[Grid, System] = {}

    def tabulated(self, settings: Settings, cells: int) -> tuple[Grid, System]:
        """The system on a table that reaches well above the run's energy."""
        system, zero = self.system, self.system.curves[REACTANT].minimum
        total = system.initial_level(settings.v, settings.j) + settings.ec_mev * MEV
        needed = 1.25 * (total - zero) + 1.5 * EV
        # Ceilings double, so that nearby energies share a table.
        ceiling = 3 * EV * 2 ** max(math.ceil(math.log2(needed / (3 * EV))), 0)
        grid = Grid(cells, zero, ceiling, tuple(curve.first for curve in system.curves))
        if grid not in self._tables:
            table = tabulate(system.surface, grid, self.resources.threads)
            self._tables[grid] = System(system.reaction, table)
        return grid, self._tables[grid]

    def accurate(
        self, settings: Settings, at_hand_mev: float, trials_on: Callable[[System], Trials]
    ) -> tuple[Trials, pl.DataFrame, TableError]:
        """Trials on the first table that passes, with their step settled, and their survey."""
        name = self.system.surface.name
        limit = _TABLE_RMS_CM * max(accuracy_scale(at_hand_mev), 0.25)
        for cells in _TABLE_CELLS:
            grid, tabulated = self.tabulated(settings, cells)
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
        return TableError(grid.cells, len(points), rms, largest)
