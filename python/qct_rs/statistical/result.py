"""What a statistical method gives at one energy."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from qct_rs.arrays import Floats
from qct_rs.statistical.species import Species

State = tuple[int, int, int]
"""A pair, v and j."""
Decay = tuple[list[State], Floats]
"""The states of one species, and the cross section into each in Å²."""


@dataclass(frozen=True)
class Result:
    sigma: dict[State, float]
    """In Å², for the reactant's levels too."""
    capture: float

    @classmethod
    def of(cls, decays: Iterable[tuple[Species, Decay]]) -> "Result":
        sigma: dict[State, float] = defaultdict(float)
        capture = 0.0
        for species, (states, values) in decays:
            capture += species.weight * float(values.sum())
            for source, target, share in species.outcomes:
                for (pair, v, j), value in zip(states, values.tolist(), strict=True):
                    if pair == source:
                        sigma[target, v, j] += float(share[j % 2]) * value
        return cls(dict(sigma), capture)
