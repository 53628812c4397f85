"""The built-in surface, against its data and against known properties of H₃⁺ and H₂."""

import re
import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import qct_rs
from helpers import CM, MEV, ROOT

SURFACE = qct_rs.surface("h3+")


def triangles(count, low, high):
    u = np.exp(np.random.default_rng(1).uniform(np.log(low), np.log(high), (count, 3)))
    return u.sum(axis=1, keepdims=True) - u


def test_the_fit_regenerates_the_coefficients_and_predicts_unseen_points(tmp_path):
    command = [sys.executable, ROOT / "data/h3plus/fit.py", "--output", "new.rs"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"below 1.5 eV: (\S+)", report)[1]) <= 10
    new, kept = (
        np.array(re.findall(r"-?\d+\.\d+(?:e-?\d+)?", path.read_text()), dtype=float)
        for path in (tmp_path / "new.rs", ROOT / "rust/surface/h3plus/coefficients.rs")
    )
    np.testing.assert_allclose(new, kept, rtol=1e-4, atol=1e-7)


def test_the_kernel_reproduces_the_ab_initio_points():
    table = np.loadtxt(ROOT / "data/h3plus/h3plus_energies.csv", delimiter=",", skiprows=1)
    energy = table[:, 5] + 1.1744759314
    low = energy * MEV < 1500
    assert np.sqrt(np.mean((SURFACE.energy(table[low, :3]) - energy[low]) ** 2)) * CM < 10


def test_minimum_and_barrier_to_linearity():
    well = minimize(SURFACE.energy, [1.5, 1.7, 1.8], jac=SURFACE.gradient, tol=1e-9)
    assert well.x == pytest.approx([1.650] * 3, abs=1e-3)
    assert -well.fun * CM == pytest.approx(37170, abs=30)
    linear = minimize_scalar(lambda r: SURFACE.energy([r, r, 2 * r]), bounds=(1.3, 1.8))
    assert (linear.fun - well.fun) * CM == pytest.approx(14299, abs=30)
    assert SURFACE.energy([1e4, 1.4011, 1e4]) * CM == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("cos", [0, 0.57735, 1])
@pytest.mark.parametrize("big_r", [22, 35, 60])
def test_long_range(big_r, cos):
    ab, ac = (np.sqrt(big_r**2 + 0.49 + sign * 1.4 * big_r * cos) for sign in (1, -1))
    p2 = 1.5 * cos**2 - 0.5
    expected = 0.457 * p2 / big_r**3 - (5.19 + 1.21 * p2) / (2 * big_r**4)
    found = SURFACE.energy([ab, 1.4, ac]) - SURFACE.energy([1e5, 1.4, 1e5])
    assert found == pytest.approx(expected, abs=0.01 * (0.457 / big_r**3 + 2.6 / big_r**4))


def test_all_six_permutations_agree():
    d = triangles(2000, 0.4, 20)
    for order in map(list, permutations(range(3))):
        np.testing.assert_allclose(SURFACE.energy(d[:, order]), SURFACE.energy(d), atol=1e-11)


def test_gradient_also_at_the_minimum_and_when_collinear():
    d = np.vstack([[[1.65] * 3, [1.5, 1.5, 3.0], [1.4, 6.0, 7.4]], triangles(300, 0.5, 3)])
    for k, shift in enumerate(1e-5 * np.eye(3)):
        slope = (SURFACE.energy(d + shift) - SURFACE.energy(d - shift)) / 2e-5
        np.testing.assert_allclose(SURFACE.gradient(d)[:, k], slope, atol=1e-7)


def test_there_is_no_hole():
    d = triangles(400_000, 1e-3, 100)
    energy = SURFACE.energy(d)
    assert np.isfinite(SURFACE.gradient(d)).all()
    assert energy.min() * CM > -37200
    assert energy[d.min(axis=1) < 0.4].min() * MEV > 15_000


@pytest.mark.parametrize(
    ("diatom", "zero_point", "levels"),
    [
        ("H2", 2179.8, [118.5, 354.4, 705.5, 4162.3]),
        ("HD", 1890.6, [89.2, 267.1, 532.3, 3632.9]),
        ("D2", 1546.6, [59.8, 179.1, 357.3, 2994.0]),
    ],
)
def test_levels_are_those_of_the_exact_curve(diatom, zero_point, levels):
    report = qct_rs.inspect_surface("h3+", f"T+{diatom}")
    assert report.diatoms["zero_point_cm"][0] == pytest.approx(zero_point, abs=1)
    assert list(report.levels.filter(diatom=diatom)["energy_cm"][1:5]) == pytest.approx(
        levels, abs=1
    )


@pytest.mark.parametrize("d", [[1, 2], [[1, 1, 5]], [[1, 1, np.nan]], [[-1, 1, 1]], "abc"])
def test_impossible_distances_are_refused(d):
    with pytest.raises(qct_rs.QctError, match="distances"):
        SURFACE.energy(d)


def test_energies_above_the_seam_are_warned_of():
    with pytest.warns(qct_rs.QctWarning, match="charge-transfer seam"):
        qct_rs.pst("H+D2", "2 eV", method="qpst")
