"""The results of runs, as the trajectory commands print them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import polars as pl

from qct_rs.cli.output import Output
from qct_rs.errors import log
from qct_rs.output.tables import text_table
from qct_rs.qct.run import Run
from qct_rs.series import at_each_energy, by_energy


def fact_lines(run: Run) -> str:
    return "\n".join(f"{name:17}{value}" for name, value in run.facts.items())


def _for_people(run: Run, table: pl.DataFrame, observable: str, binning: Mapping[str, Any]) -> str:
    if observable in ("states", "inelastic", "transitions"):
        table = run.mark_open(table)
    parts = [run.title, text_table(table)]
    if observable != "totals":
        parts.append("Totals\n" + text_table(run.totals(**binning)))
    broken = run.diagnostics.outcomes
    if observable != "dissociation" and broken["quasi_bound"] + broken["dissociated"]:
        parts.append(text_table(run.dissociation_cross_sections(**binning)))
    return "\n\n".join([*parts, fact_lines(run)])


def _results(
    run: Run, observable: str, binning: Mapping[str, Any], for_people: bool
) -> tuple[pl.DataFrame, str]:
    table = run.observable(observable, **binning)
    return table, _for_people(run, table, observable, binning) if for_people else ""


def _note_for_programs(run: Run, table: pl.DataFrame, observable: str) -> None:
    """Says on standard error what the table for people would have shown."""
    if run.plan.table is not None:
        log.info("surface table: %s", run.plan.table)
    if observable == "states":
        closed = run.mark_open(table).filter(~pl.col("open"), pl.col("sigma_A2") > 0)
        names = [
            f"{p}({v}, {j})"
            for p, v, j in closed.select("product", "v", "j").unique(maintain_order=True).rows()
        ]
        if names:
            listed = ", ".join(names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12)
            log.info("rows of closed levels at %g meV: %s", run.ec_mev, listed)


def show_runs(
    runs: Sequence[Run], is_scan: bool, output: Output, observable: str, binning: Mapping[str, Any]
) -> None:
    observable = observable.strip().lower()
    cases = [
        (run.ec_mev, partial(_results, run, observable, binning, output.format == "table"))
        for run in runs
    ]
    tables, texts = zip(*at_each_energy(cases), strict=True)
    if output.format != "table":
        for run, table in zip(runs, tables, strict=True):
            _note_for_programs(run, table, observable)
    title = runs[0].title.replace(f" at {runs[0].ec_mev:g} meV", "") if is_scan else runs[0].title
    table = (
        by_energy([(run.ec_mev, it) for run, it in zip(runs, tables, strict=True)])
        if is_scan
        else tables[0]
    )
    output.show(table, title, lambda: "\n\n\n".join(texts))
