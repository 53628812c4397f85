"""Pictures of the tables that the package returns."""

import os
from typing import TYPE_CHECKING

import polars as pl

from qct_rs.errors import QctError
from qct_rs.output.canvas import panels, save, whole_ticks
from qct_rs.output.contours import draw_contours
from qct_rs.system.report import SurfaceReport

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PANELS = 24
_MARKERS = "sDo^v<>"
_LABELS = {
    "ec_mev": "collision energy (meV)",
    "temperature_K": "temperature (K)",
    "total_j": "$J$",
    "angle_deg": "scattering angle (degrees)",
    "time_fs": "collision time (fs)",
    "delay_fs": "delay (fs)",
    "j": "$j'$",
    "v": "$v'$",
    "sigma_A2": r"$\sigma$ (Å$^2$)",
    "dcs_A2_sr": r"d$\sigma$/d$\Omega$ (Å$^2$/sr)",
    "k_cm3_s": "$k$ (cm$^3$/s)",
    "probability": "$P(J)$",
}
ERRORS = {
    "dcs_A2_sr": "dcs_err_A2_sr",
    "k_cm3_s": "k_err_cm3_s",
    "probability": "probability_err",
    "sigma_A2": "sigma_err_A2",
    "fraction": "fraction_err",
    "population": "population_err",
}
"""Each quantity's column of errors. A table is drawn by the first that it has."""
_ABSCISSAS = ("angle_deg", "time_fs", "delay_fs", "total_j", "temperature_K", "ec_mev", "j", "v")
_CATEGORIES = ("mode", "arrangement", "outcome", "product")


def _name(columns: list[str], values: tuple[object, ...]) -> str:
    forms = {"v": "$v'$ = {}", "j": "$j'$ = {}", "ec_mev": "{:g} meV"}
    return ", ".join(
        forms.get(column, "{}").format(value) for column, value in zip(columns, values, strict=True)
    )


def _with_centres(table: pl.DataFrame) -> pl.DataFrame:
    if "angle_low_deg" in table.columns:
        return table.with_columns(
            angle_deg=(pl.col("angle_low_deg") + pl.col("angle_high_deg")) / 2
        )
    for name in ("time", "delay"):
        if f"{name}_low_fs" in table.columns:
            centre = (pl.col(f"{name}_low_fs") * pl.col(f"{name}_high_fs")).sqrt()
            return table.with_columns(centre.alias(f"{name}_fs"))
    return table


def _draw_table(table: pl.DataFrame) -> "Figure":
    table = _with_centres(table)
    y = next((name for name in ERRORS if name in table.columns), None)
    x = next((name for name in (*_ABSCISSAS, *_CATEGORIES) if name in table.columns), None)
    if x is None or y is None or "method" not in table.columns:
        raise QctError("this table is not one that qct-rs returned, so it cannot be drawn")
    rest: list[str] = [
        it
        for it in ("product", "outcome", "arrangement", "mode", "ec_mev", "v", "j")
        if it in table.columns and it != x
    ]
    if x in _CATEGORIES:
        rest = [it for it in rest if it == "product" and x == "mode"]
    # Rotational levels against energy or angle share a panel; everything else gets its own.
    by_curve, by_panel = (
        ["method", *(["j"] if "j" in rest else [])],
        [it for it in rest if it != "j"],
    )
    if "j" in rest:
        by_curve, by_panel = ["j"], ["method", *by_panel]
    groups = table.partition_by(by_panel, as_dict=True) if by_panel and len(table) else {(): table}
    largest = sorted(groups, key=lambda key: -groups[key][y].sum())[:_MAX_PANELS]
    figure, all_axes = panels(len(largest))
    styles = table.select(by_curve).unique(maintain_order=True).rows()
    for axes, key in zip(all_axes, [it for it in groups if it in largest], strict=True):
        for label, curve in groups[key].partition_by(by_curve, as_dict=True).items():
            style = styles.index(label)
            axes.errorbar(
                curve[x].to_list(),
                curve[y].to_list(),
                curve[ERRORS[y]].to_list(),
                label=_name(by_curve, label),
                color=f"C{style % 10}",
                marker=_MARKERS[style % len(_MARKERS)],
                linestyle="none" if x in _CATEGORIES else "-",
                markersize=4,
                linewidth=1,
                capsize=2,
            )
        axes.set(
            xlabel=_LABELS.get(x, x),
            ylabel=_LABELS.get(y, y),
            title=_name(by_panel[: len(key)], key),
        )
        axes.set_ylim(bottom=0)
        if x in ("j", "v", "total_j"):
            whole_ticks(axes)
        elif x.endswith("_fs"):
            axes.set_xscale("log")
        elif x in _CATEGORIES:
            axes.margins(x=0.3)
        if len(groups[key]):
            axes.legend(fontsize="small", frameon=False, ncols=1 + len(styles) // 9)
    if len(groups) > _MAX_PANELS:
        figure.supxlabel(f"the {_MAX_PANELS} largest of {len(groups)} panels")
    return figure


def _draw_distances(table: pl.DataFrame) -> "Figure":
    figure, (axes,) = panels(1)
    figure.set_figwidth(9)
    for pair in ("ab", "bc", "ac"):
        axes.plot(table["time_fs"], table[f"r_{pair}_bohr"], label=pair.upper(), linewidth=0.8)
    axes.set(xlabel="time (fs)", ylabel="distance (bohr)", ylim=(0, None))
    axes.legend(frameon=False)
    return figure


def plot(
    result: pl.DataFrame | SurfaceReport,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str = "",
) -> "Figure":
    """Draws a table with its error bars, a trajectory's distances, or a surface's contours."""
    if isinstance(result, SurfaceReport):
        figure = draw_contours(result)
    else:
        figure = _draw_distances(result) if "r_ab_bohr" in result.columns else _draw_table(result)
    if title:
        figure.suptitle(title, fontsize="medium", wrap=True, parse_math=False)
    if path is not None:
        save(figure, path)
    return figure
