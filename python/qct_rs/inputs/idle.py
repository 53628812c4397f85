"""Options that have no effect beside the others that were given, and saying so."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from qct_rs import defaults
from qct_rs.errors import QctError, warn
from qct_rs.inputs.reaction import Reaction, parse_reaction

_BY_TRAJECTORIES = ("histogram", "standard", "modified", "balanced")
_COUPLED = ("sqm", "sqm-cs")
_STATISTICAL = ("qpst", "cpst", "modified-cpst", *_COUPLED)
_WITH_FACTORS = ("modified", "balanced", "modified-cpst")
_PROPAGATION = (
    *("trajectories", "target_error", "seed", "jmax", "allocation", "chunk_size", "quasi_bound"),
    *("step", "start_distance", "time_limit", "precision", "direct", "inelastic"),
    *("instruction_set", "client", "scheduler"),
)
_USED_BY: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("shift", "parity", "edge"), _WITH_FACTORS),
    **dict.fromkeys(("c4", "c6", "close_ac"), _STATISTICAL),
    **dict.fromkeys(_PROPAGATION, _BY_TRAJECTORIES),
    "angular_bins": ("modified", "balanced"),
    "epsilon": ("standard", *_WITH_FACTORS),
    "threads": _BY_TRAJECTORIES + _COUPLED,
}
_STARTING = ("simulate", "run", "scan", "rate")

_checked = contextvars.ContextVar("checked", default=False)


def _methods(call: str, values: Mapping[str, Any]) -> list[str] | None:
    """None where they cannot be known yet, or are about to be refused."""
    method = values.get("method")
    if method is None:
        method = (
            defaults.METHOD if call in _STARTING else getattr(values.get("self"), "methods", ())
        )
    words = method.split(",") if isinstance(method, str) else method
    names = [str(it).strip().lower() for it in words]
    # Its verdict needs trajectories, whichever methods it shows.
    names += ["histogram"] * (call == "compare" and bool(names))
    return names if names and {*names} <= {*_BY_TRAJECTORIES, *_STATISTICAL} else None


def _reaction(values: Mapping[str, Any]) -> Reaction | None:
    """None where masses that are given may tell like atoms apart."""
    with contextlib.suppress(QctError):
        if values.get("reaction") and values.get("masses") is None:
            return parse_reaction(values["reaction"])
    return None


def _reasons(
    call: str, values: Mapping[str, Any], spell: Callable[[str], str]
) -> Iterator[tuple[tuple[str, ...], str]]:
    """Options that would have no effect, and why."""
    methods, j = _methods(call, values), values.get("j")
    if call == "pst" and values.get("states") is not None:
        factors = ("epsilon", "parity", "edge", "shift")
        yield ("method", "observable", "threads", *factors), f"beside {spell('states')}"
    for name, users in _USED_BY.items():
        if methods and not {*methods} & {*users}:
            yield (name,), f"on {' and '.join(methods)}"
    if call == "rate":
        yield ("jmax",), "on rates"
        if not values.get("out"):
            yield ("inelastic",), f"on rates, unless the sample is saved with {spell('out')}"
    # A sample of all levels that is saved can still be mixed later.
    if j is not None and not (str(j) == "all" and values.get("out")):
        alone = f"beside {spell('j')}, which gives the rates of single levels"
        yield ("spins", "internal_temperature", "quasi_bound"), alone
        if methods and not {*methods} & {*_BY_TRAJECTORIES, *_COUPLED}:
            yield ("coverage",), alone
    if reaction := _reaction(values):
        if reaction.homonuclear:
            yield ("close_ac",), "where AB and AC are the same"
        if reaction.atoms[0] not in reaction.atoms[1:]:
            yield ("product_spins",), "where no product is homonuclear"
    is_double = values.get("direct") or values.get("instruction_set") == "scalar"
    if is_double and values.get("precision") == "single":
        yield ("precision",), "on direct calls and scalar code, which are always double"


@contextlib.contextmanager
def warning_of_idle(
    call: str,
    values: Mapping[str, Any],
    usual: Mapping[str, Any],
    spell: Callable[[str], str] = str,
) -> Iterator[None]:
    """Warns of each option that differs from its `usual` value, to no effect.

    `spell` writes a name as the user did. Calls inside are the package's own, and are passed over
    unless they are the first to know the methods, as those of a saved run are.
    """
    if not _checked.get():
        said: set[str] = set()
        for names, reason in _reasons(call, values, spell):
            for name in sorted({*names} - said):
                if values.get(name) is not None and str(values[name]) != str(usual.get(name)):
                    said.add(name)
                    warn(f"{spell(name)} has no effect {reason}")
    waits = call in ("analyze", "resume") and values.get("method") is None
    token = _checked.set(_checked.get() or not waits)
    try:
        yield
    finally:
        _checked.reset(token)
