"""The command that shows what was understood of a surface."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from qct_rs.cli import options as o

if TYPE_CHECKING:
    import polars as pl


def _paths(paths: "pl.DataFrame") -> str:
    import polars as pl

    from qct_rs.output.tables import text_table

    if paths.is_empty():
        return "Paths: no well or barrier was found between the reactants and the products."
    rows = [
        {
            "to": f"{row['arrangement']}: {row['diatom']}",
            "point": row["point"],
            "meV": f"{row['energy_mev']:.1f}",
            "kcal/mol": f"{row['energy_kcal_mol']:.3f}",
            **{f"{it} (bohr)": f"{row[f'r_{it.lower()}_bohr']:.3f}" for it in ("AB", "BC", "AC")},
            "angle": f"{row['angle_deg']:.1f}°",
            "frequencies (cm-1)": ", ".join(
                f"{abs(omega):.0f}{'i' * (omega < 0)}"
                for omega in (row[f"omega{k}_cm"] for k in (1, 2, 3))
                if omega is not None
            ),
        }
        for row in paths.iter_rows(named=True)
    ]
    heading = "Wells and barriers on the way to each product, above the reactant's minimum"
    return f"{heading}\n{text_table(pl.DataFrame(rows), fold=False)}"


def surface(
    context: Context,
    surface: Annotated[str, Argument(help="h3+, or a file as for --surface.", metavar="FILE")],
    reaction: Annotated[
        str | None,
        Option(help="Gives the masses.  [default: the surface's own atoms]", metavar="A+BC"),
    ] = None,
    masses: o.Masses = None,
    surface_units: o.SurfaceUnits = None,
    surface_atoms: o.SurfaceAtoms = None,
    surface_state: o.SurfaceState = None,
    surface_coordinates: o.SurfaceCoordinates = None,
    surface_centre: o.SurfaceCentre = None,
    symmetrize: o.Symmetrize = False,
    plot: o.Plot = None,
) -> None:
    """Show a surface's diatoms, barriers, wells and faults, and draw its contours."""
    from qct_rs.output import canvas, plots
    from qct_rs.output.tables import text_table
    from qct_rs.system.report import inspect_surface

    if plot is not None:
        canvas.checked_path(plot)
    report = inspect_surface(o.open_surface(context.params) or surface, reaction, masses=masses)
    headings = {
        "de_ev": "De (eV)",
        "re_bohr": "re (bohr)",
        "re_angstrom": "re (Å)",
        "omega_cm": "ωe (cm-1)",
        "zero_point_cm": "zero point (cm-1)",
    }
    energetics = {
        "exoergicity_mev": "exoergicity (meV)",
        "exoergicity_ground_mev": "between ground levels (meV)",
        "captures": "captures",
    }
    print(f"{report.reaction} on {report.description}\n")
    for columns in (headings, energetics):
        print(
            text_table(
                report.diatoms.select("arrangement", "diatom", *columns).rename(columns), fold=False
            ),
            end="\n\n",
        )
    if len(report.levels):
        levels = report.levels.pivot("diatom", index=["v", "j"], values="energy_cm")
        print(f"Levels in cm-1 above the ground level\n{text_table(levels, fold=False)}\n")
    print(f"{_paths(report.paths)}\n")
    print(f"Holes: {report.holes}.")
    print(f"Gradient: {report.gradient}.")
    if plot is None:
        print("Add --plot FILE for a contour plot.")
    else:
        plots.plot(report, plot, title=f"{report.reaction} on {report.description}")
