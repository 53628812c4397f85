"""How a run's trajectories ended and how well they kept their energy."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from qct_rs.inputs.reaction import PRODUCTS
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.plan import Plan
from qct_rs.qct.settings import Settings
from qct_rs.qct.table import FAILED, OUTCOMES, changes_level, outcome_codes

_TOLERATED_LOSS = 1e-3
# If the highest J carries more of the reaction than this, higher ones would have carried some.
_TOLERATED_EDGE = 5e-4
# Drifts are counted in bins of their leading bits, which are 0.4% wide.
_DROPPED_BITS, _DRIFT_BINS = 15, 2**16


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
    inelastic_at_jmax: int
    """Zero unless there are enough to matter, in a run that covers inelastic collisions."""

    @classmethod
    def of(cls, settings: Settings, plan: Plan, frames: Iterable[pl.DataFrame]) -> "Diagnostics":
        counts, rerun = np.zeros(len(OUTCOMES), dtype=np.int64), 0
        at_edge, over, drifts = np.zeros(2, np.int64), np.zeros(2, np.int64), np.zeros(_DRIFT_BINS)
        limits, inelastic = np.array([plan.drift_median_limit_mev, plan.drift_p99_limit_mev]), 0
        for frame in frames:
            outcome, accuracy = outcome_codes(frame), np.ones(len(frame))
            counts += np.bincount(outcome, minlength=len(OUTCOMES))
            rerun += int((frame["halvings"] > 0).sum())
            if plan.thermal is None:
                edge = frame["total_j"].to_numpy() == plan.jmax
                if plan.sampling is not None and settings.jmax is None:
                    edge = frame["l_initial"].to_numpy() == len(plan.sampling.l_shares) - 1
                changed = changes_level(frame, settings.v, settings.j, plan.homonuclear)
                inelastic += int(changed.sum())
                at_edge += np.isin(outcome[edge], PRODUCTS).sum(), changed[edge].sum()
            else:
                accuracy = plan.thermal.regime(
                    "accuracy", FinalStates(frame, settings, plan).total_mev
                )
            ended = outcome < FAILED
            drift = np.abs(frame["energy_drift_mev"].to_numpy()[ended])
            over += (drift / accuracy[ended] > limits[:, None]).sum(axis=1)
            drifts += np.bincount(drift.view(np.uint32) >> _DROPPED_BITS, minlength=_DRIFT_BINS)
        total = int(drifts.sum())
        too_large = _too_many(over[0], total, 0.5) or _too_many(over[1], total, 0.01)
        bins = np.searchsorted(np.cumsum(drifts), total * np.array([0.5, 0.99]))
        median, p99 = ((2 * bins + 1) << _DROPPED_BITS - 1).astype(np.uint32).view(np.float32)
        cut_off = settings.inelastic and at_edge[1] > max(_TOLERATED_EDGE * inelastic, 1)
        outcomes = dict(zip(OUTCOMES, counts.tolist(), strict=True))
        return cls(
            outcomes,
            float(median),
            float(p99),
            bool(too_large),
            rerun,
            int(at_edge[0]),
            int(at_edge[1] * cut_off),
        )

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
                f"({plan.drift_median_limit_mev:.2g} and {plan.drift_p99_limit_mev:.2g} meV"
                f"{', scaled with the energy' * (plan.thermal is not None)}); "
                "shorten the step or use double precision"
            )
        reacted = sum(self.outcomes[OUTCOMES[pair]] for pair in PRODUCTS)
        beyond = (plan.pilot_highest_j or 0) > plan.jmax
        if beyond or self.reactive_at_jmax > max(_TOLERATED_EDGE * reacted, 1):
            seen = plan.pilot_highest_j if beyond else plan.jmax
            yield f"jmax = {plan.jmax} cuts off reaction, which was still seen at J = {seen}"
        seen = (plan.sampling and plan.sampling.inelastic_highest_j) or 0
        if seen > plan.jmax or self.inelastic_at_jmax:
            yield (
                f"jmax = {plan.jmax} cuts off inelastic collisions, which were still seen at "
                f"J = {max(seen, plan.jmax)}; raise it, or leave it to the pilot"
            )
