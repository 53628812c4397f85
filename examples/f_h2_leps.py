"""The surface of f_h2_leps.toml as a Python function:

qct-rs simulate --reaction F+H2 --ec 200 --surface examples/f_h2_leps.py:leps
"""

import numpy as np
from numpy.typing import NDArray

import qct_rs

Array = NDArray[np.float64]

# De (kcal/mol), re (Å), beta (1/Å) and the Sato parameter.
FH = (141.196, 0.9170, 2.2187, 0.167)
HH = (109.449, 0.7419, 1.9420, 0.106)


def coulomb_and_exchange(r: Array, pair: tuple[float, ...]) -> tuple[Array, Array]:
    depth, length, beta, sato = pair
    x = np.exp(-beta * (r - length))
    singlet = depth * (x * x - 2 * x)
    triplet = depth * (x * x + 2 * x) * (1 - sato) / (2 * (1 + sato))
    return (singlet + triplet) / 2, (singlet - triplet) / 2


@qct_rs.potential(units="angstrom,kcal/mol")
def leps(r_ab: Array, r_bc: Array, r_ac: Array) -> Array:
    """A is F. Written with NumPy, it is called with whole arrays, which is much faster."""
    q1, j1 = coulomb_and_exchange(r_ab, FH)
    q2, j2 = coulomb_and_exchange(r_bc, HH)
    q3, j3 = coulomb_and_exchange(r_ac, FH)
    return q1 + q2 + q3 - np.sqrt(((j1 - j2) ** 2 + (j2 - j3) ** 2 + (j3 - j1) ** 2) / 2)
