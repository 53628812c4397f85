"""Starting runs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import polars as pl

from .campaign import Work, complete
from .checks import choice, known_options, whole
from .errors import QctError
from .job import Job
from .observables import OBSERVABLES, inelastic_methods
from .planning import MIN_PER_STRATUM, Planner, least_trajectories, make_job
from .results import Run
from .series import by_energy
from .settings import (
    DEFAULT_CAP,
    DEFAULT_TRAJECTORIES,
    MAX_IN_MEMORY,
    MAX_TRAJECTORIES,
    Binning,
    BinningOptions,
    ResourceOptions,
    Resources,
    Settings,
    TrajectoryOptions,
    relative_error,
)
from .store.folder import Folder
from .store.manifest import Fingerprint, Manifest, Target
from .surfaces.opening import SurfaceLike
from .surfaces.table import TableSurface
from .system import System
from .units import Series, collision_energies, is_series


class RunOptions(TrajectoryOptions, BinningOptions, ResourceOptions, total=False):
    """The keywords of `run`, `scan` and `simulate`. `docs/api.md` describes them."""

    v: int
    j: int
    surface: SurfaceLike
    trajectories: int | None
    target_error: float | str | None
    out: str | os.PathLike[str] | None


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
        return DEFAULT_CAP if target else DEFAULT_TRAJECTORIES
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


def plan_run(planner: Planner, manifest: Manifest) -> tuple[Manifest, Job]:
    plan, system = planner.plan(manifest.settings)
    return check_enough(replace(manifest, plan=plan)), make_job(system, manifest.settings, plan)


def save_plan(folder: Folder, manifest: Manifest, job: Job) -> None:
    if isinstance(job.surface, TableSurface):
        folder.write_table(job.surface)
    folder.write_manifest(manifest)


def _finish(works: Sequence[Work], resources: Resources) -> list[Run]:
    complete(works, resources)
    return [work.result() for work in works]


def _request(reaction: str, ec: Series, options: Mapping[str, Any]) -> tuple[Manifest, System]:
    known_options(options, RunOptions.__annotations__)
    energies = collision_energies(ec)
    system = System.open(reaction, options.get("surface", "h3+"))
    v, j = options.get("v", 0), options.get("j", 0)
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


def scan(reaction: str, ec: Series, **options: Unpack[RunOptions]) -> list[Run]:
    """Runs trajectories at each collision energy, as `run` does at one. All use the same seed."""
    resources = Resources.checked(options)
    request, system = _request(reaction, ec, options)
    planner, out = Planner(system, resources), options.get("out")
    if out is None:
        works = [Work(*plan_run(planner, manifest), None) for manifest in runs_of(request)]
        request.settings.announce_seed(options)
        return _finish(works, resources)

    root = Folder(out)
    root.require_empty()
    with root.locked():
        root.require_empty()
        # The request is saved first, so that a run killed during its pilot can be resumed.
        root.write_manifest(request)
        try:
            planned = [plan_run(planner, manifest) for manifest in runs_of(request)]
        except QctError:
            root.withdraw()
            raise
        request.settings.announce_seed(options)
        works = []
        for manifest, job in planned:
            folder = root.at_energy(manifest.settings.ec_mev) if request.scan_mev else root
            save_plan(folder, manifest, job)
            works.append(Work(manifest, job, folder))
        return _finish(works, resources)


def run(reaction: str, ec: float | str, **options: Unpack[RunOptions]) -> Run:
    """Runs quasi-classical trajectories of `reaction`, such as "H+D2", at one collision energy.

    `ec` is in meV unless it names a unit. The commonest options are `v`, `j`, `trajectories`,
    `seed`, `threads`, `jmax`, `surface` and `out`.
    """
    if is_series(ec):
        raise QctError("run takes one collision energy; scan and simulate take several")
    return scan(reaction, ec, **options)[0]


def check_observable(name: str, options: Mapping[str, Any]) -> None:
    """Refuses, before a run is spent on it, an observable that the run could not give."""
    if choice("observable", name, OBSERVABLES) == "inelastic":
        inelastic_methods(bool(options.get("inelastic")), Binning().updated(options, 0))


def simulate(
    reaction: str, ec: Series, *, observable: str = "states", **options: Unpack[RunOptions]
) -> pl.DataFrame:
    """Runs trajectories, and returns σ(v′, j′) and populations with errors, or another observable.

    Several energies, as a list, "50,100" or "50:300:25", add the column `ec_mev`.
    """
    check_observable(observable, options)
    tables = [(it.ec_mev, it.observable(observable)) for it in scan(reaction, ec, **options)]
    return by_energy(tables) if is_series(ec) else tables[0][1]
