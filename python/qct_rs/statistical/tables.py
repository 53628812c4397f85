"""The observables of a statistical method, in the columns that trajectories give."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from qct_rs.errors import QctError
from qct_rs.inputs.checks import choice
from qct_rs.inputs.reaction import REACTANT
from qct_rs.statistical.model import Encounter, Model
from qct_rs.statistical.result import Result

# The columns that tell an observable's rows apart, within a product.
_KEYS = {
    "states": ["v", "j"],
    "vibrational": ["v"],
    "rotational": ["j"],
    "totals": [],
    "inelastic": ["v", "j"],
    "transitions": ["v", "j"],
    "capture": [],
    "opacity": ["total_j"],
    "capture-opacity": ["total_j"],
}
OPACITIES = ("opacity", "capture-opacity")
_PARTS = {"transitions": ["exchange", "inelastic"]}
# P(J) is listed up to where capture has fallen to this share of its peak.
_LEAST_OPACITY = 1e-6


def checked_observable(name: str, model: Model | None = None) -> str:
    if str(name).strip().lower() == "dissociation":
        raise QctError(
            "the statistical methods count bound levels only, so they give no dissociation; "
            "use trajectories"
        )
    name = choice("observable", name, _KEYS)
    if name == "transitions" and model is not None and len(set(model.reaction.atoms)) > 1:
        raise QctError(
            f"transitions are for three like atoms, not {model.reaction}; use states or inelastic"
        )
    return name


def row_names(model: Model, observable: str) -> dict[int, str]:
    """The arrangements that an observable shows, and what it calls them."""
    if observable == "inelastic":
        return {REACTANT: f"{model.reaction.diatom(REACTANT)} (inelastic)"}
    shown = model.channels if observable == "transitions" else model.channels[1:]
    return {it.pair: it.diatom for it in shown}


def _cross_sections(encounter: Encounter, result: Result, observable: str) -> pl.DataFrame:
    keys, names = _KEYS[observable], row_names(encounter.model, observable)
    elastic = (encounter.v, encounter.j) if REACTANT in names else None
    rows = [
        (names[pair], v, j, sigma, sigma * (pair != REACTANT), sigma * (pair == REACTANT))
        for (pair, v, j), sigma in result.sigma.items()
        if sigma > 0 and pair in names and (v, j) != elastic
    ]
    order = list(dict.fromkeys(names.values()))
    if observable == "capture":
        order, rows = ["capture"], [("capture", 0, 0, result.capture, 0.0, 0.0)]
    if elastic is None:
        rows += [(it, 0, 0, 0.0, 0.0, 0.0) for it in order if all(row[0] != it for row in rows)]
    values = dict.fromkeys(("sigma", "exchange", "inelastic"), pl.Float64())
    schema = {"product": pl.Enum(order), "v": pl.Int64(), "j": pl.Int64(), **values}
    summed = (
        pl.DataFrame(rows, schema, orient="row").group_by("product", *keys).agg(pl.sum(*values))
    )
    return summed.sort("product", *keys).with_columns(
        pl.col("product").cast(pl.String),
        population=(pl.col("sigma") / pl.sum("sigma").over("product")).fill_nan(0),
    )


def _opacity(result: Result, observable: str) -> pl.DataFrame:
    captured = result.opacity["capture"]
    count = 1 + np.flatnonzero(captured >= _LEAST_OPACITY * captured.max())[-1]
    rows = [
        (name, total_j, probability)
        for name, values in result.opacity.items()
        if (name == "capture") == (observable == "capture-opacity")
        for total_j, probability in enumerate(values[:count].tolist())
    ]
    return pl.DataFrame(rows, {"product": str, "total_j": int, "probability": float}, orient="row")


def table_of(
    encounter: Encounter, method: str, results: Sequence[Result], observable: str
) -> pl.DataFrame:
    """The first result. Its errors are the changes in the others, added in quadrature."""
    keys = ["product", *_KEYS[observable]]
    if observable in OPACITIES:
        table, *others = (_opacity(it, observable) for it in results)
        units = {"probability": ""}
    else:
        table, *others = (_cross_sections(encounter, it, observable) for it in results)
        units = dict.fromkeys(["sigma", *_PARTS.get(observable, [])], "_A2")
        if _KEYS[observable] and observable not in _PARTS:
            units["population"] = ""
    others = [table[keys].join(it, keys, "left", maintain_order="left") for it in others]
    columns = {}
    for name, unit in units.items():
        squares = ((table[name] - it[name].fill_null(0)) ** 2 for it in others)
        columns[name + unit] = table[name]
        columns[f"{name}_err{unit}"] = sum(squares, table[name] * 0).sqrt()
    return table.with_columns(method=pl.lit(method)).select("method", *keys, **columns)
