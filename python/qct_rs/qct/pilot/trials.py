"""Trial trajectories of fixed number and seed, which the pilot's searches share."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qct_rs import _core
from qct_rs.arrays import Flags, Floats, quantum_number
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import MEV, PICOSECOND
from qct_rs.qct.pilot.estimates import P99_DRIFT_MEV
from qct_rs.qct.plan import strata
from qct_rs.qct.propagate.ensemble import Backlog, Ensemble, local_backend
from qct_rs.qct.propagate.threads import run_locally
from qct_rs.qct.settings import Resources, Settings
from qct_rs.qct.table import outcome_codes
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.system.arrangements import System

_SEED = 0x9C7
_SIZE, _LEAST_SIZE = 1536, 256
_LONG_PS = 8.0
# A collision that lasts this much longer than free flight has shown that its J matters.
_PATIENCE_PS = 3.0
# With fewer events than this, hard collisions stand in for them.
_ENOUGH_EVENTS = 20
_HARD_ANGLE_DEG = 20


@dataclass
class Trials:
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

    def _ensemble(self, low: int, high: int) -> Ensemble:
        shares = [(*it, 1) for it in strata(high, self.l_max, self.settings.j) if it[0] >= low]
        return Ensemble(
            self.system,
            self._own_settings,
            shares,
            step=self.step,
            start_distance=self.start_distance,
            drift_p99_limit_mev=P99_DRIFT_MEV * self.accuracy,
            precision=self.precision,
        )

    def run(self, low: int, high: int, sizes: int = 1) -> pl.DataFrame:
        ensemble = self._ensemble(low, high)
        # Past the opening rounds, trajectories spread evenly over any number of strata.
        first = _core.OPENING_ROUNDS * len(ensemble.shares)
        # Slow collisions cost more each, and span fewer J.
        size = max(round(_SIZE * min(_LONG_PS / self._own_settings.time_limit_ps, 1)), _LEAST_SIZE)
        size = _LEAST_SIZE if isinstance(self.system.surface, ForeignSurface) else size
        backlog = Backlog(ensemble, [(first, first + sizes * size)])
        (chunk,) = run_locally(backlog, self.resources.threads, self.resources.instruction_set)
        return chunk.read()

    def matters(self, frame: pl.DataFrame, hard_collisions: bool) -> Flags:
        matters: Flags = outcome_codes(frame) != REACTANT
        if hard_collisions or self.settings.inelastic:
            matters |= np.abs(quantum_number(frame["j_final"].to_numpy()) - self.settings.j) > 0.5
            matters |= np.abs(frame["n_final"].to_numpy() - self.settings.v) > 0.5
        if hard_collisions:
            matters |= frame["angle_deg"].to_numpy() > _HARD_ANGLE_DEG
        return matters

    def has_few_events(self, frame: pl.DataFrame) -> bool:
        return bool(self.matters(frame, False).sum() < _ENOUGH_EVENTS)

    def visited(self, survey: pl.DataFrame, count: int) -> Floats:
        """About `count` geometries along trajectories of a survey, mostly ones that mattered."""
        mattered = survey.filter(self.matters(survey, self.has_few_events(survey)))
        examples = mattered.head(48).vstack(survey.head(16))
        collision = self._ensemble(0, self.highest_j).collision()
        backend = local_backend(self.resources.instruction_set, self.precision)
        frames = np.vstack([collision.replay(backend, it)[1] for it in examples["index"]])
        atoms = frames[:: max(len(frames) // count, 1), 1:].reshape(-1, 3, 3)
        distances = np.linalg.norm(atoms - np.roll(atoms, -1, axis=1), axis=2)
        return np.asarray(distances[np.isfinite(distances).all(axis=1)])
