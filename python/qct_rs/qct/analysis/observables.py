"""The observables of a run, each as a table with errors."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from qct_rs import defaults
from qct_rs.arrays import Integers, nearest, quantum_number
from qct_rs.errors import QctError
from qct_rs.inputs.checks import whole
from qct_rs.inputs.reaction import ARRANGEMENTS, PRODUCTS, REACTANT
from qct_rs.qct.analysis.binning import FinalStates, Weights
from qct_rs.qct.analysis.estimator import Selection
from qct_rs.qct.analysis.sweep import Analysis, Selector
from qct_rs.qct.settings import Binning
from qct_rs.qct.table import DISSOCIATED, OUTCOMES, QUASI_BOUND

SIGMA = ("sigma_A2", "sigma_err_A2")
POPULATION = ("population", "population_err")

# Cells pack a bin, v and j into one integer.
_V, _BIN = 2**14, 2**28
_BINS_PER_DECADE = 16
_MODES = ("translation", "vibration", "rotation")
_STATE = (pl.col("cell") % _BIN // _V).alias("v"), (pl.col("cell") % _V).alias("j")

Cells = Callable[[FinalStates, Weights], Integers]


def _label(column: str, names: Sequence[str]) -> pl.Expr:
    return pl.col(column).replace_strict(
        dict(enumerate(names)), default=None, return_dtype=pl.String
    )


def _by_product(analysis: Analysis, cells: Cells) -> Selector:
    def select(states: FinalStates, weights: Weights) -> Selection:
        reactive = states.reactive & bool(analysis.plan.products)
        return Selection(reactive, analysis.product_of(states), cells(states, weights))

    return select


def _with_zeros(
    analysis: Analysis, frame: pl.DataFrame, key: str, values: Sequence[int]
) -> pl.DataFrame:
    """Adds a row of zeros for each method and value of `key` that has no row."""
    wanted = pl.DataFrame(
        [(method, value) for method in analysis.binning.method for value in values],
        schema={"method": pl.String, key: pl.Int64},
        orient="row",
    )
    return wanted.join(
        frame, on=["method", key], how="left", maintain_order="left_right"
    ).fill_null(0)


def _product_cells(analysis: Analysis, cells: Cells) -> pl.DataFrame:
    analysis.warn_of_products()
    (frame,) = analysis.estimates(_by_product(analysis, cells))
    products = analysis.plan.products
    frame = _with_zeros(analysis, frame, "group", range(len(products)))
    return frame.with_columns(_label("group", products).alias("product"))


def states(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, lambda states, weights: states.v * _V + weights.j)
    return frame.select("method", "product", *_STATE, *SIGMA, *POPULATION)


def vibrational(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, lambda states, weights: states.v)
    return frame.select("method", "product", pl.col("cell").alias("v"), *SIGMA, *POPULATION)


def rotational(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, lambda states, weights: weights.j)
    return frame.select("method", "product", pl.col("cell").alias("j"), *SIGMA, *POPULATION)


def totals(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, lambda states, weights: 0 * states.v)
    share = pl.col("effective") / analysis.count
    return frame.select("method", "product", *SIGMA, effective_share=share)


def _outcomes(analysis: Analysis, codes: Sequence[int]) -> pl.DataFrame:
    def select(states: FinalStates, weights: Weights) -> Selection:
        return Selection(np.isin(states.outcome, codes), 0 * states.outcome, states.outcome)

    return _with_zeros(analysis, analysis.estimates(select)[0], "cell", codes)


def branching(analysis: Analysis) -> pl.DataFrame:
    analysis.warn_of_products()
    return _outcomes(analysis, PRODUCTS).select(
        "method",
        _label("cell", ARRANGEMENTS).alias("arrangement"),
        _label("cell", [channel.diatom for channel in analysis.plan.channels]).alias("product"),
        *SIGMA,
        fraction="population",
        fraction_err="population_err",
    )


def dissociation(analysis: Analysis) -> pl.DataFrame:
    frame = _outcomes(analysis, (QUASI_BOUND, DISSOCIATED))
    return frame.select("method", _label("cell", OUTCOMES).alias("outcome"), *SIGMA)


def inelastic_methods(inelastic_run: bool, binning: Binning) -> tuple[str, ...]:
    if not inelastic_run:
        raise QctError(
            "inelastic collisions need a wider range of J; run with --inelastic, or inelastic=True"
        )
    methods = tuple(method for method in binning.method if method != "modified")
    if not methods:
        raise QctError("inelastic cross sections are binned by histogram or standard, not modified")
    return methods


def inelastic(analysis: Analysis) -> pl.DataFrame:
    settings, plan = analysis.settings, analysis.plan
    methods = inelastic_methods(settings.inelastic, analysis.binning)

    def select(states: FinalStates, weights: Weights) -> Selection:
        j, odd = weights.j, settings.j % 2
        if plan.homonuclear:
            j = odd + 2 * nearest((quantum_number(states.j) - odd) / 2)
        changed = (states.outcome == REACTANT) & ((states.v != settings.v) | (j != settings.j))
        return Selection(changed, 0 * j, states.v * _V + j)

    (frame,) = replace(analysis, binning=replace(analysis.binning, method=methods)).estimates(
        select
    )
    name = pl.lit(f"{plan.channels[REACTANT].diatom} (inelastic)").alias("product")
    return frame.with_columns(name).select("method", "product", *_STATE, *SIGMA, *POPULATION)


def opacity(analysis: Analysis) -> pl.DataFrame:
    analysis.warn_of_products()
    total_j = np.arange(analysis.plan.jmax + 1)
    ways_in = 2 * np.minimum(total_j, analysis.settings.j) + 1
    rows = []
    selector = _by_product(analysis, lambda states, weights: 0 * states.v)
    for method, (tally,) in analysis.tallies([selector]).items():
        for group, product in enumerate(analysis.plan.products):
            mean, variance = (
                np.bincount(tally.strata.total_j, values, len(total_j))
                for values in tally.probabilities(group)
            )
            values = zip(total_j, mean / ways_in, np.sqrt(variance) / ways_in, strict=True)
            rows += [(method, product, int(j), float(p), float(error)) for j, p, error in values]
    schema = {
        "method": str,
        "product": str,
        "total_j": int,
        "probability": float,
        "probability_err": float,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")


def differential(
    analysis: Analysis, bins: int = defaults.ANGLE_BINS, by_state: bool = False
) -> pl.DataFrame:
    bins = whole("the number of angle bins", bins, 1, 1800)

    def cells(states: FinalStates, weights: Weights) -> Integers:
        angle = np.minimum(states.column("angle_deg") * bins // 180, bins - 1).astype(np.int64)
        return angle * _BIN + (states.v * _V + weights.j) * by_state

    found = _product_cells(analysis, cells).with_columns(*_STATE, bin=pl.col("cell") // _BIN)
    keys = ["method", "product", "v", "j"]
    order = found.with_columns(
        pl.col("method").cast(pl.Enum(analysis.binning.method)).alias("rank")
    )
    curves = order.sort("rank", "group", "v", "j").select(keys).unique(maintain_order=True)
    edges = np.linspace(0, 180, bins + 1)
    angles = pl.DataFrame(
        {
            "bin": range(bins),
            "angle_low_deg": edges[:-1],
            "angle_high_deg": edges[1:],
            "solid": -2 * np.pi * np.diff(np.cos(np.radians(edges))),
        }
    )
    grid = curves.join(angles, how="cross", maintain_order="left_right")
    return (
        grid.join(found, on=[*keys, "bin"], how="left", maintain_order="left")
        .fill_null(0)
        .select(
            *(keys if by_state else keys[:2]),
            "angle_low_deg",
            "angle_high_deg",
            dcs_A2_sr=pl.col("sigma_A2") / pl.col("solid"),
            dcs_err_A2_sr=pl.col("sigma_err_A2") / pl.col("solid"),
        )
    )


def energy_fractions(analysis: Analysis) -> pl.DataFrame:
    def share_of(mode: str) -> Selector:
        def select(states: FinalStates, weights: Weights) -> Selection:
            available = sum(states.column(f"{it}_mev") for it in _MODES)
            share = states.column(f"{mode}_mev") / np.where(states.reactive, available, 1)
            return Selection(states.reactive, analysis.product_of(states), 0 * states.v, share)

        return select

    analysis.warn_of_products()
    frames = analysis.estimates(*map(share_of, _MODES))
    labelled = [
        it.with_row_index().with_columns(mode=pl.lit(mode))
        for it, mode in zip(frames, _MODES, strict=True)
    ]
    return (
        pl.concat(labelled)
        .sort("index", maintain_order=True)
        .select(
            "method",
            _label("group", analysis.plan.products).alias("product"),
            "mode",
            fraction="population",
            fraction_err="population_err",
        )
    )


def collision_times(analysis: Analysis, delay: bool = False) -> pl.DataFrame:
    """In bins of equal ratio. The first holds everything below its upper edge."""
    name = "delay" if delay else "time"

    def cells(states: FinalStates, weights: Weights) -> Integers:
        decades = np.log10(np.maximum(states.column(f"{name}_fs"), 1))
        return (decades * _BINS_PER_DECADE).astype(np.int64)

    edges = (
        (10 ** ((pl.col("cell") + step) / _BINS_PER_DECADE)).alias(f"{name}_{edge}_fs")
        for step, edge in enumerate(("low", "high"))
    )
    return _product_cells(analysis, cells).select("method", "product", *edges, *SIGMA, *POPULATION)


def _states_as_asked(analysis: Analysis) -> pl.DataFrame:
    """The reactive states, and the inelastic ones too if the run was made for them."""
    if analysis.settings.inelastic and analysis.binning.method != ("modified",):
        return pl.concat([states(analysis), inelastic(analysis)])
    return states(analysis)


OBSERVABLES: dict[str, Callable[[Analysis], pl.DataFrame]] = {
    "states": _states_as_asked,
    "totals": totals,
    "vibrational": vibrational,
    "rotational": rotational,
    "branching": branching,
    "inelastic": inelastic,
    "dissociation": dissociation,
    "opacity": opacity,
    "differential": differential,
    "differential-states": lambda analysis: differential(analysis, by_state=True),
    "energy": energy_fractions,
    "times": collision_times,
    "delays": lambda analysis: collision_times(analysis, delay=True),
}
