"""The command that sets the methods side by side."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from qct_rs import defaults
from qct_rs.cli import options as o
from qct_rs.cli.trajectories import interruptible


def compare(
    context: Context,
    reaction: o.Reaction,
    ec: o.Energy,
    v: o.V = 0,
    j: o.J = 0,
    reference: Annotated[
        Path | None, Option(help="Your own cross sections, as CSV.", metavar="FILE")
    ] = None,
    method: Annotated[
        str | None,
        Option(
            help=f"Any methods of simulate and pst.  [default: {defaults.COMPARED} if they apply]",
            metavar="LIST",
        ),
    ] = None,
    observable: Annotated[
        str | None,
        Option(
            help="states, vibrational, rotational or totals.  [default: states, or what the "
            "reference resolves]",
            metavar="NAME",
        ),
    ] = None,
    trajectories: Annotated[
        str | None, Option(help=f"At each energy.  [default: {defaults.TRAJECTORIES}]", metavar="N")
    ] = None,
    target_error: o.TargetError = None,
    seed: o.Seed = None,
    masses: o.Masses = None,
    product_spins: o.ProductSpins = None,
    c4: o.C4 = None,
    c6: o.C6 = None,
    format: o.Format = "table",
    plot: o.Plot = None,
    surface: o.SurfaceFile = None,
    surface_units: o.SurfaceUnits = None,
    surface_atoms: o.SurfaceAtoms = None,
    surface_state: o.SurfaceState = None,
    surface_coordinates: o.SurfaceCoordinates = None,
    surface_centre: o.SurfaceCentre = None,
    symmetrize: o.Symmetrize = False,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Every method that applies, side by side, and whether the reaction is statistical."""
    with interruptible():
        from qct_rs.cli.output import Output
        from qct_rs.comparison import api
        from qct_rs.output import plots
        from qct_rs.output.comparison import comparison_text
        from qct_rs.qct.propagate.cluster import connect

        output, given = Output(format, plot), o.arguments(context.params)
        with connect(scheduler) as client:
            found = api.compare(**given, client=client, progress=True)
        if plot is not None:
            plots.plot(found, plot)
        Output(format, None).show(found.table, found.title, lambda: comparison_text(found))
        if output.format != "table":
            print(*found.notes, sep="\n", file=sys.stderr)
