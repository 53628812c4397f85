"""The command for rate coefficients."""

from typing import Annotated

from typer import Context, Option

from qct_rs import defaults
from qct_rs.cli import options as o
from qct_rs.cli.trajectories import interruptible


def rate(
    context: Context,
    reaction: o.Reaction,
    temperature: Annotated[
        str, Option(help="In kelvin. Several as 200,300 or 100:500:50.", metavar="T")
    ],
    v: Annotated[int | None, Option("--v", help="Only this vibrational level.")] = None,
    j: Annotated[
        int | None, Option("--j", help="Only this level.  [default: a thermal mixture]")
    ] = None,
    method: Annotated[
        str, Option(help="Any of histogram, standard, modified and qpst.", metavar="LIST")
    ] = defaults.METHOD,
    degeneracy: Annotated[
        float, Option(help="Electronic degeneracy factor.")
    ] = defaults.DEGENERACY,
    spins: Annotated[
        str | None,
        Option(
            help="Weights of even and odd j, such as 1,0 for para-H2.  [default: "
            "from the nuclear spin]",
            metavar="E,O",
        ),
    ] = None,
    coverage: Annotated[
        float, Option(help="Share of the gas that the mixture's levels must hold.")
    ] = defaults.COVERAGE,
    trajectories: Annotated[
        str, Option(help="About how many for each temperature.", metavar="N")
    ] = str(defaults.RATE_TRAJECTORIES),
    seed: o.Seed = None,
    shift: o.Shift = None,
    epsilon: o.Epsilon = None,
    parity: o.Parity = None,
    edge: o.Edge = None,
    capture: Annotated[bool, Option("--capture", help="Add the capture rate of qpst.")] = False,
    c4: o.C4 = None,
    c6: o.C6 = None,
    model: o.Model = None,
    close_ac: o.CloseAc = False,
    format: o.Format = "table",
    plot: o.Plot = None,
    fit: o.Fit = False,
    cantera: o.Cantera = None,
    surface: o.SurfaceFile = None,
    surface_units: o.SurfaceUnits = None,
    surface_atoms: o.SurfaceAtoms = None,
    surface_state: o.SurfaceState = None,
    surface_coordinates: o.SurfaceCoordinates = None,
    surface_centre: o.SurfaceCentre = None,
    symmetrize: o.Symmetrize = False,
    direct: o.Direct = False,
    step: o.Step = None,
    start_distance: o.StartDistance = None,
    time_limit: o.TimeLimit = None,
    precision: o.Precision = None,
    threads: o.Threads = None,
    instruction_set: o.InstructionSet = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Rate coefficients k(T), by trajectories or quantum phase space theory."""
    with interruptible():
        from qct_rs.cli.rate_report import RateReport
        from qct_rs.kinetics import api
        from qct_rs.qct.propagate.cluster import connect

        report, given = RateReport(context.params), o.arguments(context.params)
        with connect(scheduler) as client:
            table = api.rate(**given, client=client, progress=True)
        state = (
            f"v = {v or 0}, j = {j}" if j is not None else "thermal" if v is None else f"v = {v}"
        )
        opened = given.get("surface", defaults.SURFACE)
        report.show(table, f"{reaction}({state})", reaction=reaction, surface=opened, v=v, j=j)
