"""What a statistical method gives at one energy."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from qct_rs.arrays import Floats
from qct_rs.inputs.reaction import REACTANT
from qct_rs.statistical.flux import Flux, decay_scale
from qct_rs.statistical.model import Encounter
from qct_rs.statistical.species import Species
from qct_rs.system.levels import Levels

State = tuple[int, int, int]
"""A pair, v and j."""
Decay = tuple[list[State], Floats]
"""The states of one species, and the cross section into each in Å²."""


@dataclass(frozen=True)
class Result:
    sigma: dict[State, float]
    """In Å², for the reactant's levels too."""
    capture: float
    opacity: dict[str, Floats] = field(default_factory=dict)
    """P(J) of each product and of "capture", averaged over the ways in."""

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

    @classmethod
    def of_fluxes(
        cls, encounter: Encounter, levels: dict[int, Levels], fluxes: Mapping[int, Flux]
    ) -> "Result":
        """From the fluxes at one energy."""
        entrance = fluxes[REACTANT].spread(encounter.entrance_among(levels[REACTANT]).astype(float))
        total_j = np.arange(entrance.shape[-1])
        ways_in = 2 * np.minimum(total_j, encounter.j) + 1
        opacity = {it.diatom: np.zeros(len(total_j)) for it in encounter.model.products}
        opacity["capture"] = entrance[0].sum(axis=0) / ways_in

        def spread(pair: int, by_parity: Floats) -> Floats:
            return fluxes[pair].spread(by_parity[levels[pair].j % 2])

        decays = []
        for species in encounter.model.species(encounter.j):
            members = species.members
            formed = entrance * decay_scale(np.sum([spread(*it) for it in members.items()], axis=0))
            states = [
                (pair, v, j)
                for pair in members
                for v, j in zip(levels[pair].v.tolist(), levels[pair].j.tolist(), strict=True)
            ]
            sums = [fluxes[it].gather(formed)[0] * members[it][levels[it].j % 2] for it in members]
            decays.append((species, (states, encounter.area * np.concatenate(sums))))
            for source, target, share in species.outcomes:
                if target != REACTANT:
                    reached = (formed * spread(source, share * members[source]))[0].sum(axis=0)
                    name = encounter.model.reaction.diatom(target)
                    opacity[name] += reached / (2 * total_j + 1) / ways_in
        return replace(cls.of(decays), opacity=opacity)
