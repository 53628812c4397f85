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
    v: o.Vibrations = None,
    j: o.Rotations = None,
    observable: Annotated[
        str, Option(help="totals, states, inelastic, transitions or dissociation.", metavar="NAME")
    ] = defaults.RATE_OBSERVABLE,
    method: Annotated[
        str,
        Option(
            help="Any of balanced, histogram, standard, modified, qpst and sqm.", metavar="LIST"
        ),
    ] = defaults.METHOD,
    internal_temperature: o.InternalTemperature = None,
    degeneracy: o.Degeneracy = None,
    spins: o.Spins = None,
    quasi_bound: o.QuasiBound = None,
    coverage: Annotated[
        float, Option(help="Share of each rate that the levels and energies must hold.")
    ] = defaults.COVERAGE,
    trajectories: Annotated[
        str | None,
        Option(
            help=f"In all, for every temperature.  [default: {defaults.RATE_TRAJECTORIES}]",
            metavar="N",
        ),
    ] = None,
    target_error: o.TargetError = None,
    out: o.Out = None,
    inelastic: Annotated[
        bool, Option("--inelastic", help="Let a saved sample serve inelastic rates too.")
    ] = False,
    chunk_size: o.ChunkSize = None,
    masses: o.Masses = None,
    seed: o.Seed = None,
    shift: o.Shift = None,
    epsilon: o.Epsilon = None,
    parity: o.Parity = None,
    edge: o.Edge = None,
    product_spins: o.ProductSpins = None,
    capture: Annotated[bool, Option("--capture", help="Add the capture rate of qpst.")] = False,
    c4: o.C4 = None,
    c6: o.C6 = None,
    model: o.Model = None,
    close_ac: o.CloseAc = False,
    closed_energy: o.ClosedEnergy = None,
    radial_step: o.RadialStep = None,
    capture_radius: o.CaptureRadius = None,
    outer_radius: o.OuterRadius = None,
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
    """Rate coefficients k(T), by trajectories or a statistical theory."""
    with interruptible(out):
        from qct_rs.cli.rate_report import RateReport
        from qct_rs.inputs.reaction import with_masses
        from qct_rs.kinetics import api
        from qct_rs.qct.propagate.cluster import connect

        report, given = RateReport(context.params), o.arguments(context.params)
        with connect(scheduler) as client:
            found = api.compute(given | {"client": client})
        opened = given.get("surface", defaults.SURFACE)
        named = with_masses(reaction, masses)
        report.show(found.table, found.conditions, found.sample, reaction=named, surface=opened)
