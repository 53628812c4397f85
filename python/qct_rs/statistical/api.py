"""Phase space theory as tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from qct_rs import defaults
from qct_rs.errors import warn
from qct_rs.inputs.checks import choices
from qct_rs.inputs.keywords import Names, PathLike, Weights, arguments, public
from qct_rs.inputs.units import MEV, Series, collision_energies, is_series
from qct_rs.series import by_energy, warn_of_closed_channel
from qct_rs.statistical.model import Encounter, Model
from qct_rs.statistical.phase_space import METHODS, Factors, compute
from qct_rs.statistical.result import Result
from qct_rs.statistical.tables import checked_observable, table_of
from qct_rs.surfaces.opening import SurfaceLike
from qct_rs.system.arrangements import checked_state


def encounters(model: Model, energies_mev: Sequence[float], v: int, j: int) -> list[Encounter]:
    v, j = checked_state(v, j)
    initial = model.initial_level(v, j)
    highest = initial + max(energies_mev) * MEV
    if model.system is not None:
        model.system.check_validity(highest)
    for channel in model.channels:
        channel.levels(highest)
    return [Encounter(model, v, j, initial, ec * MEV) for ec in energies_mev]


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
        energies, self.model = collision_energies(ec, ultracold=True), Model(reaction, options)
        at = "" if self._is_series else f" at {energies[0]:g} meV"
        self.title = f"{self.model.reaction}(v = {v}, j = {j}){at} on {self.model.name}"
        self.encounters = encounters(self.model, energies, v, j)
        self._energies = energies
        for encounter in self.encounters:
            _warn_of_closed_products(encounter)
        self._results = {name: self._compute(name, factors) for name in methods}

    def _compute(self, method: str, factors: Factors) -> list[list[Result]]:
        """At each energy the result, then those that its error is judged by."""
        coarsenings = (1,) if method == "qpst" else (1, 2)
        return [[compute(it, method, factors, n) for n in coarsenings] for it in self.encounters]

    def table(self, observable: str) -> pl.DataFrame:
        observable = checked_observable(observable, self.model)
        tables = [
            (
                ec,
                pl.concat(
                    table_of(encounter, method, results[index], observable)
                    for method, results in self._results.items()
                ),
            )
            for index, (ec, encounter) in enumerate(
                zip(self._energies, self.encounters, strict=True)
            )
        ]
        return by_energy(tables) if self._is_series else tables[0][1]


@public(
    method="Any of qpst, cpst and modified-cpst.",
    epsilon="The width of the Gaussians of modified-cpst, in quanta.",
    shift="The rotational shift of modified-cpst: capture, threshold or none.",
    observable="states, totals, vibrational, rotational, inelastic, transitions or capture.",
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
    product_spins: Weights | None = None,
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
