"""One pass over a run's trajectories, for each binning method."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qct_rs.arrays import Integers
from qct_rs.errors import QctError, warn
from qct_rs.inputs.reaction import PRODUCTS
from qct_rs.progress import stage
from qct_rs.qct.analysis.binning import Binner, Weights
from qct_rs.qct.analysis.designs import Design, OneEnergy
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.analysis.listed import ListedTally, Strata
from qct_rs.qct.analysis.sums import Selection
from qct_rs.qct.analysis.tally import GROUPS, Norms, Tally
from qct_rs.qct.plan import Plan
from qct_rs.qct.settings import Binning, Settings
from qct_rs.qct.table import OUTCOMES

Selector = Callable[[FinalStates, Weights], Selection]

ONE_SIGMA_EVENTS, NINETY_FIVE_EVENTS = 1.14, 3.0
"""The Poisson means that give no event 32% and 5% of the time."""

_SCHEMA = dict.fromkeys(("variant", "group", "cell"), pl.Int64) | dict.fromkeys(
    ("sigma_A2", "sigma_err_A2", "population", "population_err", "effective"), pl.Float64
)


def check_exchanges(plan: Plan, binning: Binning) -> None:
    if not plan.counts_exchanges and (
        "balanced" in binning.method or binning.uses_shift("calibrated")
    ):
        raise QctError(
            "balanced and the calibrated shift need the exchanges of each trajectory, which "
            "this run of format version 1 did not count; use another method, or run it anew"
        )


@dataclass(frozen=True)
class Analysis:
    settings: Settings
    plan: Plan
    binning: Binning
    frames: Callable[[], Iterable[pl.DataFrame]]
    count: int
    design: Design | None = None
    """By default, the one that the run's format and plan call for."""

    def __post_init__(self) -> None:
        check_exchanges(self.plan, self.binning)

    def states(self) -> Iterator[FinalStates]:
        return (FinalStates(frame, self.settings, self.plan) for frame in self.frames())

    def weighing(self) -> Design:
        return self.design or OneEnergy(self.settings, self.plan)

    def with_methods(self, methods: Iterable[str]) -> "Analysis":
        return replace(self, binning=replace(self.binning, method=tuple(methods)))

    def product_of(self, states: FinalStates) -> Integers:
        """Each reactive trajectory's place in the plan's list of products."""
        places = np.zeros(len(OUTCOMES), dtype=np.int64)
        for pair in PRODUCTS:
            if self.plan.channels[pair].diatom in self.plan.products:
                places[pair] = self.plan.products.index(self.plan.channels[pair].diatom)
        return places[states.outcome]

    def is_exactly_zero(self, method: str, product: str) -> bool:
        """Whether the method gives nothing to a product, because none of its levels is open."""
        closed = not self.plan.product_channel(product).levels
        return closed and self.binning.shift_of(method) not in ("none", "sampled")

    def counted(self, selectors: Sequence[Selector]) -> "Counter":
        counter = Counter(self, selectors)
        with stage("binning", self.count) as advance:
            for states in self.states():
                counter.add(states)
                advance(len(states.outcome))
        for method, (tally, *_) in counter.settled().items():
            pools = tally.pools().tolist() if isinstance(tally, ListedTally) else []
            if pooled := len(pools) - len(set(pools)):
                warn(
                    f"in {method}, {pooled} of {len(pools)} strata had too little weight and were "
                    "pooled with a neighbour in J"
                )
        return counter

    def estimates(self, *selectors: Selector) -> list[pl.DataFrame]:
        return self.counted(selectors).estimates()


class Counter:
    """Tallies that grow chunk by chunk."""

    def __init__(self, analysis: Analysis, selectors: Sequence[Selector]) -> None:
        settings, plan, methods = analysis.settings, analysis.plan, analysis.binning.method
        self._selectors, self._design = selectors, analysis.weighing()
        self._binner = Binner(settings, plan, analysis.binning, analysis.states())
        self._norms: dict[str, Norms] = {}
        self._tallies: dict[str, Sequence[Tally | ListedTally]]
        if plan.counts_exchanges or analysis.design is not None:
            self._norms = {method: Norms(self._design) for method in methods}
            self._tallies = {it: [Tally(self._norms[it]) for _ in selectors] for it in methods}
        else:
            strata = Strata(settings, plan)
            self._tallies = {it: [ListedTally(strata, it) for _ in selectors] for it in methods}

    def add(self, states: FinalStates) -> None:
        placed = self._design.place(states)
        for method, tallies in self._tallies.items():
            weights = self._binner.weigh(states, method)
            if self._norms:
                self._norms[method].add(states, placed, weights)
            for tally, select in zip(tallies, self._selectors, strict=True):
                if isinstance(tally, ListedTally):
                    tally.add(states, weights, select(states, weights))
                else:
                    tally.add(states, placed, weights, select(states, weights))

    def settled(self) -> dict[str, Sequence[Tally | ListedTally]]:
        """For each method, a tally for each selector, ready to be read."""
        for norms in self._norms.values():
            norms.settle()
        return self._tallies

    def estimates(self) -> list[pl.DataFrame]:
        """For each selector, a row for each method, variant, gas, group and cell with weight."""

        def rows(method: str, tally: Tally | ListedTally) -> Iterator[pl.DataFrame]:
            for variant, found in enumerate(tally.estimates()):
                columns = [np.full(len(found.cell), variant), *vars(found).values()]
                yield pl.DataFrame(columns, _SCHEMA, orient="col").with_columns(
                    method=pl.lit(method)
                )

        tallies, group = self.settled(), pl.col("group")
        return [
            pl.concat(
                frame for method, own in tallies.items() for frame in rows(method, own[index])
            ).with_columns(gas=group // GROUPS, group=group % GROUPS)
            for index in range(len(self._selectors))
        ]
