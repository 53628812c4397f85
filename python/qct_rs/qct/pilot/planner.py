"""From settings to a plan."""

import math

from qct_rs import defaults
from qct_rs.errors import QctError, warn
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import MEV
from qct_rs.progress import stage
from qct_rs.qct.pilot import estimates
from qct_rs.qct.pilot.reach import find_reach
from qct_rs.qct.pilot.step import settle_step
from qct_rs.qct.pilot.tables import Tables
from qct_rs.qct.pilot.trials import Trials
from qct_rs.qct.plan import Channel, Plan, TableError, strata
from qct_rs.qct.settings import Resources, Settings
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.system.arrangements import System

MIN_PER_STRATUM = 8
_MAX_STRATA = 1_000_000
_DIRECT_CHUNK_SIZE = 500
# The largest impact parameter, as a share of the start distance.
_GRAZING = 0.9


def least_trajectories(settings: Settings, plan: Plan) -> int:
    return MIN_PER_STRATUM * len(strata(plan.jmax, plan.l_max, settings.j))


class Planner:
    """Plans runs of one reaction on one surface, and keeps the tables that they share."""

    def __init__(self, system: System, resources: Resources) -> None:
        self.system, self.resources = system, resources
        self.tables = Tables(system, resources)

    @stage("the pilot")
    def plan(self, settings: Settings, at_hand_mev: float | None = None) -> tuple[Plan, System]:
        """The plan, and the system that its trajectories run on.

        Accuracy is measured against `at_hand_mev`, which is by default the collision energy.
        """
        at_hand_mev = at_hand_mev or settings.ec_mev
        total = self.system.initial_level(settings.v, settings.j) + settings.ec_mev * MEV
        self.system.check_validity(total)
        self.system.check_collision(total, settings.ec_mev * MEV, settings.inelastic)
        if settings.direct or not isinstance(self.system.surface, ForeignSurface):
            trials = self._trials(self.system, settings, at_hand_mev)
            survey, table = settle_step(trials), None
        else:
            trials, survey, table = self.tables.accurate(
                settings, at_hand_mev, lambda system: self._trials(system, settings, at_hand_mev)
            )
        return self._assemble(trials, *find_reach(trials, survey), table), trials.system

    def _trials(self, system: System, settings: Settings, at_hand_mev: float) -> Trials:
        total = system.initial_level(settings.v, settings.j) + settings.ec_mev * MEV
        wavenumber = math.sqrt(2 * system.reaction.orbit_mass(REACTANT) * settings.ec_mev * MEV)
        needed = (
            ((settings.jmax or 0) - settings.j + 1) / (_GRAZING * wavenumber)
            if settings.jmax
            else 0
        )
        start = settings.start_distance_bohr
        if start is None:
            derived = estimates.start_distance(system, settings, total, at_hand_mev)
            start = max(derived, min(float(math.ceil(needed)), system.separations[-1]))
        elif (
            not 1.5 * estimates.outer_turning_point(system, settings)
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
        accuracy = estimates.accuracy_scale(at_hand_mev)
        precision = settings.precision
        if isinstance(system.surface, ForeignSurface):
            precision = "double"
        elif precision == "auto":
            precision = "single" if accuracy >= 0.1 else "double"
        step = settings.step_au or estimates.first_step(system, total, accuracy)
        return Trials(system, settings, self.resources, start, l_max, accuracy, step, precision)

    def _assemble(
        self, trials: Trials, jmax: int, reacted: int | None, table: TableError | None
    ) -> Plan:
        system, settings = trials.system, trials.settings
        if settings.start_distance_bohr and settings.jmax is None and jmax == trials.highest_j:
            warn("collisions that only graze the start distance still matter; raise that distance")
        jmax = jmax if settings.jmax is None else settings.jmax
        if jmax < settings.j - trials.l_max:
            raise QctError(f"with j = {settings.j}, no collision has J as low as jmax = {jmax}")
        initial = system.initial_level(settings.v, settings.j)
        direct = isinstance(system.surface, ForeignSurface)
        return Plan(
            jmax=jmax,
            l_max=trials.l_max,
            step_au=trials.step,
            start_distance_bohr=float(trials.start_distance),
            precision=trials.precision,
            chunk_size=settings.chunk_size
            or (_DIRECT_CHUNK_SIZE if direct else defaults.CHUNK_SIZE),
            drift_median_limit_mev=estimates.MEDIAN_DRIFT_MEV * trials.accuracy,
            drift_p99_limit_mev=estimates.P99_DRIFT_MEV * trials.accuracy,
            pilot_highest_j=reacted,
            orbit_mass_au=system.reaction.orbit_mass(REACTANT),
            homonuclear=system.reaction.homonuclear,
            channels=[
                Channel.of(system, pair, initial, settings.ec_mev * MEV) for pair in range(3)
            ],
            table=table,
        )
