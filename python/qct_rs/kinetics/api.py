"""Rate coefficients, by trajectories and by the statistical theories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import polars as pl

from qct_rs import defaults
from qct_rs.errors import QctError
from qct_rs.inputs.checks import choices, within
from qct_rs.inputs.keywords import Keyword, Names, PathLike, Quantity, Weights, arguments, public
from qct_rs.inputs.reaction import Reaction, with_masses
from qct_rs.inputs.units import Series
from qct_rs.kinetics import statistical
from qct_rs.kinetics.gas import Gas
from qct_rs.qct import settings
from qct_rs.qct.analysis.rates import laid_out
from qct_rs.qct.conditions import KEYWORDS, Conditions, Numbers, State
from qct_rs.qct.drive.starting import start_thermal
from qct_rs.qct.run import Run
from qct_rs.statistical.model import Model
from qct_rs.statistical.sqm.settings import Settings as SqmSettings
from qct_rs.surfaces.opening import SurfaceLike
from qct_rs.system.arrangements import System
from qct_rs.system.spins import spin_weights

if TYPE_CHECKING:
    from distributed import Client

_LOWEST_FOR_TRAJECTORIES_K = 1.0


@dataclass(frozen=True)
class Rates:
    table: pl.DataFrame
    conditions: Conditions
    sample: Run | None
    """The trajectories, if a method needed any."""


def _conditions(reaction: Reaction, options: Mapping[str, Any]) -> Conditions:
    conditions = Conditions([1.0], (1, 1)).updated(options)
    if conditions.j is None or conditions.j == "all":
        return replace(conditions, spins=spin_weights(reaction, options.get("spins")))
    return conditions


def _initial_states(model: Model, conditions: Conditions) -> list[State]:
    v, j = conditions.vibration, conditions.j
    if not isinstance(v, list | str) and not isinstance(j, list | str):
        return [(v, j)]
    spectrum = model.channels[0].spectrum
    if model.system is None:
        if isinstance(v, str) or isinstance(j, str):
            raise QctError("a model has no highest level; list the levels in place of 'all'")
        return [
            (a, b)
            for a in (v if isinstance(v, list) else [v])
            for b in (j if isinstance(j, list) else [j])
        ]
    selections = conditions.select(spectrum.levels(float("inf")), float("inf"))
    conditions.warn_of_missing(selections, "the statistical methods need a bound level")
    return selections.states


def _statistical(model: Model, method: str, conditions: Conditions, capture: bool) -> pl.DataFrame:
    gases = [
        Gas(kelvin, conditions.internal_k(kelvin), v, j, conditions.spins)
        for kelvin in conditions.temperatures_k
        for v, j in _initial_states(model, conditions)
    ]
    tables = statistical.statistical_rates(
        model, method, gases, conditions.observable, coverage=conditions.coverage, capture=capture
    )
    return pl.concat(
        table.with_columns(
            pl.col("^.*_cm3_s$") * conditions.degeneracy,
            method=pl.lit(method),
            v_initial=pl.lit(gas.v, pl.Int64),
            j_initial=pl.lit(gas.j, pl.Int64),
            temperature_K=pl.lit(gas.temperature, pl.Float64),
        )
        for gas, table in zip(gases, tables, strict=True)
    )


def _check_methods(
    counted: Sequence[str], sampled: Sequence[str], options: Mapping[str, Any]
) -> None:
    if not counted and any(options.get(it) for it in ("capture", "model", "c4", "c6", "close_ac")):
        raise QctError("capture, c4, c6, close_ac and model belong to the method qpst")
    if sampled and options.get("model"):
        raise QctError(f"{sampled[0]} needs a surface; a model serves only qpst")
    if not sampled and options.get("out"):
        raise QctError(
            f"{counted[0]} runs no trajectories, so there is nothing to save; leave out --out"
        )


def compute(options: Mapping[str, Any]) -> Rates:
    """`options` are the arguments of `rate`."""
    known = (*settings.METHODS, *statistical.METHODS)
    methods = sorted(choices("method", options["method"], known), key="balanced".__eq__)
    counted, sampled = (
        [it for it in methods if it in kind] for kind in (statistical.METHODS, settings.METHODS)
    )
    _check_methods(counted, sampled, options)
    SqmSettings.checked(options).require(methods)
    reaction = with_masses(options["reaction"], options.get("masses"))
    model = Model(reaction, options) if counted else None
    system = (
        model.system if model else System.open(reaction, options.get("surface") or defaults.SURFACE)
    )
    source = model or system
    assert source is not None
    conditions, tables, sample = _conditions(source.reaction, options), [], None
    if sampled:
        within(
            "for trajectories, the temperature",
            min(conditions.temperatures_k),
            _LOWEST_FOR_TRAJECTORIES_K,
            1e5,
            "K",
        )
    if model is not None:
        capture = bool(options.get("capture"))
        tables = [
            laid_out(_statistical(model, it, conditions, capture), conditions, methods)
            for it in counted
        ]
    if sampled:
        assert system is not None
        sample = start_thermal(system, conditions, {**options, "method": sampled})
        tables.append(sample.rates())
    table = pl.concat(tables).sort(pl.col("method").cast(pl.Enum(methods)), maintain_order=True)
    return Rates(table, conditions, sample)


@public(
    method=f"Any of {', '.join((*settings.METHODS, *statistical.METHODS))}.",
    coverage="The share of each rate that the levels and energies must hold.",
    capture='Add the capture rate of a statistical method, as the product "capture".',
    trajectories=Keyword(
        "How many to run, for all temperatures and levels. With `target_error` it is the cap.",
        f"{defaults.RATE_TRAJECTORIES:,}",
    ),
    target_error=Keyword('Run until every total rate is this precise, as 0.01 or "1%".', "none"),
    out=Keyword(
        "A new or empty folder for the sample, which `Run.rates` can weigh again.", "not saved"
    ),
    inelastic="Let a saved sample serve inelastic rates too, whatever the observable.",
    jmax=Keyword("It has no effect on rates.", "none"),
    **KEYWORDS,
)
def rate(
    reaction: str,
    temperature: Series,
    *,
    v: Numbers | None = None,
    j: Numbers | None = None,
    observable: str | None = None,
    internal_temperature: Quantity | None = None,
    spins: Weights | None = None,
    quasi_bound: bool | None = None,
    degeneracy: float | None = None,
    method: Names = defaults.METHOD,
    coverage: float = defaults.COVERAGE,
    capture: bool = False,
    trajectories: int | None = None,
    target_error: float | str | None = None,
    out: PathLike | None = None,
    shift: str | None = None,
    epsilon: float | None = None,
    parity: bool | None = None,
    edge: bool | None = None,
    surface: SurfaceLike | None = None,
    masses: Weights | None = None,
    model: PathLike | None = None,
    c4: float | None = None,
    c6: float | None = None,
    close_ac: bool = False,
    closed_energy: Quantity | None = None,
    radial_step: Quantity | None = None,
    capture_radius: Quantity | None = None,
    outer_radius: Quantity | None = None,
    product_spins: Weights | None = None,
    seed: int | None = None,
    jmax: int | None = None,
    step: Quantity | None = None,
    start_distance: Quantity | None = None,
    time_limit: Quantity | None = None,
    precision: str | None = None,
    inelastic: bool = False,
    direct: bool = False,
    chunk_size: int | None = None,
    threads: int | None = None,
    instruction_set: str | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> pl.DataFrame:
    """Computes rate coefficients k(T) in cm³/s. One sample of trajectories serves them all.

    Returns
    -------
    polars.DataFrame
        `method, product, temperature_K, k_cm3_s, k_err_cm3_s`, and for other observables the
        columns in `docs/rates.md`.

    Raises
    ------
    QctError
        If an argument is invalid, the level is not bound, or the surface fails.

    Examples
    --------
    >>> qct_rs.rate("D+H2", [100, 300], method="qpst")["temperature_K"].to_list()
    [100.0, 300.0]
    """
    return compute(arguments(locals())).table
