"""Strata, and their pooling where a run is too small to fill each.

A stratum is a block, a kind, a row and a column, packed into one integer. Blocks are never pooled.
The kind says where (j₁, l₁) lies in the triangle of J, on which the weight of an elastic collision
depends. Columns follow the impact parameter, on which everything depends most, so they are the
last to be pooled.
"""

import numpy as np

from qct_rs.arrays import Floats, Integers
from qct_rs.system.factors import state_factors

ROWS, COLUMNS = 64, 256
BLOCK = 4 * ROWS * COLUMNS
# A kind or a row stays by itself only if it can fill this many pools.
_POOLS_IN_A_ROW = 6


def strata(
    block: Integers | int,
    total_j: Integers,
    j: Integers,
    l: Integers,
    row: Integers,
    column: Integers,
) -> Integers:
    # Times the parity factor, the edge factor is 0 or 1 inside, 2 on a side, and more in a corner.
    kind = np.minimum(state_factors(total_j, total_j, j, l, True, True), 3)
    return np.asarray(block * BLOCK + (kind * ROWS + row) * COLUMNS + column)


def _join(group: Integers, unit: Integers, content: Floats, least: float) -> Integers:
    """Joins consecutive units of a group until each pool holds `least`, or the group ends."""
    starts = np.flatnonzero(np.diff(unit, prepend=-1) | np.diff(group, prepend=-1))
    ends_group = np.diff(group[starts], append=-1) != 0
    pools: list[int] = []
    number, held, first, begun = 0, 0.0, 0, 0
    for amount, last in zip(
        np.add.reduceat(content, starts).tolist(), ends_group.tolist(), strict=True
    ):
        pools.append(number)
        held += amount
        if held >= least or (last and number == first):
            number, held, begun = number + 1, 0.0, len(pools)
        elif last:
            pools[begun:] = [number - 1] * (len(pools) - begun)
            held, begun = 0.0, len(pools)
        first = number if last else first
    return np.repeat(pools, np.diff(starts, append=len(unit)))


def pool(keys: Integers, group: Integers, content: Floats, least: float) -> Integers:
    """A pool number for each stratum, such that a pool holds at least `least` of `content`.

    No pool crosses from one `group` to another, so one that is a whole group may hold less.
    """
    levels = (keys // (ROWS * COLUMNS) % 4, keys // COLUMNS % ROWS, keys % COLUMNS)
    for unit, factor in zip(levels, (_POOLS_IN_A_ROW, _POOLS_IN_A_ROW, 1), strict=True):
        order = np.lexsort((unit, group))
        joined = _join(group[order], unit[order], content[order], factor * least)
        group = np.empty_like(joined)
        group[order] = joined
    return group
