"""LEPS surfaces and sums of Morse pairs, from TOML files."""

import copy
import hashlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from qct_rs import _core
from qct_rs.errors import QctError
from qct_rs.inputs.reaction import PAIRS, Reaction
from qct_rs.inputs.toml_file import read_toml
from qct_rs.inputs.units import ENERGY, INVERSE_LENGTH, LENGTH
from qct_rs.surfaces.base import Surface


@dataclass(frozen=True)
class Pair:
    depth: float
    length: float
    beta: float
    sato: float


def _key(first: str, second: str) -> str:
    return "-".join(sorted((first, second)))


class PairSurface(Surface):
    """Energies are above the three separate atoms."""

    elements: tuple[str, ...]

    def __init__(self, path: Path, elements: tuple[str, ...] | None) -> None:
        document = read_toml(path)
        document.allow(("kind", "pairs"))
        self.name = path.name
        self.kind = document.word("kind", ("leps", "morse"))
        self.pairs: dict[str, Pair] = {}
        mentioned: list[str] = []
        for (first, second), table in document.pair_tables("pairs"):
            key, leps = _key(first.element, second.element), self.kind == "leps"
            if key in self.pairs:
                raise document.error(
                    table.prefix.rstrip("."), f"gives the pair {key} a second time"
                )
            table.allow(("de", "re", "beta", "sato") if leps else ("de", "re", "beta"))
            self.pairs[key] = Pair(
                table.number("de", ENERGY, above=0),
                table.number("re", LENGTH, above=0),
                table.number("beta", INVERSE_LENGTH, above=0),
                table.number("sato", None, above=-1) if leps else 0.0,
            )
            mentioned += [first.element, second.element]
        self.elements = self._held(elements) if elements else self._first_triple(mentioned, path)
        numbers = [
            f"{x:.12g}" for key in sorted(self.pairs) for x in vars(self.pairs[key]).values()
        ]
        self.digest = hashlib.sha256(
            repr((self.kind, sorted(self.pairs), numbers)).encode()
        ).hexdigest()

    def _missing(self, elements: tuple[str, ...]) -> list[str]:
        return sorted({_key(elements[a], elements[b]) for a, b in PAIRS} - set(self.pairs))

    def _held(self, elements: tuple[str, ...]) -> tuple[str, ...]:
        if missing := self._missing(elements):
            raise QctError(
                f"the surface {self.name} does not hold the pair {' or '.join(missing)}; "
                f"it has {', '.join(self.pairs)}"
            )
        return elements

    def _first_triple(self, mentioned: list[str], path: Path) -> tuple[str, ...]:
        """The atoms that the file suggests: as many elements as can be, as A + B₂ if two."""
        triples = [
            it for it in product(dict.fromkeys(mentioned), repeat=3) if not self._missing(it)
        ]
        if not triples:
            raise QctError(
                f"{path}: pairs holds only {', '.join(self.pairs)}; "
                "expected every pair of three atoms"
            )
        return max(triples, key=lambda it: (len(set(it)), it[1] == it[2]))

    def for_reaction(self, reaction: Reaction) -> Surface:
        ordered = copy.copy(self)
        ordered.elements = self._held(tuple(atom.element for atom in reaction.atoms))
        return ordered

    def describe(self) -> str:
        form = "LEPS surface" if self.kind == "leps" else "sum of Morse pairs"
        return f"{form} of {', '.join(sorted(self.pairs))}"

    def _build(self) -> _core.Surface:
        pairs = [self.pairs[_key(self.elements[a], self.elements[b])] for a, b in PAIRS]
        morse = [(pair.depth, pair.length, pair.beta) for pair in pairs]
        if self.kind == "leps":
            return _core.Surface.leps(morse, [pair.sato for pair in pairs])
        return _core.Surface.morse(morse)
