"""Whole commands: start-up, scaling, memory, saving and Dask."""

import re
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import distributed

import qct_rs

# The command with its debug log, and Linux's record of its peak memory.
_COMMAND = """
import atexit, logging, sys
from qct_rs.cli import main
logging.getLogger("qct_rs").setLevel("DEBUG")
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
main()
"""
_RUN = ("simulate", "--reaction", "D+H2", "--ec", "100", "--seed", "1")
_REPEATS = 3


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    peak_bytes: int
    log: str


def once(*arguments: str) -> Cost:
    started = time.perf_counter()
    command = [sys.executable, "-c", _COMMAND, *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    seconds = time.perf_counter() - started
    if result.returncode != 0:
        raise SystemExit(f"qct-rs {' '.join(arguments)} failed:\n{result.stderr}")
    peak = re.findall(r"VmHWM:\s*(\d+) kB", result.stderr)[0]
    return Cost(seconds, 1024 * int(peak), result.stderr)


def show(measure: str, value: str) -> None:
    print(f"| {measure} | {value} |", flush=True)


def _statistics() -> None:
    for method in ("qpst", "cpst", "modified-cpst"):
        started = time.perf_counter()
        table = qct_rs.pst("D+H2", 190, method=method, observable="totals")
        error = table["sigma_err_A2"][0] / table["sigma_A2"][0]
        seconds = time.perf_counter() - started
        show(f"`{method}` at 190 meV, levels included", f"{seconds:.2f} s, error {error:.3%}")


def _analysis() -> None:
    """Of a saved run whose trajectories are as short as can be, since only their number matters."""
    surface = str(Path(__file__).parents[1] / "examples/f_h2_leps.toml")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        qct_rs.run("F+H2", 800, surface=surface, start_distance=6, trajectories=10**7, out=folder)
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.parquet"))
        cost = once("analyze", folder)
    result = f"{cost.seconds:.0f} s, {cost.peak_bytes / 1e6:.0f} MB; {size / 1e6:.0f} MB on disk"
    show("`analyze` of ten million trajectories", result)


def measure() -> None:
    print("| Measure | Result |\n|---|---|")
    show("`qct-rs --help`", f"{min(once('--help') for _ in range(10)).seconds:.2f} s")
    qct_rs.pst("D+H2", 100, method="qpst")
    _statistics()

    dask: Any = distributed
    workers = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    plain, saved, spread = [], [], []
    # Taking turns, so that a machine whose speed wanders treats all three alike.
    for _ in range(_REPEATS):
        plain.append(once(*_RUN, "--threads", "2"))
        with tempfile.TemporaryDirectory() as folder:
            saved.append(once(*_RUN, "--threads", "2", "--out", folder))
        with dask.LocalCluster(host="127.0.0.1", **workers) as cluster:
            spread.append(once(*_RUN, "--scheduler", cluster.scheduler_address))
    default = min(plain)
    propagation, lanes = map(
        float, re.findall(r"for (\S+) s, with lane use (\S+)", default.log)[-1]
    )
    show(
        "A default run on two threads",
        f"{default.seconds:.1f} s, {default.peak_bytes / 1e6:.0f} MB",
    )
    show("Everything but its propagation", f"{1 - propagation / default.seconds:.1%}")
    show("Lanes doing useful work", f"{lanes:.1%}")
    writing = sum(map(float, re.findall(r"saved a chunk in (\S+) s", min(saved).log)))
    slower = min(saved).seconds / default.seconds - 1
    show("Saving it", f"{writing / default.seconds:.1%} spent writing; {slower:+.1%} by the clock")
    show("Two Dask workers, against two threads", f"{default.seconds / min(spread).seconds:.0%}")
    show(
        "Two threads against one", f"{once(*_RUN, '--threads', '1').seconds / default.seconds:.2f}"
    )
    longer = once(*_RUN, "--threads", "2", "--trajectories", "1000000")
    growth = (longer.peak_bytes - default.peak_bytes) / 900_000
    ratio = longer.seconds / default.seconds
    show(
        "Ten times the trajectories",
        f"{ratio:.1f} times the time, {growth:.0f} bytes more for each",
    )

    _analysis()

    with dask.LocalCluster(host="127.0.0.1", **workers) as cluster, dask.Client(cluster) as client:
        # The scheduler runs in this process, so its time is counted with the client's.
        used = []
        for size in (10_000, 10_000, 20):
            started = time.process_time()
            qct_rs.run("H+D2", 1000, trajectories=20_000, seed=1, chunk_size=size, client=client)
            used.append(time.process_time() - started)
    show(
        "Scheduler and client, for each Dask task",
        f"{1000 * (used[2] - used[1]) / (20_000 / 20):.1f} ms of processor time",
    )
