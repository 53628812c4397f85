"""Tightening the solver's settings until the result stands still."""

from collections.abc import Callable
from functools import cache
from typing import Generic, NamedTuple, TypeVar

from qct_rs.errors import warn
from qct_rs.statistical.sqm.settings import Variant
from qct_rs.statistical.sqm.solver import Solver

# The settings are tightened while that moves the result by more than the first share, at most this
# often. A move by more than the second is warned of, and so is one with the capture radius.
_TOLERANCE, _MOST_NOTCHES, _NOTABLE = 0.005, 2, 0.02

_T = TypeVar("_T")


class Converged(NamedTuple, Generic[_T]):
    variant: Variant
    result: _T
    checks: list[_T]
    """With tighter settings, and with a smaller capture radius."""


def converge(
    solver: Solver, evaluate: Callable[[Variant], _T], change: Callable[[_T, _T], float]
) -> Converged[_T]:
    """`change` is the largest relative difference between two results."""
    solver.check()
    by_hand = set(solver.settings.by_hand) - {"capture_radius"}
    known = cache(evaluate)

    def tighter(notches: int) -> _T:
        # With nothing set by hand, the check of one notch is the result of the next.
        return known(Variant(notches, "tighter") if by_hand else Variant(notches + 1))

    notches = 0
    while (
        (moved := change(known(Variant(notches)), tighter(notches))) > _TOLERANCE
        and notches < _MOST_NOTCHES
        and solver.affords(Variant(notches + 1))
    ):
        notches += 1
    variant = Variant(notches)
    solver.describe(variant)
    if moved > _NOTABLE:
        flags = " or ".join(f"--{it.replace('_', '-')}" for it in sorted(by_hand))
        warn(
            f"{solver.method} is not converged: tighter settings move it by up to {moved:.0%}, "
            "which its errors include" + (f"; tighten {flags}, or leave it out" if flags else "")
        )
    inward = known(Variant(notches, "radius"))
    if (moved := change(known(variant), inward)) > _NOTABLE:
        warn(
            f"{solver.method} moves by up to {moved:.0%} with the capture radius, so the complex "
            "has no clear boundary there, and the model may not apply; check it with trajectories"
        )
    return Converged(variant, known(variant), [tighter(notches), inward])
