"""What each trajectory stands for: its stratum, and its part of a cross section or a rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qct_rs.arrays import Floats, Integers
from qct_rs.inputs.units import ANGSTROM, MEV
from qct_rs.qct.analysis import pools
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.plan import Plan, partial_waves
from qct_rs.qct.settings import Settings

# The offsets l − J share this many rows, so up to j = 4 each (J, l) is a stratum.
_OFFSET_ROWS = 9


@dataclass(frozen=True)
class Placed:
    stratum: Integers
    """−1 for a trajectory that is in no result."""
    gas: Integers
    area: Floats
    """(variant, trajectory): what a run of this one trajectory would give, if it reacted."""


class Design(Protocol):
    variants: int
    """How many results come from the same trajectories, one for each temperature."""
    areas: tuple[Integers, Floats] | None
    """Every stratum with its exact area, where that is known."""

    def place(self, states: FinalStates) -> Placed: ...


class OneEnergy:
    """σ = π / (k² (2j₁ + 1)) Σ (2J + 1) P(J, l₁), in Å²."""

    variants = 1
    areas: tuple[Integers, Floats] | None

    def __init__(self, settings: Settings, plan: Plan) -> None:
        self._j, self.jmax = settings.j, plan.jmax
        count = (
            len(plan.sampling.l_shares)
            if plan.sampling
            else min(plan.l_max, plan.jmax + self._j) + 1
        )
        self._l, unit = (
            np.arange(count),
            np.pi / (2 * plan.orbit_mass_au * settings.ec_mev * MEV) / ANGSTROM**2,
        )
        waves = partial_waves(self._l, self._j, self.jmax)
        shares = np.array(plan.sampling.l_shares) if plan.sampling else waves
        self._area_by_l = unit * waves * shares.sum() / np.where(shares > 0, shares, np.inf)
        areas = np.zeros(pools.BLOCK)
        for total_j, strata in self.listed():
            np.add.at(areas, strata, unit * (2 * total_j + 1) / (2 * self._j + 1))
        self.areas = np.flatnonzero(areas), areas[areas > 0]

    def _strata(self, total_j: Integers, l: Integers) -> Integers:
        row = (l - total_j + self._j) * _OFFSET_ROWS // (2 * self._j + 1)
        column = l * pools.COLUMNS // max(len(self._l), pools.COLUMNS)
        return pools.strata(0, total_j, np.array(self._j), l, row, column)

    def listed(self) -> Iterator[tuple[Integers, Integers]]:
        """Every (J, l) as J and its stratum, a batch for each offset l − J."""
        for offset in range(-self._j, self._j + 1):
            total_j = self._l - offset
            kept = (total_j >= np.abs(self._l - self._j)) & (total_j <= self.jmax)
            yield total_j[kept], self._strata(total_j[kept], self._l[kept])

    def place(self, states: FinalStates) -> Placed:
        stratum = self._strata(states.total_j, states.l_initial)
        return Placed(stratum, 0 * stratum, self._area_by_l[None, states.l_initial])
