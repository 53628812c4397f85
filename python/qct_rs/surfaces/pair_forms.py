"""The forms that a pair potential can have in a TOML file."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from qct_rs.inputs.toml_file import Table
from qct_rs.inputs.units import ENERGY, INVERSE_LENGTH, LENGTH, dispersion

_POWERS = range(3, 25)


@dataclass(frozen=True)
class Pair:
    """V(r) = (a x − b) x + Σ cₙ (r₀/r)ⁿ, with x = exp(−β(r − r₀)). It holds every form."""

    length: float
    """r₀, which is rₑ where the form has one."""
    beta: float = 0.0
    a: float = 0.0
    b: float = 0.0
    powers: tuple[float, ...] = ()
    """cₙ, from the highest power down to n = 1."""


def _scaled(coefficients: dict[int, float], length: float) -> tuple[float, ...]:
    """From the Cₙ of Σ Cₙ/rⁿ."""
    highest = max(coefficients, default=0)
    return tuple(coefficients.get(n, 0) / length**n for n in range(highest, 0, -1))


def _coefficients(table: Table, *other_keys: str) -> dict[int, float]:
    """The keys c3 to c24, each a positive number with its unit."""
    powers = [int(key[1:]) for key in table.entries if re.fullmatch(r"c\d+", key)]
    table.allow([*other_keys, *(f"c{n}" for n in _POWERS if n in powers or n in (4, 6, 8, 12))])
    return {n: table.number(f"c{n}", dispersion(n), above=0) for n in powers}


def _morse(table: Table, *other_keys: str) -> Pair:
    """Dₑ (x² − 2x)."""
    table.allow(("de", "re", "beta", *other_keys))
    depth, length = table.number("de", ENERGY, above=0), table.number("re", LENGTH, above=0)
    return Pair(length, table.number("beta", INVERSE_LENGTH, above=0), depth, 2 * depth)


def _lennard_jones(table: Table, *other_keys: str) -> Pair:
    """4ε [(σ/r)¹² − (σ/r)⁶] = Dₑ [(rₑ/r)¹² − 2 (rₑ/r)⁶] = C₁₂/r¹² − C₆/r⁶."""
    ways = (("epsilon", "sigma"), ("de", "re"), ("c12", "c6"))
    keys = max(ways, key=lambda way: sum(key in table for key in way))
    if keys[0] not in table and keys[1] not in table:
        raise table.error("epsilon", "is missing; give epsilon and sigma, de and re, or c12 and c6")
    table.allow((*keys, *other_keys))
    if "c6" in keys:
        c12, c6 = (table.number(f"c{n}", dispersion(n), above=0) for n in (12, 6))
        depth, length = c6 * c6 / (4 * c12), (2 * c12 / c6) ** (1 / 6)
    else:
        depth = table.number(keys[0], ENERGY, above=0)
        length = table.number(keys[1], LENGTH, above=0) * (2 ** (1 / 6) if "sigma" in keys else 1)
    return Pair(length, powers=_scaled({12: depth, 6: -2 * depth}, 1))


def _buckingham(table: Table, *other_keys: str) -> Pair:
    """A exp(−βr) − C₆/r⁶ − C₈/r⁸ − …"""
    attraction = _coefficients(table, "a", "beta", *other_keys)
    height, beta = table.number("a", ENERGY, above=0), table.number("beta", INVERSE_LENGTH, above=0)
    # Wells lie about ten decay lengths out.
    length = 10 / beta
    powers = _scaled({n: -c for n, c in attraction.items()}, length)
    return Pair(length, beta, b=-height * math.exp(-beta * length), powers=powers)


def _inverse_powers(table: Table, *other_keys: str) -> Pair:
    """Σ Cₙ/rⁿ over `repulsion`, less the same over `attraction`."""
    table.allow(("repulsion", "attraction", *other_keys))
    example = 'a table such as { c8 = "1.2e6 au" }'
    terms = _coefficients(table.table("repulsion", example))
    if "attraction" in table:
        for n, c in _coefficients(table.table("attraction", example)).items():
            terms[n] = terms.get(n, 0) - c
    highest = max(terms)
    if terms[highest] <= 0:
        raise table.error("attraction", "has the highest power, so the atoms would collapse")
    # Where the wall is 0.01 hartree high.
    length = (100 * terms[highest]) ** (1 / highest)
    return Pair(length, powers=_scaled(terms, length))


FORMS: dict[str, Callable[..., Pair]] = {
    "morse": _morse,
    "lennard-jones": _lennard_jones,
    "buckingham": _buckingham,
    "inverse-powers": _inverse_powers,
}
