"""How a run's trajectories ended and how well they kept their energy."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from qct_rs.inputs.reaction import PRODUCTS
from qct_rs.qct.plan import Plan
from qct_rs.qct.table import FAILED, OUTCOMES, outcome_codes

_TOLERATED_LOSS = 1e-3
# If the highest J carries more of the reaction than this, higher ones would have carried some.
_TOLERATED_EDGE = 5e-4


def _too_many(count: int, total: int, share: float) -> bool:
    """Whether `count` exceeds its allowed share of `total` by more than chance explains."""
    return count > total * share + 3 * math.sqrt(total * share * (1 - share))


@dataclass(frozen=True)
class Diagnostics:
    outcomes: dict[str, int]
    drift_median_mev: float
    drift_p99_mev: float
    drift_too_large: bool
    rerun: int
    """Trajectories that were run again at a shorter step."""
    reactive_at_jmax: int

    @classmethod
    def of(cls, plan: Plan, frames: Iterable[pl.DataFrame], count: int) -> "Diagnostics":
        counts, rerun, at_edge = np.zeros(len(OUTCOMES), dtype=np.int64), 0, 0
        drifts, ended = np.zeros(count, dtype=np.float32), 0
        for frame in frames:
            outcome = outcome_codes(frame)
            counts += np.bincount(outcome, minlength=len(OUTCOMES))
            rerun += int((frame["halvings"] > 0).sum())
            at_jmax = frame["total_j"].to_numpy() == plan.jmax
            at_edge += int(np.isin(outcome[at_jmax], PRODUCTS).sum())
            drift = np.abs(frame["energy_drift_mev"].to_numpy()[outcome < FAILED])
            drifts[ended : ended + len(drift)] = drift
            ended += len(drift)
        limits = ((plan.drift_median_limit_mev, 0.5), (plan.drift_p99_limit_mev, 0.01))
        too_large = any(_too_many(int((drifts > it).sum()), ended, share) for it, share in limits)
        median, p99 = np.quantile(drifts[: max(ended, 1)], [0.5, 0.99], overwrite_input=True)
        outcomes = dict(zip(OUTCOMES, counts.tolist(), strict=True))
        return cls(outcomes, float(median), float(p99), too_large, rerun, at_edge)

    def problems(self, plan: Plan) -> Iterator[str]:
        count = sum(self.outcomes.values())
        failed, late = self.outcomes["failed"], self.outcomes["out_of_time"]
        if failed + late > _TOLERATED_LOSS * count:
            yield (
                f"{failed:,} of {count:,} trajectories failed and {late:,} ran out of time; "
                "they are in no sum, so shorten the step or raise the time limit"
            )
        if self.drift_too_large:
            yield (
                f"the energy drift (median {self.drift_median_mev:.2g}, 99th percentile "
                f"{self.drift_p99_mev:.2g} meV) is above its limits "
                f"({plan.drift_median_limit_mev:.2g} and {plan.drift_p99_limit_mev:.2g} meV); "
                "shorten the step or use double precision"
            )
        reacted = sum(self.outcomes[OUTCOMES[pair]] for pair in PRODUCTS)
        beyond = (plan.pilot_highest_j or 0) > plan.jmax
        if beyond or self.reactive_at_jmax > max(_TOLERATED_EDGE * reacted, 1):
            seen = plan.pilot_highest_j if beyond else plan.jmax
            yield f"jmax = {plan.jmax} cuts off reaction, which was still seen at J = {seen}"
