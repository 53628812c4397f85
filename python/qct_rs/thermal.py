"""The reactant levels of a gas at a temperature."""

from collections.abc import Sequence

import numpy as np

from .atoms import nuclear_spin
from .checks import within
from .errors import QctError, log
from .phase_space.model import Spectrum
from .reaction import Reaction
from .units import KELVIN

# Levels up to this many kT hold all of the population that matters.
_DEPTH = 16


def spin_weights(reaction: Reaction, given: str | Sequence[float] | None) -> tuple[float, float]:
    """The nuclear-spin weights of even and odd j. Derived ones assume a Σg⁺ diatom."""
    if given is not None:
        try:
            even, odd = map(float, given.split(",") if isinstance(given, str) else given)
        except (ValueError, TypeError):
            raise QctError(
                f"spin weights are two numbers, for even and odd j, not {given!r}"
            ) from None
        within("the sum of the spin weights", even + odd, 1e-9, 1e9)
        return within("a spin weight", even, 0, 1e9), within("a spin weight", odd, 0, 1e9)
    if not reaction.homonuclear:
        return 1, 1
    spin = nuclear_spin(reaction.atoms[1])
    if spin is None:
        raise QctError(
            f"the nuclear spin of {reaction.atoms[1].name} is not known; give the spin weights"
        )
    symmetric, antisymmetric = float((spin + 1) * (2 * spin + 1)), float(spin * (2 * spin + 1))
    return (symmetric, antisymmetric) if spin.denominator == 1 else (antisymmetric, symmetric)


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
