"""The range of J that a run must cover."""

import math

import polars as pl

from qct_rs.qct.pilot.trials import Trials

_CLOSER_LOOK = 4


def find_reach(trials: Trials, survey: pl.DataFrame) -> tuple[int, int | None]:
    """The largest J that matters, with a margin, and the highest J seen to react."""
    hard_collisions = trials.has_few_events(survey)

    def highest(frame: pl.DataFrame) -> int:
        return int(
            frame["total_j"].to_numpy()[trials.matters(frame, hard_collisions)].max(initial=0)
        )

    edge = highest(survey)
    if hard_collisions:
        # Reaction may only be rare, and then a closer look saves most of the run.
        closer = trials.run(0, edge, _CLOSER_LOOK)
        hard_collisions = trials.has_few_events(closer)
        edge = edge if hard_collisions else max(highest(survey), highest(closer))
    both = pl.concat([survey, trials.run(edge, min(math.ceil(1.25 * edge) + 3, trials.highest_j))])
    jmax = min(math.ceil(1.05 * max(edge, highest(both))) + 1, trials.highest_j)
    reacted = both.filter(pl.col("outcome").is_in(["reactive_ab", "reactive_ac"]))["total_j"]
    return jmax, max(reacted, default=None)
