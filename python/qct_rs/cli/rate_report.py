"""Rates as the commands give them: printed, fitted, drawn and written for Cantera."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from qct_rs.cli.output import Output
from qct_rs.cli.run_report import fact_lines
from qct_rs.inputs.checks import output_file
from qct_rs.inputs.units import energy_series
from qct_rs.kinetics.arrhenius import check_temperatures, curve_columns, fit_arrhenius
from qct_rs.kinetics.cantera_file import write_cantera
from qct_rs.output.columns import grouped
from qct_rs.output.tables import text_table
from qct_rs.qct.conditions import Conditions
from qct_rs.qct.run import Run
from qct_rs.surfaces.opening import SurfaceLike

_FITS = "Fits of k = A Tⁿ exp(−Ea/kT), with T in K"
_BOUNDS = ("ln_a_err", "n_err", "ea_err_mev")


def _fits_for_people(fits: pl.DataFrame) -> str:
    """The parameters are correlated, so rounding each to its own error would spoil k."""
    bounds = (pl.col(it).round_sig_figs(2) for it in _BOUNDS)
    errors = pl.format("{}, {}, {}", *bounds).alias("errors of ln A, n, Ea, at most")
    return f"{_FITS}\n{text_table(fits.with_columns(errors).drop('ea_K', *_BOUNDS))}"


class RateReport:
    """Made from a command's options before any work starts, so that a bad one costs nothing."""

    def __init__(self, params: Mapping[str, Any]) -> None:
        self._output = Output(params["format"], params["plot"])
        self._shows_fits, self._cantera = params["fit"], params["cantera"]
        if self._cantera:
            output_file(self._cantera)
        if (self._shows_fits or self._cantera) and params.get("temperature"):
            check_temperatures(len(energy_series("temperature", params["temperature"], "K")))

    def show(
        self,
        rates: pl.DataFrame,
        conditions: Conditions,
        sample: Run | None,
        *,
        reaction: str,
        surface: SurfaceLike,
    ) -> None:
        """CSV and JSON get each fit as more columns of its rates."""
        title = f"{reaction}({conditions.levels_in_words})"
        v, j = (it if isinstance(it, int) else None for it in (conditions.v, conditions.j))
        table, fits = rates, None
        try:
            if self._shows_fits or self._cantera:
                found = fit_arrhenius(rates)
                if self._shows_fits:
                    keys, fits = curve_columns(rates), found
                    table = rates.join(fits, keys, "left", nulls_equal=True, maintain_order="left")
                if self._cantera:
                    write_cantera(found, reaction, self._cantera, v=v, j=j, surface=surface)
        finally:
            # Rates that took an hour are printed even if they cannot be fitted.
            def for_people() -> str:
                curves = grouped(rates, curve_columns(rates))
                fitted = "" if fits is None else _fits_for_people(fits)
                below = fact_lines(sample) if sample else ""
                return "\n\n".join(filter(None, (title, text_table(curves), fitted, below)))

            self._output.show(table, title, for_people, fits)
