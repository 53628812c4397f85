"""A run at a glance, for a report or a notebook."""

from collections.abc import Iterable, Mapping
from html import escape

import polars as pl

from qct_rs.qct.analysis.cautions import WeakCollisions, capture_scale
from qct_rs.qct.analysis.diagnostics import Diagnostics
from qct_rs.qct.analysis.sweep import Analysis
from qct_rs.qct.table import Backend
from qct_rs.series import best_method_first
from qct_rs.text import with_error


def as_html(
    title: str, facts: Mapping[str, str], totals: pl.DataFrame | None, doubts: Iterable[str]
) -> str:
    """`totals` are as `Run.totals` gives them."""
    rows = []
    for it in best_method_first(totals).iter_rows(named=True) if totals is not None else ():
        value = with_error(it["sigma_A2"], it["sigma_err_A2"])
        rows.append((f"σ({it['product']}), {it['method']}", f"{value} Å²"))
    rows += [*facts.items(), *(("warning", doubt) for doubt in doubts)]
    cells = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in rows
    )
    # The class keeps a notebook from reading a $ in a file's name as mathematics.
    plain = 'class="tex2jax_ignore mathjax_ignore"'
    return f"<div {plain}><b>{escape(title)}</b><table>{cells}</table></div>"


def facts(
    analysis: Analysis, found: Diagnostics, backends: Iterable[Backend], partial: bool
) -> dict[str, str]:
    """What became of the trajectories and how they ran, in words."""
    plan, count = analysis.plan, f"{analysis.count:,}{' (partial run)' * partial}"
    span, course = (
        f"J from 0 to {plan.jmax}",
        f"step {plan.step_au:g} a.u., from {plan.start_distance_bohr:g} bohr",
    )
    if sample := plan.thermal:
        span = f"from {len(sample.levels):,} levels, up to {analysis.settings.ec_mev:g} meV in all"
        course = f"at the least, {course}"
    if (drawn := plan.sampling or plan.thermal) and drawn.approach:
        course += ", after the way in as a rigid rotor"
    lines = {
        "trajectories": f"{count}, {span}",
        "outcomes": ", ".join(f"{name} {number:,}" for name, number in found.outcomes.items()),
        "energy drift": f"median {found.drift_median_mev:.2g} meV, 99th percentile "
        f"{found.drift_p99_mev:.2g} meV; {found.rerun:,} run again at a shorter step",
        "integration": course,
    }
    if plan.sampling and (weak := WeakCollisions.of(analysis)):
        lines["weak collisions"] = (
            f"{weak.by_count:.0%} of those in the strata that react, and {weak.by_weight:.0%} of "
            "their weight in modified"
        )
    if plan.counts_exchanges:
        scale = capture_scale(analysis)
        lines["capture"] = (
            f"s = {scale:.2f}" if scale else "no s: the averaged potential does not describe it"
        )
    lines["seed"] = str(analysis.settings.seed)
    lines["instruction set"] = "; ".join("{}, {} precision".format(*it) for it in backends)
    return lines | ({"surface table": str(plan.table)} if plan.table else {})
