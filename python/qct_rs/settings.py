"""What a user asks of a run, checked."""

import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypedDict

from . import _core
from .checks import choice, choices, whole, within
from .errors import QctError, log
from .system import checked_state
from .units import LENGTH, TIME, Dimension, split

if TYPE_CHECKING:
    from distributed import Client

METHODS = ("histogram", "standard", "modified")
SHIFTS = ("capture", "threshold", "sampled", "none")
ANGULAR_BINS = ("standard", "gaussian")
PRECISIONS = ("auto", "single", "double")

DEFAULT_TRAJECTORIES = 100_000
DEFAULT_CAP = 10_000_000
MAX_TRAJECTORIES = 1_000_000_000
MAX_IN_MEMORY = 50_000_000
MAX_THREADS = 1024
MAX_TOTAL_J = 10_000


class BinningOptions(TypedDict, total=False):
    """How final states become quantum states. None keeps the run's own choice."""

    method: str | Iterable[str] | None
    shift: str | None
    epsilon: float | None
    parity: bool | None
    edge: bool | None
    angular_bins: str | None


class ResourceOptions(TypedDict, total=False):
    """Where trajectories run."""

    threads: int | None
    instruction_set: str | None
    client: "Client | None"
    progress: bool


class TrajectoryOptions(TypedDict, total=False):
    """How trajectories run. None derives the value from the surface."""

    seed: int | None
    jmax: int | None
    step: float | str | None
    start_distance: float | str | None
    time_limit: float | str | None
    precision: str | None
    inelastic: bool
    direct: bool
    chunk_size: int | None


def subset(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The options of one kind that were given."""
    return {k: v for k, v in options.items() if k in kind.__annotations__ and v is not None}


@dataclass(frozen=True)
class Binning:
    method: tuple[str, ...] = ("standard", "modified")
    shift: str = "capture"
    epsilon: float = 0.1
    parity: bool = True
    edge: bool = True
    angular_bins: str = "standard"

    def updated(self, options: Mapping[str, Any], initial_j: int) -> "Binning":
        raw = replace(self, **subset(options, BinningOptions))
        binning = Binning(
            choices("method", raw.method, METHODS),
            choice("shift", raw.shift, SHIFTS),
            within("epsilon", raw.epsilon, 1e-4, 1),
            bool(raw.parity),
            bool(raw.edge),
            choice("kind of angular bins", raw.angular_bins, ANGULAR_BINS),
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
    ec_mev: float
    v: int
    j: int
    seed: int
    jmax: int | None
    step_au: float | None
    start_distance_bohr: float | None
    time_limit_ps: float
    precision: str
    inelastic: bool
    direct: bool
    chunk_size: int | None

    @classmethod
    def checked(
        cls, reaction: str, ec_mev: float, v: int, j: int, options: Mapping[str, Any]
    ) -> "Settings":
        given = subset(options, TrajectoryOptions)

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
            time_limit_ps=quantity("time_limit", TIME, "ps", 1e-3, 1e6) or 500.0,
            precision=choice("precision", given.get("precision", "auto"), PRECISIONS),
            inelastic=bool(given.get("inelastic")),
            direct=bool(given.get("direct")),
            chunk_size=integer("chunk_size", 1, 1_000_000),
        )

    def announce_seed(self, options: Mapping[str, Any]) -> None:
        if options.get("seed") is None:
            log.info("seed %d was drawn", self.seed)


@dataclass(frozen=True)
class Resources:
    threads: int
    instruction_set: str | None
    client: "Client | None"
    progress: bool

    @classmethod
    def checked(cls, options: Mapping[str, Any]) -> "Resources":
        given = subset(options, ResourceOptions)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        instruction_set = given.get("instruction_set")
        if instruction_set is not None:
            instruction_set = choice(
                "instruction set for this processor", instruction_set, _core.instruction_sets()
            )
        if "client" in given and not hasattr(given["client"], "scheduler_info"):
            raise QctError("client must be a distributed.Client")
        return cls(
            whole("threads", given.get("threads", cores or 1), 1, MAX_THREADS),
            instruction_set,
            given.get("client"),
            bool(given.get("progress")),
        )


def relative_error(value: float | str) -> float:
    """A target error, written as 0.01 or "1%"."""
    number, unit = split(value)
    if unit not in ("", "%") or (not unit and number >= 1):
        raise QctError(f"write the target error as a percentage such as 1%, not {value!r}")
    return within("the target error", number if unit else 100 * number, 1e-3, 100, "%") / 100
