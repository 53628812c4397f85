"""The commands that run trajectories or read them."""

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
    observable: o.Observable = defaults.OBSERVABLE,
    format: o.Format = "table",
    plot: o.Plot = None,
    out: Annotated[
        Path | None, Option(help="Save the run in this new folder as it goes.", metavar="DIR")
    ] = None,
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
    chunk_size: Annotated[
        int | None, Option(help=f"Trajectories in a saved file.  [default: {defaults.CHUNK_SIZE}]")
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
        from qct_rs.qct.api.new import scan
        from qct_rs.qct.drive.requests import check_observable
        from qct_rs.qct.propagate.cluster import connect

        output, given = Output(format, plot), o.arguments(context.params, "observable")
        check_observable(observable, given)
        with connect(scheduler) as client:
            runs = scan(**given, client=client, progress=True)
        show_runs(runs, is_series(ec), output, observable, {})


def analyze(
    context: Context,
    folder: o.Folder,
    method: o.Method = None,
    shift: o.Shift = None,
    epsilon: o.Epsilon = None,
    parity: o.Parity = None,
    edge: o.Edge = None,
    angular_bins: o.AngularBins = None,
    observable: o.Observable = defaults.OBSERVABLE,
    format: o.Format = "table",
    plot: o.Plot = None,
) -> None:
    """Bin a saved run again, without its surface.

    Binning options that are left out are as the run was started with.
    """
    from qct_rs.cli.output import Output
    from qct_rs.cli.run_report import show_runs
    from qct_rs.qct.api.saved import load_scan
    from qct_rs.qct.drive.reopening import is_scan

    output, binning = Output(format, plot), o.arguments(context.params, "folder", "observable")
    show_runs(load_scan(folder), is_scan(folder), output, observable, binning)


def resume(
    context: Context,
    folder: o.Folder,
    trajectories: Annotated[
        str | None, Option(help="Extend the run to this many in all.", metavar="N")
    ] = None,
    target_error: o.TargetError = None,
    surface: o.MovedSurface = None,
    threads: o.Threads = None,
    instruction_set: o.InstructionSet = None,
    scheduler: o.Scheduler = None,
    method: o.Method = None,
    shift: o.Shift = None,
    epsilon: o.Epsilon = None,
    parity: o.Parity = None,
    edge: o.Edge = None,
    angular_bins: o.AngularBins = None,
    observable: o.Observable = defaults.OBSERVABLE,
    format: o.Format = "table",
    plot: o.Plot = None,
) -> None:
    """Finish or extend a saved run, and print its result."""
    with interruptible(folder):
        from qct_rs.cli.output import Output
        from qct_rs.cli.run_report import show_runs
        from qct_rs.qct.api.saved import resume_scan
        from qct_rs.qct.drive.reopening import check_request, is_scan
        from qct_rs.qct.propagate.cluster import connect
        from qct_rs.qct.settings import Binning

        output, binning = Output(format, plot), Binning.given(context.params)
        check_request(folder, observable, binning)
        given = o.arguments(context.params, "folder", "observable", *binning)
        with connect(scheduler) as client:
            runs = resume_scan(folder, **given, client=client, progress=True)
        show_runs(runs, is_scan(folder), output, observable, binning)


def replay(
    folder: o.Folder,
    index: Annotated[int, Option(help="The trajectory's index in the run, from 0.")],
    xyz: Annotated[
        Path | None, Option(help="Write the path as extended XYZ.", metavar="FILE")
    ] = None,
    surface: o.MovedSurface = None,
    format: o.Format = "table",
    plot: o.Plot = None,
) -> None:
    """Run one trajectory of a saved run again, and print its distances against time."""
    from qct_rs.cli.output import Output
    from qct_rs.inputs.checks import output_file
    from qct_rs.qct.api.saved import load

    output, target = Output(format, plot), xyz and output_file(xyz)
    run = load(folder)
    path = run.replay(index, surface=surface)
    if target:
        path.write_xyz(target)
    output.show(path.distances, f"{run.title}: trajectory {index}, {path.record['outcome'][0]}")
