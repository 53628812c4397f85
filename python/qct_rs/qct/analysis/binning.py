"""The weight and the quantum state that each method gives a trajectory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from qct_rs.arrays import Flags, Floats, Integers, length, nearest, quantum_number
from qct_rs.inputs.reaction import PRODUCTS, REACTANT
from qct_rs.qct.plan import Plan
from qct_rs.qct.settings import Binning
from qct_rs.qct.table import DISSOCIATED, QUASI_BOUND, outcome_codes
from qct_rs.system.factors import state_factors

_NO_LIMIT = 2**30


def gaussian(x: Floats, epsilon: float) -> Floats:
    """G(x) = exp(−x²/ε²)/(√π ε), which has unit area."""
    return np.asarray(np.exp(-((x / epsilon) ** 2)) / (np.sqrt(np.pi) * epsilon))


class FinalStates:
    """The columns of a chunk that binning needs. Those without a diatom hold zeros."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame, self.outcome = frame, outcome_codes(frame)
        self.total_j = frame["total_j"].to_numpy().astype(np.int64)
        self.l_initial = frame["l_initial"].to_numpy().astype(np.int64)
        self.n, self.j, self.l = (self.column(name) for name in ("n_final", "j_final", "l_final"))
        self.v = nearest(self.n)
        self.bound: Flags = self.outcome < QUASI_BOUND
        self.reactive: Flags = self.bound & (self.outcome != REACTANT)
        self.unbound: Flags = (self.outcome == QUASI_BOUND) | (self.outcome == DISSOCIATED)

    def column(self, name: str) -> Floats:
        return self.frame[name].fill_null(0).to_numpy().astype(np.float64)

    def on_integer_triangle(self) -> tuple[Floats, Floats]:
        """j̃ and l̃: the final state, carried from the triangle of side |J| onto that of side J."""
        side = length(self.total_j)
        total = self.j + self.l - (side - self.total_j)
        shrink = np.divide(self.total_j, side, out=np.ones_like(side), where=side > 0)
        difference = (self.l - self.j) * shrink
        return (total - difference) / 2, (total + difference) / 2


@dataclass(frozen=True)
class Weights:
    weight: Floats
    """What the trajectory adds to its own outcome and state."""
    denominator: Floats
    """What it adds to its stratum's normalisation."""
    j: Integers


def _look_up(table: Floats, *indices: Integers) -> Floats:
    """Entries of a table whose last entry along each axis holds for everything beyond."""
    return np.asarray(
        table[tuple(np.minimum(i, n - 1) for i, n in zip(indices, table.shape, strict=True))]
    )


def _maxima(indices: Integers, values: Floats) -> Floats:
    """The largest value at each index, in a table with a border of −1."""
    table = np.full(indices.max(axis=0, initial=0) + 2, -1.0)
    np.maximum.at(table, tuple(indices.T), values)
    return table


class SampledShift:
    """The paper's recipe: the limits on j and l are the largest that the trajectories reach."""

    def __init__(self, plan: Plan, frames: Iterable[pl.DataFrame]) -> None:
        same = plan.channels[0].diatom == plan.channels[2].diatom
        self._product = np.array([0, 0, 0 if same else 1, 0, 0, 0, 0])
        rows = []
        for frame in frames:
            states = FinalStates(frame)
            j, l = (nearest(it) for it in states.on_integer_triangle())
            rows.append(
                pl.DataFrame(
                    {
                        "product": self._product[states.outcome],
                        "floor": np.floor(states.n).astype(np.int64),
                        "j": j,
                        "l": l,
                        "j_max": quantum_number(states.j),
                        "l_max": quantum_number(states.l),
                    }
                )
                .filter(states.reactive & (states.n >= 0))
                .group_by("product", "floor", "j", "l")
                .max()
            )
        found = pl.concat(rows)

        def limit(of: str, at: str) -> Floats:
            table = _maxima(found.select("product", "floor", at).to_numpy(), found[of].to_numpy())
            # A level's limits come from every trajectory with n′ ≥ n₂.
            return np.maximum.accumulate(table[:, ::-1], axis=1)[:, ::-1]

        self._j_max, self._l_max = limit("j_max", "l"), limit("l_max", "j")

    def allows(self, states: FinalStates, j: Floats, l: Floats) -> Flags:
        product, j2 = self._product[states.outcome], nearest(j)
        return np.asarray(
            ~states.reactive
            | (j <= _look_up(self._j_max, product, states.v, nearest(l)))
            & (l <= _look_up(self._l_max, product, states.v, j2))
            & (j2 <= _look_up(self._j_max.max(axis=2), product, states.v))
        )


class Binner:
    def __init__(
        self, plan: Plan, initial_j: int, binning: Binning, frames: Iterable[pl.DataFrame] = ()
    ) -> None:
        """`frames` is the whole run, which only the sampled shift reads."""
        self._initial_j, self._binning = initial_j, binning
        sampled = binning.shift == "sampled" and "modified" in binning.method
        self._sampled = SampledShift(plan, frames) if sampled else None
        by_capture = PRODUCTS if binning.shift == "capture" else ()
        open_levels = [
            (pair, v, j, l_max if pair in by_capture and l_max is not None else _NO_LIMIT)
            for pair, channel in enumerate(plan.channels)
            for v, j, _, l_max in channel.levels
        ]
        rows = np.array(open_levels, dtype=np.int64).reshape(-1, 4)
        self._highest_l = _maxima(rows[:, :3], rows[:, 3].astype(np.float64))

    def weigh(self, states: FinalStates, method: str) -> Weights:
        counted = (states.bound | states.unbound).astype(np.float64)
        if method == "histogram":
            return Weights(counted, counted, nearest(quantum_number(states.j)))
        vibrational = gaussian(states.n - states.v, self._binning.epsilon)
        if method == "standard":
            weight = np.where(states.bound, vibrational, counted)
            return Weights(weight, counted, nearest(quantum_number(states.j)))

        options = self._binning
        j, l = states.on_integer_triangle()
        j2, l2 = nearest(j), nearest(l)
        initial = self._initial_j + states.l_initial
        weight = vibrational * state_factors(
            states.total_j, initial, j2, l2, options.parity, options.edge
        )
        if options.angular_bins == "gaussian":
            weight *= gaussian(j - j2, options.epsilon) * gaussian(l - l2, options.epsilon)
        if self._sampled is not None:
            weight *= self._sampled.allows(states, j, l)
        elif options.shift != "none":
            weight *= l2 <= _look_up(self._highest_l, states.outcome, states.v, j2)
        # Without a quantum state to test, a trajectory gets the mean of the parity factor.
        weight = np.where(states.bound, weight, counted * (0.5 if options.parity else 1))
        return Weights(weight, weight, j2)
