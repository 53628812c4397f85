"""Starting runs: from a request to planned runs, and on to their end."""

from collections.abc import Mapping, Sequence
from typing import Any

from qct_rs.errors import QctError
from qct_rs.inputs.units import Series, collision_energies, is_series
from qct_rs.qct.drive.filling import GrowingRun, complete
from qct_rs.qct.drive.requests import checked_count, checked_target, plan_run, runs_of, save_plan
from qct_rs.qct.pilot.planner import Planner, least_trajectories
from qct_rs.qct.propagate.ensemble import Ensemble
from qct_rs.qct.run import Run
from qct_rs.qct.settings import (
    MAX_IN_MEMORY,
    Binning,
    Resources,
    Settings,
)
from qct_rs.qct.store.folder import Folder
from qct_rs.qct.store.manifest import Fingerprint, Manifest
from qct_rs.system.arrangements import System


def _finish(runs: Sequence[GrowingRun], resources: Resources) -> list[Run]:
    complete(runs, resources)
    return [growing.result() for growing in runs]


def _request(reaction: str, ec: Series, options: Mapping[str, Any]) -> tuple[Manifest, System]:
    energies = collision_energies(ec)
    system = System.open(reaction, options["surface"])
    v, j = options["v"], options["j"]
    settings = Settings.checked(str(system.reaction), energies[0], v, j, options)
    binning = Binning().updated(options, settings.j)
    target = checked_target(options.get("target_error"), binning, 0)
    count = checked_count(options.get("trajectories"), target)
    if options.get("out") is None and count * (1 if target else len(energies)) > MAX_IN_MEMORY:
        raise QctError(
            f"more than {MAX_IN_MEMORY:,} trajectories are not kept in memory; "
            "save them with --out, or out= in Python"
        )
    system.initial_level(settings.v, settings.j)
    scan_mev = energies if is_series(ec) else None
    return Manifest(
        settings, Fingerprint.of(system.surface), binning, count, target, scan_mev=scan_mev
    ), system


def start(reaction: str, ec: Series, options: Mapping[str, Any]) -> list[Run]:
    """A finished run for each collision energy. `options` are the keywords of `qct_rs.scan`."""
    resources = Resources.checked(options)
    request, system = _request(reaction, ec, options)
    planner, out = Planner(system, resources), options.get("out")
    if out is None:
        runs = [GrowingRun(*plan_run(planner, manifest), None) for manifest in runs_of(request)]
        request.settings.announce_seed(options)
        return _finish(runs, resources)

    with Folder(out).claimed() as root:
        # The request is saved first, so that a run killed during its pilot can be resumed.
        root.write_manifest(request)
        try:
            planned = [plan_run(planner, manifest) for manifest in runs_of(request)]
        except QctError:
            root.withdraw()
            raise
        request.settings.announce_seed(options)
        runs = []
        for manifest, ensemble in planned:
            folder = root.at_energy(manifest.settings.ec_mev) if request.scan_mev else root
            save_plan(folder, manifest, ensemble)
            runs.append(GrowingRun(manifest, ensemble, folder))
        return _finish(runs, resources)


def start_part(
    planner: Planner, settings: Settings, binning: Binning, count: int, at_hand_mev: float
) -> GrowingRun:
    """A run in memory that is one term of a sum. It has at least the count that its strata need."""
    plan, system = planner.plan(settings, at_hand_mev)
    count = max(count, least_trajectories(settings, plan))
    manifest = Manifest(settings, Fingerprint.of(planner.system.surface), binning, count, plan=plan)
    return GrowingRun(manifest, Ensemble.planned(system, settings, plan), None)
