"""What `analyze` and `resume` print: cross sections, or the rates of a thermal sample."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qct_rs import defaults
from qct_rs.cli.output import Output
from qct_rs.cli.rate_report import RateReport
from qct_rs.cli.run_report import show_runs
from qct_rs.qct.conditions import KEYWORDS
from qct_rs.qct.drive.reopening import checked_request
from qct_rs.qct.run import Run
from qct_rs.qct.settings import Binning, without_none


class SavedReport:
    """Made before any work starts, so that a result that the run cannot give costs nothing."""

    def __init__(self, folder: Path, params: Mapping[str, Any]) -> None:
        self._output, self._rates = Output(params["format"], params["plot"]), RateReport(params)
        self._binning, self._gas = (
            Binning.given(params),
            without_none({key: params[key] for key in KEYWORDS}),
        )
        fitting = {key: True for key in ("fit", "cantera") if params[key]}
        self._manifest = checked_request(folder, self._binning | self._gas | fitting)

    def show(self, runs: Sequence[Run]) -> None:
        run, conditions = runs[0], self._manifest.conditions
        if conditions is None:
            observable = self._gas.get("observable", defaults.OBSERVABLE)
            show_runs(
                runs, self._manifest.scan_mev is not None, self._output, observable, self._binning
            )
        else:
            self._binning.pop("angular_bins", None)
            table, asked = run.rates(**self._gas, **self._binning), conditions.updated(self._gas)
            self._rates.show(
                table, asked, run, reaction=run.settings.reaction, surface=run.surface_name
            )
