"""Lennard-Jones, Buckingham, inverse powers and the Axilrod–Teller term, against their formulas."""

from pathlib import Path

import numpy as np
import pytest

import qct_rs
from helpers import refusal
from qct_rs import _core

POINTS = np.array([[7.0, 6.5, 9.4], [6.7, 12.0, 8.0], [30.0, 7.2, 33.0], [7.0, 7.0, 14.0]])


def lennard_jones(r):
    return 4 * 4e-4 * ((6.4 / r) ** 12 - (6.4 / r) ** 6)


C6 = 16e-4 * 6.4**6
FORMS = {
    'form = "lennard-jones"\nepsilon = "4e-4 hartree"\nsigma = "6.4 bohr"': lennard_jones,
    f'form = "lennard-jones"\nde = "4e-4 au"\nre = "{6.4 * 2 ** (1 / 6)} bohr"': lennard_jones,
    f'form = "Lennard-Jones"\nc12 = "{C6 * 6.4**6} au"\nc6 = "{C6} au"': lennard_jones,
    'form = "buckingham"\na = "370 hartree"\nbeta = "1.94 /bohr"\nc6 = "100 au"\nc8 = "30 au"': (
        lambda r: 370 * np.exp(-1.94 * r) - 100 / r**6 - 30 / r**8
    ),
    'form = "inverse-powers"\nrepulsion = { c8 = "1e4 au" }\n'
    'attraction = { c4 = "5 au", c6 = "9 au" }': (lambda r: 1e4 / r**8 - 5 / r**4 - 9 / r**6),
}
MORSE = '[pairs.He-Ar]\nform = "morse"\nde = "1e-4 hartree"\nre = "6.6 bohr"\nbeta = "0.9 /bohr"\n'


def opened(pair, more=""):
    Path("pairs.toml").write_text(f'kind = "pairs"\n{MORSE}[pairs.Ar-Ar]\n{pair}\n{more}')
    return qct_rs.surface("pairs.toml", atoms="He,Ar,Ar")


@pytest.mark.parametrize(("text", "formula"), FORMS.items(), ids=range(len(FORMS)))
def test_a_form_beside_another_on_every_instruction_set(text, formula):
    x = np.exp(-0.9 * (POINTS[:, [0, 2]] - 6.6))
    expected = formula(POINTS[:, 1]) + 1e-4 * (x * (x - 2)).sum(axis=1)
    surface = opened(text)
    np.testing.assert_allclose(surface.energy(POINTS), expected, 1e-10)
    for name in set(_core.instruction_sets()) - {"scalar"}:
        found = surface.core.evaluate(POINTS, (name, "single"))[0]
        np.testing.assert_allclose(found, expected, atol=3e-9)


def test_the_triple_dipole_term_of_an_equilateral_triangle_and_of_a_line():
    pair, points = next(iter(FORMS)), [[7, 7, 7], [7, 7, 14]]
    term = opened(pair, '[axilrod-teller]\nc9 = "500 au"').energy(points) - opened(pair).energy(
        points
    )
    np.testing.assert_allclose(term, [500 * 11 / 8 / 7**9, 500 * -2 / (8 * 7**9)], 1e-9)


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        ('epsilon = "1 meV"', "pairs.Ar-Ar.form is missing"),
        ('form = "lennard-jones"', "give epsilon and sigma"),
        ('form = "lennard-jones"\nepsilon = "1 meV"\nre = "3 bohr"', "re is not a known key"),
        ('form = "buckingham"\na = "1 eV"\nbeta = "1 /bohr"\nc6 = "-3 au"', "above 0"),
        (
            'form = "buckingham"\na = "1 eV"\nbeta = "1 /bohr"\nc6 = "3 eV bohr^4"',
            "unknown C6 unit",
        ),
        ('form = "inverse-powers"\nrepulsion.c4 = "1 au"\nattraction.c8 = "1 au"', "collapse"),
        ('form = "inverse-powers"\nrepulsion.c1 = "1 au"', "c1 is not a known key"),
    ],
)
def test_a_mistake_is_named(pair, cause):
    Path("bad.toml").write_text(f'kind = "pairs"\n[pairs.Ar-Ar]\n{pair}')
    assert cause in refusal("surface", "bad.toml")
