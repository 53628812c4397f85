"""A run's finished trajectories, wherever they are kept."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from .. import __version__
from ..execution import Chunk, Span
from ..job import Backend


@dataclass(frozen=True)
class Piece:
    """A chunk, or the part of one that a run had before it was extended."""

    span: Span
    backend: Backend
    package_version: str
    read: Callable[[], pl.DataFrame]

    @classmethod
    def in_memory(cls, chunk: Chunk) -> "Piece":
        return cls(chunk.span, chunk.backend, __version__, lambda: chunk.frame)


def in_order(pieces: Iterable[Piece]) -> list[Piece]:
    return sorted(pieces, key=lambda piece: piece.span)


def whole_chunks(pieces: Iterable[Piece], chunk_size: int) -> Iterator[pl.DataFrame]:
    """Pieces joined into the chunks of a run made in one go, so that sums round the same way."""
    for _, parts in groupby(in_order(pieces), key=lambda piece: piece.span[0] // chunk_size):
        yield pl.concat([piece.read() for piece in parts])


def gaps(pieces: Iterable[Piece], total: int) -> list[Span]:
    """The trajectories below `total` that no piece holds."""
    edges = [0, *(edge for piece in in_order(pieces) for edge in piece.span), total]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


def cut_into_chunks(spans: Iterable[Span], chunk_size: int) -> list[Span]:
    return [
        (max(start, edge), min(stop, edge + chunk_size))
        for start, stop in spans
        for edge in range(start - start % chunk_size, stop, chunk_size)
    ]
