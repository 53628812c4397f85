"""Phase space theory as tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from qct_rs import defaults
from qct_rs.errors import warn
from qct_rs.inputs.checks import choice, choices
from qct_rs.inputs.keywords import Names, PathLike, arguments, public
from qct_rs.inputs.reaction import REACTANT
from qct_rs.inputs.units import MEV, Series, collision_energies, is_series
from qct_rs.series import by_energy, warn_of_closed_channel
from qct_rs.statistical.model import Encounter, Model
from qct_rs.statistical.phase_space import METHODS, Factors, Result, compute
from qct_rs.surfaces.opening import SurfaceLike
from qct_rs.system.arrangements import checked_state

# The columns that tell an observable's rows apart, within a product.
_KEYS = {
    "states": ["v", "j"],
    "vibrational": ["v"],
    "rotational": ["j"],
    "totals": [],
    "capture": [],
}


def encounters(model: Model, energies_mev: Sequence[float], v: int, j: int) -> list[Encounter]:
    v, j = checked_state(v, j)
    initial = model.initial_level(v, j)
    highest = initial + max(energies_mev) * MEV
    if model.system is not None:
        model.system.check_validity(highest)
    for channel in model.channels:
        channel.levels(highest)
    return [Encounter(model, v, j, initial, ec * MEV) for ec in energies_mev]


def _cross_sections(model: Model, result: Result, observable: str) -> pl.DataFrame:
    keys = _KEYS[observable]
    everything = observable == "capture"
    rows = [
        ("capture" if everything else channel.diatom, v, j, sigma)
        for (channel, v, j), sigma in zip(result.states, result.sigma.tolist(), strict=True)
        if sigma > 0 and (everything or channel.pair != REACTANT)
    ]
    names = ["capture"] if everything else [it.diatom for it in model.products]
    rows += [(name, 0, 0, 0.0) for name in names if all(row[0] != name for row in rows)]
    schema = {"product": pl.Enum(names), "v": pl.Int64(), "j": pl.Int64(), "sigma": pl.Float64()}
    summed = (
        pl.DataFrame(rows, schema, orient="row").group_by("product", *keys).agg(pl.sum("sigma"))
    )
    share = (pl.col("sigma") / pl.sum("sigma").over("product")).fill_nan(0)
    return summed.sort("product", *keys).with_columns(
        pl.col("product").cast(pl.String), share=share
    )


def _table(model: Model, method: str, results: Sequence[Result], observable: str) -> pl.DataFrame:
    """The errors are the change when the quadrature is halved, and zero for the exact count."""
    keys = ["product", *_KEYS[observable]]
    fine, coarse = (_cross_sections(model, it, observable) for it in results)
    both = fine.join(coarse, on=keys, how="left", maintain_order="left").fill_null(0)
    columns = {
        "sigma_A2": pl.col("sigma"),
        "sigma_err_A2": (pl.col("sigma") - pl.col("sigma_right")).abs(),
    }
    if _KEYS[observable]:
        columns |= {
            "population": pl.col("share"),
            "population_err": (pl.col("share") - pl.col("share_right")).abs(),
        }
    return both.with_columns(method=pl.lit(method)).select("method", *keys, **columns)


def _warn_of_closed_products(encounter: Encounter) -> None:
    for channel in encounter.model.products:
        ground = channel.spectrum.level(0, 0)
        if ground is not None and ground >= encounter.total:
            threshold, ec = (ground - encounter.initial) / MEV, encounter.collision_energy / MEV
            warn_of_closed_channel(
                channel.diatom, threshold, ec, "qpst gives 0, and cpst leaks below it"
            )
    if not encounter.model.products:
        warn("neither AB nor AC binds on this surface, so there is no product")


class Calculation:
    """The cross sections of each method at each energy, from which every table is made."""

    def __init__(
        self,
        reaction: str,
        ec: Series,
        v: int,
        j: int,
        method: str | Iterable[str],
        factors: Factors,
        options: Mapping[str, Any],
    ) -> None:
        methods, self._is_series = choices("method", method, METHODS), is_series(ec)
        energies, self.model = collision_energies(ec), Model(reaction, options)
        at = "" if self._is_series else f" at {energies[0]:g} meV"
        self.title = f"{self.model.reaction}(v = {v}, j = {j}){at} on {self.model.name}"
        self._results: dict[float, dict[str, list[Result]]] = {it: {} for it in energies}
        for ec_mev, encounter in zip(energies, encounters(self.model, energies, v, j), strict=True):
            _warn_of_closed_products(encounter)
            for name in methods:
                fine = compute(encounter, name, factors)
                coarse = fine if name == "qpst" else compute(encounter, name, factors, 2)
                self._results[ec_mev][name] = [fine, coarse]

    def table(self, observable: str) -> pl.DataFrame:
        observable = checked_observable(observable)
        tables = [
            (ec, pl.concat(_table(self.model, *it, observable) for it in results.items()))
            for ec, results in self._results.items()
        ]
        return by_energy(tables) if self._is_series else tables[0][1]


def checked_observable(name: str) -> str:
    return choice("observable", name, _KEYS)


@public(
    method="Any of qpst, cpst and modified-cpst.",
    epsilon="The width of the Gaussians of modified-cpst, in quanta.",
    shift="The rotational shift of modified-cpst: capture, threshold or none.",
    observable="states, totals, vibrational, rotational or capture.",
)
def pst(
    reaction: str,
    ec: Series,
    *,
    v: int = 0,
    j: int = 0,
    method: Names = defaults.PST_METHOD,
    epsilon: float = defaults.PST_EPSILON,
    parity: bool = True,
    edge: bool = True,
    shift: str | bool = defaults.PST_SHIFT,
    observable: str = defaults.OBSERVABLE,
    surface: SurfaceLike | None = None,
    model: PathLike | None = None,
    c4: float | None = None,
    c6: float | None = None,
    close_ac: bool = False,
) -> pl.DataFrame:
    """Computes cross sections by phase space theory.

    Levels and capture come from `surface`, unless `c4` or `c6` sets the long range, or `model`
    names a file that sets both.

    Returns
    -------
    polars.DataFrame
        The columns of `simulate`, with σ in Å².

    Raises
    ------
    QctError
        If an argument is invalid, or the surface captures nothing and no Cₙ is given.

    Examples
    --------
    >>> qct_rs.pst("H+D2", 102, method="qpst")["j"].to_list()
    [0, 1, 2]
    """
    options = arguments(locals())
    factors, observable = (
        Factors.checked(epsilon, parity, edge, shift),
        checked_observable(observable),
    )
    return Calculation(reaction, ec, v, j, method, factors, options).table(observable)
