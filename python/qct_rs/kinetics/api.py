"""Rate coefficients.

With y = √(E/kT), k = √(8kT/πμ) ∫ σ 2y³ exp(−y²) dy. That is smooth in y even for a Langevin
cross section, so the trapezoid rule converges fast. Leaving out every other node estimates its
error.
"""

import hashlib
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from qct_rs import defaults
from qct_rs.errors import QctError, QctWarning, warn
from qct_rs.inputs.checks import choices, whole, within
from qct_rs.inputs.keywords import Keyword, Names, PathLike, Quantity, Weights, arguments, public
from qct_rs.inputs.reaction import REACTANT, Reaction
from qct_rs.inputs.units import (
    ANGSTROM,
    CUBIC_CENTIMETRE_PER_SECOND,
    KELVIN,
    MEV,
    Series,
    energy_series,
)
from qct_rs.kinetics.gas import Gas, mixture
from qct_rs.kinetics.statistical import statistical_rates
from qct_rs.qct.drive.filling import GrowingRun, complete
from qct_rs.qct.drive.starting import start_part
from qct_rs.qct.pilot.planner import Planner
from qct_rs.qct.settings import (
    MAX_IN_MEMORY,
    METHODS,
    Binning,
    Resources,
    Settings,
)
from qct_rs.statistical.model import Model
from qct_rs.surfaces.opening import SurfaceLike
from qct_rs.system.arrangements import System, checked_state
from qct_rs.system.spins import spin_weights

if TYPE_CHECKING:
    from distributed import Client

_SPACING = 0.25
_FIRST_NODES, _MORE_NODES = 14, 4
# The integral goes on while its last node holds more than this share, up to this E/kT.
_TAIL, _LAST_ENERGY = 2e-3, 49

Level = tuple[int, int, float]
Key = tuple[str, str]
"""A method and a product."""


@dataclass
class _Integral:
    """A sum over nodes, of which the even ones alone give the same integral more coarsely."""

    value: float = 0.0
    variance: float = 0.0
    odd_minus_even: float = 0.0

    def add(self, node: int, term: float, error: float = 0.0) -> None:
        self.value += term
        self.variance += error**2
        self.odd_minus_even += term if node % 2 else -term

    @property
    def error(self) -> float:
        # The difference of the two rules holds the statistical variance too, so take the larger.
        return float(max(np.sqrt(self.variance), abs(self.odd_minus_even)))


def _weight(y: float, spacing: float) -> float:
    return float(2 * y**3 * np.exp(-y * y) * spacing)


class _TrajectoryRates:
    def __init__(
        self, system: System, methods: Sequence[str], count: int, options: Mapping[str, Any]
    ) -> None:
        self.resources, self.count = Resources.checked(options), count
        self.planner = Planner(system, self.resources)
        self.settings = Settings.checked(str(system.reaction), 1.0, 0, 0, options)
        self.binning = Binning().updated({**options, "method": methods}, 0)
        self.settings.announce_seed(options)

    def _node(self, kt: float, level: Level, node: int, share: float) -> GrowingRun:
        v, j, _ = level
        ec_mev = float(f"{(node * _SPACING) ** 2 * kt / MEV:.9g}")
        # Each node has a seed of its own, so that their errors are independent.
        digest = hashlib.sha256(repr((self.settings.seed, v, j, ec_mev)).encode()).digest()
        settings = replace(self.settings, ec_mev=ec_mev, v=v, j=j, seed=int.from_bytes(digest[:8]))
        count, at_hand_mev = round(share * self.count), max(ec_mev, 2 * kt / MEV)
        return start_part(self.planner, settings, self.binning, count, at_hand_mev)

    def integrals(self, kt: float, levels: Sequence[Level]) -> dict[Key, _Integral]:
        integrals: dict[Key, _Integral] = defaultdict(_Integral)
        nodes = range(1, _FIRST_NODES + 1)
        while True:
            # A barrier moves the integrand up in energy, so nodes share trajectories evenly.
            cases = [(level, node) for level in levels for node in nodes]
            runs = [self._node(kt, *case, case[0][2] / _FIRST_NODES) for case in cases]
            complete(runs, self.resources)
            tail: dict[Key, float] = defaultdict(float)
            for (level, node), growing in zip(cases, runs, strict=True):
                run, weight = growing.result(), level[2] * _weight(node * _SPACING, _SPACING)
                with warnings.catch_warnings():
                    # Closed channels and pooled strata are expected at some nodes.
                    warnings.filterwarnings("ignore", ".* (is closed at|were pooled)", QctWarning)
                    totals = run.totals()
                for method, product, sigma, error, _ in totals.iter_rows():
                    integrals[method, product].add(node, weight * sigma, weight * error)
                    tail[method, product] += weight * sigma * (node == nodes[-1])
            whole_rate = max((it.value for it in integrals.values()), default=1)
            if whole_rate > 0 and all(
                tail[key] <= _TAIL * it.value for key, it in integrals.items()
            ):
                return integrals
            if (nodes[-1] * _SPACING) ** 2 >= _LAST_ENERGY:
                warn(
                    f"at {kt / KELVIN:g} K the rate comes from above {_LAST_ENERGY} kT, "
                    "so it is only a lower bound"
                )
                return integrals
            nodes = range(nodes.stop, nodes.stop + _MORE_NODES)


def _rows(
    integrals: Mapping[Key, _Integral], reaction: Reaction, temperature: float, degeneracy: float
) -> Iterable[tuple[str, str, float, float, float]]:
    speed = np.sqrt(8 * temperature * KELVIN / (np.pi * reaction.orbit_mass(REACTANT)))
    scale = float(degeneracy * speed * ANGSTROM**2 / CUBIC_CENTIMETRE_PER_SECOND)
    return (
        (*key, temperature, scale * it.value, scale * it.error) for key, it in integrals.items()
    )


@public(
    temperature='In kelvin. Several as a list, "200,300" or "100:500:50".',
    v=Keyword("Only this vibrational level.", "a thermal mixture"),
    j=Keyword("Only this level, of v = 0 unless `v` is given.", "a thermal mixture"),
    method="Any of histogram, standard, modified and qpst.",
    degeneracy="An electronic degeneracy factor that multiplies every rate.",
    spins=Keyword(
        "Weights of even and odd j, such as (1, 0) for para-H₂.", "from the nuclear spin"
    ),
    coverage="The share of the gas that the levels of a mixture must hold.",
    capture='Add the capture rate of qpst, as the product "capture".',
    trajectories="About how many to run for each temperature.",
)
def rate(
    reaction: str,
    temperature: Series,
    *,
    v: int | None = None,
    j: int | None = None,
    method: Names = defaults.METHOD,
    degeneracy: float = defaults.DEGENERACY,
    spins: Weights | None = None,
    coverage: float = defaults.COVERAGE,
    capture: bool = False,
    trajectories: int = defaults.RATE_TRAJECTORIES,
    shift: str | None = None,
    epsilon: float | None = None,
    parity: bool | None = None,
    edge: bool | None = None,
    surface: SurfaceLike | None = None,
    model: PathLike | None = None,
    c4: float | None = None,
    c6: float | None = None,
    close_ac: bool = False,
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
    """Computes rate coefficients k(T) in cm³/s.

    Returns
    -------
    polars.DataFrame
        `method, product, temperature_K, k_cm3_s, k_err_cm3_s`.

    Raises
    ------
    QctError
        If an argument is invalid, the level is not bound, or the surface fails.

    Examples
    --------
    >>> qct_rs.rate("D+H2", [100, 300], method="qpst")["temperature_K"].to_list()
    [100.0, 300.0]
    """
    options = arguments(locals())
    temperatures = [
        within("the temperature", it, 1, 20_000, "K")
        for it in energy_series("temperature", temperature, "K")
    ]
    methods = choices("method", method, (*METHODS, "qpst"))
    degeneracy = within("the degeneracy factor", degeneracy, 1e-6, 1e3)
    coverage = within("the coverage", coverage, 0.5, 0.999999)
    count = whole("the number of trajectories", trajectories, 1, MAX_IN_MEMORY)
    state = checked_state(v or 0, j or 0)

    theory = Model(reaction, options) if "qpst" in methods else None
    if theory is None and (
        capture or any(options.get(it) for it in ("model", "c4", "c6", "close_ac"))
    ):
        raise QctError("capture, c4, c6, close_ac and model belong to the method qpst")
    system = (
        theory.system
        if theory
        else System.open(reaction, options.get("surface") or defaults.SURFACE)
    )
    sampled = None
    if by_trajectories := [it for it in methods if it != "qpst"]:
        if system is None:
            raise QctError(f"{by_trajectories[0]} needs a surface; a model serves only qpst")
        sampled = _TrajectoryRates(system, by_trajectories, count, options)

    parsed = theory.reaction if theory else system.reaction  # type: ignore[union-attr]
    weights = spin_weights(parsed, spins) if j is None else (1, 1)
    rows: list[tuple[str, str, float, float, float]] = []
    for kelvin in temperatures if sampled else ():
        assert sampled is not None
        assert system is not None
        levels = [(*state, 1.0)]
        if j is None:
            levels = mixture(system.curves[REACTANT], kelvin, v, weights, coverage)
        rows += _rows(sampled.integrals(kelvin * KELVIN, levels), parsed, kelvin, degeneracy)
    if theory is not None:
        gases = [Gas(it, it, v, j, weights) for it in temperatures]
        tables = statistical_rates(theory, "qpst", gases, coverage=coverage, capture=capture)
        rows += [
            ("qpst", product, kelvin, degeneracy * k, degeneracy * error)
            for kelvin, table in zip(temperatures, tables, strict=True)
            for product, k, error in table.iter_rows()
        ]
    schema = {
        "method": str,
        "product": str,
        "temperature_K": float,
        "k_cm3_s": float,
        "k_err_cm3_s": float,
    }
    return pl.DataFrame(sorted(rows, key=lambda row: methods.index(row[0])), schema, orient="row")
