"""Rate coefficients from a thermal sample, as tables with errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from qct_rs.errors import QctError, warn
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import KELVIN, MEV
from qct_rs.qct.analysis import cautions, selectors
from qct_rs.qct.analysis.binning import Binner
from qct_rs.qct.analysis.gases import Gases
from qct_rs.qct.analysis.selectors import STATE, by_outcome, by_product, label, level, one_cell
from qct_rs.qct.analysis.sums import ratio
from qct_rs.qct.analysis.sweep import NINETY_FIVE_EVENTS, ONE_SIGMA_EVENTS, Analysis, Selector
from qct_rs.qct.conditions import Conditions, State
from qct_rs.qct.settings import Binning
from qct_rs.qct.table import DISSOCIATED, OUTCOMES, QUASI_BOUND

# Temperatures that one pass over the trajectories serves.
_AT_ONCE = 16
_FEW_CARRIERS = 20
# Of a Langevin rate, 0.75 x^1.5 comes from below x kT: here 0.8%.
_LOWEST_ENERGY = 0.05
# Beyond the edge lies at most about this much of what lies just within it.
_BEYOND_EDGE = 0.3
_NOTABLE_SHARE = 0.01
_UNBOUND = (QUASI_BOUND, DISSOCIATED)


def total_of(analysis: Analysis, observable: str) -> Selector:
    """The sum of an observable's rows, by product or outcome."""
    if observable == "dissociation":
        return by_outcome([DISSOCIATED])
    if observable == "inelastic":
        return selectors.changed(lambda states: states.nonreactive, one_cell)
    if observable == "transitions":
        return selectors.changed(lambda states: states.bound, one_cell)
    return by_product(analysis, one_cell)


def check_covered(sampled: Conditions, asked: Conditions, lowest_mev: float) -> None:
    """Refuses a gas that the sample has not drawn all of."""
    for name, has, wanted in (("v", sampled.vibration, asked.vibration), ("j", sampled.j, asked.j)):
        if has not in (None, "all") and wanted in (None, "all"):
            raise QctError(
                f"this sample holds only {sampled.levels_in_words}, so it cannot give every {name}"
            )
    if asked.j in (None, "all") and (
        any(new and not old for old, new in zip(sampled.spins, asked.spins, strict=True))
        or asked.quasi_bound > sampled.quasi_bound
    ):
        raise QctError(
            "this sample left out some levels of that gas, by --spins or --no-quasi-bound"
        )
    coldest = lowest_mev * MEV / KELVIN / _LOWEST_ENERGY
    if min(asked.temperatures_k) < coldest:
        raise QctError(
            f"this sample does not cover {min(asked.temperatures_k):g} K: it has no collisions "
            f"slow enough for a temperature below {coldest:.3g} K"
        )


def check_thermal_binning(binning: Binning) -> None:
    if binning.uses_shift("sampled") or binning.angular_bins == "gaussian":
        raise QctError(
            "the sampled shift and Gaussian angular bins are defined at one energy and level, "
            "so rates cannot use them"
        )


def _where(temperatures: Sequence[float], flags: np.ndarray, states: Sequence[State]) -> str:
    """Names the temperatures, and the first gas, of some (temperature, gas)."""
    kelvin = [f"{it:g}" for it, bad in zip(temperatures, np.sum(flags, axis=1), strict=True) if bad]
    text = f"at {', '.join(kelvin if len(kelvin) < 6 else [*kelvin[:3], '...', kelvin[-1]])} K"
    if len(states) == 1:
        return text
    (v, j), count = states[int(flags.any(axis=0).argmax())], int(flags.any(axis=0).sum())
    text += f", from v = {v}" + f", j = {j}" * (j is not None)
    return text + f" and {count - 1:,} more" * (count > 1)


def _survey(
    analysis: Analysis, gases: Gases, conditions: Conditions, kelvin: Sequence[float]
) -> np.ndarray:
    """Warns where the sample falls short. Returns the most that one trajectory stands for."""
    sample, count = analysis.plan.thermal, len(gases.selections.states)
    assert sample is not None
    # The last method is `balanced` where that is asked for, which closed levels do not reach.
    method, select = analysis.binning.method[-1], total_of(analysis, conditions.observable)
    binner = Binner(analysis.settings, analysis.plan, analysis.binning)
    sums, largest = np.zeros((4, len(kelvin), count)), np.zeros((len(kelvin), count))
    for states in analysis.states():
        placed, weights = gases.place(states), binner.weigh(states, method)
        gas, events = np.maximum(placed.gas, 0), select(states, weights).mask & (weights.weight > 0)
        beyond = states.total_mev > (sample.valid_below_mev or np.inf)
        for variant, (area, edge) in enumerate(
            zip(placed.area, gases.near_edge(states), strict=True)
        ):
            np.maximum.at(largest[variant], gas, area)
            parts = (area, area * area, area * edge, area * beyond)
            sums[:, variant] += [np.bincount(gas[events], it[events], count) for it in parts]
    total, squares, at_edge, invalid = sums
    largest /= analysis.count

    def say(flags: np.ndarray, text: str) -> None:
        if flags.any():
            warn(f"{_where(kelvin, flags, gases.selections.states)}, {text}")

    none, limit = total == 0, NINETY_FIVE_EVENTS * largest
    if analysis.plan.products or conditions.observable not in ("totals", "states"):
        say(
            none,
            f"no trajectory counts towards the rate, which gives an upper limit of "
            f"{limit[none].max(initial=0):.2g} cm^3/s (95%) on its classical value within the "
            f"sample's energies; {cautions.TUNNELLING}",
        )
    say(
        ~none & (ratio(total**2, squares) < _FEW_CARRIERS),
        f"the effective sample is under {_FEW_CARRIERS} trajectories, so even the errors are "
        "rough; run more, or a sample made for just this rate",
    )
    say(
        _BEYOND_EDGE * at_edge > (1 - conditions.coverage) * total,
        f"more than {100 * (1 - conditions.coverage):.2g}% of the rate comes from energies above "
        "the sample's, so it is only a lower bound",
    )
    say(
        invalid > _NOTABLE_SHARE * total,
        f"up to {ratio(invalid, total).max():.0%} of the rate comes from above the charge-transfer "
        "seam, where one adiabatic surface no longer holds",
    )
    return largest


def _rows(analysis: Analysis, observable: str, largest: np.ndarray) -> pl.DataFrame:
    """The estimates with their names. An empty total is 0, with its one-sigma upper limit."""
    plan, reactant = analysis.plan, analysis.plan.channels[REACTANT].diatom
    product = label("group", plan.products).alias("product")
    if observable == "transitions":
        return selectors.transitions(analysis, "cm3_s").with_columns(
            *STATE, product=pl.lit(reactant)
        )
    if observable == "inelastic":
        name = pl.lit(f"{reactant} (inelastic)")
        return analysis.estimates(selectors.INELASTIC)[0].with_columns(*STATE, product=name)
    if observable == "states":
        return analysis.estimates(by_product(analysis, level))[0].with_columns(product, *STATE)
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
        rows = _rows(analysis, observable, _survey(analysis, gases, conditions, kelvin))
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
