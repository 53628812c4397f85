"""A run at a glance, as a notebook shows it."""

from collections.abc import Iterable, Mapping
from html import escape

import polars as pl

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
