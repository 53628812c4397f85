"""The rotational shift: which states (v, j, l) count."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from qct_rs.arrays import Flags, Floats, Integers, nearest, quantum_number
from qct_rs.inputs.reaction import PRODUCTS
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.plan import Plan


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

    def __init__(self, plan: Plan, run: Iterable[FinalStates]) -> None:
        same = plan.channels[0].diatom == plan.channels[2].diatom
        self._product = np.array([0, 0, 0 if same else 1, 0, 0, 0, 0])
        rows = []
        for states in run:
            j, l = (nearest(it) for it in states.on_integer_triangle)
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


class OpenLevels:
    """The quantum levels that each trajectory could reach, and the l that can leave them."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        rows = np.array(
            [
                (pair, v, j, translation, np.inf if l_max is None else l_max)
                for pair, channel in enumerate(plan.channels)
                for v, j, translation, l_max in channel.levels
            ]
        ).reshape(-1, 5)
        levels = rows[:, :3].astype(np.int64)
        self._translation, self._highest_l = (_maxima(levels, it) for it in rows[:, 3:].T)

    def translation_mev(self, states: FinalStates, j: Integers) -> Floats:
        """What the level leaves for translation. It is negative where the level is closed."""
        return _look_up(self._translation, states.outcome, states.v, j) + states.surplus_mev

    def allows(self, states: FinalStates, j: Integers, l: Integers, shift: str) -> Flags:
        """The level is open and, unless the shift is `threshold`, a product has l ≤ q(√s l_M).

        s is one for `capture`. A channel that V₀ does not capture has no limit on l.
        """
        plan, translation = self._plan, self.translation_mev(states, j)
        allowed: Flags = translation >= 0
        if shift == "threshold":
            return allowed
        if shift == "capture" and plan.thermal is None:
            highest = _look_up(self._highest_l, states.outcome, states.v, j)
            return allowed & ((l <= highest) | ~states.reactive)
        scale = np.ones(len(l))
        if shift == "calibrated" and plan.thermal is not None:
            scale = plan.thermal.regime("capture_scale", states.ec_mev)
        elif shift == "calibrated":
            scale *= (plan.sampling and plan.sampling.capture_scale) or 0
        for pair in PRODUCTS:
            if curve := plan.channels[pair].capture_limits:
                own = np.flatnonzero(allowed & (states.outcome == pair) & (scale > 0))
                energies, limits = np.log(np.maximum(curve, 1e-300)).T
                log_limit = np.interp(
                    np.log(np.maximum(translation[own], 1e-300)), energies, limits
                )
                allowed[own] = l[own] <= quantum_number(np.sqrt(scale[own]) * np.exp(log_limit))
        return allowed
