import os

import pytest
from hypothesis import settings

import qct_rs
from helpers import LEPS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["QCT_RS_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def main_run():
    return qct_rs.run("H+D2", 102, seed=1)


@pytest.fixture(scope="session")
def leps_run():
    return qct_rs.run("F+H2", 200, surface=LEPS, seed=1, trajectories=200_000)
