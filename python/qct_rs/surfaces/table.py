"""A foreign surface, tabulated once into a spline that the vector kernel reads."""

import hashlib
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np
import platformdirs
from numpy.typing import NDArray

from qct_rs import _core
from qct_rs.arrays import Floats
from qct_rs.errors import QctError, log, warn
from qct_rs.files import make_folder, write_atomically
from qct_rs.inputs.reaction import Reaction
from qct_rs.inputs.units import EV
from qct_rs.progress import stage
from qct_rs.surfaces.base import Surface, from_perimetric
from qct_rs.surfaces.foreign import probes

SCALE = 1.5
"""Half of the knots lie below about this perimetric coordinate, in bohr."""
EXTENT = 64.0
# Above the ceiling, the surface levels off over this range. An uncapped wall would make the
# spline ring.
_CAP_WIDTH = 4 * EV
# No real well is this deep, but holes behind a wall are.
_FLOOR = -30 * EV
_CACHE_VERSION = 1
# Each thread keeps a process of a compiled surface.
_MAX_THREADS = 32


@dataclass(frozen=True)
class Grid:
    cells: int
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
        self, name: str, coefficients: NDArray[np.float32], scale: float, extent: float
    ) -> None:
        self.name, self.coefficients, self.scale, self.extent = name, coefficients, scale, extent

    def for_reaction(self, reaction: Reaction) -> Surface:
        return self

    def describe(self) -> str:
        return f"cubic spline of {len(self.coefficients) - 3}³ cells"

    def _build(self) -> _core.Surface:
        return _core.Surface.spline(self.coefficients, self.scale, self.extent)

    def to_bytes(self) -> bytes:
        """A NumPy .npz archive, which carries a checksum."""
        buffer = io.BytesIO()
        np.savez(buffer, coefficients=self.coefficients, scale=self.scale, extent=self.extent)
        return buffer.getvalue()

    @classmethod
    def read(cls, name: str, path: Path) -> "TableSurface | None":
        """None if the file is missing or damaged."""
        try:
            with np.load(io.BytesIO(path.read_bytes())) as archive:
                return cls(
                    name, archive["coefficients"], float(archive["scale"]), float(archive["extent"])
                )
        # Damage shows as errors of the file system, of zipfile and of NumPy alike.
        except Exception:
            return None


def cache_folder() -> Path:
    return Path(os.environ.get("QCT_RS_CACHE") or platformdirs.user_cache_dir("qct-rs"))


def tabulate(original: Surface, grid: Grid, threads: int) -> TableSurface:
    """The table from the cache, or a new one, which is then cached."""
    # Values too go into the key, because a file may import or read what its hash does not cover.
    identity = repr((_CACHE_VERSION, SCALE, EXTENT, original.digest, grid)).encode()
    key = hashlib.sha256(identity + original.values(probes(2048)).tobytes()).hexdigest()
    path = cache_folder() / f"{key[:32]}.npz"
    table = TableSurface.read(original.name, path)
    if table is None:
        log.info("tabulating %s at %s points", original.name, f"{(grid.cells + 3) ** 3:,}")
        table = TableSurface(original.name, _coefficients(original, grid, threads), SCALE, EXTENT)
        try:
            make_folder(path.parent)
            write_atomically(path, table.to_bytes())
        except QctError as error:
            warn(f"the table of {original.name} was not cached: {error}")
    return table


def _coefficients(original: Surface, grid: Grid, threads: int) -> NDArray[np.float32]:
    # One node on each knot, and one more in each end cell in place of end conditions. The first
    # stays just off zero, because many routines fail on exactly collinear atoms.
    nodes = np.array([0.01, 0.5, *range(1, grid.cells), grid.cells - 0.5, grid.cells])
    mapped = nodes / grid.cells * EXTENT / (EXTENT + SCALE)
    u = SCALE * mapped / (1 - mapped)
    # This pool, unlike an executor, does not make Ctrl-C wait for the calls under way.
    with (
        stage(f"tabulating {original.name}", len(u) ** 3) as advance,
        ThreadPool(min(threads, _MAX_THREADS)) as pool,
    ):
        values = np.empty((len(u),) * 3)
        for at, plane in enumerate(pool.imap(lambda first: _plane(original, grid, first, u), u)):
            values[at] = plane
            advance(plane.size)

    distance = np.abs(nodes[:, None] - np.arange(-1, grid.cells + 2))
    basis = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    inverse = np.linalg.inv(basis)
    for _ in range(3):
        values = np.tensordot(values, inverse, axes=(0, 1))
    return values.astype(np.float32)


def _plane(original: Surface, grid: Grid, first: float, u: Floats) -> Floats:
    """The capped surface where the first coordinate is fixed."""
    coordinates = np.stack(np.broadcast_arrays(first, u[:, None], u[None, :]), axis=-1)
    distances = from_perimetric(coordinates)
    outside = (distances >= np.asarray(grid.walls)).all(axis=-1)
    values = np.full(outside.shape, np.inf)
    values[outside] = np.maximum(original.values(distances[outside]) - grid.zero, _FLOOR)
    capped = grid.ceiling + _CAP_WIDTH * np.tanh((values - grid.ceiling) / _CAP_WIDTH)
    return np.where(values > grid.ceiling, capped, values)
