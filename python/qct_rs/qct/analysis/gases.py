"""The weights that turn a thermal sample into rate coefficients.

With pᵢ the share of the gas in level i and ρ the density that a trajectory was drawn with,

    k = √(8kT/πμ) ⟨ pᵢ (E/kT) exp(−E/kT) / (kT ρ) × what the trajectory counts ⟩.
"""

from collections.abc import Sequence

import numpy as np

from qct_rs.arrays import Flags, Floats, Integers
from qct_rs.inputs.units import ANGSTROM, CUBIC_CENTIMETRE_PER_SECOND, KELVIN, MEV
from qct_rs.qct.analysis import pools
from qct_rs.qct.analysis.designs import Placed
from qct_rs.qct.analysis.final_states import FinalStates
from qct_rs.qct.conditions import Conditions
from qct_rs.qct.plan import Plan

# The last this many kT of the sample show how much lies beyond it.
EDGE_WIDTH = 2.0


class Gases:
    """A `Design` in cm³/s, with a variant for each temperature.

    Strata are bands of the total energy and rings of the impact parameter. Those in which a
    product level is open are never pooled with those in which none is.
    """

    areas: tuple[Integers, Floats] | None = None

    def __init__(self, plan: Plan, conditions: Conditions, temperatures_k: Sequence[float]) -> None:
        assert plan.thermal is not None
        self._sample, self._mass, levels = (
            plan.thermal,
            plan.orbit_mass_au,
            plan.thermal.reactant_levels,
        )
        self.selections = conditions.select(levels, self._sample.dissociation_mev * MEV)
        self.variants, self._kt = (
            len(temperatures_k),
            np.array(temperatures_k)[:, None] * KELVIN / MEV,
        )
        speed = np.sqrt(8 * self._kt * MEV / (np.pi * self._mass)) * ANGSTROM**2
        populations = [conditions.populations(levels, self.selections, it) for it in temperatures_k]
        self._scale = conditions.degeneracy * speed / CUBIC_CENTIMETRE_PER_SECOND * populations
        thresholds = [plan.product_channel(it).threshold_mev or 0.0 for it in plan.products]
        self._thresholds, self._lowest_mev = (
            np.sort(thresholds),
            self._sample.columns["energy_mev"].min(),
        )
        bands = (np.array(self._sample.band_shares) > 0).sum(axis=1)
        self._top_mev, self._reach = (
            np.array(self._sample.band_edges_mev)[bands],
            np.array(self._sample.reach_bohr),
        )
        hottest = np.array([conditions.hottest_k(it) for it in temperatures_k])
        self._edge_mev = EDGE_WIDTH * hottest[:, None] * KELVIN / MEV

    def place(self, states: FinalStates) -> Placed:
        sample, gas, energy = self._sample, self.selections.of_level[states.level], states.ec_mev
        reach = self._reach[sample.groups[states.level], sample.band(energy)]
        impact = (states.l_initial + 0.5) / np.sqrt(2 * self._mass * energy * MEV)
        reach += sample.columns["stretch_bohr"][states.level]
        ring = (pools.COLUMNS / 2 * np.arctan(impact / reach)).astype(np.int64)
        row = (
            sample.band(states.total_mev - self._lowest_mev)
            * pools.ROWS
            // max(len(sample.band_edges_mev), pools.ROWS)
        )
        block = 3 * gas + np.searchsorted(self._thresholds, states.total_mev)
        stratum = pools.strata(block, states.total_j, states.j_initial, states.l_initial, row, ring)
        x = energy / self._kt
        area = (
            self._scale[:, states.level]
            * x
            * np.exp(-x)
            / (self._kt * states.column("density_per_mev_A2"))
        )
        return Placed(np.where(gas >= 0, stratum, -1), gas, area)

    def near_edge(self, states: FinalStates) -> Flags:
        """(variant, trajectory): whether it is among the highest energies of its level."""
        return np.asarray(
            states.ec_mev > self._top_mev[self._sample.groups[states.level]] - self._edge_mev
        )
