"""A foreign surface, tabulated once into a spline that the vector kernel reads."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qct_rs import _core
from qct_rs.arrays import Flags, Floats
from qct_rs.errors import QctError, log
from qct_rs.inputs.reaction import Reaction
from qct_rs.inputs.units import EV
from qct_rs.progress import stage
from qct_rs.surfaces.base import Surface, from_perimetric
from qct_rs.surfaces.cache import cache_path, keep
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.surfaces.probing import diatom_points, probes

SCALE = 1.5
EXTENT = 64.0
# A table that reaches further gives this share of its knots to a scale of this share of its extent.
_TAIL_KNOTS, _TAIL_SCALE = 0.25, 0.125
# Above the ceiling, the surface levels off over this range. An uncapped wall would make the
# spline ring.
CAP_WIDTH = 4 * EV
# No real well is this deep, but holes behind a wall are.
_FLOOR = -30 * EV
_PAIR_CELLS = 1024
_CACHE_VERSION = 3
# Each thread keeps a process of a compiled surface.
_MAX_THREADS = 32


@dataclass(frozen=True)
class Knots:
    """Along each perimetric coordinate u, knots are even in u/(u + scale) up to `extent`."""

    scale: float = SCALE
    extent: float = EXTENT

    @property
    def tail(self) -> tuple[float, float] | None:
        """The second scale of a long table, and its share of the knots."""
        return (_TAIL_SCALE * self.extent, _TAIL_KNOTS) if self.extent > EXTENT else None

    def at(self, shares: Floats) -> Floats:
        """The u that lie these shares of the way through the knots."""
        near, extent = self.scale, self.extent
        if self.tail is None:
            mapped = shares * extent / (extent + near)
            return near * mapped / (1 - mapped)
        # a u/(u + near) + b u/(u + far) = share is a quadratic in u.
        far, weight = self.tail
        a, b = (1 - weight) * (1 + near / extent), weight * (1 + far / extent)
        square, linear = a + b - shares, a * far + b * near - shares * (near + far)
        root = np.sqrt(linear**2 + 4 * square * shares * near * far)
        return np.asarray((root - linear) / (2 * square))


@dataclass(frozen=True)
class Grid:
    cells: int
    knots: Knots
    zero: float
    """The original's energy that the table calls zero."""
    ceiling: float
    """The height above that zero up to which the table follows the original."""
    walls: Sequence[float]
    """For each pair, the distance inside which the original is not asked."""


class TableSurface(Surface):
    reach = 40.0
    far = 60.0

    def __init__(
        self,
        name: str,
        coefficients: NDArray[np.float32],
        knots: Knots,
        pairs: Floats | None = None,
    ) -> None:
        """A long table has its three pair curves in `pairs`, and the rest in `coefficients`."""
        self.name, self.coefficients, self.knots, self.pairs = name, coefficients, knots, pairs
        if knots.tail:
            self.far, self.tail = (it * knots.extent / EXTENT for it in (self.far, self.reach))

    def for_reaction(self, reaction: Reaction) -> Surface:
        return self

    def describe(self) -> str:
        return f"cubic spline of {len(self.coefficients) - 3}³ cells"

    def _build(self) -> _core.Surface:
        knots = self.knots
        tail = None if knots.tail is None or self.pairs is None else (*knots.tail, self.pairs)
        return _core.Surface.spline(self.coefficients, knots.scale, knots.extent, tail)

    def to_bytes(self) -> bytes:
        """A NumPy .npz archive, which carries a checksum."""
        buffer = io.BytesIO()
        more: dict[str, Any] = vars(self.knots) | (
            {} if self.pairs is None else {"pairs": self.pairs}
        )
        np.savez(buffer, coefficients=self.coefficients, **more)
        return buffer.getvalue()

    @classmethod
    def read(cls, name: str, path: Path) -> "TableSurface | None":
        """None if the file is missing or damaged."""
        try:
            with np.load(io.BytesIO(path.read_bytes())) as archive:
                knots = Knots(float(archive["scale"]), float(archive["extent"]))
                return cls(
                    name, archive["coefficients"], knots, archive["pairs"] if knots.tail else None
                )
        # Damage shows as errors of the file system, of zipfile and of NumPy alike.
        except Exception:
            return None


def tabulate(original: ForeignSurface, grid: Grid, threads: int) -> TableSurface:
    """The table from the cache, or a new one, which is then cached."""
    # Values too go into the key, because a file may import or read what its hash does not cover.
    sample = np.vstack([probes(1024), *(factor * probes(64) for factor in (2, 5))])
    identity = repr((_CACHE_VERSION, original.digest, original.far, grid)).encode()
    path = cache_path(".npz", identity, original.values(sample).tobytes())
    table = TableSurface.read(original.name, path)
    if table is None:
        table = _fitted(original, grid, threads)
        keep(path, table.to_bytes(), f"the table of {original.name}")
    return table


def _nodes(knots: Knots, cells: int) -> tuple[Floats, Floats]:
    """Where to sample, and the value of each B-spline there."""
    # One node on each knot, and one more in each end cell in place of end conditions. The first
    # stays just off zero, because many routines fail on exactly collinear atoms.
    nodes = np.array([0.01, 0.5, *range(1, cells), cells - 0.5, cells])
    distance = np.abs(nodes[:, None] - np.arange(-1, cells + 2))
    basis = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    return knots.at(nodes / cells), basis


def _capped(energies: Floats, grid: Grid) -> Floats:
    values = np.maximum(energies - grid.zero, _FLOOR)
    capped = grid.ceiling + CAP_WIDTH * np.tanh((values - grid.ceiling) / CAP_WIDTH)
    return np.where(values > grid.ceiling, capped, values)


def _pair_curves(original: ForeignSurface, grid: Grid, r: Floats) -> Floats:
    """(pair, length): the capped curves, shifted so that they add up to the surface far out."""
    points = diatom_points(np.minimum(np.append(r, np.inf), original.far), original.far)
    outside = np.append(r, np.inf) >= np.array(grid.walls)[:, None]
    energies = np.full(outside.shape, np.inf)
    energies[outside] = original.values(points[outside])
    curves = _capped(energies, grid)
    return np.asarray(curves[:, :-1] - 2 / 3 * curves[:, -1:])


def _fitted(original: ForeignSurface, grid: Grid, threads: int) -> TableSurface:
    u, basis = _nodes(grid.knots, grid.cells)
    values, pairs = _capped(_on_nodes(original, grid, u, threads), grid), None
    if grid.knots.tail:
        lengths, places = np.unique(u[:, None] + u, return_inverse=True)
        for pair, curve in enumerate(_pair_curves(original, grid, lengths)):
            values -= np.expand_dims(curve[places].reshape(len(u), -1), pair)
        r, fine_basis = _nodes(grid.knots, _PAIR_CELLS)
        pairs = np.linalg.solve(fine_basis, _pair_curves(original, grid, r).T).astype(np.float64)
    inverse = np.linalg.inv(basis)
    for _ in range(3):
        values = np.tensordot(values, inverse, axes=(0, 1))
    return TableSurface(original.name, values.astype(np.float32), grid.knots, pairs)


def _on_nodes(original: ForeignSurface, grid: Grid, u: Floats, threads: int) -> Floats:
    """The surface on the cube u × u × u, and infinity inside the walls."""
    axes = np.meshgrid(u, u, u, indexing="ij", sparse=True)
    outside: Flags = np.ones((len(u),) * 3, dtype=np.bool_)
    for pair, wall in enumerate(grid.walls):
        outside &= axes[pair - 1] + axes[pair - 2] >= wall
    # Of the nodes that an exchange of like atoms turns into each other, only the first is asked.
    index = np.arange(outside.size, dtype=np.int32).reshape(outside.shape)
    first = index.copy()
    for order in original.symmetries:
        np.minimum(first, index.transpose(order), out=first)
    asked, values = outside & (first == index), np.full(outside.shape, np.inf)
    count, over = int(asked.sum()), Event()
    log.info("tabulating %s at %s points", original.name, f"{count:,}")

    def fill(plane: int) -> None:
        rows, columns = np.nonzero(asked[plane])
        distances = from_perimetric(
            np.column_stack([np.full(len(rows), u[plane]), u[rows], u[columns]])
        )
        # The original has not been tried beyond its `far`, and has settled there.
        distances = np.minimum(distances, original.far if grid.knots.tail else np.inf)
        values[plane, rows, columns] = original.values(distances, proceed)

    def proceed(done: int) -> None:
        if over.is_set():
            raise QctError("the table is no longer wanted")
        advance(done)

    # This pool, unlike an executor, does not make Ctrl-C wait for the calls under way.
    with (
        stage(f"tabulating {original.name}", count) as advance,
        ThreadPool(min(threads, _MAX_THREADS)) as pool,
    ):
        try:
            list(pool.imap_unordered(fill, range(len(u))))
        finally:
            over.set()
    return np.asarray(values.ravel()[first])
