"""Printing tables, for people or for programs."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from qct_rs.inputs.checks import choice
from qct_rs.output.canvas import checked_path
from qct_rs.output.tables import text_table


@dataclass
class Output:
    """Made before any work starts, so that a bad format or file name costs nothing."""

    format: str
    picture: Path | None

    def __post_init__(self) -> None:
        self.format = choice("format", self.format, ("table", "csv", "json"))
        if self.picture is not None:
            checked_path(self.picture)

    def show(
        self,
        table: pl.DataFrame,
        title: str,
        for_people: Callable[[], str] | None = None,
        fits: pl.DataFrame | None = None,
    ) -> None:
        try:
            if self.format == "csv":
                sys.stdout.write(table.write_csv())
            elif self.format == "json":
                print(table.write_json())
            else:
                print(for_people() if for_people else f"{title}\n\n{text_table(table)}")
            sys.stdout.flush()
        finally:
            # Also when a pipe has closed early, as it does into `head`.
            if self.picture is not None:
                from qct_rs.output.plots import plot

                plot(table, self.picture, title=title, fits=fits)
