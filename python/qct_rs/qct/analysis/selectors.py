"""Which trajectories the observables of cross sections and of rates count, and in which cells."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from qct_rs.arrays import Flags, Integers
from qct_rs.errors import QctError
from qct_rs.inputs.reaction import parse_reaction
from qct_rs.qct.analysis.binning import Weights
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.analysis.sums import Selection
from qct_rs.qct.analysis.sweep import Analysis, Selector
from qct_rs.qct.settings import Binning, Settings
from qct_rs.qct.table import DISSOCIATED

# Cells pack a bin, v and j into one integer.
V, BIN = 2**14, 2**28
STATE = (pl.col("cell") % BIN // V).alias("v"), (pl.col("cell") % V).alias("j")
KEYS = ["method", "variant", "gas", "group", "cell"]
NEED_INELASTIC = ("inelastic", "transitions")

Cells = Callable[[FinalStates, Weights], Integers]


def label(column: str, names: Sequence[str]) -> pl.Expr:
    return pl.col(column).replace_strict(
        dict(enumerate(names)), default=None, return_dtype=pl.String
    )


def one_cell(states: FinalStates, weights: Weights) -> Integers:
    return 0 * states.v


def level(states: FinalStates, weights: Weights) -> Integers:
    return states.v * V + weights.j


def by_product(analysis: Analysis, cells: Cells) -> Selector:
    def select(states: FinalStates, weights: Weights) -> Selection:
        reactive = states.reactive & bool(analysis.plan.products)
        return Selection(reactive, analysis.product_of(states), cells(states, weights))

    return select


def by_outcome(codes: Sequence[int]) -> Selector:
    def select(states: FinalStates, weights: Weights) -> Selection:
        return Selection(np.isin(states.outcome, codes), 0 * states.outcome, states.outcome)

    return select


def changed(among: Callable[[FinalStates], Flags], cells: Cells = level) -> Selector:
    """Those of some trajectories that end in another level than they began in."""

    def select(states: FinalStates, weights: Weights) -> Selection:
        other = (states.v != states.v_initial) | (weights.j != states.j_initial)
        return Selection(among(states) & other, 0 * states.v, cells(states, weights))

    return select


INELASTIC = changed(lambda states: states.nonreactive)
TRANSITIONS = {
    "observed": changed(lambda states: states.bound),
    "exchange": changed(lambda states: states.reactive),
    "inelastic": INELASTIC,
}
"""For A + A₂. Exchange into the initial level cannot be told from elastic scattering."""


def methods_for(observable: str, settings: Settings, binning: Binning) -> tuple[str, ...]:
    """The methods that give an observable. Refuses one that the run cannot give."""
    if observable not in NEED_INELASTIC:
        return binning.method
    if observable == "transitions" and len(set(parse_reaction(settings.reaction).atoms)) > 1:
        raise QctError(
            f"transitions are those of three like atoms, such as H + H2; for {settings.reaction} "
            "ask for states and inelastic"
        )
    if not settings.inelastic:
        raise QctError(
            "inelastic collisions need a wider range of J; run with --inelastic, or inelastic=True"
        )
    methods = tuple(method for method in binning.method if method != "modified")
    if not methods:
        raise QctError(
            "inelastic collisions are binned by balanced, histogram or standard, not modified"
        )
    return methods


def for_observable(analysis: Analysis, observable: str) -> Analysis:
    analysis = analysis.with_methods(methods_for(observable, analysis.settings, analysis.binning))
    # The estimator of format version 1 cannot scale the inelastic weights to their count.
    return (
        replace(analysis, design=analysis.weighing()) if observable in NEED_INELASTIC else analysis
    )


def with_parts(analysis: Analysis, observed: pl.DataFrame, unit: str) -> pl.DataFrame:
    """Estimates of the observed transitions, with the columns of their two parts."""
    kinds = ("exchange", "inelastic")
    for name, part in zip(
        kinds, analysis.estimates(*map(TRANSITIONS.__getitem__, kinds)), strict=True
    ):
        names = {f"{name}_{unit}": "sigma_A2", f"{name}_err_{unit}": "sigma_err_A2"}
        observed = observed.join(part.select(*KEYS, **names), KEYS, "left", maintain_order="left")
    return observed.fill_null(0)


def total_of(analysis: Analysis, observable: str) -> Selector:
    """The sum of an observable's rows, by product or outcome."""
    if observable == "dissociation":
        return by_outcome([DISSOCIATED])
    if observable == "inelastic":
        return changed(lambda states: states.nonreactive, one_cell)
    if observable == "transitions":
        return changed(lambda states: states.bound, one_cell)
    return by_product(analysis, one_cell)
