"""Rate coefficients from a thermal sample, as tables with errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from qct_rs.arrays import Floats
from qct_rs.inputs.reaction import REACTANT
from qct_rs.qct.analysis import cautions, selectors
from qct_rs.qct.analysis.binning import Weights
from qct_rs.qct.analysis.coverage import check_thermal_binning, survey
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.analysis.gases import Gases
from qct_rs.qct.analysis.selectors import (
    STATE,
    by_outcome,
    by_product,
    label,
    level,
    one_cell,
    total_of,
)
from qct_rs.qct.analysis.sums import Selection
from qct_rs.qct.analysis.sweep import ONE_SIGMA_EVENTS, Analysis
from qct_rs.qct.conditions import Conditions
from qct_rs.qct.table import DISSOCIATED, OUTCOMES, QUASI_BOUND

# Temperatures that one pass over the trajectories serves.
_AT_ONCE = 16
_UNBOUND = (QUASI_BOUND, DISSOCIATED)


def _state_rows(analysis: Analysis, gases: Gases, observable: str) -> pl.DataFrame:
    """A high level may need energies that the sample hardly reaches, though the total does not.

    So the part of each row that comes from the sample's edge is added to its error.
    """
    plan, reactant = analysis.plan, analysis.plan.channels[REACTANT].diatom
    product, select = label("group", plan.products), by_product(analysis, level)
    if observable == "inelastic":
        product, select = pl.lit(f"{reactant} (inelastic)"), selectors.INELASTIC
    elif observable == "transitions":
        product, select = pl.lit(reactant), selectors.TRANSITIONS["observed"]

    def at_edge(states: FinalStates, weights: Weights) -> Selection:
        chosen = select(states, weights)
        return replace(chosen, mask=chosen.mask & gases.near_edge(states).any(axis=0))

    rows, edge = analysis.estimates(select, at_edge)
    rows = selectors.with_parts(analysis, rows, "cm3_s") if observable == "transitions" else rows
    both = rows.join(
        edge.select(*selectors.KEYS, edge="sigma_A2"), selectors.KEYS, "left", maintain_order="left"
    )
    error = (pl.col("sigma_err_A2") ** 2 + pl.col("edge").fill_null(0) ** 2).sqrt()
    return both.with_columns(error, *STATE, product=product)


def _total_rows(analysis: Analysis, observable: str, largest: Floats) -> pl.DataFrame:
    """A total without a trajectory is 0, with its one-sigma upper limit as its error."""
    plan = analysis.plan
    product = label("group", plan.products).alias("product")
    key, values, select = "group", list(range(len(plan.products))), by_product(analysis, one_cell)
    if observable == "dissociation":
        key, values, select = "cell", list(_UNBOUND), by_outcome(_UNBOUND)
        product = label("cell", OUTCOMES).alias("outcome")
    variant, gas = np.indices(largest.shape).reshape(2, -1)
    wanted = (
        pl.DataFrame({"method": analysis.binning.method})
        .join(
            pl.DataFrame(
                {"variant": variant, "gas": gas, "limit": ONE_SIGMA_EVENTS * largest.ravel()}
            ),
            how="cross",
        )
        .join(pl.DataFrame({key: values}, {key: pl.Int64}), how="cross")
    )
    found = wanted.join(analysis.estimates(select)[0], ["method", "variant", "gas", key], "left")
    return found.with_columns(
        product, pl.col("sigma_A2").fill_null(0), pl.col("sigma_err_A2").fill_null(pl.col("limit"))
    )


def laid_out(rows: pl.DataFrame, conditions: Conditions, methods: Sequence[str]) -> pl.DataFrame:
    """The columns and the order of a table of rates, whichever theory gave its rows."""
    initial = ["v_initial", "j_initial"] * conditions.is_listed
    if conditions.internal_temperature_k is not None:
        rows = rows.with_columns(internal_temperature_K=conditions.internal_temperature_k)
    names = [
        "method",
        "product",
        "outcome",
        *initial,
        "v",
        "j",
        "temperature_K",
        "internal_temperature_K",
    ]
    rank = {it: place for place, it in enumerate(conditions.temperatures_k)}
    order = (
        pl.col("method").cast(pl.Enum(methods)),
        pl.col("temperature_K").replace_strict(rank, return_dtype=pl.Int64),
    )
    return rows.sort(*order, *initial, maintain_order=True).select(
        *(it for it in names if it in rows.columns),
        "k_cm3_s",
        "k_err_cm3_s",
        "^(exchange|inelastic)_.*$",
    )


def rates(analysis: Analysis, conditions: Conditions) -> pl.DataFrame:
    observable, tables = conditions.observable, []
    check_thermal_binning(analysis.binning)
    analysis = selectors.for_observable(
        replace(analysis, design=Gases(analysis.plan, conditions, [1])), observable
    )
    for first in range(0, len(conditions.temperatures_k), _AT_ONCE):
        kelvin = conditions.temperatures_k[first : first + _AT_ONCE]
        gases = Gases(analysis.plan, conditions, kelvin)
        analysis = replace(analysis, design=gases)
        if first == 0:
            conditions.warn_of_missing(gases.selections, "not bound, or not in the sample")
            if observable in selectors.NEED_INELASTIC:
                cautions.of_closed_levels(analysis, total_of(analysis, observable), "inelastic ")
            elif observable == "dissociation":
                cautions.of_modified(analysis)
            else:
                cautions.of_methods(analysis)
        largest = survey(analysis, gases, conditions, kelvin)
        if observable in ("totals", "dissociation"):
            rows = _total_rows(analysis, observable, largest)
        else:
            rows = _state_rows(analysis, gases, observable)
        states = pl.DataFrame(
            gases.selections.states,
            dict.fromkeys(("v_initial", "j_initial"), pl.Int64),
            orient="row",
        )
        tables.append(
            rows.hstack(states[rows["gas"]])
            .with_columns(temperature_K=pl.Series(kelvin).gather(rows["variant"]))
            .rename({"sigma_A2": "k_cm3_s", "sigma_err_A2": "k_err_cm3_s"})
            .sort("group", "cell", maintain_order=True)
        )
    return laid_out(pl.concat(tables), conditions, analysis.binning.method)
