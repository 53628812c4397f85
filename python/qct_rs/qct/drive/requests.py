"""What new and reopened runs share: checking a request, planning it and saving its plan."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from qct_rs import _core, defaults
from qct_rs.errors import QctError
from qct_rs.inputs.checks import choice, whole
from qct_rs.qct.analysis.observables import OBSERVABLES
from qct_rs.qct.analysis.selectors import methods_for
from qct_rs.qct.pilot.planner import Planner
from qct_rs.qct.pilot.thermal import plan_thermal
from qct_rs.qct.propagate.ensemble import Ensemble
from qct_rs.qct.run import Run
from qct_rs.qct.settings import MAX_TRAJECTORIES, Binning, Settings, relative_error
from qct_rs.qct.store.folder import Folder
from qct_rs.qct.store.manifest import Manifest, Target
from qct_rs.series import at_each_energy
from qct_rs.surfaces.table import TableSurface

# Two for each replicate, or where there are only a few partial waves, four for each of those.
_LEAST_TRAJECTORIES, _LEAST_FOR_A_WAVE = 2 * _core.REPLICATES, 4
# A target is not tested on fewer, whose errors are themselves too rough.
_LEAST_FOR_A_TARGET = 500


def checked_target(value: float | str | None, binning: Binning, at_least: int) -> Target | None:
    if value is None:
        return None
    if binning.uses_shift("sampled"):
        raise QctError(
            "a target error cannot use the sampled shift, whose result grows with the run"
        )
    return Target(relative_error(value), max(at_least, _LEAST_FOR_A_TARGET))


def checked_count(
    trajectories: int | None, target: Target | None, default: int = defaults.TRAJECTORIES
) -> int:
    if trajectories is None:
        return defaults.TRAJECTORY_CAP if target else default
    return whole("the number of trajectories", trajectories, 1, MAX_TRAJECTORIES)


def runs_of(request: Manifest) -> list[Manifest]:
    """A scan's manifest as one for each energy, or a run's as itself."""
    if request.scan_mev is None:
        return [request]
    return [
        replace(request, settings=replace(request.settings, ec_mev=ec), scan_mev=None)
        for ec in request.scan_mev
    ]


def plan_run(planner: Planner, manifest: Manifest) -> tuple[Manifest, Ensemble]:
    settings = manifest.settings
    if manifest.conditions is None:
        plan, system = planner.plan(settings)
    else:
        settings, plan, system = plan_thermal(planner, settings, manifest.conditions)
    waves = len(plan.sampling.l_shares) if plan.sampling else _LEAST_TRAJECTORIES
    if manifest.trajectories < (least := min(_LEAST_TRAJECTORIES, _LEAST_FOR_A_WAVE * waves)):
        raise QctError(
            f"{manifest.trajectories} trajectories are too few for an error; run at least {least}"
        )
    return replace(manifest, settings=settings, plan=plan), Ensemble.planned(system, settings, plan)


def plan_runs(planner: Planner, request: Manifest) -> list[tuple[Manifest, Ensemble]]:
    return at_each_energy(
        (it.settings.ec_mev, partial(plan_run, planner, it)) for it in runs_of(request)
    )


def checked(runs: Sequence[Run]) -> list[Run]:
    at_each_energy((run.ec_mev, run.check) for run in runs)
    return list(runs)


def save_plan(folder: Folder, manifest: Manifest, ensemble: Ensemble) -> None:
    if isinstance(ensemble.surface, TableSurface):
        folder.write_table(ensemble.surface)
    folder.write_manifest(manifest)


def check_observable(name: str, settings: Settings, binning: Binning) -> None:
    """Refuses, before a run is spent on it, an observable that the run could not give."""
    methods_for(choice("observable", name, OBSERVABLES), settings, binning)
