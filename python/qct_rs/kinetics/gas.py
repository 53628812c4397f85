"""The reactant levels of a gas at a temperature."""

import numpy as np

from qct_rs.errors import QctError, log
from qct_rs.inputs.units import KELVIN
from qct_rs.system.levels import Spectrum

# Levels up to this many kT hold all of the population that matters.
_DEPTH = 16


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
