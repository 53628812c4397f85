"""One pass over a run's trajectories, for each binning method."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qct_rs.arrays import Integers
from qct_rs.errors import warn
from qct_rs.inputs.reaction import PRODUCTS
from qct_rs.qct.analysis.binning import Binner, FinalStates, Weights
from qct_rs.qct.analysis.estimator import Selection, Strata, Tally
from qct_rs.qct.plan import Plan
from qct_rs.qct.settings import Binning, Settings
from qct_rs.qct.table import OUTCOMES
from qct_rs.series import warn_of_closed_channel

Selector = Callable[[FinalStates, Weights], Selection]

_ESTIMATE_SCHEMA = {"method": pl.String, "group": pl.Int64, "cell": pl.Int64} | dict.fromkeys(
    ("sigma_A2", "sigma_err_A2", "population", "population_err", "effective"), pl.Float64
)


@dataclass(frozen=True)
class Analysis:
    settings: Settings
    plan: Plan
    binning: Binning
    frames: Callable[[], Iterable[pl.DataFrame]]
    count: int

    def product_of(self, states: FinalStates) -> Integers:
        """Each reactive trajectory's place in the plan's list of products."""
        places = np.zeros(len(OUTCOMES), dtype=np.int64)
        for pair in PRODUCTS:
            if self.plan.channels[pair].diatom in self.plan.products:
                places[pair] = self.plan.products.index(self.plan.channels[pair].diatom)
        return places[states.outcome]

    def tallies(self, selectors: Sequence[Selector]) -> dict[str, list[Tally]]:
        """For each method, a tally for each selector."""
        counter = Counter(self, selectors)
        for frame in self.frames():
            counter.add(frame)
        for method, (tally, *_) in counter.tallies.items():
            pools = tally.pools()
            if pooled := len(pools) - len(np.unique(pools)):
                warn(
                    f"in {method}, {pooled} of {len(pools)} strata had too little weight and were "
                    "pooled with a neighbour in J"
                )
        return counter.tallies

    def estimates(self, *selectors: Selector) -> list[pl.DataFrame]:
        """For each selector, a row for each method, group and cell that has weight."""
        tallies = self.tallies(selectors)
        frames = []
        for index in range(len(selectors)):
            parts = []
            for method in self.binning.method:
                found = tallies[method][index].estimate()
                columns = [[method] * len(found.cell), *vars(found).values()]
                parts.append(pl.DataFrame(columns, schema=_ESTIMATE_SCHEMA, orient="col"))
            frames.append(pl.concat(parts))
        return frames

    def warn_of_products(self) -> None:
        """Says which products are closed, and where the capture rule cannot be applied."""
        modified = "modified" in self.binning.method
        for product in self.plan.products:
            channel = self.plan.product_channel(product)
            if not channel.levels and channel.threshold_mev is not None:
                effect = "modified with a shift gives 0, and the other methods leak below it"
                warn_of_closed_channel(product, channel.threshold_mev, self.settings.ec_mev, effect)
            elif modified and self.binning.shift == "capture" and not channel.captures:
                warn(
                    f"the averaged potential of {product} has a barrier or no well, so modified "
                    "uses the threshold shift for it"
                )
        if not self.plan.products:
            warn("neither AB nor AC binds on this surface, so there is no product")


class Counter:
    """Tallies that grow chunk by chunk."""

    def __init__(self, analysis: Analysis, selectors: Sequence[Selector]) -> None:
        self._strata, self._selectors = Strata(analysis.settings, analysis.plan), selectors
        self._binner = Binner(
            analysis.plan, analysis.settings.j, analysis.binning, analysis.frames()
        )
        self.tallies = {
            method: [Tally(self._strata) for _ in selectors] for method in analysis.binning.method
        }

    def add(self, frame: pl.DataFrame) -> None:
        states = FinalStates(frame)
        stratum = self._strata.index(states.total_j, states.l_initial)
        for method, tallies in self.tallies.items():
            weights = self._binner.weigh(states, method)
            for tally, select in zip(tallies, self._selectors, strict=True):
                tally.add(stratum, weights.weight, weights.denominator, select(states, weights))
