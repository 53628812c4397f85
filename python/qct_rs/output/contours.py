"""Contour plots of a surface."""

from typing import TYPE_CHECKING

import numpy as np

from qct_rs.output.canvas import panels
from qct_rs.system.report import SurfaceReport

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_contours(report: SurfaceReport) -> "Figure":
    names = dict(report.diatoms.select("arrangement", "diatom").iter_rows())
    products = [(0, "AB")] if names["AB"] == names["AC"] else [(0, "AB"), (2, "AC")]
    cuts = [(*product, angle) for product in products for angle in (180, 120, 60)]
    figure, all_axes = panels(len(cuts), height=3.5)
    for axes, (pair, arrangement, angle) in zip(all_axes, cuts, strict=True):
        old, new, energy = report.contour(pair, angle)
        levels = np.arange(np.floor(4 * max(energy.min(), -12)) / 4, 3.01, 0.25)
        filled = axes.contourf(new, old, np.minimum(energy, 4), levels, extend="max")
        axes.contour(
            new,
            old,
            np.minimum(energy, 4),
            levels,
            colors="black",
            linewidths=0.2,
            linestyles="solid",
        )
        axes.set(
            xlabel=f"{arrangement}: {names[arrangement]} (bohr)",
            ylabel=f"BC: {names['BC']} (bohr)",
            title=f"{angle}° between the bonds",
        )
        figure.colorbar(filled, label="eV above the reactant's minimum")
    return figure
