"""Starting runs: from a request to planned runs, and on to their end."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qct_rs import defaults
from qct_rs.errors import QctError, warn
from qct_rs.inputs.reaction import PRODUCTS, with_masses
from qct_rs.inputs.units import Series, collision_energies, is_series
from qct_rs.qct.analysis.binning import product_spins
from qct_rs.qct.analysis.coverage import check_thermal_binning
from qct_rs.qct.analysis.selectors import NEED_INELASTIC
from qct_rs.qct.conditions import Conditions
from qct_rs.qct.drive.filling import GrowingRun, complete
from qct_rs.qct.drive.requests import (
    check_observable,
    checked,
    checked_count,
    checked_target,
    plan_runs,
    save_plan,
)
from qct_rs.qct.pilot.planner import Planner
from qct_rs.qct.run import Run
from qct_rs.qct.settings import (
    MAX_IN_MEMORY,
    Binning,
    Resources,
    Settings,
)
from qct_rs.qct.store.folder import Folder
from qct_rs.qct.store.manifest import Fingerprint, Manifest
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.system.arrangements import System
from qct_rs.system.reactant import start_level


def _request(
    system: System, ec_mev: float, options: Mapping[str, Any], default_count: int, copies: int
) -> Manifest:
    settings = Settings.checked(str(system.reaction), ec_mev, options["v"], options["j"], options)
    binning = Binning().updated(options, settings.j)
    check_observable(options.get("observable", defaults.OBSERVABLE), settings, binning)
    if settings.direct and not isinstance(system.surface, ForeignSurface):
        warn(f"direct has no effect on {system.surface.name}, which is never tabulated")
    # Unknown nuclear spins must be named before the run, and not after it.
    product_spins(
        system.reaction, [pair for pair in PRODUCTS if system.curves[pair].length], binning
    )
    target = checked_target(options.get("target_error"), binning, 0)
    count = checked_count(options.get("trajectories"), target, default_count)
    if options.get("out") is None and count * (1 if target else copies) > MAX_IN_MEMORY:
        raise QctError(
            f"more than {MAX_IN_MEMORY:,} trajectories are not kept in memory; "
            "save them with --out, or out= in Python"
        )
    start_level(system, settings.v, settings.j)
    return Manifest(settings, Fingerprint.of(system.surface), binning, count, target)


def _carry_out(
    request: Manifest, system: System, resources: Resources, options: Mapping[str, Any]
) -> list[Run]:
    planner, out = Planner(system, resources), options.get("out")
    with Folder(out).claimed() if out is not None else contextlib.nullcontext() as root:
        if root is not None:
            # The request is saved first, so that a run killed during its pilot can be resumed.
            root.write_manifest(request)
        try:
            planned = plan_runs(planner, request)
        except QctError:
            if root is not None:
                root.withdraw()
            raise
        request.settings.announce_seed(options)
        runs = []
        for manifest, ensemble in planned:
            folder = root.at_energy(manifest.settings.ec_mev) if root and request.scan_mev else root
            if folder is not None:
                save_plan(folder, manifest, ensemble)
            runs.append(GrowingRun(manifest, ensemble, folder))
        complete(runs, resources)
    return checked([growing.result() for growing in runs])


def start(reaction: str, ec: Series, options: Mapping[str, Any]) -> list[Run]:
    """A finished run for each collision energy. `options` are the keywords of `qct_rs.simulate`."""
    resources, energies = Resources.checked(options), collision_energies(ec)
    system = System.open(
        with_masses(reaction, options.get("masses")), options.get("surface", defaults.SURFACE)
    )
    if str(options.get("observable")).strip().lower() == "transitions":
        options = {**options, "inelastic": True}
    request = _request(system, energies[0], options, defaults.TRAJECTORIES, len(energies))
    request = replace(request, scan_mev=energies if is_series(ec) else None)
    return _carry_out(request, system, resources, options)


def start_thermal(system: System, conditions: Conditions, options: Mapping[str, Any]) -> Run:
    """A finished thermal sample. `options` are the keywords of `qct_rs.rate`."""
    inelastic = options.get("inelastic") or conditions.observable in NEED_INELASTIC
    options = {
        **options,
        "v": 0,
        "j": 0,
        "jmax": None,
        "inelastic": inelastic,
        "observable": conditions.observable,
    }
    # The pilot finds the highest energy.
    request = _request(system, 1.0, options, defaults.RATE_TRAJECTORIES, 1)
    check_thermal_binning(request.binning)
    return _carry_out(
        replace(request, conditions=conditions), system, Resources.checked(options), options
    )[0]
