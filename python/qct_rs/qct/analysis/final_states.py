"""A chunk of the trajectory table as the arrays that binning needs."""

from functools import cached_property

import numpy as np
import polars as pl

from qct_rs import _core
from qct_rs.arrays import Flags, Floats, Integers, length, nearest
from qct_rs.inputs.reaction import REACTANT
from qct_rs.qct.plan import Plan
from qct_rs.qct.settings import Settings
from qct_rs.qct.table import DISSOCIATED, QUASI_BOUND, outcome_codes

# A weak collision grazed, or went over and came straight back.
_WEAK_EXCHANGES = 2


class FinalStates:
    """Trajectories without a diatom hold zeros for its numbers."""

    def __init__(self, frame: pl.DataFrame, settings: Settings, plan: Plan) -> None:
        self.frame, self.outcome = frame, outcome_codes(frame)
        self.total_j, self.l_initial = self._integers("total_j"), self._integers("l_initial")
        self.n, self.j, self.l = (self.column(name) for name in ("n_final", "j_final", "l_final"))
        self.v = nearest(self.n)
        self.bound: Flags = self.outcome < QUASI_BOUND
        self.nonreactive: Flags = self.outcome == REACTANT
        self.reactive: Flags = self.bound & ~self.nonreactive
        self.unbound: Flags = (self.outcome == QUASI_BOUND) | (self.outcome == DISSOCIATED)
        self.counted: Flags = self.bound | self.unbound
        self.v_initial, self.j_initial = (
            np.full(len(frame), it) for it in (settings.v, settings.j)
        )
        self.surplus_mev = np.zeros(len(frame))
        """The total energy above that at which the plan lists its channels."""
        if plan.thermal is not None:
            self.v_initial, self.j_initial = (
                self._integers("v_initial"),
                self._integers("j_initial"),
            )
            self.level, self.ec_mev = (
                plan.thermal.place(self.v_initial, self.j_initial),
                self.column("ec_mev"),
            )
            self.total_mev = plan.thermal.columns["energy_mev"][self.level] + self.ec_mev
            self.surplus_mev = self.total_mev - settings.ec_mev

    def _integers(self, name: str) -> Integers:
        return self.frame[name].to_numpy().astype(np.int64)

    def column(self, name: str) -> Floats:
        return self.frame[name].fill_null(0).to_numpy().astype(np.float64)

    @cached_property
    def replicate(self) -> Integers:
        return self._integers("index") % _core.REPLICATES

    @cached_property
    def grazing(self) -> Flags:
        """Whether the bond never changed. Format version 1 does not say, and then it is any
        collision without reaction."""
        if "exchanges" not in self.frame.columns:
            return self.nonreactive
        return np.asarray(self.nonreactive & (self._integers("exchanges") == 0))

    @cached_property
    def weak(self) -> Flags:
        """Whether it ends as the bound reactant after at most two exchanges."""
        return self.nonreactive & (self._integers("exchanges") <= _WEAK_EXCHANGES)

    @cached_property
    def on_integer_triangle(self) -> tuple[Floats, Floats]:
        """j̃ and l̃: the final state, carried from the triangle of side |J| onto that of side J.

        j̃ + l̃ = j′ + l′ − (|J| − J), and l̃ − j̃ = (l′ − j′) J/|J|.
        """
        side = length(self.total_j)
        total = self.j + self.l - (side - self.total_j)
        shrink = np.divide(self.total_j, side, out=np.ones_like(side), where=side > 0)
        difference = (self.l - self.j) * shrink
        return (total - difference) / 2, (total + difference) / 2
