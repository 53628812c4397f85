"""The observables of a run, each as a table with errors."""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from qct_rs import defaults
from qct_rs.arrays import Integers
from qct_rs.inputs.checks import whole
from qct_rs.inputs.reaction import ARRANGEMENTS, PRODUCTS, REACTANT
from qct_rs.qct.analysis import cautions, selectors
from qct_rs.qct.analysis.binning import Weights
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.analysis.selectors import (
    BIN,
    STATE,
    Cells,
    by_outcome,
    by_product,
    label,
    level,
    one_cell,
)
from qct_rs.qct.analysis.sums import Selection
from qct_rs.qct.analysis.sweep import ONE_SIGMA_EVENTS, Analysis, Selector
from qct_rs.qct.table import DISSOCIATED, OUTCOMES, QUASI_BOUND

SIGMA = ("sigma_A2", "sigma_err_A2")
POPULATION = ("population", "population_err")

_BINS_PER_DECADE = 16
# Delays below zero take the cells below this one.
_NO_DELAY = 512
_MODES = ("translation", "vibration", "rotation")


def _with_zeros(
    analysis: Analysis, frame: pl.DataFrame, key: str, products: Mapping[int, str | None]
) -> pl.DataFrame:
    """Adds a row of zeros for each method and value of `key` that has no row.

    Its error is the one-sigma upper limit, unless the product that it stands for is closed.
    """
    limit = ONE_SIGMA_EVENTS * cautions.one_event(analysis)
    rows = [
        (method, value, 0.0 if name and analysis.is_exactly_zero(method, name) else limit)
        for method in analysis.binning.method
        for value, name in products.items()
    ]
    wanted = pl.DataFrame(
        rows, {"method": pl.String, key: pl.Int64, "limit": pl.Float64}, orient="row"
    )
    joined = wanted.join(frame, on=["method", key], how="left", maintain_order="left_right")
    return joined.with_columns(pl.col("sigma_err_A2").fill_null(pl.col("limit"))).fill_null(0)


def _product_cells(analysis: Analysis, cells: Cells) -> pl.DataFrame:
    (frame,), products = analysis.estimates(by_product(analysis, cells)), analysis.plan.products
    cautions.of_products(analysis, frame)
    frame = _with_zeros(analysis, frame, "group", dict(enumerate(products)))
    return frame.with_columns(label("group", products).alias("product"))


def states(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, level)
    return frame.select("method", "product", *STATE, *SIGMA, *POPULATION)


def vibrational(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, lambda states, weights: states.v)
    return frame.select("method", "product", pl.col("cell").alias("v"), *SIGMA, *POPULATION)


def rotational(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, lambda states, weights: weights.j)
    return frame.select("method", "product", pl.col("cell").alias("j"), *SIGMA, *POPULATION)


def totals(analysis: Analysis) -> pl.DataFrame:
    frame = _product_cells(analysis, one_cell)
    share = pl.col("effective") / analysis.count
    return frame.select("method", "product", *SIGMA, effective_share=share)


def branching(analysis: Analysis) -> pl.DataFrame:
    (frame,), plan = analysis.estimates(by_outcome(PRODUCTS)), analysis.plan
    names = [channel.diatom for channel in plan.channels]
    cautions.of_products(analysis, frame)
    bound = {pair: names[pair] if names[pair] in plan.products else None for pair in PRODUCTS}
    return _with_zeros(analysis, frame, "cell", bound).select(
        "method",
        label("cell", ARRANGEMENTS).alias("arrangement"),
        label("cell", names).alias("product"),
        *SIGMA,
        fraction="population",
        fraction_err="population_err",
    )


def dissociation(analysis: Analysis) -> pl.DataFrame:
    codes = dict.fromkeys((QUASI_BOUND, DISSOCIATED))
    frame = _with_zeros(analysis, analysis.estimates(by_outcome(list(codes)))[0], "cell", codes)
    cautions.of_modified(analysis)
    return frame.select("method", label("cell", OUTCOMES).alias("outcome"), *SIGMA)


def inelastic(analysis: Analysis) -> pl.DataFrame:
    analysis = selectors.for_observable(analysis, "inelastic")
    frame = analysis.estimates(selectors.INELASTIC)[0]
    cautions.of_closed_levels(analysis, selectors.INELASTIC, "inelastic ")
    frame = _with_zeros(analysis, frame, "group", {0: None}) if frame.is_empty() else frame
    name = pl.lit(f"{analysis.plan.channels[REACTANT].diatom} (inelastic)").alias("product")
    return frame.with_columns(name).select("method", "product", *STATE, *SIGMA, *POPULATION)


def transitions(analysis: Analysis) -> pl.DataFrame:
    analysis = selectors.for_observable(analysis, "transitions")
    (observed,) = analysis.estimates(selectors.TRANSITIONS["observed"])
    frame = selectors.with_parts(analysis, observed, "A2")
    cautions.of_closed_levels(analysis, selectors.TRANSITIONS["observed"], "")
    name = pl.lit(analysis.plan.channels[REACTANT].diatom).alias("product")
    return frame.with_columns(name).select(
        "method", "product", *STATE, *SIGMA, "^(exchange|inelastic)_.*$"
    )


def opacity(analysis: Analysis) -> pl.DataFrame:
    total_j = np.arange(analysis.plan.jmax + 1)
    ways_in = 2 * np.minimum(total_j, analysis.settings.j) + 1
    rows, counter = [], analysis.counted([by_product(analysis, one_cell)])
    cautions.of_products(analysis, counter.estimates()[0])
    for method, (tally,) in counter.settled().items():
        for group, product in enumerate(analysis.plan.products):
            mean, variance = tally.opacity(group)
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
        return angle * BIN + level(states, weights) * by_state

    found = _product_cells(analysis, cells).with_columns(*STATE, bin=pl.col("cell") // BIN)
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

    frames = analysis.estimates(*map(share_of, _MODES))
    cautions.of_products(analysis, frames[0])
    labelled = [
        it.with_row_index().with_columns(mode=pl.lit(mode))
        for it, mode in zip(frames, _MODES, strict=True)
    ]
    return (
        pl.concat(labelled)
        .sort("index", maintain_order=True)
        .select(
            "method",
            label("group", analysis.plan.products).alias("product"),
            "mode",
            fraction="population",
            fraction_err="population_err",
        )
    )


def collision_times(analysis: Analysis, delay: bool = False) -> pl.DataFrame:
    """In bins of equal ratio. Negative delays mirror them, and one bin spans −1 to 1 fs."""
    name = "delay" if delay else "time"

    def cells(states: FinalStates, weights: Weights) -> Integers:
        values = states.column(f"{name}_fs")
        bins = 1 + (np.log10(np.maximum(np.abs(values), 1)) * _BINS_PER_DECADE).astype(np.int64)
        return np.asarray(
            _NO_DELAY + np.where(np.abs(values) < 1, 0, np.sign(values).astype(int) * bins)
        )

    def edge(after: pl.Expr) -> pl.Expr:
        """Between this bin, counted from the middle one, and the next."""
        return (
            pl.when(after >= 0)
            .then(10 ** (after / _BINS_PER_DECADE))
            .otherwise(-(10 ** ((-1 - after) / _BINS_PER_DECADE)))
        )

    place = pl.when(pl.col("sigma_A2") > 0).then(pl.col("cell") - _NO_DELAY).otherwise(1)
    edges = edge(place - 1).alias(f"{name}_low_fs"), edge(place).alias(f"{name}_high_fs")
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
    "transitions": transitions,
    "dissociation": dissociation,
    "opacity": opacity,
    "differential": differential,
    "differential-states": lambda analysis: differential(analysis, by_state=True),
    "energy": energy_fractions,
    "times": collision_times,
    "delays": lambda analysis: collision_times(analysis, delay=True),
}
