"""Rates by quantum phase space theory, against its cross sections and detailed balance."""

import numpy as np
import pytest

import qct_rs
from helpers import EXAMPLES
from qct_rs.inputs.units import ANGSTROM, CUBIC_CENTIMETRE_PER_SECOND, KELVIN, MEV
from qct_rs.kinetics.gas import Gas
from qct_rs.kinetics.statistical import statistical_rates
from qct_rs.statistical.model import Model

RRHO = {"model": EXAMPLES / "h3plus_rrho.toml"}
SPINS = {"H2": (1, 3), "D2": (6, 3), "HD": (6, 6), "T2": (1, 3), "HT": (4, 4), "DT": (6, 6)}
ATOM_SPINS = {"H": 2, "D": 3, "T": 2}


def rates(model, temperature, observable="totals", v=None, j=None, internal=None, **options):
    gas = Gas(temperature, internal or temperature, v, j, SPINS[model.reaction.diatom(1)])
    method = options.pop("method", "qpst")
    return statistical_rates(model, method, [gas], observable, coverage=0.995, **options)[0]


def partition_function(model, temperature):
    """Of the reactants, nuclear spins included, from the bottom of the surface's scale."""
    kt, reactant = temperature * KELVIN, model.channels[0].spectrum
    levels = reactant.levels(reactant.level(0, 0) + 30 * kt)
    weights = np.array(SPINS[model.reaction.diatom(1)])[levels.j % 2] * (2 * levels.j + 1)
    internal = weights @ np.exp((reactant.minimum - levels.energy) / kt)
    return internal * model.reaction.orbit_mass(1) ** 1.5 * ATOM_SPINS[model.reaction.atoms[0].name]


def test_rare_levels_carry_a_cold_endothermic_rate():
    table = qct_rs.rate("H+D2", [10, 20, 50], method="qpst")
    expected = [1.280e-30, 7.166e-20, 1.898e-13]
    assert table["k_cm3_s"].to_numpy() / expected == pytest.approx(1, abs=6e-3)
    assert (table["k_err_cm3_s"] < 3e-3 * table["k_cm3_s"]).all()


@pytest.mark.parametrize("temperature", [10, 300])
@pytest.mark.parametrize(("there", "back"), [("D+H2", "H+HD"), ("H+D2", "D+HD"), ("T+HD", "H+DT")])
def test_forward_over_reverse_is_the_equilibrium_constant(there, back, temperature):
    models = Model(there, {}), Model(back, {})
    forward, reverse = (
        rates(one, temperature).filter(product=other.reaction.diatom(1))["k_cm3_s"][0]
        * partition_function(one, temperature)
        for one, other in (models, models[::-1])
    )
    assert forward / reverse == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("reaction", ["H+H2", "D+D2"])
def test_ortho_para_conversion_obeys_detailed_balance(reaction):
    model = Model(reaction, {})
    up, down = (rates(model, 30, "transitions", j=j).filter(j=1 - j) for j in (0, 1))
    even, odd = SPINS[reaction[2:]]
    gap = model.initial_level(0, 1) - model.initial_level(0, 0)
    ratio = 3 * odd / even * np.exp(-gap / (30 * KELVIN))
    assert up["k_cm3_s"][0] / down["k_cm3_s"][0] / ratio == pytest.approx(1, abs=1e-3)
    assert up["inelastic_cm3_s"][0] == 0


@pytest.mark.parametrize(
    ("reaction", "observable"), [("D+HD", "states"), ("D+H2", "inelastic"), ("H+H2", "transitions")]
)
def test_a_rate_is_the_thermal_average_of_the_cross_section(reaction, observable):
    model, kt = Model(reaction, {}), 200 * KELVIN
    y = (np.arange(100) + 0.5) * 0.04
    table = qct_rs.pst(reaction, y**2 * kt / MEV, j=2, method="qpst", observable=observable)
    table = table.filter(v=0, j=0, product=table["product"][0])
    x = table["ec_mev"].to_numpy() * MEV / kt
    mean = table["sigma_A2"].to_numpy() @ (2 * x**1.5 * np.exp(-x)) * 0.04 * ANGSTROM**2
    speed = np.sqrt(8 * kt / np.pi / model.reaction.orbit_mass(1)) / CUBIC_CENTIMETRE_PER_SECOND
    found = rates(model, 200, observable, j=2).filter(v=0, j=0, product=table["product"][0])
    assert found["k_cm3_s"][0] / (mean * speed) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("observable", ["totals", "states", "inelastic"])
@pytest.mark.parametrize(("temperature", "internal"), [(15, 15), (20, 150), (200, 40)])
def test_a_mixture_is_the_sum_of_its_levels(observable, temperature, internal):
    model = Model("H+D2", RRHO)
    levels = model.channels[0].spectrum.levels(model.initial_level(0, 9) + 1e-9)
    gas = Gas(temperature, internal, None, None, SPINS["D2"])
    each = [Gas(temperature, internal, 0, j, gas.spins) for j in levels.j.tolist()]
    mixed, *parts = statistical_rates(model, "qpst", [gas, *each], observable, coverage=0.995)
    expected = gas.populations(levels) @ [it["k_cm3_s"].sum() for it in parts]
    assert mixed["k_cm3_s"].sum() / expected == pytest.approx(1, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.* comes from above")
@pytest.mark.parametrize("temperature", [1, 300, 100_000])
def test_states_add_up_to_the_totals(temperature):
    model = Model("D+H2", {})
    states, total = (rates(model, temperature, it)["k_cm3_s"].sum() for it in ("states", "totals"))
    assert states / total == pytest.approx(1, abs=1e-7)


def test_a_rate_from_beyond_the_theory_is_flagged():
    with pytest.warns(qct_rs.QctWarning) as caught:
        rates(Model("D+H2", {}), 30_000)
    assert "dissociation limit" in str(caught[0].message)
    assert "charge-transfer seam" in str(caught[1].message)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"observable": "dissociation"}, "bound levels only"),
        ({"observable": "transitions"}, "three like atoms"),
        ({"j": 60}, "not bound|no bound level"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(qct_rs.QctError, match=cause):
        rates(Model("D+H2", {}), 300, **options)


def test_sqm_obeys_detailed_balance():
    models = Model("D+H2", {}), Model("H+HD", {})
    forward, reverse = (
        rates(one, 12, method="sqm").filter(product=other.reaction.diatom(1))["k_cm3_s"][0]
        * partition_function(one, 12)
        for one, other in (models, models[::-1])
    )
    assert forward / reverse == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("temperature", "ratio"), [(1e-6, 2), (30, 1)])
def test_sqm_captures_at_twice_langevins_rate_when_ultracold(temperature, ratio):
    model = Model("D+H2", {"c4": 2.71})
    found = rates(model, temperature, j=0, method="sqm", capture=True).filter(product="capture")
    langevin = 2 * np.pi * np.sqrt(2 * 2.71 / model.reaction.orbit_mass(1))
    assert found["k_cm3_s"][0] * CUBIC_CENTIMETRE_PER_SECOND / langevin == pytest.approx(
        ratio, rel=0.03
    )


def test_sqm_gives_rare_transitions_their_own_precision():
    model = Model("H+H2", {})
    gases = [Gas(25, 25, 0, j, (1, 3)) for j in range(3)]
    tables = statistical_rates(model, "sqm", gases, "transitions", coverage=0.995)
    for j, spins in ((1, 3), (2, 1)):
        up, down = tables[0].filter(j=j), tables[j].filter(j=0)
        gap = model.initial_level(0, j) - model.initial_level(0, 0)
        ratio = spins * (2 * j + 1) * np.exp(-gap / (25 * KELVIN))
        assert up["k_cm3_s"][0] / down["k_cm3_s"][0] / ratio == pytest.approx(1, abs=1e-3)
        assert 0 < up["k_err_cm3_s"][0] < 0.02 * up["k_cm3_s"][0]
