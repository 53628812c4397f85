"""The commands that read, finish and extend saved runs."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from qct_rs.cli import options as o
from qct_rs.cli.trajectories import interruptible

_RESUMING = ("trajectories", "target_error", "surface", "threads", "instruction_set")


def analyze(
    context: Context,
    folder: o.Folder,
    method: o.Method = None,
    shift: o.Shift = None,
    epsilon: o.Epsilon = None,
    parity: o.Parity = None,
    edge: o.Edge = None,
    angular_bins: o.AngularBins = None,
    product_spins: o.ProductSpins = None,
    observable: o.SavedObservable = None,
    temperature: o.Temperature = None,
    v: o.Vibrations = None,
    j: o.Rotations = None,
    internal_temperature: o.InternalTemperature = None,
    spins: o.Spins = None,
    quasi_bound: o.QuasiBound = None,
    degeneracy: o.Degeneracy = None,
    fit: o.Fit = False,
    cantera: o.Cantera = None,
    format: o.Format = "table",
    plot: o.Plot = None,
) -> None:
    """Bin a saved run again, or weigh a saved thermal sample, without its surface.

    Options that are left out are as the run was started with.
    """
    from qct_rs.cli.saved_report import SavedReport
    from qct_rs.qct.api.saved import load_scan

    SavedReport(folder, context.params).show(load_scan(folder))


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
    product_spins: o.ProductSpins = None,
    observable: o.SavedObservable = None,
    temperature: o.Temperature = None,
    v: o.Vibrations = None,
    j: o.Rotations = None,
    internal_temperature: o.InternalTemperature = None,
    spins: o.Spins = None,
    quasi_bound: o.QuasiBound = None,
    degeneracy: o.Degeneracy = None,
    fit: o.Fit = False,
    cantera: o.Cantera = None,
    format: o.Format = "table",
    plot: o.Plot = None,
) -> None:
    """Finish or extend a saved run, and print its result."""
    with interruptible(folder):
        from qct_rs.cli.saved_report import SavedReport
        from qct_rs.qct.api.saved import resume_scan
        from qct_rs.qct.propagate.cluster import connect

        report = SavedReport(folder, context.params)
        given = o.arguments({key: context.params[key] for key in _RESUMING})
        with connect(scheduler) as client:
            runs = resume_scan(folder, **given, client=client, progress=True)
        report.show(runs)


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
