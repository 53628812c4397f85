"""The three statistical methods. Each lays out its levels here, and Rust sums over J and l."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qct_rs import _core, defaults
from qct_rs.arrays import Floats, quantum_number
from qct_rs.inputs.checks import choice, within
from qct_rs.inputs.reaction import REACTANT
from qct_rs.statistical.model import Channel, Encounter
from qct_rs.statistical.result import Decay, Result
from qct_rs.statistical.species import Species

METHODS = ("qpst", "cpst", "modified-cpst")
SHIFTS = ("capture", "threshold", "none")

_NODES, _GAUSSIAN_NODES = 64, 256
_LEAST_NODES = 16
# Many levels get fewer nodes each, since the edge of the open region then matters less.
_NODE_BUDGET = 1_000_000


@dataclass(frozen=True)
class Factors:
    epsilon: float = defaults.PST_EPSILON
    parity: bool = True
    edge: bool = True
    shift: str = defaults.PST_SHIFT

    @classmethod
    def checked(cls, epsilon: float, parity: bool, edge: bool, shift: str | bool) -> "Factors":
        name = {True: "capture", False: "none"}[shift] if isinstance(shift, bool) else shift
        width = within("epsilon", epsilon, 1e-6, 1)
        return cls(width, bool(parity), bool(edge), choice("shift", name, SHIFTS))


def quantum(encounter: Encounter, species: Species) -> Decay:
    states, levels = [], []
    for pair, held in species.members.items():
        channel = encounter.model.by_pair[pair]
        found = channel.levels(encounter.total)
        limits = encounter.highest_l(channel, found)
        kept = (limits >= 0) & (held[found.j % 2] > 0)
        for v, j, limit in np.column_stack([found.v, found.j, limits])[kept].tolist():
            states.append((pair, v, j))
            levels.append((j, limit))
    return states, encounter.area * _core.quantum_pst(encounter.entrance, levels)


def _midpoints(low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _classical_limits(encounter: Encounter, channel: Channel, n: Floats, j: Floats) -> Floats:
    """l_M(E − E(n, j)) on the grid of (n, j), and −1 where E(n, j) is above the total energy E."""
    energies = [
        channel.spectrum.classical_energies(n, abs(it), encounter.total) for it in j.tolist()
    ]
    translation = encounter.total - np.column_stack(energies)
    return np.where(translation > 0, channel.capture.limit(np.maximum(translation, 0)), -1)


def _classical_bins(encounter: Encounter, channel: Channel) -> Iterator[tuple[int, int]]:
    """Each j₂ with some classically open volume, and its number of vibrational bins."""
    count = 2 + int(channel.levels(encounter.total).v.max(initial=0))
    for j in itertools.count():
        corner = np.array([max(j - 0.5, 0)])
        count = int(
            (
                _classical_limits(encounter, channel, _midpoints(-1, count, count + 1), corner) > 0
            ).sum()
        )
        if count == 0:
            return
        yield j, count


def classical(encounter: Encounter, coarsening: int = 1) -> Decay:
    model = encounter.model
    rows = [(it, *row) for it in model.channels for row in _classical_bins(encounter, it)]
    affordable = int(np.sqrt(_NODE_BUDGET / sum(count for *_, count in rows)))
    nodes = max(min(_NODES, affordable), _LEAST_NODES) // coarsening
    states, cells = [], []
    for channel, j2, count in rows:
        low = max(j2 - 0.5, 0)
        j = _midpoints(low, j2 + 0.5, nodes)
        limits = _classical_limits(
            encounter, channel, _midpoints(-0.5, count - 0.5, count * nodes), j
        )
        # Classical mechanics has no parity of j to keep, so the flux is halved instead.
        weight = (j2 + 0.5 - low) * (
            0.5 if channel.pair == REACTANT and model.reaction.homonuclear else 1
        )
        for v, cell in enumerate(np.split(limits, count)):
            points = np.column_stack([np.tile(j, nodes), cell.ravel()])
            states.append((channel.pair, v, j2))
            cells.append((points[points[:, 1] > 0], weight))
    entrance = encounter.j, int(model.channels[0].capture.limit(encounter.collision_energy))
    return states, encounter.area * _core.classical_pst(entrance, cells)


def quantum_energies(channel: Channel, total: float, v: int, j: Floats) -> Floats:
    """The quantum levels of one v, interpolated in j(j + 1), and extrapolated past the last."""
    levels = channel.levels(total)
    row = levels[levels.v == v]
    rotation, energy = (row.j * (row.j + 1.0)).tolist(), row.energy.tolist()
    if len(energy) == 1:
        rotation.append(2.0)
        energy.append(channel.spectrum.level(v, 1) or 2 * total - energy[0])
    slope = (energy[-1] - energy[-2]) / (rotation[-1] - rotation[-2])
    x = j * (j + 1)
    return np.asarray(np.interp(x, rotation, energy) + slope * np.maximum(x - rotation[-1], 0))


def quantum_boundary(encounter: Encounter, channel: Channel, v: int, j: Floats) -> Floats:
    """The rotational shift's limit l ≤ q(l_M(E − E(v, j))), with quantum E(v, j); −1 if closed."""
    translation = encounter.total - quantum_energies(channel, encounter.total, v, j)
    limit = quantum_number(channel.capture.limit(np.maximum(translation, 0)))
    return np.where(translation > 0, limit, -1)


def classical_boundary(encounter: Encounter, channel: Channel, v: int, j: Floats) -> Floats:
    return np.asarray(_classical_limits(encounter, channel, np.array([float(v)]), j)[0])


def _bounded_levels(
    encounter: Encounter, channel: Channel, offsets: Floats, shift: str
) -> Iterator[tuple[int, int, Floats]]:
    """v, j₂ and the upper limit of l across the Gaussian, for each level that may count."""
    levels = channel.levels(encounter.total)
    if shift == "capture":
        for v in np.unique(levels.v[levels.energy < encounter.total]).tolist():
            j2 = levels.j[levels.v == v]
            limits = quantum_boundary(encounter, channel, v, j2[:, None] + offsets)
            yield from zip(itertools.repeat(v), j2.tolist(), limits)
        return
    is_open = levels[levels.energy < encounter.total]
    allowed = set(zip(is_open.v.tolist(), is_open.j.tolist(), strict=True))
    for j, count in _classical_bins(encounter, channel):
        limits = _classical_limits(encounter, channel, np.arange(float(count)), j + offsets)
        yield from ((v, j, limits[v]) for v in range(count) if shift == "none" or (v, j) in allowed)


def modified(encounter: Encounter, species: Species, factors: Factors, coarsening: int) -> Decay:
    nodes = _GAUSSIAN_NODES // coarsening
    offsets = _core.gaussian_offsets(factors.epsilon, nodes)
    states, levels = [], []
    for pair, held in species.members.items():
        channel = encounter.model.by_pair[pair]
        for v, j, limits in _bounded_levels(encounter, channel, offsets, factors.shift):
            if limits.max() > 0 and held[j % 2]:
                states.append((pair, v, j))
                levels.append((j, limits))
    sums = _core.modified_pst(
        encounter.entrance, levels, factors.epsilon, nodes, factors.parity, factors.edge
    )
    return states, encounter.area * sums


def compute(encounter: Encounter, method: str, factors: Factors, coarsening: int = 1) -> Result:
    """`coarsening` thins the quadrature, to estimate its error."""
    if method == "cpst":
        return Result.of([(encounter.model.classical_species(), classical(encounter, coarsening))])
    return Result.of(
        (
            it,
            quantum(encounter, it)
            if method == "qpst"
            else modified(encounter, it, factors, coarsening),
        )
        for it in encounter.model.species(encounter.j)
    )
