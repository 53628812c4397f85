"""N(level, J, parity): through how many states a level reaches the complex, at several energies.

A captured collision decays in proportion to N, so P(i → f) = Nᵢ N_f / ΣN at each J and parity.
The parity is that of j + l. Arrays run over energies first.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qct_rs.arrays import Floats, Integers
from qct_rs.statistical.model import Model
from qct_rs.system.capture import quantum_limit
from qct_rs.system.levels import Levels

# The sum of N² is exact up to this many terms at one energy, and takes every few J beyond.
_SQUARE_TERMS = 40_000


class Flux(Protocol):
    def spread(self, weights: Floats) -> Floats:
        """Σ N × weight over the levels, as (energy, parity, J)."""

    def gather(self, values: Floats) -> Floats:
        """Σ N × value over parity and J, as (energy, level)."""

    def gather_squares(self, values: Floats) -> Floats:
        """Σ N² × value over parity and J."""


Batch = tuple[Integers, Mapping[int, Flux]]
"""Which of some energies it holds, and the flux of each pair at them."""


@dataclass(frozen=True)
class Tabulated:
    table: Floats
    """As (energy, level, parity, J)."""

    def at(self, index: int) -> "Tabulated":
        return Tabulated(self.table[index : index + 1])

    def spread(self, weights: Floats) -> Floats:
        weights = np.broadcast_to(weights, self.table.shape[:2])
        return np.asarray(np.einsum("elpj,el->epj", self.table, weights))

    def gather(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("elpj,epj->el", self.table, values))

    def gather_squares(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("elpj,epj->el", self.table**2, values))


def _from_above(values: Floats) -> Floats:
    """Each entry's sum with all after it, which leaves exact zeros past the last."""
    return np.asarray(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1])


class Counted:
    """Every l up to a limit counts once at each J from |j − l| to j + l.

    The ends of those ranges are runs of whole numbers, so running sums give a level's whole
    contribution from six entries, and the cost is that of the levels plus the J, not their product.
    """

    def __init__(self, j: Integers, limits: Integers, size: int) -> None:
        """`limits` is the highest l, or −1. `size` must exceed every j + l by 3."""
        self._j, self._limits, self._size = j, limits, size
        self._energy, self._level = np.nonzero(limits >= 0)
        j, last = j[self._level], limits[self._energy, self._level]
        row = self._energy * size
        # Each run is its first value, and one past its last.
        self._lower = [
            (row + np.maximum(j - last, 0), row + j + 1),
            (row + 1, row + np.maximum(last - j, 0) + 1),
        ]
        self._upper = row + j, row + j + last + 1
        self._parity = np.arange(size) % 2 == np.arange(2)[:, None]

    def spread(self, weights: Floats) -> Floats:
        weights = np.broadcast_to(weights, self._limits.shape)[self._energy, self._level]
        count = len(self._limits) * self._size

        def covered(first: Integers, end: Integers) -> Floats:
            steps = np.bincount(end - 1, weights, count) - np.bincount(first, weights, count)
            starts = np.bincount(first, weights, count).reshape(-1, self._size)
            return np.asarray(_from_above(steps.reshape(-1, self._size) * 1.0) + starts)[:, None]

        ends = covered(*self._upper) * self._parity
        starts = sum(covered(*it) for it in self._lower) * self._parity
        return np.asarray(np.maximum(_from_above(ends - starts) + starts, 0))

    def gather(self, values: Floats) -> Floats:
        tails = _from_above(values)
        lower = _from_above((tails * self._parity).sum(axis=1)).ravel()
        upper = _from_above(((tails - values) * self._parity).sum(axis=1)).ravel()
        sums = sum(lower[first] - lower[end] for first, end in self._lower)
        found = np.zeros(self._limits.shape)
        found[self._energy, self._level] = sums - (upper[self._upper[0]] - upper[self._upper[1]])
        return np.asarray(np.maximum(found, 0))

    def gather_squares(self, values: Floats) -> Floats:
        found = np.zeros(self._limits.shape)
        for limits, value, sums in zip(self._limits, values, found, strict=True):
            is_open = limits >= 0
            j, last = self._j[is_open, None], limits[is_open, None]
            reach = int((j + last).max(initial=0)) + 1
            stride = 1 + len(j) * reach // _SQUARE_TERMS
            total = np.arange(stride // 2, reach, stride)
            states = np.maximum(np.minimum(last, total + j) - np.abs(total - j) + 1, 0)
            # The lowest l, |J − j|, has the parity of J.
            for count, parity in (((states + 1) // 2, total % 2), (states // 2, 1 - total % 2)):
                sums[is_open] += stride * (count**2 @ value[parity, total])
        return found


def counted_fluxes(model: Model, levels: dict[int, Levels], energies: Floats) -> dict[int, Flux]:
    """The fluxes of QPST, in which a state is captured or not."""
    limits = {}
    for pair, found in levels.items():
        translation = energies[:, None] - found.energy
        limit = quantum_limit(model.by_pair[pair].capture, np.maximum(translation, 0))
        limits[pair] = np.where(translation > 0, limit, -1)
    size = 3 + max(int((limits[it] + levels[it].j).max(initial=0)) for it in levels)
    return {it: Counted(levels[it].j, limits[it], size) for it in levels}


def decay_scale(total: Floats) -> Floats:
    """(2J + 1)/ΣN, and zero where no state is open."""
    degeneracy = 2.0 * np.arange(total.shape[-1]) + 1
    return np.asarray(np.divide(degeneracy, total, out=np.zeros_like(total), where=total > 1e-200))
