"""Rate coefficients by a statistical theory.

With pᵢ the share of the gas in level i, and E the total energy,

    k = √(2π) (μkT)^(−3/2) Σᵢ pᵢ/(2jᵢ + 1) ∫ exp(−(E − Eᵢ)/kT) Σ (2J + 1) Nᵢ N_f / ΣN dE.

All levels share the flux N at one E, so none is left out for being rare. What is left out lies
above the last energy, which rises until that holds less than 1 − coverage of each product's k.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from qct_rs.arrays import Flags, Floats, Integers
from qct_rs.errors import QctError, log, warn
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import CUBIC_CENTIMETRE_PER_SECOND, EV, KELVIN, MEV
from qct_rs.kinetics.energy_grid import Gauss, Grid, Midpoints, Windows, panels
from qct_rs.kinetics.gas import Gas
from qct_rs.progress import stage
from qct_rs.statistical.api import warn_of_threshold_laws
from qct_rs.statistical.branching import Branching, Rows
from qct_rs.statistical.flux import Batch, counted_fluxes
from qct_rs.statistical.model import Model
from qct_rs.statistical.sqm.convergence import converge
from qct_rs.statistical.sqm.settings import METHODS as SQM_METHODS
from qct_rs.statistical.sqm.settings import Variant
from qct_rs.statistical.sqm.solver import Solver
from qct_rs.statistical.tables import checked_observable
from qct_rs.system.levels import Levels

METHODS = ("qpst", *SQM_METHODS)

# The integral first reaches this many kT further than the coverage alone asks for.
_MARGIN = {"qpst": 22.0, "sqm": 5.0, "sqm-cs": 5.0}
_DEEPENING, _ATTEMPTS = 1.6, 3
# exp(−this) is near the smallest number that there is.
_UNREACHABLE = 690
# Levels times energies: what is aimed at, what is held at once, and what is refused.
_WORK, _BATCH, _MOST_WORK = 1e6, 100_000, 4e8
_MOST_NODES = 6000
_NOTABLE_SHARE = 0.01
# For SQM, a level need not be converged below this share of kT, which adds little to a rate.
_SLOWEST = 0.3
# Low energies are cheap, so a cold gas is followed this far, up to this many kT.
_CHEAP_REACH, _CHEAP_DEPTH = 0.12 * EV, 25


def _reach(kt: float, depth: float) -> float:
    return max(depth * kt, min(_CHEAP_REACH, _CHEAP_DEPTH * kt))


def _ceiling(model: Model, gases: Sequence[Gas], depth: float) -> float:
    """An energy above every window, found before any list of levels is."""
    reactant = model.channels[0].spectrum
    highest_j: dict[int, int] = {}
    for gas in gases:
        highest_j[gas.v or 0] = max(highest_j.get(gas.v or 0, 0), gas.j or 0)
    start = max(
        reactant.level(v, j + 3) or reactant.level(v, j) or model.initial_level(v, j)
        for v, j in highest_j.items()
    )
    kt = KELVIN * max(_hottest(it) for it in gases)
    grounds = (it.spectrum.level(0, 0) for it in model.products)
    within = [it for it in grounds if it is not None and it < start + _UNREACHABLE * kt]
    return max([start, *within]) + 1.01 * _reach(kt, depth)


def _hottest(gas: Gas) -> float:
    return gas.temperature if gas.j is not None else max(gas.temperature, gas.internal_temperature)


def _window(gas: Gas, rows: Rows, depth: float) -> tuple[float, float, float]:
    """From the first energy at which a row can be reached, to well past the last such onset."""
    levels, kt, hottest = rows.levels[REACTANT], gas.temperature * KELVIN, _hottest(gas) * KELVIN
    held = levels[gas.holds(levels)]
    first = int(held.energy.argmin())
    lowest = float(held.energy[first])
    onsets = np.maximum(rows.onsets(int(held.v[first]), int(held.j[first])), lowest)
    onsets = onsets[onsets < lowest + _UNREACHABLE * hottest]
    if len(onsets) == 0:
        return lowest, lowest + _reach(kt, depth), kt
    last = max(held.energy.max(), onsets.max())
    return onsets.min(), min(onsets.max() + _reach(hottest, depth), last + _reach(kt, depth)), kt


def _counted(model: Model, levels: dict[int, Levels], energies: Floats) -> Iterator[Batch]:
    count = sum(len(it.j) for it in levels.values())
    if count * len(energies) > _MOST_WORK:
        raise QctError(
            f"these rates need {count:,} levels at each of {len(energies):,} energies, which is "
            "too many; ask for fewer initial levels, or for a higher translational temperature"
        )
    size = 1 + _BATCH // count
    with stage("counting states", len(energies)) as advance:
        for nodes in np.split(np.arange(len(energies)), range(size, len(energies), size)):
            yield nodes, counted_fluxes(model, levels, energies[nodes])
            advance(len(nodes))


@dataclass
class _Integral:
    """One gas, and its sums over the nodes so far."""

    gas: Gas
    levels: Integers
    weights: Floats
    """p/(2j + 1) of those levels."""
    nodes: range
    sums: Floats
    """For each row: the sum, an estimate of what lies above it, and its changes in each check."""
    beyond: Floats
    """Of the sum of all rows, what comes from above each limit of the theory."""
    begun: Flags
    """The rows that had any flux at the last node."""


def _limits(model: Model) -> dict[str, float]:
    """The total energies above which the theory misses something."""
    if model.system is None:
        return {}
    surface, limit = model.system.surface, model.system.curves[REACTANT].limit
    found = {"the dissociation limit, and the statistical methods leave dissociation out": limit}
    if surface.valid_below is not None:
        seam = f"the charge-transfer seam of {surface.name} at {surface.valid_below / EV:.1f} eV"
        found[f"{seam}, where one adiabatic surface no longer holds"] = surface.valid_below
    return found


def _integrate(
    model: Model,
    gases: Sequence[Gas],
    rows: Rows,
    windows: Windows,
    grid: Grid,
    batches: Iterable[Batch],
) -> list[_Integral]:
    reactant, limits = rows.levels[REACTANT], np.array(list(_limits(model).values()))
    integrals = []
    for gas, low, high in zip(gases, windows.low, windows.high, strict=True):
        weights = gas.populations(reactant) / (2 * reactant.j + 1)
        held = np.flatnonzero(weights)
        span = range(np.searchsorted(grid.ends, low, "right"), np.searchsorted(grid.starts, high))
        sums = np.zeros((3, len(rows.table)))
        beyond = np.zeros(len(limits))
        integrals.append(_Integral(gas, held, weights[held], span, sums, beyond, sums[0] > 0))
    rules = cache(grid.weights)
    for nodes, fluxes in batches:
        branching, energies = Branching(rows, fluxes), grid.energies[nodes]
        for it in integrals:
            if nodes[-1] < it.nodes.start or nodes[0] >= it.nodes.stop:
                continue
            kt = it.gas.temperature * KELVIN
            translation = np.maximum(energies[:, None] - reactant.energy[it.levels], 0)
            weights = it.weights * np.exp(-translation / kt)
            terms = branching.terms(it.levels, weights)
            rule = rules(kt)[:, nodes] * ((nodes >= it.nodes.start) & (nodes < it.nodes.stop))
            it.sums[::2] += np.array([rule[0], rule[1] - rule[0]]) @ terms
            if rule[2].any():
                was_open = reactant.energy[it.levels] < grid.starts[nodes, None]
                had_begun = np.vstack([it.begun, terms[:-1] > 0])
                it.sums[2] += rule[2] @ (branching.terms(it.levels, weights * was_open) * had_begun)
            it.begun = terms[-1] > 0
            it.beyond += (energies > limits[:, None]) @ (rule[0] * terms[:, rows.counted].sum(1))
            # Above the last node the flux is taken as constant. It still grows, so that tail
            # counts as an error too.
            last = nodes == it.nodes.stop - 1
            it.sums[:2] += kt * np.exp((energies[last] - grid.ends[nodes[last]]) / kt) @ terms[last]
    return integrals


def _by_counting(
    model: Model, gases: Sequence[Gas], rows: Rows, windows: Windows
) -> list[_Integral]:
    thresholds = np.concatenate([it.energy for it in rows.levels.values()])
    grid = Midpoints.of(panels(windows, thresholds), min(_WORK / len(thresholds), _MOST_NODES))
    return _integrate(
        model, gases, rows, windows, grid, _counted(model, rows.levels, grid.energies)
    )


def _relative(rows: Rows, one: _Integral, other: _Integral) -> tuple[Floats, Floats]:
    """The change of each product and of each row. A row with nothing takes its product's."""
    change, size = other.sums[0] - one.sums[0], np.maximum(one.sums[0], other.sums[0])
    whole = np.bincount(rows.product, change) / np.maximum(np.bincount(rows.product, size), 1e-300)
    return whole, np.divide(change, size, out=whole[rows.product], where=size > 0)


def _by_quantum_capture(
    model: Model, method: str, gases: Sequence[Gas], rows: Rows, windows: Windows
) -> list[_Integral]:
    thresholds = np.concatenate([it.energy for it in rows.levels.values()])
    grid = Gauss.of(panels(windows, thresholds))
    entrance = np.any([it.holds(rows.levels[REACTANT]) for it in gases], axis=0)
    solver = Solver(model, method, rows.levels, entrance, grid.energies, _SLOWEST * grid.kt)

    def probe(variant: Variant) -> list[_Integral]:
        return _integrate(model, gases, rows, windows, grid, solver.fluxes(variant, sampled=True))

    def change(first: list[_Integral], second: list[_Integral]) -> float:
        changes = (_relative(rows, *it)[0] for it in zip(first, second, strict=True))
        return max(float(np.abs(it).max(initial=0)) for it in changes)

    variant, probed, checks = converge(solver, probe, change)
    integrals = _integrate(model, gases, rows, windows, grid, solver.fluxes(variant))
    for integral, one, *others in zip(integrals, probed, *checks, strict=True):
        changes = [integral.sums[0] * _relative(rows, one, it)[1] for it in others]
        integral.sums = np.vstack([integral.sums, changes])
    return integrals


def _left_out(rows: Rows, integral: _Integral) -> float:
    """The largest share of a product's rate that lies above the last energy."""
    value, tail = (np.bincount(rows.product, it) for it in integral.sums[:2])
    return float((tail[value > 0] / value[value > 0]).max(initial=0))


def _table(model: Model, rows: Rows, integral: _Integral) -> pl.DataFrame:
    thermal = model.reaction.orbit_mass(REACTANT) * integral.gas.temperature * KELVIN
    sums = integral.sums * np.sqrt(2 * np.pi) / thermal**1.5 / CUBIC_CENTIMETRE_PER_SECOND
    parts = {"k": sums}
    table = rows.table.drop("part")
    if rows.observable == "transitions":
        exchange, inelastic = sums[:, ::2], sums[:, 1::2]
        parts = {"k": exchange + inelastic, "exchange": exchange, "inelastic": inelastic}
        table = table.gather_every(2)
    columns = {}
    for name, (value, *changes) in parts.items():
        columns[f"{name}_cm3_s"] = np.maximum(value, 0)
        columns[f"{name}_err_cm3_s"] = np.hypot.reduce(changes)
    table = table.with_columns(**columns).with_columns(
        pl.when(pl.col("product") != "capture").then(it) for it in list(columns)[2:]
    )
    if rows.observable == "totals":
        return table.drop("v", "j")
    # A level that opens just below the last energy has too little of its rate in the sum.
    k, whole = pl.col("k_cm3_s"), pl.sum("k_cm3_s").over("product")
    settled = (k > 10 * pl.Series(parts["k"][1])) | (k > 1e-9 * whole)
    is_empty = (whole == 0) & pl.col("product").is_first_distinct()
    return table.filter(settled | (is_empty & (rows.observable == "states")))


def _warn_of_limits(model: Model, method: str, rows: Rows, integrals: list[_Integral]) -> None:
    for index, limit in enumerate(_limits(model)):
        affected = [
            it.gas.temperature
            for it in integrals
            if it.beyond[index] > _NOTABLE_SHARE * it.sums[0, rows.counted].sum() > 0
        ]
        if affected:
            warn(
                f"at {min(affected):g} K, over {_NOTABLE_SHARE:.0%} of the {method} rate comes "
                f"from above {limit}"
            )


@stage("summing the statistical rates")
def statistical_rates(
    model: Model,
    method: str,
    gases: Sequence[Gas],
    observable: str = "totals",
    *,
    coverage: float,
    capture: bool = False,
) -> list[pl.DataFrame]:
    """A table for each gas: `product`, `v, j` unless it is the totals, and k with its error.

    `capture` adds a last row of that name, without v and j.
    """
    observable = checked_observable(observable, model)
    if method != "sqm":
        warn_of_threshold_laws([it.temperature * KELVIN / MEV for it in gases])
    depth = _MARGIN[method] - np.log1p(-coverage)
    for _ in range(_ATTEMPTS):
        rows = Rows(model, _ceiling(model, gases, depth), observable, capture)
        windows = Windows(*np.array([_window(it, rows, depth) for it in gases]).T)
        if method == "qpst":
            integrals = _by_counting(model, gases, rows, windows)
        else:
            integrals = _by_quantum_capture(model, method, gases, rows, windows)
        left_out = max(_left_out(rows, it) for it in integrals)
        if left_out <= 1 - coverage:
            log.info("%s sums all levels and leaves out %.1g of k at most", method, left_out)
            break
        depth *= _DEEPENING
    else:
        warn(f"the {method} rate still grows at the highest energy, so it is only a lower bound")
    _warn_of_limits(model, method, rows, integrals)
    return [_table(model, rows, it) for it in integrals]
