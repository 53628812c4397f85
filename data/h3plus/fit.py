"""Fit the H3+ surface and write its coefficients as Rust source.

Run ``python data/h3plus/fit.py``. The functional form is described in README.md beside this file.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.polynomial import polyval, polyvander
from numpy.typing import NDArray

Array = NDArray[np.float64]

HERE = Path(__file__).resolve().parent
OUTPUT = HERE.parents[1] / "rust" / "surface" / "h3plus" / "coefficients.rs"
HARTREE_EV = 27.211386245981
HARTREE_CM = 219474.63136314
H2_MINIMUM = -0.1744759314002167  # below H + H

CURVE_TERMS = 13
MULTIPOLE_TERMS = 5
THREE_BODY_DEGREE = 9  # three_body.rs, beside the output, spells out this degree
# Polynomials are expanded about the middle of the range that trajectories visit. About zero,
# their coefficients reach 1e6 and cancel, which single precision cannot carry.
X_CENTRE = 0.4
SUM_CENTRE = 1.1
ION_POLARISATION = 2.25
ION_DAMPING = 2.5**4
LONG_RANGE_DAMPING = 4.87**8
RIDGE = 1e-6
FOLDS = 10


def read(name: str) -> Array:
    return np.loadtxt(HERE / name, delimiter=",", skiprows=1)


def solve(basis: Array, values: Array, weights: Array, ridge: float = 0.0) -> Array:
    """Weighted least squares, by SVD on columns scaled to unit length."""
    design = basis * weights[:, None]
    scale = np.linalg.norm(design, axis=0)
    terms = len(scale)
    solution = np.linalg.lstsq(
        np.vstack([design / scale, ridge * np.eye(terms)]),
        np.concatenate([values * weights, np.zeros(terms)]),
        rcond=None,
    )[0]
    return np.asarray(solution / scale)


def series(r: Array, coefficients: Array) -> Array:
    """x P(x - X_CENTRE) with x = exp(-r/2)."""
    x = np.exp(-r / 2)
    return np.asarray(x * polyval(x - X_CENTRE, coefficients))


def fit_series(r: Array, values: Array, weights: Array, terms: int) -> Array:
    x = np.exp(-r / 2)
    return solve(x[:, None] * polyvander(x - X_CENTRE, terms - 1), values, weights)


def polarisation(r: Array) -> Array:
    return -ION_POLARISATION / (r**4 + ION_DAMPING)


@dataclass(frozen=True)
class TwoBody:
    """The one-dimensional functions of the diatomics-in-molecules matrix."""

    neutral: Array
    ion_mean: Array
    ion_split: Array
    quadrupole: Array
    isotropic: Array
    anisotropic: Array

    def energy(self, r: Array) -> Array:
        """Lowest root above H+ + H + H; column i of r is the distance opposite atom i."""
        ion = series(r, self.ion_mean) / r + polarisation(r)
        square = r**2
        after, before = np.roll(square, -1, axis=1), np.roll(square, 1, axis=1)
        jacobi_square = (after + before) / 2 - square / 4
        tensor = 0.375 * (after - before) ** 2 / square - jacobi_square / 2
        s = (jacobi_square**4 + LONG_RANGE_DAMPING) ** -0.125
        long_range = (
            series(r, self.quadrupole) * tensor * s**5
            - series(r, self.isotropic) * s**4 / 2
            - series(r, self.anisotropic) * tensor * s**6 / 2
        )
        diagonal = series(r, self.neutral) / r + ion.sum(axis=1, keepdims=True) - ion + long_range
        coupling = series(r, self.ion_split) / r
        matrix = np.empty((len(r), 3, 3))
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            matrix[:, i, i] = diagonal[:, i]
            matrix[:, j, k] = matrix[:, k, j] = coupling[:, i]
        return np.asarray(np.linalg.eigvalsh(matrix)[:, 0])


def fit_two_body() -> TwoBody:
    r, energy = read("h2_curve.csv").T
    energy = energy + 1
    weights = 1 / (1 + ((energy - H2_MINIMUM) / 0.1) ** 2) / r
    neutral = fit_series(r, energy * r, weights, CURVE_TERMS)

    r, gerade, ungerade = read("h2plus_curves.csv").T
    weights = 1 / (1 + (np.maximum(gerade + 0.5, 0) / 0.05) ** 2) / r
    mean = (gerade + ungerade) / 2 + 0.5 - polarisation(r)
    ion_mean = fit_series(r, mean * r, weights, CURVE_TERMS)
    ion_split = fit_series(r, (gerade - ungerade) / 2 * r, weights, CURVE_TERMS)

    r, quadrupole, parallel, perpendicular = read("h2_multipoles.csv").T
    weights = 1 / (1 + ((r - 1.4) / 0.3) ** 2)
    # Two H atoms have a polarisability of 9, which the ion curves already hold.
    isotropic = (parallel + 2 * perpendicular) / 3 - 4 * ION_POLARISATION
    anisotropic = 2 * (parallel - perpendicular) / 3
    multipoles = (
        fit_series(r, values, weights, MULTIPOLE_TERMS)
        for values in (quadrupole, isotropic, anisotropic)
    )
    return TwoBody(neutral, ion_mean, ion_split, *multipoles)


def three_body_basis(r: Array) -> Array:
    """Terms e2 u^a g2^b and e3 u^a g2^b g3^c, highest powers first as Horner's rule reads them.

    e2 and e3 are elementary symmetric polynomials of x, and vanish when an atom leaves. u is the
    centred sum of x, and g2 and g3 are the two invariants of the departure from equilateral.
    """
    x = np.exp(-r / 2)
    departure = x - x.mean(axis=1, keepdims=True)
    u = x.sum(axis=1) - SUM_CENTRE
    g2, g3 = (departure**2).sum(axis=1), departure.prod(axis=1)
    e2, e3 = (x * np.roll(x, 1, axis=1)).sum(axis=1), x.prod(axis=1)

    def plane(factor: Array, degree: int) -> list[Array]:
        return [
            factor * u**a * g2**b
            for b in range(degree // 2, -1, -1)
            for a in range(degree - 2 * b, -1, -1)
        ]

    columns = plane(e2, THREE_BODY_DEGREE - 2)
    for c in range(THREE_BODY_DEGREE // 3 - 1, -1, -1):
        columns += plane(e3 * g3**c, THREE_BODY_DEGREE - 3 - 3 * c)
    return np.column_stack(columns)


@dataclass(frozen=True)
class Fit:
    two_body: TwoBody
    three_body: Array
    height_ev: Array
    """Energy of each ab initio point above H+ + H2."""
    held_out_error_cm: Array
    """Error at each point, from a fit that left out its tenth of the points."""


def fit() -> Fit:
    two_body = fit_two_body()
    table = read("h3plus_energies.csv")
    r, energy = table[:, :3], table[:, 5] + 1
    height = (energy - H2_MINIMUM) * HARTREE_EV
    weights = 1 / (1 + (np.maximum(height - 1.0, 0) / 1.0) ** 2)
    # Few points lie at the bottom of the well, and far out a small error is a large share.
    weights *= 1 + 10 * np.exp(-(height - height.min()) / 0.5)
    weights *= 1 + 3 * (np.median(r, axis=1) > 9)
    basis, residual = three_body_basis(r), energy - two_body.energy(r)

    error = np.empty(len(r))
    fold = np.arange(len(r)) % FOLDS
    for left_out in (fold == k for k in range(FOLDS)):
        kept = ~left_out
        partial = solve(basis[kept], residual[kept], weights[kept], RIDGE)
        error[left_out] = basis[left_out] @ partial - residual[left_out]
    return Fit(two_body, solve(basis, residual, weights, RIDGE), height, error * HARTREE_CM)


def cubic_root(degree: int) -> Array:
    """cos(2/3 arccos w) in powers of w - 1/2, from which the kernel gets the lowest root."""
    interpolant = Chebyshev.interpolate(
        lambda z: np.cos(2 / 3 * np.arccos(z + 0.5)), degree, domain=[-0.5, 0.5]
    )
    return np.asarray(interpolant.convert(kind=Polynomial).coef[::-1])


def rust_source(result: Fit) -> str:
    two_body = result.two_body
    r = np.linspace(1.39, 1.41, 20001)
    scalars = {
        "X_CENTRE": X_CENTRE,
        "SUM_CENTRE": SUM_CENTRE,
        "ION_POLARISATION": ION_POLARISATION,
        "ION_DAMPING": ION_DAMPING,
        "LONG_RANGE_DAMPING": LONG_RANGE_DAMPING,
        "NEUTRAL_MINIMUM": (series(r, two_body.neutral) / r).min(),
    }
    arrays = {name.upper(): values[::-1] for name, values in vars(two_body).items()}
    arrays["THREE_BODY"] = result.three_body
    arrays["ROOT_SINGLE"], arrays["ROOT_DOUBLE"] = cubic_root(8), cubic_root(17)
    lines = [
        "//! Written by `data/h3plus/fit.py`; do not edit. Highest powers come first.",
        "",
    ]
    lines += [f"pub const {name}: f64 = {float(value)!r};" for name, value in scalars.items()]
    for name, values in arrays.items():
        lines += ["#[rustfmt::skip]", f"pub const {name}: [f64; {len(values)}] = ["]
        lines += [f"    {float(value)!r}," for value in values]
        lines.append("];")
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=OUTPUT)
    output = parser.parse_args().output
    result = fit()
    for ceiling in (0.5, 1.5, 3.0, 6.0):
        errors = result.held_out_error_cm[result.height_ev < ceiling]
        rms = np.sqrt(np.mean(errors**2))
        print(f"below {ceiling} eV: {rms:.1f} cm-1 rms on {len(errors)} held-out points")
    output.write_text(rust_source(result))
    print(f"wrote {output}")


if __name__ == "__main__":
    main()
