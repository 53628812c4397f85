"""The keywords of the public calls: their types, their meanings, and the decorator that joins them.

A keyword is described once, in `GLOSSARY`. `public` writes the section Parameters of a docstring
from it, and `docs/api.md` is generated from the docstrings.
"""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

from qct_rs import defaults
from qct_rs.inputs.annotations import conformed
from qct_rs.inputs.checks import known_options
from qct_rs.inputs.idle import warning_of_idle
from qct_rs.progress import showing

PathLike = str | os.PathLike[str]
Quantity = float | str
"""A number in the keyword's own unit, or text that names another."""
Names = str | Iterable[str]
"""One name, several separated by commas, or a sequence."""
Weights = str | Sequence[float]
"""Numbers separated by commas, or a sequence."""

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Keyword(NamedTuple):
    meaning: str
    default: object = None
    """What holds where the signature says None."""


GLOSSARY = {
    "reaction": Keyword('Atom + diatom, such as "H+D2" or "18O + H37Cl".'),
    "ec": Keyword(
        'The collision energy in meV, or text with a unit, such as "0.102 eV". Several, as a list, '
        '"50,100" or "50:300:25", add the column `ec_mev`.'
    ),
    "v": Keyword("The reactant's vibrational level."),
    "j": Keyword("The reactant's rotational level."),
    "surface": Keyword("Anything that `qct_rs.surface` opens, or a `Surface`.", defaults.SURFACE),
    "observable": Keyword("Which table to return; `docs/observables.md` lists them."),
    "trajectories": Keyword(
        f"How many to run. With `target_error` it is the cap, by default "
        f"{defaults.TRAJECTORY_CAP:,}.",
        f"{defaults.TRAJECTORIES:,}",
    ),
    "target_error": Keyword(
        'Run until the total of every method is this precise, as 0.01 or "1%".', "none"
    ),
    "out": Keyword("A new or empty folder to save the run in as it goes.", "not saved"),
    "path": Keyword("The folder of a saved run."),
    "seed": Keyword("Seed of the random streams, from 0 to 2⁶⁴ − 1.", "drawn and logged"),
    "jmax": Keyword("The highest total angular momentum J, in ħ.", "from the pilot"),
    "step": Keyword("The time step in atomic units, or text with a unit.", "from the pilot"),
    "start_distance": Keyword(
        "Where trajectories start and stop, in bohr, or text with a unit.", "from the surface"
    ),
    "time_limit": Keyword(
        "The longest trajectory in ps, or text with a unit.", f"{defaults.TIME_LIMIT_PS:g}"
    ),
    "precision": Keyword("Of the forces: auto, single or double.", defaults.PRECISION),
    "inelastic": Keyword("Cover inelastic collisions too, which reach further in J."),
    "direct": Keyword("Call a Python or compiled surface itself, not a table of it."),
    "allocation": Keyword(
        "How trajectories are shared among the partial waves: by their variance and cost, or as "
        "in the paper, by 2J + 1.",
        defaults.ALLOCATION,
    ),
    "masses": Keyword("The masses of A, B and C in daltons.", "those of the atoms named"),
    "chunk_size": Keyword("Trajectories in one saved file.", f"{defaults.CHUNK_SIZE:,}"),
    "method": Keyword("Any of balanced, histogram, standard and modified.", defaults.METHOD),
    "shift": Keyword(
        "The rotational shift: calibrated, capture, threshold, sampled or none.", defaults.SHIFT
    ),
    "epsilon": Keyword("The width of the Gaussians, in quanta.", defaults.EPSILON),
    "parity": Keyword("Apply the parity factor.", True),
    "edge": Keyword("Apply the edge factor.", True),
    "angular_bins": Keyword("Bins of j and l: standard or gaussian.", defaults.ANGULAR_BINS),
    "product_spins": Keyword(
        "Nuclear-spin weights of a homonuclear product's even and odd j. (1, 1) treats its atoms "
        "as distinguishable.",
        "from the nuclear spin",
    ),
    "threads": Keyword("How many cores to use.", "all"),
    "instruction_set": Keyword("avx512, avx2, neon or scalar.", "the fastest"),
    "client": Keyword("A `distributed.Client` whose workers run the trajectories.", "none"),
    "progress": Keyword("Show the stage and its progress on standard error."),
    "model": Keyword(
        "A TOML file of rigid-rotor harmonic channels, in place of a surface.", "none"
    ),
    "c4": Keyword("Capture by −C₄/R⁴ in every channel, in atomic units.", "by the surface"),
    "c6": Keyword("Capture by −C₆/R⁶ in every channel, in atomic units.", "by the surface"),
    "close_ac": Keyword("Close the channel AC + B, as the paper does."),
    "closed_energy": Keyword(
        "For sqm: how far above the total energy closed levels may lie, in meV.", "converged"
    ),
    "radial_step": Keyword("For sqm: the width of the first sector, in bohr.", "converged"),
    "capture_radius": Keyword("For sqm: where the complex begins, in bohr.", "from the well"),
    "outer_radius": Keyword("For sqm: where the potential is cut off, in bohr.", "converged"),
}


def _describe(parameter: inspect.Parameter, keyword: Keyword) -> str:
    default = keyword.default if parameter.default is None else parameter.default
    text = keyword.meaning + ("" if default is parameter.empty else f" Default: {default}.")
    return f"{parameter.name}\n{textwrap.indent(textwrap.fill(text, 84), '    ')}\n"


def public(**own: str | Keyword) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Marks a public call. `own` describes the parameters that differ from the glossary.

    The docstring gets its Parameters ahead of its Returns, a misspelt keyword is named, each
    argument is held to its annotation, and one that has no effect is warned of.
    """
    known = GLOSSARY | {k: Keyword(v) if isinstance(v, str) else v for k, v in own.items()}

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        signature = inspect.signature(function)
        parameters = signature.parameters
        usual = {k: it.default for k, it in parameters.items() if it.default is not it.empty}

        @functools.wraps(function)
        def checked(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
            known_options(keywords, parameters)
            call = signature.bind(*arguments, **keywords)
            given = call.arguments
            given |= {name: conformed(parameters[name], it) for name, it in given.items()}
            with (
                warning_of_idle(function.__name__, usual | given, usual),
                showing(bool(given.get("progress"))),
            ):
                return function(*call.args, **call.kwargs)

        lines = [_describe(it, known[name]) for name, it in parameters.items() if name != "self"]
        section = f"Parameters\n----------\n{''.join(lines)}\n" * bool(lines)
        text = inspect.cleandoc(function.__doc__ or "")
        checked.__doc__ = text.replace("Returns\n-------", f"{section}Returns\n-------", 1)
        return checked

    return decorate


def arguments(scope: dict[str, Any], *without: str) -> dict[str, Any]:
    """A function's arguments, from `locals()` on its first line."""
    return {name: value for name, value in scope.items() if name not in ("self", *without)}
