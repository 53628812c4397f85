"""The step and the precision that meet the drift limits."""

import math

import numpy as np
import polars as pl

from qct_rs.qct.pilot.estimates import MEDIAN_DRIFT_MEV, P99_DRIFT_MEV, rounded
from qct_rs.qct.pilot.trials import Trials
from qct_rs.qct.table import FAILED, OUT_OF_TIME, outcome_codes

# The pilot is small and cuts complexes short, so it must meet the drift limits with room to spare.
_MEDIAN_MARGIN, _P99_MARGIN = 0.9, 0.5
_SHORTEST_STEP_SHARE = 0.25
# The share of the drift that may be left after the step has been shortened.
_RIPPLE_SHARE, _ROUNDING_SHARE = 0.7, 0.8


def _excess_drift(trials: Trials, frame: pl.DataFrame) -> float:
    """The drift of the trajectories that matter, over what is allowed."""
    total_j, outcome = frame["total_j"].to_numpy(), outcome_codes(frame)
    within = total_j <= total_j[trials.matters(frame, trials.has_few_events(frame))].max(initial=0)
    rerun = (frame["halvings"].to_numpy() > 0) | (outcome == FAILED)
    kept = within & (rerun | (outcome != OUT_OF_TIME))
    if not kept.any():
        return 0
    drift = np.where(rerun, np.inf, np.abs(frame["energy_drift_mev"].to_numpy()))[kept]
    weights = 2.0 * total_j[kept] + 1
    median, p99 = np.quantile(drift, [0.5, 0.99], weights=weights, method="inverted_cdf")
    limits = (_MEDIAN_MARGIN * MEDIAN_DRIFT_MEV, _P99_MARGIN * P99_DRIFT_MEV)
    return float(max(median / limits[0], p99 / limits[1]) / trials.accuracy)


def settle_step(trials: Trials) -> pl.DataFrame:
    """Surveys all J, again with a shorter step or in double precision until the drift is met.

    It leaves the step and the precision in `trials`, and returns the last survey.
    """
    first_step, previous = trials.step, math.inf
    while True:
        frame = trials.run(0, trials.highest_j)
        excess = _excess_drift(trials, frame)
        if excess <= 1 or trials.settings.step_au is not None:
            return frame
        shorter = rounded(trials.step * min(max(0.95 * excess**-0.25, 0.5), 0.85))
        # What a shorter step does not cure is a table's ripple, or rounding.
        if trials.may_refine and _RIPPLE_SHARE * previous < excess < math.inf:
            trials.too_rough = True
            return frame
        stuck = (
            _ROUNDING_SHARE * previous < excess < math.inf
            or shorter < _SHORTEST_STEP_SHARE * first_step
        )
        if stuck and (trials.settings.precision, trials.precision) == ("auto", "single"):
            trials.step, trials.precision, previous = first_step, "double", math.inf
        elif stuck:
            return frame
        else:
            trials.step, previous = shorter, excess
