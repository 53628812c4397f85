"""Everything about a run but its trajectories, and its form in JSON."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..checks import whole
from ..errors import QctError
from ..files import read_bytes
from ..plan import Channel, Plan, TableError
from ..settings import MAX_TRAJECTORIES, Binning, Settings
from ..surfaces.base import Surface
from ..surfaces.foreign import probes
from ..toml_file import decode

FORMAT = "qct-rs run"
FORMAT_VERSION = 1

_PROBES = 64
# Another compiler or maths library may change a surface's last digits, and no more.
_PROBE_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Fingerprint:
    name: str
    source: dict[str, Any] | None
    sha256: str | None
    probes_hartree: list[float]

    @classmethod
    def of(cls, surface: Surface) -> "Fingerprint":
        """`surface` must have the reaction's order of atoms."""
        return cls(
            surface.name, surface.source, surface.digest, surface.values(probes(_PROBES)).tolist()
        )

    def check(self, surface: Surface) -> None:
        now = Fingerprint.of(surface)
        same_text = now.sha256 == self.sha256 or None in (now.sha256, self.sha256)
        tolerance = _PROBE_TOLERANCE
        if not (
            same_text and np.allclose(now.probes_hartree, self.probes_hartree, tolerance, tolerance)
        ):
            raise QctError(
                f"the surface {surface.name} has changed since this run began on {self.name}; "
                "restore it, or start a new run"
            )


@dataclass(frozen=True)
class Target:
    relative_error: float
    at_least: int
    """It is not tested before this many trajectories, which were there before it was set."""


@dataclass(frozen=True)
class Manifest:
    settings: Settings
    surface: Fingerprint
    binning: Binning
    trajectories: int
    """How many the run has when it is finished. With a target, the cap until it is met."""
    target: Target | None = None
    finished: bool = False
    plan: Plan | None = None
    """None until the pilot has run."""
    scan_mev: list[float] | None = None
    """Set in the manifest of an energy scan, whose runs are in subfolders."""
    package_version: str = __version__

    @property
    def identity(self) -> str:
        """A hash of all that the trajectories depend on. Each chunk carries it."""
        plan, s = self.plan, self.settings
        assert plan is not None
        # Listed by name, so that a field added in a later release leaves saved runs valid.
        parts = [
            [s.reaction, s.ec_mev, s.v, s.j, s.seed, s.time_limit_ps, s.direct],
            [plan.jmax, plan.l_max, plan.step_au, plan.start_distance_bohr, plan.chunk_size],
            [plan.drift_p99_limit_mev, plan.orbit_mass_au, self.surface.probes_hartree],
        ]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]

    def to_bytes(self) -> bytes:
        content = {"format": FORMAT, "format_version": FORMAT_VERSION} | asdict(self)
        return (json.dumps(content, indent=1) + "\n").encode()


def read_manifest(path: Path) -> Manifest:
    text = decode(read_bytes(path))
    try:
        content = json.loads(text)
        if content.pop("format") != FORMAT:
            raise ValueError("it was not written by qct-rs")
        version = content.pop("format_version")
        if version > FORMAT_VERSION:
            raise QctError(
                f"{path} has format version {version}, "
                f"which is newer than the {FORMAT_VERSION} that "
                f"qct-rs {__version__} reads; upgrade qct-rs"
            )
        return _from_json(content)
    except QctError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        problem = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise QctError(f"{path} is damaged: {problem}") from None


def _from_json(content: dict[str, Any]) -> Manifest:
    plan, target = content["plan"], content["target"]
    if plan is not None:
        channels = [
            Channel(**it | {"levels": [tuple(level) for level in it["levels"]]})
            for it in plan["channels"]
        ]
        plan = Plan(
            **plan | {"channels": channels, "table": plan["table"] and TableError(**plan["table"])}
        )
    settings = Settings(**content["settings"])
    parts = {
        "settings": settings,
        "surface": Fingerprint(**content["surface"]),
        "binning": Binning().updated(content["binning"], settings.j),
        "trajectories": whole(
            "its number of trajectories", content["trajectories"], 1, MAX_TRAJECTORIES
        ),
        "target": target and Target(**target),
        "plan": plan,
    }
    return Manifest(**content | parts)
