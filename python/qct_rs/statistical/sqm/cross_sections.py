"""Cross sections by the statistical quantum model."""

from collections.abc import Sequence

import numpy as np

from qct_rs.inputs.reaction import REACTANT
from qct_rs.statistical.model import Encounter, listed
from qct_rs.statistical.result import Result
from qct_rs.statistical.sqm.convergence import converge
from qct_rs.statistical.sqm.settings import Variant
from qct_rs.statistical.sqm.solver import Solver


def _change(first: list[Result], second: list[Result]) -> float:
    """The most that the levels of one arrangement move together, as a share of its total."""
    largest = 0.0
    for one, other in zip(first, second, strict=True):
        for pair in {it[0] for it in one.sigma}:
            states = [it for it in one.sigma if it[0] == pair]
            a, b = (np.array([it.sigma[state] for state in states]) for it in (one, other))
            largest = max(largest, np.abs(a - b).sum() / max(a.sum(), b.sum(), 1e-300))
    return largest


def cross_sections(encounters: Sequence[Encounter], method: str) -> list[list[Result]]:
    """At each energy the result, then the two that its error is judged by."""
    levels, energies = listed(encounters)
    entrance = encounters[0].entrance_among(levels[REACTANT])
    solver = Solver(encounters[0].model, method, levels, entrance, energies)

    def evaluate(variant: Variant) -> list[Result]:
        found = {
            node: Result.of_fluxes(
                encounters[node], levels, {pair: it.at(index) for pair, it in fluxes.items()}
            )
            for nodes, fluxes in solver.fluxes(variant)
            for index, node in enumerate(nodes.tolist())
        }
        return [found[it] for it in range(len(encounters))]

    _, results, checks = converge(solver, evaluate, _change)
    return [list(it) for it in zip(results, *checks, strict=True)]
