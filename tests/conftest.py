import os
import pickle

import filelock
import pytest
from hypothesis import settings

import qct_rs
from helpers import LEPS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """One for all the processes of a test run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def once(common_folder):
    """Computes something dear in only one of the processes."""

    def shared(name, compute):
        path = common_folder / f"{name}.pickle"
        with filelock.FileLock(f"{path}.lock"):
            if not path.exists():
                path.write_bytes(pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())

    return shared


@pytest.fixture(scope="session", autouse=True)
def _own_cache(common_folder):
    os.environ["QCT_RS_CACHE"] = str(common_folder / "cache")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def main_run(once):
    """From where the separate implementation starts, whose results the tests compare with."""
    return once("main", lambda: qct_rs.run("H+D2", 102, seed=1, start_distance=25))


@pytest.fixture(scope="session")
def leps_run(once):
    return once("leps", lambda: qct_rs.run("F+H2", 200, surface=LEPS, seed=1, trajectories=200_000))
