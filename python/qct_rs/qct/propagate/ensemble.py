"""All the trajectories that a plan defines, as one object that can be sent to another machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from qct_rs import _core
from qct_rs.inputs.units import FEMTOSECOND, MEV, PICOSECOND
from qct_rs.qct.plan import Plan, strata
from qct_rs.qct.settings import Settings
from qct_rs.qct.table import OUTCOME, OUTCOMES, Backend, Span
from qct_rs.system.arrangements import System

# A trajectory is run again when it drifts by this many times the 99th-percentile limit.
_RERUN_FACTOR = 20


def local_backend(instruction_set: str | None, precision: str) -> Backend:
    name = instruction_set or _core.instruction_sets()[0]
    return name, "double" if name == "scalar" else precision


class Ensemble:
    def __init__(
        self,
        system: System,
        settings: Settings,
        shares: Sequence[tuple[int, int, int]],
        *,
        step: float,
        start_distance: float,
        drift_p99_limit_mev: float,
        precision: str,
    ) -> None:
        """`shares` holds J, l and the share of the trajectories, for each stratum."""
        self.surface, self.masses, self.shares = system.surface, system.reaction.masses, shares
        self.precision = precision
        self.curves = [it.arguments for it in system.curves]
        self.minima = np.array([it.minimum for it in system.curves])
        self.numbers = {
            "collision_energy": settings.ec_mev * MEV,
            "v": settings.v,
            "j": settings.j,
            "seed": settings.seed,
            "start_distance": start_distance,
            "step": step,
            "time_limit": settings.time_limit_ps * PICOSECOND,
            "drift_limit": _RERUN_FACTOR * drift_p99_limit_mev * MEV,
        }

    @classmethod
    def planned(cls, system: System, settings: Settings, plan: Plan) -> "Ensemble":
        pairs = strata(plan.jmax, plan.l_max, settings.j)
        return cls(
            system,
            settings,
            [(total, l, 2 * total + 1) for total, l in pairs],
            step=plan.step_au,
            start_distance=plan.start_distance_bohr,
            drift_p99_limit_mev=plan.drift_p99_limit_mev,
            precision=plan.precision,
        )

    def collision(self) -> _core.Collision:
        diatoms = [_core.Diatom(*curve) for curve in self.curves]
        return _core.Collision(self.surface.core, self.masses, diatoms, self.shares, self.numbers)

    def frame(self, raw: dict[str, NDArray[Any]]) -> pl.DataFrame:
        """The kernel's columns as rows of the trajectory table."""
        minimum = np.append(self.minima, np.full(len(OUTCOMES) - 3, np.nan))[raw["outcome"]]
        measured = {
            "n_final": raw["n"],
            "j_final": raw["j"],
            "l_final": raw["l"],
            "angle_deg": np.degrees(raw["angle"]),
            "translation_mev": raw["translation"] / MEV,
            "vibration_mev": raw["vibration"] / MEV,
            "rotation_mev": (raw["well_bottom"] - minimum) / MEV,
            "time_fs": raw["time"] / FEMTOSECOND,
            "delay_fs": raw["delay"] / FEMTOSECOND,
            "energy_drift_mev": raw["drift"] / MEV,
        }
        with np.errstate(over="ignore"):
            narrow = {name: values.astype(np.float32) for name, values in measured.items()}
        return pl.DataFrame(
            [
                pl.Series("index", raw["index"].astype(np.int64)),
                pl.Series("total_j", raw["total_j"].astype(np.int32)),
                pl.Series("l_initial", raw["l_initial"].astype(np.int32)),
                pl.Series("outcome", OUTCOMES, OUTCOME).gather(raw["outcome"]),
                *(pl.Series(name, values, nan_to_null=True) for name, values in narrow.items()),
                pl.Series("halvings", raw["halvings"].astype(np.int8)),
            ]
        )


@dataclass
class Backlog:
    """The trajectories of an ensemble that are still to be run, one span for each chunk."""

    ensemble: Ensemble
    spans: Sequence[Span]
    stopped: bool = False
    """Set by whoever receives the chunks, when it needs no more."""
