"""Fitted rates as the reactions of a YAML file that Cantera loads."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from qct_rs.errors import QctError, log, warn
from qct_rs.files import write_atomically
from qct_rs.inputs.atoms import Atom, diatom_name
from qct_rs.inputs.checks import choice, output_file, whole
from qct_rs.inputs.frames import TableLike, as_table
from qct_rs.inputs.keywords import Keyword, PathLike, public
from qct_rs.inputs.reaction import PAIRS, REACTANT, Reaction, parse_reaction
from qct_rs.inputs.units import DALTON
from qct_rs.kinetics.arrhenius import FIT_COLUMNS, fit_arrhenius
from qct_rs.series import best_method_first
from qct_rs.surfaces.base import Surface
from qct_rs.surfaces.opening import SurfaceLike
from qct_rs.version import __version__

_ELECTRONS = {"+": -1, "-": 1}
_CANTERAS_ISOTOPES = {"D": "D", "T": "Tr"}
_INELASTIC = " (inelastic)"
_MAX_LEVEL = 10_000


@dataclass(frozen=True)
class _Species:
    atoms: tuple[Atom, ...]
    charge: str
    v: int | None = None
    j: int | None = None

    @property
    def name(self) -> str:
        """Such as D+, HD or N2(v=1,j=20)."""
        formula = diatom_name(*self.atoms) if len(self.atoms) == 2 else self.atoms[0].name
        level = ",".join(f"{k}={it}" for k, it in (("v", self.v), ("j", self.j)) if it is not None)
        return f"{formula}{self.charge}({level})" if level else formula + self.charge

    def entry(self) -> dict[str, Any]:
        composition = dict(Counter(map(_element, self.atoms)))
        composition |= {"E": _ELECTRONS[self.charge]} if self.charge else {}
        return {"name": self.name, "composition": composition, "thermo": {"model": "constant-cp"}}


def _element(atom: Atom) -> str:
    """A rare isotope is an element of its own, so that Cantera conserves it."""
    return _CANTERAS_ISOTOPES.get(atom.name, atom.name)


def with_charges(reaction: str, surface: SurfaceLike | None) -> Reaction:
    """H+D2 stands for H⁺ + D₂ on h3+ and for neutrals elsewhere, and a mechanism must say which."""
    parsed = parse_reaction(reaction)
    if any(parsed.charges) or any(it.element != "H" for it in parsed.atoms):
        return parsed
    ion = replace(parsed, charges=("+", ""))
    if surface is None:
        raise QctError(
            f"{parsed} may be ions or neutrals; write it as '{ion}', or give its surface"
        )
    name = surface.name if isinstance(surface, Surface) else str(surface)
    return ion if name.strip().lower() in ("h3+", "h3plus", "h₃⁺") else parsed


def _arrangement(reaction: Reaction, pair: int) -> tuple[_Species, _Species]:
    """The diatom and the atom. The surface does not say which is charged, so this may guess."""
    atom, (on_atom, on_diatom) = reaction.atoms[3 - sum(PAIRS[pair])], reaction.charges
    if pair != REACTANT and any(reaction.charges) and atom.element != reaction.atoms[0].element:
        if not on_diatom:
            on_atom, on_diatom = "", on_atom
        warn(
            f"the products are written as {reaction.diatom(pair)}{on_diatom} + "
            f"{atom.name}{on_atom}; edit the file if the charge lies elsewhere"
        )
    return _Species(reaction.pair(pair), on_diatom), _Species((atom,), on_atom)


def _products(reaction: Reaction, fit: Mapping[str, Any]) -> tuple[_Species, ...] | None:
    """None for a rate that leads to no definite species, such as that of capture."""
    kind = fit.get("outcome") or fit.get("product") or ""
    if kind == "dissociated":
        (a, b, c), charges = reaction.atoms, reaction.charges
        if charges[1] and b.element != c.element:
            warn(f"the charge is put on {b.name}; edit the file if it leaves with {c.name}")
        return _Species((a,), charges[0]), _Species((b,), charges[1]), _Species((c,), "")
    if kind in ("capture", "quasi_bound"):
        return None
    pairs = [REACTANT] if kind.endswith(_INELASTIC) else [0, 2, REACTANT]
    for pair in pairs:
        if reaction.diatom(pair) == kind.removesuffix(_INELASTIC):
            diatom, atom = _arrangement(reaction, pair)
            return replace(diatom, v=fit.get("v"), j=fit.get("j")), atom
    raise QctError(f"the table has the product '{kind}', which {reaction} does not make")


def _entry(sides: Iterable[Iterable[_Species]], fit: Mapping[str, Any]) -> dict[str, Any]:
    inner = fit.get("internal_temperature_K")
    about = [fit.get("method"), fit.get("outcome") or fit.get("product")]
    about += [f"levels at {inner:g} K"] if inner else []
    return {
        "equation": " => ".join(" + ".join(it.name for it in side) for side in sides),
        # Or else A + BC => A + B + C is read as a reaction with a third body.
        "type": "elementary",
        "rate-constant": {"A": fit["a_cm3_s"], "b": fit["n"], "Ea": fit["ea_K"]},
        "note": f"{', '.join(filter(None, about))}; fitted from {fit['temperature_low_K']:g} to "
        f"{fit['temperature_high_K']:g} K, worst residual {fit['worst_residual']:.1%}, "
        f"worst error {fit['worst_error']:.1%}",
    }


def _one_set(fits: pl.DataFrame, method: str | None) -> pl.DataFrame:
    """Cantera adds up reactions that are alike, so a file holds one estimate of each."""
    if "method" in fits.columns and len(fits):
        found = best_method_first(fits)["method"].unique(maintain_order=True).to_list()
        if method is None and len(found) > 1:
            log.info("the Cantera file holds the rates of the method %s", found[0])
        fits = fits.filter(method=choice("method", method or found[0], found))
    if "internal_temperature_K" in fits.columns and fits["internal_temperature_K"].n_unique() > 1:
        raise QctError("a Cantera file holds the rates of one internal temperature")
    return fits.filter(pl.col("a_cm3_s").is_not_null())


def mechanism(
    fits: pl.DataFrame, reaction: Reaction, level: tuple[int | None, int | None], method: str | None
) -> str:
    """`level` is the reactant's v and j, for fits that have no columns for them."""
    import yaml

    entries, keys = [], []
    species: dict[str, _Species] = {}
    for fit in _one_set(fits, method).iter_rows(named=True):
        products = _products(reaction, fit)
        if products is None:
            continue
        diatom, atom = _arrangement(reaction, REACTANT)
        v, j = fit.get("v_initial", level[0]), fit.get("j_initial", level[1])
        sides = ((atom, replace(diatom, v=v, j=j)), products)
        entries.append(_entry(sides, fit))
        keys.append(tuple(tuple(sorted(it.name for it in side)) for side in sides))
        species |= {it.name: it for side in sides for it in side}
    if not entries:
        raise QctError("no reaction has a fit, so there is nothing to write for Cantera")
    # Exchange and inelastic collisions can join the same species, and then their rates add.
    counts = Counter(keys)
    for entry, key in zip(entries, keys, strict=True):
        entry |= {"duplicate": True} if counts[key] > 1 else {}

    atoms = {_element(it): it for it in reaction.atoms}
    content = {
        "description": f"{reaction}, from qct-rs {__version__}. The reactions are irreversible, "
        "and each note gives the range of its fit. The species' thermodynamic data are "
        "placeholders: replace them before solving for energy or equilibrium.",
        "units": {"length": "cm", "time": "s", "quantity": "molec", "activation-energy": "K"},
        "elements": [{"symbol": k, "atomic-weight": it.mass / DALTON} for k, it in atoms.items()],
        "phases": [
            {
                "name": "gas",
                "thermo": "ideal-gas",
                "elements": [*atoms, *["E"] * any(reaction.charges)],
                "kinetics": "gas",
            }
        ],
        "species": [it.entry() for it in species.values()],
        "reactions": entries,
    }
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(content, Dumper=dumper, sort_keys=False, default_flow_style=None, width=100)


@public(
    table="Rates as `rate` returns them, or their fits as `fit_arrhenius` does.",
    reaction='The reaction of the rates, with any charges, such as "H+ + D2".',
    path="The file to write.",
    v=Keyword("The reactant's vibrational level, if the rates are of one.", "from the table"),
    j=Keyword("The reactant's rotational level, if the rates are of one.", "from the table"),
    method=Keyword("Whose rates to write.", "balanced, or else the table's first"),
    surface=Keyword("That of the rates. On h3+, an atom without a charge is the ion.", "none"),
)
def write_cantera(
    table: TableLike,
    reaction: str,
    path: PathLike,
    *,
    v: int | None = None,
    j: int | None = None,
    method: str | None = None,
    surface: SurfaceLike | None = None,
) -> None:
    """Writes fitted rates as irreversible reactions, in a YAML file that Cantera loads.

    Returns
    -------
    None
        `docs/fits.md` describes the file.

    Raises
    ------
    QctError
        If nothing can be fitted, the table is not of this reaction, or hydrogen atoms come with
        neither a charge nor a surface.

    Examples
    --------
    >>> rates = qct_rs.rate("D+H2", "200:500:100", j=0, method="qpst")
    >>> qct_rs.write_cantera(rates, "D+ + H2", "exchange.yaml", j=0)
    """
    target, parsed, fits = output_file(path), with_charges(reaction, surface), as_table(table)
    if "k_cm3_s" in fits.columns or not {*FIT_COLUMNS} <= {*fits.columns}:
        fits = fit_arrhenius(fits)
    # As in `rate`, j alone is a level of v = 0.
    j = None if j is None else whole("j", j, 0, _MAX_LEVEL)
    v = None if v is None and j is None else whole("v", v or 0, 0, _MAX_LEVEL)
    write_atomically(target, mechanism(fits, parsed, (v, j), method).encode())
