"""From settings to a plan and its job."""

import math

import numpy as np

from . import defaults
from .errors import QctError, log, warn
from .job import Job
from .pilot import Pilot
from .plan import Channel, Plan, TableError, strata
from .reaction import REACTANT
from .settings import Resources, Settings
from .surfaces.foreign import ForeignSurface
from .surfaces.table import Grid, tabulate
from .system import System
from .units import EV, MEV, WAVENUMBER

MIN_PER_STRATUM = 8
_MAX_STRATA = 1_000_000
_CHUNK_SIZE = 10_000
_DIRECT_CHUNK_SIZE = 500
# The largest impact parameter, as a share of the start distance.
_GRAZING = 0.9
_TABLE_CELLS = (96, 144, 216)
_TABLE_POINTS = 4000
# At 100 meV. Single points may be this many times further off.
_TABLE_RMS_CM, _TABLE_OUTLIER = 2.0, 25


def least_trajectories(settings: Settings, plan: Plan) -> int:
    return MIN_PER_STRATUM * len(strata(plan.jmax, plan.l_max, settings.j))


def make_job(system: System, settings: Settings, plan: Plan) -> Job:
    shares = [(total, l, 2 * total + 1) for total, l in strata(plan.jmax, plan.l_max, settings.j)]
    return Job(
        system,
        settings,
        shares,
        step=plan.step_au,
        start_distance=plan.start_distance_bohr,
        drift_p99_limit_mev=plan.drift_p99_limit_mev,
    )


class Planner:
    """Plans runs of one reaction on one surface, and keeps the tables that they share."""

    def __init__(self, system: System, resources: Resources) -> None:
        self.system, self.resources = system, resources
        self._tables: dict[Grid, System] = {}

    def plan(self, settings: Settings, at_hand_mev: float | None = None) -> tuple[Plan, System]:
        """The plan, and the system that its trajectories run on.

        Accuracy is measured against `at_hand_mev`, which is by default the collision energy.
        """
        at_hand_mev = at_hand_mev or settings.ec_mev
        total = self.system.initial_level(settings.v, settings.j) + settings.ec_mev * MEV
        self.system.check_validity(total)
        if settings.direct or not isinstance(self.system.surface, ForeignSurface):
            pilot = self._pilot(self.system, settings, at_hand_mev)
            return self._assemble(pilot, *pilot.search(), None), self.system

        name = self.system.surface.name
        limit = _TABLE_RMS_CM * max(defaults.accuracy_scale(at_hand_mev), 0.25)
        for cells in _TABLE_CELLS:
            grid, tabulated = self.tabulated(settings, cells)
            pilot = self._pilot(tabulated, settings, at_hand_mev)
            pilot.may_refine = cells < _TABLE_CELLS[-1]
            found = pilot.search()
            error = self._table_error(pilot, grid)
            report = f"the table of {name} is too coarse: {error}"
            if pilot.too_rough:
                report = f"the table of {name} with {cells}³ cells makes the energy drift"
            elif error.rms_cm <= limit and error.largest_cm <= _TABLE_OUTLIER * limit:
                return self._assemble(pilot, *found, error), pilot.system
            log.info("%s", report)
        raise QctError(
            f"{report}; the limits are {limit:g} and {_TABLE_OUTLIER * limit:g} cm-1. "
            "The surface may "
            "have a cusp or a step; call it directly with --direct, or direct=True in Python"
        )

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

    def _table_error(self, pilot: Pilot, grid: Grid) -> TableError:
        points = pilot.visited(_TABLE_POINTS)
        original = self.system.surface.values(points) - grid.zero
        miss = np.abs(pilot.system.surface.values(points) - original) / WAVENUMBER
        rms, largest = defaults.rounded(np.sqrt(np.mean(miss**2))), defaults.rounded(miss.max())
        return TableError(grid.cells, len(points), rms, largest)

    def _pilot(self, system: System, settings: Settings, at_hand_mev: float) -> Pilot:
        total = system.initial_level(settings.v, settings.j) + settings.ec_mev * MEV
        wavenumber = math.sqrt(2 * system.reaction.orbit_mass(REACTANT) * settings.ec_mev * MEV)
        needed = (
            ((settings.jmax or 0) - settings.j + 1) / (_GRAZING * wavenumber)
            if settings.jmax
            else 0
        )
        start = settings.start_distance_bohr
        if start is None:
            derived = defaults.start_distance(system, settings, total, at_hand_mev)
            start = max(derived, min(float(math.ceil(needed)), system.separations[-1]))
        elif (
            not 1.5 * defaults.outer_turning_point(system, settings)
            < start
            <= system.separations[-1]
        ):
            raise QctError(
                f"the start distance must lie well outside the diatom, and within "
                f"{system.separations[-1]:.0f} bohr on this surface, not at {start:g} bohr"
            )
        if needed > start:
            raise QctError(
                f"jmax = {settings.jmax} needs a start distance of {needed:.0f} bohr, not {start:g}"
            )
        l_max = max(math.floor(_GRAZING * wavenumber * start - 0.5), 0)
        if (l_max + 1) * (2 * settings.j + 1) > _MAX_STRATA:
            raise QctError(f"this j and energy need more than {_MAX_STRATA:,} strata (J, l)")
        accuracy = defaults.accuracy_scale(at_hand_mev)
        precision = settings.precision
        if isinstance(system.surface, ForeignSurface):
            precision = "double"
        elif precision == "auto":
            precision = "single" if accuracy >= 0.1 else "double"
        step = settings.step_au or defaults.first_step(system, total, accuracy)
        return Pilot(system, settings, self.resources, start, l_max, accuracy, step, precision)

    def _assemble(
        self, pilot: Pilot, jmax: int, reacted: int | None, table: TableError | None
    ) -> Plan:
        system, settings = pilot.system, pilot.settings
        if settings.start_distance_bohr and settings.jmax is None and jmax == pilot.highest_j:
            warn("collisions that only graze the start distance still matter; raise that distance")
        jmax = jmax if settings.jmax is None else settings.jmax
        if jmax < settings.j - pilot.l_max:
            raise QctError(f"with j = {settings.j}, no collision has J as low as jmax = {jmax}")
        initial = system.initial_level(settings.v, settings.j)
        direct = isinstance(system.surface, ForeignSurface)
        return Plan(
            jmax=jmax,
            l_max=pilot.l_max,
            step_au=pilot.step,
            start_distance_bohr=float(pilot.start_distance),
            precision=pilot.precision,
            chunk_size=settings.chunk_size or (_DIRECT_CHUNK_SIZE if direct else _CHUNK_SIZE),
            drift_median_limit_mev=defaults.MEDIAN_DRIFT_MEV * pilot.accuracy,
            drift_p99_limit_mev=defaults.P99_DRIFT_MEV * pilot.accuracy,
            pilot_highest_j=reacted,
            orbit_mass_au=system.reaction.orbit_mass(REACTANT),
            homonuclear=system.reaction.homonuclear,
            channels=[
                Channel.of(system, pair, initial, settings.ec_mev * MEV) for pair in range(3)
            ],
            table=table,
        )
