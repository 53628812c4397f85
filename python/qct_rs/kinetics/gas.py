"""The reactant levels of a gas at a temperature."""

from dataclasses import dataclass

import numpy as np

from qct_rs.arrays import Flags, Floats
from qct_rs.errors import QctError, log
from qct_rs.inputs.units import KELVIN
from qct_rs.system.levels import Levels, Spectrum

# Levels up to this many kT hold all of the population that matters.
_DEPTH = 16


@dataclass(frozen=True)
class Gas:
    temperature: float
    """Of translation, in K."""
    internal_temperature: float
    """Of the reactant's levels, in K."""
    v: int | None
    j: int | None
    """None is a thermal mixture over that quantum number. With a j, no v means v = 0."""
    spins: tuple[float, float]
    """The weights of even and odd j."""

    def holds(self, levels: Levels) -> Flags:
        """Which of the levels are in the gas at all. Raises if none is."""
        if self.j is not None:
            held = (levels.v == (self.v or 0)) & (levels.j == self.j)
        else:
            held = (np.array(self.spins)[levels.j % 2] > 0) & (self.v is None or levels.v == self.v)
        if not held.any():
            state = f"v = {self.v or 0}" + ("" if self.j is None else f", j = {self.j}")
            raise QctError(f"the reactant has no bound level with {state}")
        return np.asarray(held)

    def populations(self, levels: Levels) -> Floats:
        """The share of the gas in each level, ∝ w (2j + 1) exp(−E/kT), summing to one."""
        held = self.holds(levels)
        shares = held.astype(np.float64)
        if self.j is None:
            j, energy = levels.j[held], levels.energy[held]
            boltzmann = np.exp((energy.min() - energy) / (self.internal_temperature * KELVIN))
            shares[held] = np.array(self.spins)[j % 2] * (2 * j + 1) * boltzmann
        return np.asarray(shares / shares.sum())


def mixture(
    spectrum: Spectrum,
    temperature: float,
    v: int | None,
    spins: tuple[float, float],
    coverage: float,
) -> list[tuple[int, int, float]]:
    """v, j and weight of the commonest levels that hold `coverage` of the gas, or of one v.

    Their weights are scaled to sum to one.
    """
    kt = temperature * KELVIN
    lowest = spectrum.level(v or 0, 0 if spins[0] else 1)
    if lowest is None:
        raise QctError(f"the reactant has no bound level with v = {v or 0}")
    levels = spectrum.levels(lowest + _DEPTH * kt)
    if v is not None:
        levels = levels[levels.v == v]
    levels = levels[np.array(spins)[levels.j % 2] > 0]
    weights = (
        np.array(spins)[levels.j % 2] * (2 * levels.j + 1) * np.exp((lowest - levels.energy) / kt)
    )
    order = np.argsort(-weights, kind="stable")
    held = np.cumsum(weights[order]) / weights.sum()
    kept = np.sort(order[: 1 + np.searchsorted(held, coverage)])
    log.info(
        "at %g K, %d levels hold %.2f%% of the gas",
        temperature,
        len(kept),
        100 * held[len(kept) - 1],
    )
    shares = weights[kept] / weights[kept].sum()
    return list(zip(levels.v[kept].tolist(), levels.j[kept].tolist(), shares.tolist(), strict=True))
