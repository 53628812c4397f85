"""The weight and the quantum state that each method gives a trajectory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qct_rs.arrays import Flags, Floats, Integers, nearest, quantum_number
from qct_rs.inputs.reaction import PRODUCTS, Reaction, parse_reaction
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.analysis.shifts import OpenLevels, SampledShift
from qct_rs.qct.plan import Plan
from qct_rs.qct.settings import Binning, Settings
from qct_rs.qct.table import OUTCOMES, rotational_bin
from qct_rs.system.factors import state_factors
from qct_rs.system.spins import spin_shares

# The width of the guide's Gaussian, in quanta.
_BROAD = 0.4


def gaussian(x: Floats, epsilon: float) -> Floats:
    """G(x) = exp(−x²/ε²)/(√π ε), which has unit area."""
    return np.asarray(np.exp(-((x / epsilon) ** 2)) / (np.sqrt(np.pi) * epsilon))


@dataclass(frozen=True)
class Weights:
    """In a stratum of N trajectories, one that is not `shared` counts weight/N. The Nₛ that are
    share Nₛ/N among them, in proportion to their weights."""

    weight: Floats
    shared: Flags
    guide: Floats
    """A smooth stand-in for a shared weight, whose mean a few trajectories already tell."""
    j: Integers
    spin: Floats
    """The factor of identical nuclei on its level's cross section. It is in no denominator."""


def product_spins(reaction: Reaction, pairs: Iterable[int], binning: Binning) -> Floats:
    """By outcome and parity of j: 2w for a homonuclear product, since trajectories tell like
    atoms apart, and one for any other."""
    factors = np.ones((len(OUTCOMES), 2))
    for pair in pairs:
        first, second = reaction.pair(pair)
        if first == second:
            factors[pair] = 2 * np.array(spin_shares(first, binning.product_spins))
    return factors


class Binner:
    def __init__(
        self, settings: Settings, plan: Plan, binning: Binning, run: Iterable[FinalStates] = ()
    ) -> None:
        """Only the sampled shift reads the whole `run`."""
        self._plan, self._binning, self.open_levels = plan, binning, OpenLevels(plan)
        self._sampled = SampledShift(plan, run) if binning.uses_shift("sampled") else None
        pairs = [pair for pair in PRODUCTS if plan.channels[pair].diatom in plan.products]
        self._spins = product_spins(parse_reaction(settings.reaction), pairs, binning)

    def weigh(self, states: FinalStates, method: str) -> Weights:
        plain, counted = np.ones(len(states.n), dtype=np.bool_), states.counted.astype(np.float64)
        j, homonuclear = nearest(quantum_number(states.j)), self._plan.homonuclear
        j = np.where(states.nonreactive, rotational_bin(states.j, states.j_initial, homonuclear), j)
        if method == "histogram":
            weight, shared, guide = counted, ~plain, counted
        elif method == "standard":
            # Nearly elastic trajectories all sit on the peak of G, so theirs are scaled to a count.
            vibrational = gaussian(states.n - states.v, self._binning.epsilon)
            weight, shared = np.where(states.bound, vibrational, counted), states.nonreactive
            guide = counted
        else:
            plain = states.weak if method == "balanced" else ~plain
            modified, guide, j2 = self._modified(states, self._binning.shift_of(method))
            weight, shared = np.where(plain, 1.0, modified), states.counted & ~plain
            j = np.where(plain, j, j2)
        spin = self._spins[states.outcome, j % 2]
        if homonuclear:
            # B₂ keeps the parity of its j. In bins one wide, that half of them stands for all.
            narrow = states.nonreactive & ~plain
            spin[narrow] = 2.0 * ((j - states.j_initial)[narrow] % 2 == 0)
        return Weights(weight, shared, guide, j, spin)

    def _modified(self, states: FinalStates, shift: str) -> tuple[Floats, Floats, Integers]:
        """G(n′ − v′) × parity × edge × shift, after Bonnet et al.; its guide; and j̃ rounded."""
        options, (j, l) = self._binning, states.on_integer_triangle
        j2, l2, initial = nearest(j), nearest(l), states.j_initial + states.l_initial
        allowed = np.ones(len(j), dtype=np.bool_)
        if shift == "sampled":
            assert self._sampled is not None
            allowed = self._sampled.allows(states, j, l)
        elif shift != "none":
            allowed = self.open_levels.allows(states, j2, l2, shift)
        weight = gaussian(states.n - states.v, options.epsilon) * state_factors(
            states.total_j, initial, j2, l2, options.parity, options.edge
        )
        if options.angular_bins == "gaussian":
            weight *= gaussian(j - j2, options.epsilon) * gaussian(l - l2, options.epsilon)
        guide = gaussian(states.n - states.v, _BROAD) * allowed
        # Without a quantum state to test, a trajectory gets the mean of the parity factor.
        unbound = states.counted * (0.5 if options.parity else 1)
        return (
            np.where(states.bound, weight * allowed, unbound),
            np.where(states.bound, guide, states.counted),
            j2,
        )
