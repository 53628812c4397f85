"""Opening, finishing and extending saved runs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qct_rs import defaults
from qct_rs.errors import QctError, log, warn
from qct_rs.qct.analysis.coverage import check_thermal_binning
from qct_rs.qct.analysis.sweep import check_exchanges
from qct_rs.qct.conditions import KEYWORDS
from qct_rs.qct.drive.filling import GrowingRun, complete
from qct_rs.qct.drive.requests import (
    check_observable,
    checked,
    checked_count,
    checked_target,
    plan_run,
    runs_of,
    save_plan,
)
from qct_rs.qct.drive.target import met_its_target
from qct_rs.qct.origin import Origin, SavedSurface
from qct_rs.qct.pilot.planner import Planner
from qct_rs.qct.run import Run
from qct_rs.qct.settings import Resources
from qct_rs.qct.store.folder import Folder
from qct_rs.qct.store.manifest import Manifest
from qct_rs.qct.table import Chunk, cut_into_chunks, gaps
from qct_rs.surfaces.opening import SurfaceLike

PathLike = str | os.PathLike[str]


def _members(root: Folder, request: Manifest) -> list[tuple[Folder, Manifest]]:
    """The runs in a folder, also those of a scan that have not begun."""
    if request.scan_mev is None:
        return [(root, request)]
    members = [(root.at_energy(it.settings.ec_mev), it) for it in runs_of(request)]
    return [(folder, folder.read_manifest() if folder.holds_run else it) for folder, it in members]


def _result(
    folder: Folder, manifest: Manifest, chunks: Sequence[Chunk], surface: SurfaceLike | None
) -> Run:
    return Run(manifest, chunks, Origin(folder=folder, surface=surface))


def checked_request(path: PathLike, options: Mapping[str, Any]) -> Manifest:
    """The run's manifest. Refuses, before it is resumed for it, a result that it could not give."""
    manifest = Folder(path).read_manifest()
    settings, binning = manifest.settings, manifest.binning.updated(options, manifest.settings.j)
    if manifest.conditions is not None:
        check_thermal_binning(binning)
        check_observable(manifest.conditions.updated(options).observable, settings, binning)
    elif for_rates := options.keys() & {*KEYWORDS, "fit", "cantera"} - {"observable"}:
        raise QctError(
            f"--{min(for_rates).replace('_', '-')} is for rates, but {path} holds trajectories at "
            "fixed energies; save a thermal sample with qct-rs rate --out"
        )
    else:
        check_observable(options.get("observable", defaults.OBSERVABLE), settings, binning)
    if manifest.plan is not None:
        check_exchanges(manifest.plan, binning)
    return manifest


def refuse_scan(path: PathLike, instead: str) -> None:
    if Folder(path).read_manifest().scan_mev is not None:
        raise QctError(
            f"{path} holds an energy scan; give one of its ec-* folders, or use {instead} in Python"
        )


def load_runs(path: PathLike) -> list[Run]:
    """The runs of a saved energy scan that have trajectories. It needs no surface."""
    root = Folder(path)
    members = [
        (folder, it, folder.chunks(it)) for folder, it in _members(root, root.read_manifest())
    ]
    waiting = [f"{manifest.settings.ec_mev:g}" for _, manifest, chunks in members if not chunks]
    if len(waiting) == len(members):
        raise QctError(f"the run in {path} is partial, and has no finished chunk yet; resume it")
    if waiting:
        warn(f"the scan is partial: it has no trajectories at {', '.join(waiting)} meV")
    return checked([_result(*member, None) for member in members if member[2]])


def _extended(
    manifest: Manifest,
    chunks: Sequence[Chunk],
    trajectories: int | None,
    target_error: float | str | None,
    met: bool,
) -> Manifest:
    """A run keeps its target. Until that is `met`, `trajectories` is the cap."""
    if trajectories is None and target_error is None:
        return manifest
    held = max((chunk.span[1] for chunk in chunks), default=0)
    target = checked_target(target_error, manifest.binning, held)
    count = checked_count(trajectories, target)
    if target is None and manifest.target is not None:
        target = replace(manifest.target, at_least=count) if met else manifest.target
    if count < held and trajectories is not None:
        raise QctError(
            f"the run already reaches {held:,} trajectories, and cannot shrink to {count:,}"
        )
    return replace(manifest, trajectories=max(count, held), target=target, finished=False)


def resume_runs(
    path: PathLike,
    trajectories: int | None,
    target_error: float | str | None,
    surface: SurfaceLike | None,
    resources: Resources,
) -> list[Run]:
    """Finishes or extends every run in a folder."""
    root = Folder(path)
    root.read_manifest()
    with root.locked():
        request = root.read_manifest()
        saved, ready = SavedSurface(request, surface), []
        planner = Planner(saved.system, resources) if saved.at_hand else None
        members = [
            (folder, it, folder.chunks(it, remove_damaged=True))
            for folder, it in _members(root, request)
        ]
        met, target = False, members[0][1].target
        if target is not None and target_error is None and trajectories is not None:
            met = all(met_its_target(*member[1:]) for member in members)
            effect = "is met, and the run goes on" if met else "still holds, with a new cap"
            log.info("the target error of %g%% %s", 100 * target.relative_error, effect)
        # Nothing is written until every energy has been accepted.
        for folder, before, chunks in members:
            manifest, ensemble = _extended(before, chunks, trajectories, target_error, met), None
            if manifest.plan is None:
                manifest, ensemble = plan_run(planner or Planner(saved.system, resources), manifest)
            elif gaps(chunks, manifest.trajectories):
                ensemble = saved.ensemble(manifest, folder.read_table(manifest.surface.name))
            if before.finished and before.plan:
                for start, stop in cut_into_chunks(
                    gaps(chunks, before.trajectories), before.plan.chunk_size
                ):
                    warn(
                        f"the chunk {start:010}-{stop:010} of {folder.path} is missing, "
                        "and is computed again"
                    )
            ready.append((folder, manifest, ensemble, chunks))
        runs = []
        for folder, manifest, ensemble, chunks in ready:
            if ensemble is not None:
                folder.remove_beyond(max((chunk.span[1] for chunk in chunks), default=0))
                save_plan(folder, manifest, ensemble)
            runs.append(GrowingRun(manifest, ensemble, folder, chunks))
        complete(runs, resources)
    return checked(
        [
            _result(it[0], growing.manifest, growing.chunks, surface)
            for it, growing in zip(ready, runs, strict=True)
        ]
    )
