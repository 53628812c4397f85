"""A program written against a release keeps working: its names, keywords, flags and columns."""

import inspect
import tomllib
from operator import attrgetter

import pytest
import typer.main

import qct_rs
from helpers import LEPS, ROOT
from qct_rs.cli import app

RELEASED = tomllib.loads((ROOT / "tests/released.toml").read_text())
# Only names are looked at here, on a run too small to be free of warnings.
pytestmark = pytest.mark.filterwarnings("ignore::qct_rs.QctWarning")


@pytest.fixture(scope="module")
def run():
    return qct_rs.run("F+H2", 200, surface=LEPS, trajectories=1000, inelastic=True, seed=1)


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_calls(name):
    positional, keywords = (it.split() for it in RELEASED["calls"][name].split("*"))
    now = dict(inspect.signature(attrgetter(name)(qct_rs)).parameters)
    now.pop("self", None)
    assert [key for key, it in now.items() if it.kind is not it.KEYWORD_ONLY][
        : len(positional)
    ] == positional
    assert set(keywords) <= set(now)
    assert {key for key, it in now.items() if it.default is it.empty} <= {*positional, *keywords}


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_flags(name):
    parameters = typer.main.get_command(app).commands[name].params
    now = {flag for it in parameters for flag in it.opts + it.secondary_opts}
    assert set(RELEASED["flags"][name].split()) <= now


def test_attributes(run):
    objects = {"package": qct_rs, "run": run, "trajectory": run.replay(0)}
    objects |= {name: getattr(run, name) for name in ("settings", "plan", "diagnostics")}
    objects["report"] = qct_rs.inspect_surface("h3+")
    for name, names in RELEASED["attributes"].items():
        assert [it for it in names.split() if not hasattr(objects[name], it)] == []


@pytest.mark.parametrize("name", RELEASED["observables"])
def test_columns_of_observables(run, name):
    table = run.observable(name)
    assert table.columns == RELEASED["observables"][name].split()
    assert table["method"][0] == "standard"


def test_other_columns(run):
    report = qct_rs.inspect_surface("h3+")
    tables = {
        "trajectories": run.trajectories,
        "distances": run.replay(0).distances,
        "pst": qct_rs.pst("D+H2", 100, method="qpst"),
        "pst_states": qct_rs.pst_states("D+H2", 100, 1),
        "rate": qct_rs.rate("D+H2", 100, method="qpst"),
        "diatoms": report.diatoms,
        "levels": report.levels,
    }
    for name, columns in RELEASED["columns"].items():
        assert tables[name].columns[: len(columns.split())] == columns.split()
