"""The commands for phase space theory, rates and the paper's figures."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from . import options as o
from .trajectories import interruptible


def pst(
    context: Context,
    reaction: o.Reaction,
    ec: o.Energy,
    v: o.V = 0,
    j: o.J = 0,
    method: Annotated[
        str, Option(help="Any of qpst, cpst and modified-cpst.", metavar="LIST")
    ] = "qpst,cpst,modified-cpst",
    epsilon: Annotated[float, Option(help="Width of the Gaussians.")] = 0.06,
    parity: o.Parity = None,
    edge: o.Edge = None,
    shift: Annotated[
        str, Option(help="Rotational shift: capture, threshold or none.", metavar="NAME")
    ] = "capture",
    c4: o.C4 = None,
    c6: o.C6 = None,
    model: o.Model = None,
    close_ac: o.CloseAc = False,
    observable: Annotated[
        str, Option(help="states, totals, vibrational, rotational or capture.", metavar="NAME")
    ] = "states",
    states: Annotated[
        int | None, Option(help="List the states of this J instead.", metavar="J")
    ] = None,
    format: o.Format = "table",
    plot: o.Plot = None,
    surface: o.SurfaceFile = None,
    surface_units: o.SurfaceUnits = None,
    surface_atoms: o.SurfaceAtoms = None,
    surface_state: o.SurfaceState = None,
) -> None:
    """Cross sections by quantum or classical phase space theory."""
    from ..errors import QctError
    from ..phase_space import listing, tables
    from ..phase_space.methods import Factors
    from ..phase_space.model import ModelOptions
    from ..settings import subset
    from .output import Output, text_table

    output, options = Output(format, plot), subset(o.arguments(context.params), ModelOptions)
    if states is not None:
        if plot is not None:
            raise QctError("a list of states cannot be drawn; leave out --plot")
        table = listing.pst_states(reaction, ec, states, v=v, j=j, **options)
        output.show(table, f"{reaction}(v = {v}, j = {j}): the states of J = {states}")
        return
    tables.checked_observable(observable)
    factors = Factors.checked(epsilon, parity is not False, edge is not False, shift)
    calculation = tables.Calculation(reaction, ec, v, j, method, factors, options)
    table, title = calculation.table(observable), f"{calculation.title}, by phase space theory"
    parts = [title, text_table(table)]
    if "population" in table.columns:
        parts.append(f"Totals\n{text_table(calculation.table('totals'))}")
    output.show(table, title, lambda: "\n\n".join(parts))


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
    ] = "standard,modified",
    degeneracy: Annotated[float, Option(help="Electronic degeneracy factor.")] = 1.0,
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
    ] = 0.995,
    trajectories: Annotated[
        str, Option(help="About how many for each temperature.", metavar="N")
    ] = "200000",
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
    surface: o.SurfaceFile = None,
    surface_units: o.SurfaceUnits = None,
    surface_atoms: o.SurfaceAtoms = None,
    surface_state: o.SurfaceState = None,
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
        from .. import rates
        from ..cluster import connect
        from .output import Output

        output, given = Output(format, plot), o.arguments(context.params)
        with connect(scheduler) as client:
            table = rates.rate(**given, client=client, progress=True)
        state = (
            f"v = {v or 0}, j = {j}" if j is not None else "thermal" if v is None else f"v = {v}"
        )
        output.show(table, f"{reaction}({state})")


def reproduce(
    context: Context,
    out: Annotated[
        Path, Option(help="The folder for the figures and their numbers.", metavar="DIR")
    ],
    trajectories: Annotated[
        str, Option(help="For each of the three cases.", metavar="N")
    ] = "100000",
    seed: o.Seed = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compute the paper's six figures and its totals."""
    with interruptible():
        from ..cluster import connect
        from ..paper import reproduction
        from .output import text_table

        with connect(scheduler) as client:
            totals, factors = reproduction.reproduce(
                **o.arguments(context.params), client=client, progress=True
            )
        print(
            "Totals in Å², beside the paper's and the exact quantum ones that it "
            f"quotes\n{text_table(totals)}\n"
        )
        print(f"What each factor does to modified QCT\n{text_table(factors)}\n")
        print(
            "These results are on the surface h3+, fitted for qct-rs. "
            "The paper used the surface of\n"
            "Aguado et al., so its totals are a comparison and not a target. In the figures, QPST\n"
            f"stands in for the exact quantum distributions. Figures and CSV files are in {out}."
        )
