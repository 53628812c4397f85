"""What new and reopened runs share: checking a request, planning it and saving its plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qct_rs import defaults
from qct_rs.errors import QctError
from qct_rs.inputs.checks import choice, whole
from qct_rs.qct.analysis.observables import OBSERVABLES, inelastic_methods
from qct_rs.qct.pilot.planner import MIN_PER_STRATUM, Planner, least_trajectories
from qct_rs.qct.propagate.ensemble import Ensemble
from qct_rs.qct.settings import (
    MAX_TRAJECTORIES,
    Binning,
    relative_error,
)
from qct_rs.qct.store.folder import Folder
from qct_rs.qct.store.manifest import Manifest, Target
from qct_rs.surfaces.table import TableSurface


def checked_target(value: float | str | None, binning: Binning, at_least: int) -> Target | None:
    if value is None:
        return None
    if binning.shift == "sampled" and "modified" in binning.method:
        raise QctError(
            "a target error cannot use the sampled shift, whose result grows with the run"
        )
    return Target(relative_error(value), at_least)


def checked_count(trajectories: int | None, target: Target | None) -> int:
    if trajectories is None:
        return defaults.TRAJECTORY_CAP if target else defaults.TRAJECTORIES
    return whole("the number of trajectories", trajectories, 1, MAX_TRAJECTORIES)


def runs_of(request: Manifest) -> list[Manifest]:
    """A scan's manifest as one for each energy, or a run's as itself."""
    if request.scan_mev is None:
        return [request]
    return [
        replace(request, settings=replace(request.settings, ec_mev=ec), scan_mev=None)
        for ec in request.scan_mev
    ]


def check_enough(manifest: Manifest) -> Manifest:
    """Refuses too few trajectories, and keeps a target from being tested on too few."""
    assert manifest.plan is not None
    least = least_trajectories(manifest.settings, manifest.plan)
    if manifest.trajectories < least:
        raise QctError(
            f"{manifest.trajectories:,} trajectories are too few for the "
            f"{least // MIN_PER_STRATUM:,} "
            f"strata (J, l) up to J = {manifest.plan.jmax} at {manifest.settings.ec_mev:g} meV; "
            f"run at least {least:,}"
        )
    target = manifest.target and replace(
        manifest.target, at_least=max(manifest.target.at_least, least)
    )
    return replace(manifest, target=target)


def plan_run(planner: Planner, manifest: Manifest) -> tuple[Manifest, Ensemble]:
    plan, system = planner.plan(manifest.settings)
    return check_enough(replace(manifest, plan=plan)), Ensemble.planned(
        system, manifest.settings, plan
    )


def save_plan(folder: Folder, manifest: Manifest, ensemble: Ensemble) -> None:
    if isinstance(ensemble.surface, TableSurface):
        folder.write_table(ensemble.surface)
    folder.write_manifest(manifest)


def check_observable(name: str, options: Mapping[str, Any]) -> None:
    """Refuses, before a run is spent on it, an observable that the run could not give."""
    if choice("observable", name, OBSERVABLES) == "inelastic":
        inelastic_methods(bool(options.get("inelastic")), Binning().updated(options, 0))
