"""Σ (2J + 1) Nᵢ N_f / ΣN for many initial levels and energies at once."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import polars as pl

from qct_rs.arrays import Floats, Integers
from qct_rs.inputs.reaction import REACTANT
from qct_rs.statistical.flux import Flux, decay_scale
from qct_rs.statistical.model import Model
from qct_rs.statistical.species import Outcome, Species
from qct_rs.statistical.tables import row_names

# What is left of a difference below this share of its terms is rounding.
_ROUNDING = 1e-10


class Rows:
    """The rows of an observable, and the levels below `ceiling` that feed them.

    `transitions` has two for each level: exchange, then inelastic.
    """

    def __init__(self, model: Model, ceiling: float, observable: str, capture: bool) -> None:
        self.observable, self.capture = observable, capture
        self._step = 2 if model.reaction.homonuclear else 1
        self.species = [model.species(parity) for parity in range(self._step)]
        """For a homonuclear reactant, those of its even and of its odd j."""
        species = [it for group in self.species for it in group]
        self.levels = model.counted_levels(ceiling)

        names = row_names(model, observable)
        self.has_elastic = REACTANT in names
        self._sources = {it.target: it.source for each in species for it in each.outcomes}
        order = list(dict.fromkeys(names.values()))
        keys = {pair: self._keys(pair, order.index(name)) for pair, name in names.items()}
        grounds = [(index, 0, 0, 0) for index in range(len(order)) if not self.has_elastic]
        listed = np.concatenate([np.array(grounds, np.int64).reshape(-1, 4), *keys.values()])
        unique, inverse = np.unique(listed, axis=0, return_inverse=True)
        ends = np.cumsum([len(grounds), *map(len, keys.values())])
        self.index = dict(zip(keys, np.split(inverse.ravel(), ends)[1:], strict=False))
        """For each arrangement that is shown, the row of each of its levels."""
        rows = [(order[product], v, j, part) for product, v, j, part in unique.tolist()]
        rows += [("capture", None, None, 0)] * capture * (1 + (observable == "transitions"))
        schema = {"product": pl.String(), "v": pl.Int64(), "j": pl.Int64(), "part": pl.Int64()}
        self.table = pl.DataFrame(rows, schema, orient="row")
        self.product = np.append(unique[:, 0], [len(order)] * (len(rows) - len(unique))).astype(int)
        self.counted = self.product < len(order)
        """Which rows are not capture."""

    def _keys(self, pair: int, product: int) -> Integers:
        levels = self.levels[self._sources[pair]]
        keys = np.zeros((len(levels.j), 4), np.int64)
        keys[:, 0], keys[:, 3] = product, pair == REACTANT
        if self.observable != "totals":
            keys[:, 1], keys[:, 2] = levels.v, levels.j
        return keys

    def onsets(self, v: int, j: int) -> Floats:
        """The total energies at which each product opens, for a gas whose lowest level is this."""
        found = [-np.inf] * (self.capture or self.has_elastic)
        if self.has_elastic:
            levels = self.levels[REACTANT]
            found += levels.energy[(levels.v == v) & (levels.j == j + self._step)].tolist()
        else:
            found += [
                self.levels[self._sources[it]].energy.min(initial=np.inf) for it in self.index
            ]
        return np.array(found)


class Branching:
    """The decay of the complex at some energies."""

    def __init__(self, rows: Rows, fluxes: Mapping[int, Flux]) -> None:
        self._rows, self._fluxes, self._entrance = rows, fluxes, fluxes[REACTANT]
        self._parities = {pair: it.j % 2 for pair, it in rows.levels.items()}
        self._group = self._parities[REACTANT] % len(rows.species)
        self._species = [[(it, self._scale(it)) for it in group] for group in rows.species]

    def _scale(self, species: Species) -> Floats:
        return decay_scale(np.sum([self._spread(*it) for it in species.members.items()], axis=0))

    def _spread(self, pair: int, by_parity: Floats) -> Floats:
        return self._fluxes[pair].spread(by_parity[self._parities[pair]])

    def _shown(self, species: Species) -> list[Outcome]:
        return [
            Outcome(source, target, share * species.members[source])
            for source, target, share in species.outcomes
            if target in self._rows.index
        ]

    @cached_property
    def _captured(self) -> Floats:
        shape = self._species[0][0][1].shape
        return self._entrance.gather(np.broadcast_to(2.0 * np.arange(shape[-1]) + 1, shape))

    @cached_property
    def _totals(self) -> Floats:
        """As (energy, initial level, row), so that a gas costs no more than its levels."""
        found = np.zeros((len(self._species[0][0][1]), len(self._group), len(self._rows.table)))
        for group, members in enumerate(self._species):
            for species, scale in members:
                for source, target, share in self._shown(species):
                    for row in self._rows.index[target][:1]:
                        reached = self._entrance.gather(scale * self._spread(source, share))
                        found[:, :, row] += reached * (self._group == group)
        return found

    @cached_property
    def _returned(self) -> list[list[Floats]]:
        """For each species, what comes back to the level that it came from."""
        return [[self._entrance.gather_squares(it) for _, it in group] for group in self._species]

    def _states(self, levels: Integers, weights: Floats) -> Floats:
        found = np.zeros((len(weights), len(self._rows.table)))
        for group in np.unique(self._group[levels]).tolist():
            entering = np.zeros((len(weights), len(self._group)))
            entering[:, levels] = weights * (self._group[levels] == group)
            formed = self._entrance.spread(entering)
            for index, (species, scale) in enumerate(self._species[group]):
                decay = {it: self._fluxes[it].gather(formed * scale) for it in species.members}
                if self._rows.has_elastic and len(levels) == 1:
                    decay[REACTANT][:, levels] = 0
                elif self._rows.has_elastic:
                    rest = decay[REACTANT] - entering * self._returned[group][index]
                    decay[REACTANT] = np.where(rest > _ROUNDING * decay[REACTANT], rest, 0)
                for source, target, share in self._shown(species):
                    reached = decay[source] * share[self._parities[source]]
                    found[:, self._rows.index[target]] += reached
        return found

    def terms(self, levels: Integers, weights: Floats) -> Floats:
        """As (energy, row), for these reactant levels with weights as (energy, level)."""
        if self._rows.observable == "totals":
            found = np.einsum("el,elr->er", weights, self._totals[:, levels])
        else:
            found = self._states(levels, weights)
        if self._rows.capture:
            found[:, self._rows.counted.sum()] = (weights * self._captured[:, levels]).sum(axis=1)
        return np.asarray(found)
