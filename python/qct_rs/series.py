"""What trajectories and phase space theory share about results at several energies."""

from collections.abc import Sequence

import polars as pl

from qct_rs.errors import warn


def by_energy(tables: Sequence[tuple[float, pl.DataFrame]]) -> pl.DataFrame:
    """Tables joined into one, each with its collision energy in a first column."""
    return pl.concat(
        table.with_columns(ec_mev=pl.lit(ec, pl.Float64)).select("ec_mev", *table.columns)
        for ec, table in tables
    )


def warn_of_closed_channel(product: str, threshold_mev: float, ec_mev: float, effect: str) -> None:
    warn(
        f"{product} is closed at {ec_mev:g} meV, below its threshold of {threshold_mev:.1f} meV: "
        f"{effect}"
    )


def best_method_first(table: pl.DataFrame) -> pl.DataFrame:
    """For people `balanced` leads, though programs get its rows last."""
    if "method" not in table.columns:
        return table
    return table.sort(pl.col("method") != "balanced", maintain_order=True)
