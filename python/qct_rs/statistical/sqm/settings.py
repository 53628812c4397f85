"""The numerical settings of the close-coupled solver."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from qct_rs.errors import QctError
from qct_rs.inputs.checks import whole, within
from qct_rs.inputs.units import ENERGY, LENGTH, MEV, Dimension

METHODS = ("sqm", "sqm-cs")
"""With exact close coupling, and in the coupled-states approximation."""
KEYWORDS = ("closed_energy", "radial_step", "capture_radius", "outer_radius")

# Each notch raises the basis and the outer radius, and lowers the step, by this factor.
_NOTCH = 1.5
_MOST_THREADS = 1024


def _read(
    options: Mapping[str, Any], key: str, dimension: Dimension, unit: str, low: float, high: float
) -> float | None:
    if options.get(key) is None:
        return None
    name = "the " + key.replace("_", " ")
    try:
        value = dimension.convert(options[key], unit)
    except QctError as error:
        raise QctError(f"cannot read {name}: {error}") from None
    return within(name, value, low, high, unit)


@dataclass(frozen=True)
class Settings:
    """In atomic units. None is chosen for each arrangement and energy."""

    closed_energy: float | None = None
    radial_step: float | None = None
    capture_radius: float | None = None
    outer_radius: float | None = None
    threads: int = 0
    """Zero is all of them."""

    @classmethod
    def checked(cls, options: Mapping[str, Any]) -> "Settings":
        closed, threads = _read(options, KEYWORDS[0], ENERGY, "meV", 0, 1e4), options.get("threads")
        return cls(
            None if closed is None else closed * MEV,
            _read(options, "radial_step", LENGTH, "bohr", 1e-3, 2),
            _read(options, "capture_radius", LENGTH, "bohr", 0.5, 100),
            _read(options, "outer_radius", LENGTH, "bohr", 2, 1e5),
            0 if threads is None else whole("threads", threads, 1, _MOST_THREADS),
        )

    @property
    def by_hand(self) -> list[str]:
        return [it for it in KEYWORDS if getattr(self, it) is not None]

    def require(self, methods: Collection[str]) -> None:
        """Refuses a setting that none of these methods uses."""
        if self.by_hand and not set(METHODS) & set(methods):
            raise QctError(f"{self.by_hand[0]} belongs to the method sqm")


@dataclass(frozen=True)
class Variant:
    """How far the automatic settings are tightened, and what is changed to check the result."""

    notches: int = 0
    check: Literal["tighter", "radius"] | None = None

    def factor(self, by_hand: float | None) -> float:
        """A setting that was given is tightened only in the check."""
        return _NOTCH ** (self.notches * (by_hand is None) + (self.check == "tighter"))
