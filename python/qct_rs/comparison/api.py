"""Running every method that applies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from qct_rs import defaults
from qct_rs.comparison.reference import read_reference
from qct_rs.comparison.verdict import Verdict
from qct_rs.errors import QctError
from qct_rs.inputs.checks import choice, choices
from qct_rs.inputs.keywords import Keyword, Names, PathLike, Weights, arguments, public
from qct_rs.inputs.reaction import with_masses
from qct_rs.inputs.units import FEMTOSECOND, Series, collision_energies, is_series
from qct_rs.qct.api.new import scan
from qct_rs.qct.settings import METHODS as TRAJECTORY_METHODS
from qct_rs.series import by_energy
from qct_rs.statistical.api import METHODS as STATISTICAL_METHODS
from qct_rs.statistical.api import Calculation
from qct_rs.statistical.model import Inapplicable, Model
from qct_rs.statistical.phase_space import Factors
from qct_rs.statistical.sqm.solver import TooLarge
from qct_rs.surfaces.opening import SurfaceLike
from qct_rs.surfaces.opening import surface as open_surface

if TYPE_CHECKING:
    from distributed import Client

_KEYS = {"states": ["v", "j"], "vibrational": ["v"], "rotational": ["j"], "totals": []}
_SIGMA = ["sigma_A2", "sigma_err_A2"]
_FOR_TRAJECTORIES = (
    *("v", "j", "surface", "trajectories", "target_error", "seed"),
    *("product_spins", "threads", "client", "progress"),
)
# Unasked, SQM may take this many processor seconds for each energy.
_PATIENCE = 120


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns. `qct_rs.plot` draws it."""

    title: str
    table: pl.DataFrame
    """`method, product`, the observable's levels, `sigma_A2, sigma_err_A2`; for states, `open`."""
    totals: pl.DataFrame
    verdicts: dict[float, Verdict]
    """By the collision energy in meV."""
    left_out: dict[str, str]
    """The methods that do not apply, and why."""

    @property
    def notes(self) -> list[str]:
        """The verdict at each energy, and why a method is missing."""
        several = len(self.verdicts) > 1
        notes = [f"{ec:g} meV. " * several + str(it) for ec, it in self.verdicts.items()]
        return notes + [f"No {method}: {why}." for method, why in self.left_out.items()]


def _summed(reference: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Errors add in quadrature. A level that the file does not resolve is null."""
    has = [it for it in keys if it in reference.columns]
    error = pl.col("sigma_err_A2")
    return reference.group_by("ec_mev", "method", "product", *has, maintain_order=True).agg(
        pl.sum("sigma_A2"), pl.when(error.count() > 0).then(error.pow(2).sum().sqrt())
    )


def _statistical(
    reaction: str, energies: list[float], methods: Sequence[str], options: Mapping[str, Any]
) -> tuple[list[Calculation], dict[str, str]]:
    """A method that was asked for by name must apply. Otherwise sqm gives way to sqm-cs."""
    by_name, found, left_out = options["method"] is not None, [], {}
    options = {**options, "patience": None if by_name else _PATIENCE * len(energies)}
    queue = list(methods)
    for method in queue:
        state = options["v"], options["j"]
        try:
            found.append(
                Calculation(reaction, energies, *state, method, Factors(), "states", options)
            )
        except Inapplicable as error:
            if by_name:
                raise
            left_out[method] = str(error).partition(";")[0]
            queue += ["sqm-cs"] * (isinstance(error, TooLarge) and method == "sqm")
    return found, left_out


@public(
    method=Keyword("Any methods of `simulate` and `pst`.", f"{defaults.COMPARED} if they apply"),
    observable=Keyword(
        "states, vibrational, rotational or totals.", "states, or what the reference resolves"
    ),
    reference=Keyword("A CSV file of your own cross sections; see `docs/compare.md`.", "none"),
    c4=Keyword("For the statistical methods: capture by −C₄/R⁴, in atomic units.", "the surface"),
    c6=Keyword("For the statistical methods: capture by −C₆/R⁶, in atomic units.", "the surface"),
)
def compare(
    reaction: str,
    ec: Series,
    *,
    v: int = 0,
    j: int = 0,
    surface: SurfaceLike = defaults.SURFACE,
    masses: Weights | None = None,
    method: Names | None = None,
    observable: str | None = None,
    reference: PathLike | None = None,
    trajectories: int | None = None,
    target_error: float | str | None = None,
    seed: int | None = None,
    product_spins: Weights | None = None,
    c4: float | None = None,
    c6: float | None = None,
    threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> Comparison:
    """Runs the classical and the statistical methods that apply, and says which to believe.

    Returns
    -------
    Comparison
        Its `table` and `totals` hold σ in Å², and its `notes` say whether the reaction looks
        statistical.

    Raises
    ------
    QctError
        If an argument or the reference is invalid, or a method that was named does not apply.

    Examples
    --------
    >>> found = qct_rs.compare("H+D2", 102, method="balanced,qpst", trajectories=1000, seed=1)
    >>> found.verdicts[102].kind
    'statistical'
    """
    options = arguments(locals(), "masses")
    options["surface"] = open_surface(surface)
    known = (*TRAJECTORY_METHODS, *STATISTICAL_METHODS)
    methods = choices("method", defaults.COMPARED if method is None else method, known)
    observable = None if observable is None else choice("observable", observable, _KEYS)
    reaction, energies = with_masses(reaction, masses), collision_energies(ec)
    model = Model(reaction, options)
    model.initial_level(v, j)
    products = [it.diatom for it in model.products]
    if not products:
        raise QctError(f"{model.reaction} has no product on {model.name}, so nothing reacts")
    given = None if reference is None else read_reference(Path(reference), products, energies, v, j)
    if observable is None:
        resolved = [it for it in ("v", "j") if given is None or it in given.columns]
        observable = next(name for name, keys in _KEYS.items() if keys == resolved)

    statistical = [it for it in methods if it in STATISTICAL_METHODS]
    calculations, left_out = _statistical(reaction, energies, statistical, options)
    binned = [it for it in methods if it in TRAJECTORY_METHODS]
    chosen = {key: options[key] for key in _FOR_TRAJECTORIES}
    runs = scan(reaction, energies, method=binned or "histogram", **chosen)

    def table(name: str) -> pl.DataFrame:
        parts = [by_energy([(it.ec_mev, it.observable(name)) for it in runs])] if binned else []
        parts += [it.table(name) for it in calculations]
        parts += [] if given is None else [_summed(given, _KEYS[name])]
        columns = ["ec_mev"] * is_series(ec) + ["method", "product", *_KEYS[name], *_SIGMA]
        joined = pl.concat(parts, how="diagonal_relaxed")
        by_run = [(it, joined.filter(ec_mev=it.ec_mev)[columns]) for it in runs]
        if name != "states":
            return pl.concat(it for _, it in by_run)
        marked = pl.concat(run.mark_open(it) for run, it in by_run)
        return marked.with_columns(pl.when(pl.col("v") + pl.col("j") >= 0).then("open"))

    assert model.system is not None
    curve = model.system.curves[model.channels[0].pair]
    assert curve.length is not None
    period_fs = 2 * np.pi / curve.frequency(curve.length) / FEMTOSECOND
    verdicts = {it.ec_mev: Verdict.of(it.trajectories, period_fs) for it in runs}
    at = "" if is_series(ec) else f" at {energies[0]:g} meV"
    title = f"{model.reaction}(v = {v}, j = {j}){at} on {model.name}"
    totals = table("totals")
    return Comparison(
        title, totals if observable == "totals" else table(observable), totals, verdicts, left_out
    )
