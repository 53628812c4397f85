"""Computes the tables of docs/validation.md, from about five million trajectories."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import qct_rs
from qct_rs.qct.table import Chunk
from qct_rs.text import with_error

CASES = (("D+H2", 100, 0), ("D+H2", 190, 0), ("H+D2", 102, 0), ("H+D2", 120, 1))
METHODS = ("histogram", "standard", "modified")
EXAMPLES = Path(__file__).parents[1] / "examples"
COUNT, PART = 200_000, 10_000


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def total(run: qct_rs.Run, method: str, shift: str | None = None) -> str:
    return with_error(*run.totals(method, shift).select("sigma_A2", "sigma_err_A2").row(0))


def populations(run: qct_rs.Run, method: str) -> str:
    table = run.cross_sections(method).filter(pl.col("population") > 5e-4, v=0)
    values = table.select("population", "population_err").rows()
    return " ".join(f"{value:.3f}({max(1000 * error, 1):.0f})" for value, error in values)


def references() -> list[qct_rs.Run]:
    runs = [qct_rs.run(name, ec, j=j, trajectories=COUNT, seed=1) for name, ec, j in CASES]
    row("Total", *(it.title for it in runs))
    for method in METHODS[:2]:
        row(method, *(total(it, method) for it in runs))
    for shift in ("capture", "threshold", "sampled", "none"):
        row(f"modified, {shift}", *(total(it, "modified", shift) for it in runs))
    for run in runs:
        for method in METHODS[1:]:
            row(run.title, method, populations(run, method))
    for name, ec, v, file in (("F+H2", 200, 0, "f_h2_leps"), ("Ca+H2", 2585.2, 1, "ca_h2_morse")):
        run = qct_rs.run(
            name, ec, v=v, surface=EXAMPLES / f"{file}.toml", trajectories=COUNT, seed=1
        )
        row(run.title, *(total(run, it) for it in METHODS))
    return runs


def settings(run: qct_rs.Run) -> None:
    drift = f"{run.diagnostics.drift_median_mev:.2g}, {run.diagnostics.drift_p99_mev:.2g}"
    numbers = run.plan.step_au, run.plan.start_distance_bohr, run.plan.precision
    row(run.title, *numbers, drift, *(total(run, it) for it in METHODS))


def convergence(run: qct_rs.Run) -> None:
    name, ec = run.settings.reaction, run.ec_mev
    settings(run)
    settings(qct_rs.run(name, ec, trajectories=COUNT, seed=2, step=run.plan.step_au / 2))
    settings(qct_rs.run(name, ec, trajectories=COUNT, seed=3, start_distance=45))


def cut(run: qct_rs.Run, size: int) -> list[qct_rs.Run]:
    """Successive parts of a run, each as a run of its own."""

    def part(rows: pl.DataFrame) -> qct_rs.Run:
        chunk = Chunk.in_memory(rows.with_columns(index=pl.int_range(size)), run.backends[0])
        return qct_rs.Run(replace(run._manifest, trajectories=size), [chunk], run._origin)

    return [part(rows) for rows in run.trajectories.iter_slices(size)]


def coverage(run: qct_rs.Run) -> None:
    """How often the error bars of the run's parts reach the result of the whole."""
    parts = cut(run, PART)
    for method in METHODS:
        shares = []
        for name, column in (("totals", "sigma"), ("states", "population")):
            whole, *tables = (
                it.observable(name, method=method).select(f"^{column}.*$").head(5).to_numpy()
                for it in (run, *parts)
            )
            covered = [np.abs(it[:, 0] - whole[:, 0]) < it[:, 1] for it in tables]
            shares.append(f"{np.mean(covered):.0%}")
        row(method, *shares)


def main() -> None:
    warnings.filterwarnings("ignore", ".* (were pooled|uses the threshold shift)")
    for run in references()[:3]:
        convergence(run)
    settings(qct_rs.run("H+D2", 102, trajectories=COUNT, seed=9, start_distance=80))
    samples = cut(qct_rs.run("D+H2", 100, trajectories=3 * COUNT, seed=6), COUNT)
    row("sampled", *(total(it, "modified", "sampled") for it in samples))
    for seed, precision in ((4, "double"), (5, "single")):
        run = qct_rs.run("D+H2", 100, trajectories=5 * COUNT, seed=seed, precision=precision)
        settings(run)
        row(precision, populations(run, "modified"))
    coverage(run)


if __name__ == "__main__":
    main()
