"""Diatoms that cannot be what their atoms say, and the mistake that would explain them."""

import math
from collections.abc import Sequence
from itertools import permutations, product

import periodictable

from qct_rs.errors import warn
from qct_rs.inputs.reaction import PAIRS, Reaction
from qct_rs.inputs.units import ANGSTROM, ENERGY, EV, LENGTH
from qct_rs.surfaces.base import Surface
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.system.curves import Curve

# rₑ in Å and Dₑ in eV of neutral ground states, rounded. They only serve to recognise a mistake.
_FAMILIAR = {
    frozenset(name.split("-")): values
    for name, values in {
        "H-H": (0.741, 4.75),
        "H-F": (0.917, 6.12),
        "H-Cl": (1.275, 4.62),
        "H-Br": (1.414, 3.92),
        "H-I": (1.609, 3.20),
        "H-O": (0.970, 4.62),
        "H-N": (1.036, 3.6),
        "H-C": (1.120, 3.65),
        "H-S": (1.341, 3.8),
        "H-Li": (1.596, 2.52),
        "H-Na": (1.887, 1.97),
        "H-Ca": (2.003, 1.8),
        "N-N": (1.098, 9.90),
        "O-O": (1.208, 5.21),
        "N-O": (1.151, 6.61),
        "C-O": (1.128, 11.2),
        "C-N": (1.172, 7.85),
        "C-C": (1.243, 6.3),
        "F-F": (1.412, 1.66),
        "Cl-Cl": (1.988, 2.51),
        "Br-Br": (2.281, 1.99),
        "I-I": (2.666, 1.56),
        "Br-Cl": (2.136, 2.26),
        "Li-F": (1.564, 6.0),
        "Na-F": (1.926, 4.95),
        "Cl-O": (1.570, 2.8),
        "Br-O": (1.717, 2.45),
    }.items()
}
_LENGTHS = ("bohr", "angstrom", "nm")
_ENERGIES = ("hartree", "eV", "kcal/mol", "kJ/mol", "cm-1", "meV", "K")
# Half of H₂. The tabulated radii of H and He are too small for their own bonds.
_LEAST_RADIUS = 0.37
_DEEPEST, _DEEPEST_HYDRIDE = 13, 8
_FAIR_FIT = 2
_STEEP_BETA = 1.4

Well = tuple[float, float] | None
"""rₑ in Å and Dₑ in eV, or None if the pair does not bind."""
Elements = tuple[str, str]


def _single_bond(pair: Elements) -> float | None:
    """The sum of the covalent radii, in Å."""
    radii = [getattr(getattr(periodictable, it, None), "covalent_radius", None) for it in pair]
    return None if None in radii else sum(max(it or 0, _LEAST_RADIUS) for it in radii)


def _impossible(pair: Elements, well: Well) -> str | None:
    """Why no state of this diatom or of its ions has such a well."""
    single = _single_bond(pair)
    if well is None or single is None:
        return None
    length, depth = well
    # The extremes are CO and HF in depth, Cr₂ in shortness, and He₂⁺ and HgH in slackness.
    if depth > (_DEEPEST_HYDRIDE if "H" in pair else _DEEPEST):
        return "too deep"
    if length < (0.55 if single > 2.2 else 0.68) * single:
        return "too short"
    if length > (1.35 if depth > 4 else 1.65 if depth > 1.2 else math.inf) * single:
        return "too long for its depth"
    if length < 1.1 * single and depth < (0.4 if length < 1.6 else 0.03):
        return "too shallow for its length"
    return None


def _misfit(pairs: Sequence[Elements], wells: Sequence[Well]) -> float:
    """How far the familiar diatoms are off at most. 1 is 4% in rₑ or 16% in Dₑ."""
    misses = [
        max(abs(math.log(well[0] / known[0])) / 0.04, abs(math.log(well[1] / known[1])) / 0.16)
        for pair, well in zip(pairs, wells, strict=True)
        if (known := _FAMILIAR.get(frozenset(pair))) and well and well[1] > _weakest(wells)
    ]
    return max(misses, default=math.inf)


def _weakest(wells: Sequence[Well]) -> float:
    """Beside the deepest, a well this shallow is no chemical bond."""
    return 0.05 * max(it[1] for it in wells if it)


def _readings(
    surface: ForeignSurface, elements: list[str], wells: list[Well]
) -> list[tuple[str, list[Elements], list[Well]]]:
    """Each other way to read the routine's numbers, with the options that ask for it."""
    own_order = [",".join(it[k] for k in surface.places) for it in permutations(elements)]
    orders = {
        "" if list(order) == elements else f"--surface-atoms {name}": order
        for name, order in zip(own_order, permutations(elements), strict=True)
        if surface.reactive or order[0] == elements[0]
    }
    factors = {"": (1.0, 1.0)}
    if (declared := surface.routine.units) is not None:
        for length, energy in product(_LENGTHS, _ENERGIES):
            factors[f"--surface-units {length},{energy}"] = (
                LENGTH.factor(length) / declared[0],
                ENERGY.factor(energy) / declared[1],
            )
    return [
        (
            " ".join(filter(None, (units, atoms))),
            [(order[a], order[b]) for a, b in PAIRS],
            [it and (it[0] * stretch, it[1] * deepen) for it in wells],
        )
        for (units, (stretch, deepen)), (atoms, order) in product(factors.items(), orders.items())
    ]


def _likely_mistake(surface: Surface, elements: list[str], wells: list[Well]) -> tuple[str, float]:
    """The options under which the diatoms are most nearly the real ones, and their misfit."""
    if not isinstance(surface, ForeignSurface):
        return "", math.inf

    def strangeness(pairs: list[Elements], wells: list[Well]) -> float:
        # For want of better, a bond is a single one of 3 eV.
        return sum(
            4 * abs(math.log(well[0] / length)) + abs(math.log(well[1] / depth))
            for pair, well in zip(pairs, wells, strict=True)
            if well and well[1] > _weakest(wells)
            for length, depth in [_FAMILIAR.get(frozenset(pair), (_single_bond(pair) or 1, 3))]
        )

    possible = [
        it for it in _readings(surface, elements, wells) if not any(map(_impossible, *it[1:]))
    ]
    if not possible:
        return "", math.inf
    options, pairs, read = min(possible, key=lambda it: round(strangeness(*it[1:]), 6))
    return options, _misfit(pairs, read)


def _well(surface: Surface, curve: Curve) -> Well:
    if curve.length is None:
        return None
    depth = curve.limit - curve.minimum
    if not surface.reactive and depth > _DEEPEST * EV:
        # A bond that cannot break, as a harmonic one, is judged as a Morse curve as stiff.
        depth = curve.mass * curve.frequency(curve.length) ** 2 / (2 * _STEEP_BETA**2)
    return curve.length / ANGSTROM, depth / EV


def check_diatoms(surface: Surface, reaction: Reaction, curves: Sequence[Curve]) -> None:
    """Warns of an rₑ or Dₑ that the diatom cannot have, or that another reading makes right."""
    elements = [it.element for it in reaction.atoms]
    pairs = [(elements[a], elements[b]) for a, b in PAIRS]
    wells = [_well(surface, it) for it in curves]
    faults = list(map(_impossible, pairs, wells))
    if not any(faults) and not (any(wells) and 2 < _misfit(pairs, wells) < math.inf):
        return
    options, misfit = _likely_mistake(surface, elements, wells)
    if not any(faults):
        if not options or misfit > 1:
            return
        faults = [
            "unlike the real one" if well and 2 < _misfit([pair], [well]) < math.inf else None
            for pair, well in zip(pairs, wells, strict=True)
        ]
    found = dict.fromkeys(
        f"{reaction.diatom(pair)} has re = {well[0]:.4g} Å and De = {well[1]:.4g} eV, "
        f"which is {fault}"
        for pair, (well, fault) in enumerate(zip(wells, faults, strict=True))
        if well and fault
    )
    advice = (
        f"Its numbers fit {options} (units= and atoms= in Python)"
        if options and not _FAIR_FIT < misfit < math.inf
        else "Check its units and the order of its atoms"
    )
    warn(f"on the surface {surface.name}, {'; '.join(found)}. {advice}")
