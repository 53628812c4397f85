"""The commands that run trajectories."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from qct_rs import defaults
from qct_rs.cli import options as o


@contextlib.contextmanager
def interruptible(folder: Path | None = None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        saved = folder is not None and (folder / "manifest.json").is_file()
        advice = f"; finished chunks are saved, so go on with: qct-rs resume {folder}" * saved
        print(f"interrupted{advice}", file=sys.stderr)
        raise Exit(130) from None


def simulate(
    context: Context,
    reaction: o.Reaction,
    ec: o.Energy,
    v: o.V = 0,
    j: o.J = 0,
    trajectories: Annotated[
        str | None,
        Option(
            help=f"How many to run, at most 1e9.  [default: {defaults.TRAJECTORIES}]", metavar="N"
        ),
    ] = None,
    target_error: o.TargetError = None,
    jmax: Annotated[int | None, Option(help="Highest J.  [default: found by a pilot run]")] = None,
    inelastic: Annotated[
        bool, Option("--inelastic", help="Cover and report inelastic collisions too.")
    ] = False,
    seed: o.Seed = None,
    method: o.Method = None,
    shift: o.Shift = None,
    epsilon: o.Epsilon = None,
    parity: o.Parity = None,
    edge: o.Edge = None,
    angular_bins: o.AngularBins = None,
    product_spins: o.ProductSpins = None,
    observable: o.Observable = defaults.OBSERVABLE,
    format: o.Format = "table",
    plot: o.Plot = None,
    out: o.Out = None,
    masses: o.Masses = None,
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
    chunk_size: o.ChunkSize = None,
    allocation: Annotated[
        str | None,
        Option(
            help=f"Share trajectories by variance and cost, or by the paper's 2J + 1.  "
            f"[default: {defaults.ALLOCATION}]",
            metavar="variance|paper",
        ),
    ] = None,
    threads: o.Threads = None,
    instruction_set: o.InstructionSet = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Run trajectories, and print state-resolved cross sections."""
    with interruptible(out):
        from qct_rs.cli.output import Output
        from qct_rs.cli.run_report import show_runs
        from qct_rs.inputs.units import is_series
        from qct_rs.qct.drive.starting import start
        from qct_rs.qct.propagate.cluster import connect

        output, given = Output(format, plot), o.arguments(context.params)
        with connect(scheduler) as client:
            runs = start(reaction, ec, given | {"client": client})
        show_runs(runs, is_series(ec), output, observable, {})
