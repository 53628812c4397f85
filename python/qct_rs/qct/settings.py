"""What a user asks of a run, checked."""

import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta

from qct_rs import _core, defaults
from qct_rs.errors import QctError, log
from qct_rs.inputs.checks import choice, choices, whole, within
from qct_rs.inputs.units import ENERGY_RANGE_MEV, LENGTH, TIME, Dimension, split
from qct_rs.qct.builds import enlist
from qct_rs.system.arrangements import MAX_QUANTUM_NUMBER, checked_state
from qct_rs.system.factors import MAX_TOTAL_J
from qct_rs.system.spins import checked_spins

if TYPE_CHECKING:
    from distributed import Client

METHODS = ("histogram", "standard", "modified", "balanced")
SHIFTS = ("calibrated", "capture", "threshold", "sampled", "none")
ANGULAR_BINS = ("standard", "gaussian")
ALLOCATIONS = ("variance", "paper")
PRECISIONS = ("auto", "single", "double")

MAX_TRAJECTORIES = 1_000_000_000
MAX_IN_MEMORY = 50_000_000
MAX_THREADS = 1024

Positive = Annotated[float, Meta(gt=0, lt=1e300)]
NotNegative = Annotated[float, Meta(ge=0, lt=1e300)]
QuantumNumber = Annotated[int, Meta(ge=0, le=MAX_QUANTUM_NUMBER)]
TotalJ = Annotated[int, Meta(ge=0, le=MAX_TOTAL_J)]
ChunkSize = Annotated[int, Meta(ge=1, le=1_000_000)]
CollisionEnergy = Annotated[float, Meta(ge=ENERGY_RANGE_MEV[0], le=ENERGY_RANGE_MEV[1])]


def one_of(words: Iterable[str]) -> Meta:
    """The constraint on a word that a manifest holds."""
    return Meta(pattern=f"^({'|'.join(words)})$")


def without_none(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


@dataclass(frozen=True)
class Binning:
    """How final states become quantum states."""

    method: Annotated[tuple[Annotated[str, one_of(METHODS)], ...], Meta(min_length=1)] = tuple(
        defaults.METHOD.split(",")
    )
    shift: Annotated[str, one_of(SHIFTS)] | None = None
    """None gives each method its own."""
    epsilon: Annotated[float, Meta(ge=1e-4, le=1)] = defaults.EPSILON
    parity: bool = True
    edge: bool = True
    angular_bins: Annotated[str, one_of(ANGULAR_BINS)] = defaults.ANGULAR_BINS
    product_spins: tuple[NotNegative, NotNegative] | None = None

    def shift_of(self, method: str) -> str:
        """histogram and standard have no shift."""
        return (self.shift or defaults.SHIFTS[method]) if method in defaults.SHIFTS else "none"

    def uses_shift(self, shift: str) -> bool:
        return any(self.shift_of(method) == shift for method in self.method)

    @classmethod
    def given(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        """The binning keywords among `options` that have a value."""
        return without_none({it.name: options.get(it.name) for it in fields(cls)})

    def updated(self, options: Mapping[str, Any], initial_j: int) -> "Binning":
        raw = replace(self, **self.given(options))
        binning = Binning(
            tuple(sorted(choices("method", raw.method, METHODS), key="balanced".__eq__)),
            None if raw.shift is None else choice("shift", raw.shift, SHIFTS),
            within("epsilon", raw.epsilon, 1e-4, 1),
            bool(raw.parity),
            bool(raw.edge),
            choice("kind of angular bins", raw.angular_bins, ANGULAR_BINS),
            None if raw.product_spins is None else checked_spins(raw.product_spins),
        )
        if binning.angular_bins == "gaussian" and initial_j > 0:
            raise QctError(
                "Gaussian angular bins need j = 0: for j > 0 elastic trajectories land between "
                "the Gaussians, and would be lost from the denominator"
            )
        return binning


@dataclass(frozen=True)
class Settings:
    """Everything that the trajectories depend on, besides the surface."""

    reaction: str
    ec_mev: Annotated[float, Meta(gt=0, le=1e7)]
    """In a thermal sample, the highest total energy above the reactant's ground level."""
    v: QuantumNumber
    j: QuantumNumber
    seed: Annotated[int, Meta(ge=0)]
    jmax: TotalJ | None
    step_au: Positive | None
    start_distance_bohr: Positive | None
    time_limit_ps: Positive
    precision: Annotated[str, one_of(PRECISIONS)]
    inelastic: bool
    direct: bool
    chunk_size: ChunkSize | None
    allocation: Annotated[str, one_of(ALLOCATIONS)] = "paper"
    """The default here is that of format version 1, which did not store it."""

    @classmethod
    def checked(
        cls, reaction: str, ec_mev: float, v: int, j: int, options: Mapping[str, Any]
    ) -> "Settings":
        given = without_none(options)

        def integer(key: str, low: int, high: int) -> int | None:
            return whole(key.replace("_", " "), given[key], low, high) if key in given else None

        def quantity(key: str, kind: Dimension, unit: str, low: float, high: float) -> float | None:
            if key not in given:
                return None
            name = f"the {key.replace('_', ' ')}"
            try:
                value = kind.convert(given[key], unit)
            except QctError as error:
                raise QctError(f"{name}: {error}") from None
            return within(name, value, low, high, unit)

        seed = integer("seed", 0, 2**64 - 1)
        return cls(
            reaction,
            ec_mev,
            *checked_state(v, j),
            seed=secrets.randbits(32) if seed is None else seed,
            jmax=integer("jmax", 0, MAX_TOTAL_J),
            step_au=quantity("step", TIME, "au", 0.01, 1000),
            start_distance_bohr=quantity("start_distance", LENGTH, "bohr", 3, 1000),
            time_limit_ps=quantity("time_limit", TIME, "ps", 1e-3, 1e6) or defaults.TIME_LIMIT_PS,
            precision=choice("precision", given.get("precision", defaults.PRECISION), PRECISIONS),
            inelastic=bool(given.get("inelastic")),
            direct=bool(given.get("direct")),
            chunk_size=integer("chunk_size", 1, 1_000_000),
            allocation=choice(
                "allocation", given.get("allocation", defaults.ALLOCATION), ALLOCATIONS
            ),
        )

    def announce_seed(self, options: Mapping[str, Any]) -> None:
        if options.get("seed") is None:
            log.info("seed %d was drawn", self.seed)


@dataclass(frozen=True)
class Resources:
    threads: int
    instruction_set: str | None
    client: "Client | None"

    @classmethod
    def checked(cls, options: Mapping[str, Any]) -> "Resources":
        given = without_none(options)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        instruction_set = given.get("instruction_set")
        if instruction_set is not None:
            instruction_set = choice(
                "instruction set for this processor", instruction_set, _core.instruction_sets()
            )
        if "client" in given:
            if not hasattr(given["client"], "scheduler_info"):
                raise QctError("client must be a distributed.Client")
            enlist(given["client"])
        return cls(
            whole("threads", given.get("threads", cores or 1), 1, MAX_THREADS),
            instruction_set,
            given.get("client"),
        )


def relative_error(value: float | str) -> float:
    """A target error, written as 0.01 or "1%"."""
    number, unit = split(value)
    if unit not in ("", "%") or (not unit and number >= 1):
        raise QctError(f"write the target error as a percentage such as 1%, not {value!r}")
    return within("the target error", number if unit else 100 * number, 1e-3, 100, "%") / 100
