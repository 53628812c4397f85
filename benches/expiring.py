"""The manual's SLURM example on one machine, with workers that expire many times during a run."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import distributed
from dask_jobqueue.slurm import SLURMCluster

import qct_rs

_LIFETIME_SECONDS, _WALL_SECONDS, _JOBS = 20, 60, 2
_GENERATIONS = 3
# A job is a process group, which is killed at its wall time.
_STAND_INS = {
    "sbatch": f"""cp "$1" "$1.job"
setsid timeout -s KILL {_WALL_SECONDS} bash "$1.job" >/dev/null 2>&1 &
echo $! | tee -a "$(dirname "$0")/jobs"
""",
    "scancel": 'kill -- "-$1" 2>/dev/null; true\n',
}
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def measure(folder: Path) -> None:
    for name, script in _STAND_INS.items():
        (folder / name).write_text(f"#!/bin/bash\n{script}")
        (folder / name).chmod(0o755)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"
    lifetime = ["--lifetime", f"{_LIFETIME_SECONDS}s", "--lifetime-stagger", "3s"]
    dask: Any = distributed
    with SLURMCluster(
        cores=1,
        processes=1,
        memory="2GB",
        worker_extra_args=lifetime + _LOOPBACK,
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.adapt(minimum_jobs=1, maximum_jobs=_JOBS)
        with dask.Client(cluster) as client:
            began, count = time.monotonic(), 100_000
            run = qct_rs.run(
                "H+D2", 300, trajectories=count, seed=1, out=folder / "run", client=client
            )
            while (jobs := len((folder / "jobs").read_text().split())) < _GENERATIONS * _JOBS:
                count *= 2
                run = qct_rs.resume(
                    folder / "run", trajectories=count, client=client, progress=True
                )
            seconds = time.monotonic() - began
    local = qct_rs.run("H+D2", 300, trajectories=count, seed=1)
    same = run.trajectories.equals(local.trajectories)
    print(f"{count:,} trajectories in {seconds:.0f} s on {jobs} jobs; identical to local: {same}")
    raise SystemExit(not same)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
