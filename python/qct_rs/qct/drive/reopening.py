"""Opening, finishing and extending saved runs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from qct_rs.errors import QctError, warn
from qct_rs.qct.drive.filling import GrowingRun, complete
from qct_rs.qct.drive.requests import (
    check_enough,
    check_observable,
    checked_count,
    checked_target,
    plan_run,
    runs_of,
    save_plan,
)
from qct_rs.qct.pilot.planner import Planner
from qct_rs.qct.pilot.tables import Tables
from qct_rs.qct.propagate.ensemble import Ensemble
from qct_rs.qct.run import Run
from qct_rs.qct.settings import Resources
from qct_rs.qct.store.folder import Folder
from qct_rs.qct.store.manifest import Manifest
from qct_rs.qct.table import Chunk, cut_into_chunks, gaps
from qct_rs.surfaces.opening import SurfaceLike
from qct_rs.surfaces.opening import surface as open_surface
from qct_rs.system.arrangements import System

PathLike = str | os.PathLike[str]


class _SavedSurface:
    """The surface of a saved run, opened only if it is needed."""

    def __init__(self, manifest: Manifest, given: SurfaceLike | None) -> None:
        self.manifest, self.given = manifest, given

    @property
    def at_hand(self) -> bool:
        source = (self.manifest.surface.source or {}).get("source", "")
        files = (Path(source), Path(source.rpartition(":")[0]))
        return self.given is not None or source == "h3+" or any(path.is_file() for path in files)

    @cached_property
    def system(self) -> System:
        known = self.manifest.surface
        if not self.at_hand:
            where = (
                f"is no longer at {known.source['source']}"
                if known.source
                else "was a Python object"
            )
            raise QctError(
                f"the surface {known.name} {where}; give it with --surface, or surface= in Python"
            )
        surface = self.given
        if known.source and (surface is None or isinstance(surface, str | os.PathLike)):
            moved: dict[str, Any] = {"source": surface} if surface else {}
            surface = open_surface(**known.source | moved)
        assert surface is not None
        system = System.open(self.manifest.settings.reaction, surface)
        known.check(system.surface)
        return system

    def ensemble(self, manifest: Manifest, folder: Folder) -> Ensemble:
        assert manifest.plan is not None
        system = self.system
        if manifest.plan.table is not None:
            table = folder.read_table(system.surface.name)
            if table is None:
                warn(f"the surface table in {folder.path} is missing or damaged, and is made again")
                tables = Tables(system, Resources.checked({}))
                system = tables.tabulated(manifest.settings, manifest.plan.table.cells)[1]
            else:
                system = System(system.reaction, table)
        return Ensemble.planned(system, manifest.settings, manifest.plan)


def _members(root: Folder, request: Manifest) -> list[tuple[Folder, Manifest]]:
    """The runs in a folder, also those of a scan that have not begun."""
    if request.scan_mev is None:
        return [(root, request)]
    members = [(root.at_energy(it.settings.ec_mev), it) for it in runs_of(request)]
    return [(folder, folder.read_manifest() if folder.holds_run else it) for folder, it in members]


def _result(
    folder: Folder, manifest: Manifest, chunks: Sequence[Chunk], surface: SurfaceLike | None
) -> Run:
    def ensemble(given: SurfaceLike | None) -> Ensemble:
        return _SavedSurface(manifest, given or surface).ensemble(manifest, folder)

    run = Run(manifest, chunks, ensemble)
    run.check()
    return run


def is_scan(path: PathLike) -> bool:
    return Folder(path).read_manifest().scan_mev is not None


def check_request(path: PathLike, observable: str, binning: Mapping[str, Any]) -> None:
    """Refuses, before a run is resumed for it, a result that the run could not give."""
    manifest = Folder(path).read_manifest()
    methods = manifest.binning.updated(binning, manifest.settings.j).method
    check_observable(observable, {"method": methods, "inelastic": manifest.settings.inelastic})


def refuse_scan(path: PathLike, instead: str) -> None:
    if is_scan(path):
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
    return [_result(*member, None) for member in members if member[2]]


def _extended(
    manifest: Manifest,
    chunks: Sequence[Chunk],
    trajectories: int | None,
    target_error: float | str | None,
) -> Manifest:
    if trajectories is None and target_error is None:
        return manifest
    held = max((chunk.span[1] for chunk in chunks), default=0)
    target = checked_target(target_error, manifest.binning, held)
    count = checked_count(trajectories, target)
    if count < held and trajectories is not None:
        raise QctError(
            f"the run already reaches {held:,} trajectories, and cannot shrink to {count:,}"
        )
    extended = replace(manifest, trajectories=max(count, held), target=target, finished=False)
    return check_enough(extended) if extended.plan else extended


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
        saved, ready = _SavedSurface(request, surface), []
        planner = Planner(saved.system, resources) if saved.at_hand else None
        # Nothing is written until every energy has been accepted.
        for folder, before in _members(root, request):
            chunks = folder.chunks(before, remove_damaged=True)
            manifest, ensemble = _extended(before, chunks, trajectories, target_error), None
            if manifest.plan is None:
                manifest, ensemble = plan_run(planner or Planner(saved.system, resources), manifest)
            elif gaps(chunks, manifest.trajectories):
                ensemble = saved.ensemble(manifest, folder)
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
    return [
        _result(it[0], growing.manifest, growing.chunks, surface)
        for it, growing in zip(ready, runs, strict=True)
    ]
