"""State-resolved cross sections of atom + diatom reactions, by trajectories and by statistics."""

import importlib
from typing import TYPE_CHECKING

from .errors import QctError, QctWarning

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .paper.reproduction import reproduce
    from .phase_space.listing import pst_states
    from .phase_space.tables import pst
    from .plots import plot
    from .rates import rate
    from .replay import Trajectory
    from .results import Run
    from .saved import load, load_scan, resume, resume_scan
    from .simulation import run, scan, simulate
    from .surfaces.base import Surface
    from .surfaces.function import potential
    from .surfaces.opening import surface
    from .surfaces.report import SurfaceReport, inspect_surface

__all__ = [
    "QctError",
    "QctWarning",
    "Run",
    "Surface",
    "SurfaceReport",
    "Trajectory",
    "inspect_surface",
    "load",
    "load_scan",
    "plot",
    "potential",
    "pst",
    "pst_states",
    "rate",
    "reproduce",
    "resume",
    "resume_scan",
    "run",
    "scan",
    "simulate",
    "surface",
]

# Modules load when they are first used, so that the command starts without NumPy and polars.
_HOMES = {
    "paper.reproduction": ("reproduce",),
    "phase_space.listing": ("pst_states",),
    "phase_space.tables": ("pst",),
    "plots": ("plot",),
    "rates": ("rate",),
    "replay": ("Trajectory",),
    "results": ("Run",),
    "saved": ("load", "load_scan", "resume", "resume_scan"),
    "simulation": ("run", "scan", "simulate"),
    "surfaces.base": ("Surface",),
    "surfaces.function": ("potential",),
    "surfaces.opening": ("surface",),
    "surfaces.report": ("SurfaceReport", "inspect_surface"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{home}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
