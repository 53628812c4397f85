"""Wells and barriers, against published values and closed forms."""

import numpy as np
import pytest

import qct_rs
from helpers import BOHR, CM, DALTON, LEPS, MASS, MEV, output


def test_the_saddle_of_muckermans_surface():
    # It is known as 1.06 kcal/mol, on a line at 1.54 Å and 0.767 Å.
    to_hf, to_df = qct_rs.inspect_surface(LEPS, "F+HD").paths.to_dicts()
    assert (to_hf["diatom"], to_hf["point"], to_df["diatom"]) == ("HF", "barrier", "DF")
    assert [to_hf["energy_kcal_mol"], to_df["energy_kcal_mol"]] == pytest.approx(
        [1.06] * 2, abs=0.005
    )
    assert to_hf["r_ab_bohr"] * BOHR == pytest.approx(1.54, abs=0.005)
    assert to_hf["r_bc_bohr"] * BOHR == pytest.approx(0.767, abs=0.006)
    assert to_df["angle_deg"] == pytest.approx(180, abs=1e-3)
    assert to_hf["omega1_cm"] < 0 < to_hf["omega2_cm"]
    assert "360i" in output("surface", LEPS)


def test_the_modes_of_a_triangle_of_morse_bonds():
    def pairs(r):
        x = np.exp(1.4 - r)
        return 0.17 * (x * (x - 2)).sum(axis=1)

    (well,) = qct_rs.inspect_surface(
        qct_rs.surface(pairs, units="bohr,hartree"), "H+H2"
    ).paths.to_dicts()
    assert (well["point"], well["energy_mev"]) == ("well", pytest.approx(-2 * 0.17 * MEV))
    # Three equal springs have ω² = 3k/2m twice, and 3k/m.
    omegas = np.sqrt(np.array([1.5, 1.5, 3]) * 2 * 0.17 / (MASS["H"] * DALTON)) * CM
    assert [well[f"omega{k}_cm"] for k in (1, 2, 3)] == pytest.approx(omegas, rel=1e-4)


def test_a_crossing_of_two_diabats_is_a_cusp():
    def lower(r):
        x = np.exp(1.4 - r)
        bonds, walls = 0.17 * x * (x - 2), 0.06 * x * x
        return (bonds - walls).min(axis=1) + walls.sum(axis=1)

    paths = qct_rs.inspect_surface(qct_rs.surface(lower, units="bohr,hartree"), "H+H2").paths
    r = np.linspace(1.2, 3, 20_000)
    seam = (lower(np.column_stack([r, r, 2 * r])).min() + 0.17) * MEV
    assert paths["point"].to_list() == ["cusp"]
    assert paths["energy_mev"][0] == pytest.approx(seam, abs=10)
    assert paths["omega1_cm"][0] is None
