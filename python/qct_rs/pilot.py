"""A small run of fixed size and seed, which finds the range of J and checks the step."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from . import _core
from .arrays import Flags, Floats, quantum_number
from .defaults import MEDIAN_DRIFT_MEV, P99_DRIFT_MEV, rounded
from .execution import Task, run_locally
from .job import FAILED, OUT_OF_TIME, Job, local_backend, outcome_codes
from .plan import strata
from .reaction import REACTANT
from .settings import Resources, Settings
from .surfaces.foreign import ForeignSurface
from .system import System
from .units import MEV, PICOSECOND

_SEED = 0x9C7
_SIZE, _LEAST_SIZE = 1536, 256
_LONG_PS = 8.0
# A collision that lasts this much longer than free flight has shown that its J matters.
_PATIENCE_PS = 3.0
# With fewer events than this, the range of J comes from hard collisions instead.
_ENOUGH_EVENTS = 20
_HARD_ANGLE_DEG = 20
_CLOSER_LOOK = 4
# The pilot is small and cuts complexes short, so it must meet the drift limits with room to spare.
_MEDIAN_MARGIN, _P99_MARGIN = 0.9, 0.5
_SHORTEST_STEP_SHARE = 0.25
# The share of the drift that may be left after the step has been shortened.
_RIPPLE_SHARE, _ROUNDING_SHARE = 0.7, 0.8


@dataclass
class Pilot:
    system: System
    settings: Settings
    resources: Resources
    start_distance: float
    l_max: int
    accuracy: float
    """The factor on the drift limits."""
    step: float
    precision: str
    may_refine: bool = False
    """Whether the surface is a table that could be made finer."""
    too_rough: bool = False
    """Set when the table's ripple, and not the step, seems to cause the drift."""

    def __post_init__(self) -> None:
        speed = math.sqrt(
            2 * self.settings.ec_mev * MEV / self.system.reaction.orbit_mass(REACTANT)
        )
        patience = 2 * self.start_distance / speed / PICOSECOND + _PATIENCE_PS
        self._own_settings = replace(self.settings, seed=_SEED, time_limit_ps=patience)
        self.highest_j = self.l_max + self.settings.j

    def _job(self, low: int, high: int) -> Job:
        shares = [(*it, 1) for it in strata(high, self.l_max, self.settings.j) if it[0] >= low]
        return Job(
            self.system,
            self._own_settings,
            shares,
            step=self.step,
            start_distance=self.start_distance,
            drift_p99_limit_mev=P99_DRIFT_MEV * self.accuracy,
        )

    def _run(self, low: int, high: int, sizes: int = 1) -> pl.DataFrame:
        job = self._job(low, high)
        # Past the opening rounds, trajectories spread evenly over any number of strata.
        first = _core.OPENING_ROUNDS * len(job.shares)
        # Slow collisions cost more each, and span fewer J.
        size = max(round(_SIZE * min(_LONG_PS / self._own_settings.time_limit_ps, 1)), _LEAST_SIZE)
        size = _LEAST_SIZE if isinstance(self.system.surface, ForeignSurface) else size
        task = Task(job, [(first, first + sizes * size)], self.precision)
        (chunk,) = run_locally(task, self.resources.threads, self.resources.instruction_set)
        return chunk.frame

    def _matters(self, frame: pl.DataFrame, hard_collisions: bool) -> Flags:
        matters: Flags = outcome_codes(frame) != REACTANT
        if hard_collisions or self.settings.inelastic:
            matters |= np.abs(quantum_number(frame["j_final"].to_numpy()) - self.settings.j) > 0.5
            matters |= np.abs(frame["n_final"].to_numpy() - self.settings.v) > 0.5
        if hard_collisions:
            matters |= frame["angle_deg"].to_numpy() > _HARD_ANGLE_DEG
        return matters

    def _excess_drift(self, frame: pl.DataFrame, hard_collisions: bool) -> float:
        """The drift of the trajectories that matter, over what is allowed."""
        total_j, outcome = frame["total_j"].to_numpy(), outcome_codes(frame)
        within = total_j <= total_j[self._matters(frame, hard_collisions)].max(initial=0)
        rerun = (frame["halvings"].to_numpy() > 0) | (outcome == FAILED)
        kept = within & (rerun | (outcome != OUT_OF_TIME))
        if not kept.any():
            return 0
        drift = np.where(rerun, np.inf, np.abs(frame["energy_drift_mev"].to_numpy()))[kept]
        weights = 2.0 * total_j[kept] + 1
        median, p99 = np.quantile(drift, [0.5, 0.99], weights=weights, method="inverted_cdf")
        limits = (_MEDIAN_MARGIN * MEDIAN_DRIFT_MEV, _P99_MARGIN * P99_DRIFT_MEV)
        return float(max(median / limits[0], p99 / limits[1]) / self.accuracy)

    def _survey(self) -> tuple[pl.DataFrame, bool]:
        """Runs all J, again with a shorter step or in double precision until the drift is met."""
        first_step, previous = self.step, math.inf
        while True:
            frame = self._run(0, self.highest_j)
            hard_collisions = bool(self._matters(frame, False).sum() < _ENOUGH_EVENTS)
            excess = self._excess_drift(frame, hard_collisions)
            if excess <= 1 or self.settings.step_au is not None:
                return frame, hard_collisions
            shorter = rounded(self.step * min(max(0.95 * excess**-0.25, 0.5), 0.85))
            # What a shorter step does not cure is a table's ripple, or rounding.
            if self.may_refine and _RIPPLE_SHARE * previous < excess < math.inf:
                self.too_rough = True
                return frame, hard_collisions
            stuck = (
                _ROUNDING_SHARE * previous < excess < math.inf
                or shorter < _SHORTEST_STEP_SHARE * first_step
            )
            if stuck and (self.settings.precision, self.precision) == ("auto", "single"):
                self.step, self.precision, previous = first_step, "double", math.inf
            elif stuck:
                return frame, hard_collisions
            else:
                self.step, previous = shorter, excess

    def search(self) -> tuple[int, int | None]:
        """The largest J that matters, with a margin, and the highest J seen to react."""
        survey, hard_collisions = self._survey()

        def highest(frame: pl.DataFrame) -> int:
            return int(
                frame["total_j"].to_numpy()[self._matters(frame, hard_collisions)].max(initial=0)
            )

        edge = highest(survey)
        if hard_collisions:
            # Reaction may only be rare, and then a closer look saves most of the run.
            closer = self._run(0, edge, _CLOSER_LOOK)
            hard_collisions = bool(self._matters(closer, False).sum() < _ENOUGH_EVENTS)
            edge = edge if hard_collisions else max(highest(survey), highest(closer))
        both = pl.concat([survey, self._run(edge, min(math.ceil(1.25 * edge) + 3, self.highest_j))])
        jmax = min(math.ceil(1.05 * max(edge, highest(both))) + 1, self.highest_j)
        self._examples = (
            survey.filter(self._matters(survey, hard_collisions)).head(48).vstack(survey.head(16))
        )
        reacted = both.filter(pl.col("outcome").is_in(["reactive_ab", "reactive_ac"]))["total_j"]
        return jmax, max(reacted, default=None)

    def visited(self, count: int) -> Floats:
        """About `count` geometries along trajectories of the search, mostly ones that mattered."""
        collision = self._job(0, self.highest_j).collision()
        backend = local_backend(self.resources.instruction_set, self.precision)
        frames = np.vstack([collision.replay(backend, it)[1] for it in self._examples["index"]])
        atoms = frames[:: max(len(frames) // count, 1), 1:].reshape(-1, 3, 3)
        distances = np.linalg.norm(atoms - np.roll(atoms, -1, axis=1), axis=2)
        return np.asarray(distances[np.isfinite(distances).all(axis=1)])
