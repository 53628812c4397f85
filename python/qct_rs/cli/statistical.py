"""The commands for phase space theory and the paper's figures."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from qct_rs import defaults
from qct_rs.cli import options as o
from qct_rs.cli.trajectories import interruptible


def pst(
    context: Context,
    reaction: o.Reaction,
    ec: o.Energy,
    v: o.V = 0,
    j: o.J = 0,
    method: Annotated[
        str, Option(help="Any of qpst, cpst, modified-cpst, sqm and sqm-cs.", metavar="LIST")
    ] = defaults.PST_METHOD,
    epsilon: Annotated[float, Option(help="Width of the Gaussians.")] = defaults.PST_EPSILON,
    parity: o.Parity = None,
    edge: o.Edge = None,
    shift: Annotated[
        str, Option(help="Rotational shift: capture, threshold or none.", metavar="NAME")
    ] = defaults.PST_SHIFT,
    masses: o.Masses = None,
    c4: o.C4 = None,
    c6: o.C6 = None,
    model: o.Model = None,
    close_ac: o.CloseAc = False,
    product_spins: o.ProductSpins = None,
    closed_energy: o.ClosedEnergy = None,
    radial_step: o.RadialStep = None,
    capture_radius: o.CaptureRadius = None,
    outer_radius: o.OuterRadius = None,
    threads: o.Threads = None,
    observable: Annotated[
        str,
        Option(
            help="states, totals, vibrational, rotational, inelastic, transitions, capture, "
            "opacity or capture-opacity.",
            metavar="NAME",
        ),
    ] = defaults.OBSERVABLE,
    states: Annotated[
        int | None, Option(help="List the states of this J instead.", metavar="J")
    ] = None,
    format: o.Format = "table",
    plot: o.Plot = None,
    surface: o.SurfaceFile = None,
    surface_units: o.SurfaceUnits = None,
    surface_atoms: o.SurfaceAtoms = None,
    surface_state: o.SurfaceState = None,
    surface_coordinates: o.SurfaceCoordinates = None,
    surface_centre: o.SurfaceCentre = None,
    symmetrize: o.Symmetrize = False,
) -> None:
    """Cross sections by phase space theory or the statistical quantum model."""
    from qct_rs.cli.output import Output
    from qct_rs.errors import QctError
    from qct_rs.inputs.reaction import with_masses
    from qct_rs.output.tables import text_table
    from qct_rs.statistical import api, listing
    from qct_rs.statistical.model import MODEL_KEYWORDS
    from qct_rs.statistical.phase_space import Factors

    output, given = Output(format, plot), o.arguments(context.params)
    reaction = with_masses(reaction, masses)
    if states is not None:
        if plot is not None:
            raise QctError("a list of states cannot be drawn; leave out --plot")
        if "sqm" in method.lower():
            raise QctError("--states lists the states of qpst; for sqm use --observable opacity")
        options = {key: given[key] for key in MODEL_KEYWORDS if key in given}
        table = listing.pst_states(reaction, ec, states, v=v, j=j, **options)
        output.show(table, f"{reaction}(v = {v}, j = {j}): the states of J = {states}")
        return
    factors = Factors.checked(epsilon, parity is not False, edge is not False, shift)
    calculation = api.Calculation(reaction, ec, v, j, method, factors, observable, given)
    table, title = calculation.table(observable), f"{calculation.title}, by {calculation.theory}"
    parts = [title, text_table(table)]
    if "population" in table.columns and observable.strip().lower() != "inelastic":
        parts.append(f"Totals\n{text_table(calculation.table('totals'))}")
    output.show(table, title, lambda: "\n\n".join(parts))


def reproduce(
    context: Context,
    out: Annotated[
        Path, Option(help="The folder for the figures and their numbers.", metavar="DIR")
    ],
    trajectories: Annotated[str, Option(help="For each of the three cases.", metavar="N")] = str(
        defaults.TRAJECTORIES
    ),
    seed: o.Seed = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compute the paper's six figures and its totals."""
    with interruptible():
        from qct_rs.output.columns import grouped
        from qct_rs.output.paper import reproduction
        from qct_rs.output.tables import text_table
        from qct_rs.qct.propagate.cluster import connect

        with connect(scheduler) as client:
            totals, factors = reproduction.reproduce(
                **o.arguments(context.params), client=client, progress=True
            )
        totals = grouped(totals, ["reaction", "ec_mev"])
        print(
            "Totals in Å², beside the paper's and the exact quantum ones that it "
            f"quotes\n{text_table(totals)}\n"
        )
        print(f"What each factor does to modified QCT\n{text_table(factors)}\n")
        print(
            "These results are on the surface h3+, fitted for qct-rs. "
            "The paper used the surface of\n"
            "Aguado et al., so its totals are a comparison and not a target. In the figures, the\n"
            "statistical quantum model (SQM) stands in for the exact quantum distributions.\n"
            f"Figures and CSV files are in {out}."
        )
