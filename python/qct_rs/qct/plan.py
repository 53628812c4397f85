"""What was derived from the settings and the surface. With it, binning needs no surface."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from qct_rs.inputs.reaction import PRODUCTS
from qct_rs.inputs.units import MEV
from qct_rs.qct.settings import ChunkSize, Positive, QuantumNumber, TotalJ, one_of
from qct_rs.system.arrangements import System
from qct_rs.system.capture import quantum_limit

Count = Annotated[int, Meta(ge=0, le=2**40)]
NotNegative = Annotated[float, Meta(ge=0)]


@dataclass(frozen=True)
class Channel:
    """One arrangement at the run's total energy."""

    diatom: str
    threshold_mev: float | None
    """The collision energy that opens its lowest level, or None if it has no level."""
    captures: bool
    """Whether the surface's V₀ gives it capture limits."""
    levels: list[tuple[QuantumNumber, QuantumNumber, NotNegative, Count | None]]
    """v, j, translational energy in meV and highest l, for each open quantum level."""

    @classmethod
    def of(cls, system: System, pair: int, initial: float, collision_energy: float) -> "Channel":
        curve = system.curves[pair]
        ground = curve.level(0, 0)
        if ground is None:
            return cls(system.reaction.diatom(pair), None, False, [])
        levels = curve.levels(initial + collision_energy)
        translation = initial + collision_energy - levels.energy
        capture = system.capture(pair)
        limits = quantum_limit(capture, translation).tolist() if capture else [None] * len(levels.v)
        energies = (translation / MEV).round(6).tolist()
        rows = zip(levels.v.tolist(), levels.j.tolist(), energies, limits, strict=True)
        threshold = round((ground - initial) / MEV, 6)
        return cls(system.reaction.diatom(pair), threshold, capture is not None, list(rows))


@dataclass(frozen=True)
class TableError:
    """How far a tabulated surface is from the original, on points that trajectories visit."""

    cells: Annotated[int, Meta(ge=4, le=1000)]
    points: Count
    rms_cm: NotNegative
    largest_cm: NotNegative
    scale_bohr: Annotated[float, Meta(ge=1, le=100)] = 1.5
    extent_bohr: Annotated[float, Meta(ge=64, le=1e6)] = 64.0
    """With the scale, it places the table's knots."""

    def __str__(self) -> str:
        return (
            f"{self.cells}³ cells, off by {self.rms_cm:g} cm-1 rms and {self.largest_cm:g} cm-1 at "
            f"most, on {self.points:,} points that trajectories visit"
        )


def strata(jmax: int, l_max: int, j: int) -> list[tuple[int, int]]:
    """Every (J, l) that fits the triangle. Beyond `l_max` the atom misses the start sphere."""
    return [
        (total, l)
        for total in range(jmax + 1)
        for l in range(abs(total - j), min(total + j, l_max) + 1)
    ]


@dataclass(frozen=True)
class Plan:
    jmax: TotalJ
    l_max: Count
    step_au: Positive
    start_distance_bohr: Positive
    precision: Annotated[str, one_of(("single", "double"))]
    chunk_size: ChunkSize
    drift_median_limit_mev: Positive
    drift_p99_limit_mev: Positive
    pilot_highest_j: Count | None
    """The highest J at which the pilot saw a reaction."""
    orbit_mass_au: Positive
    homonuclear: bool
    channels: Annotated[list[Channel], Meta(min_length=3, max_length=3)]
    """AB, BC and AC."""
    table: TableError | None

    @property
    def products(self) -> list[str]:
        """The diatoms that a reaction can make. Channels with the same one are summed."""
        bound = (self.channels[pair] for pair in PRODUCTS)
        return list(dict.fromkeys(it.diatom for it in bound if it.threshold_mev is not None))

    def product_channel(self, product: str) -> Channel:
        return next(
            self.channels[pair] for pair in PRODUCTS if self.channels[pair].diatom == product
        )
