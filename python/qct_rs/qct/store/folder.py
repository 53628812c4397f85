"""The folder of a saved run."""

import contextlib
import io
import os
import re
import time
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from qct_rs.errors import QctError, log, warn
from qct_rs.files import TEMPORARY_PREFIX, make_folder, read_bytes, write_atomically
from qct_rs.qct.store.manifest import Manifest, read_manifest
from qct_rs.qct.table import OUTCOME, Chunk, Span
from qct_rs.surfaces.table import TableSurface
from qct_rs.version import __version__

_LOCK = ".lock"
_CHUNK_NAME = re.compile(r"(\d+)-(\d+)\.([0-9a-f]{8})\.parquet")


def _read_chunk(path: Path) -> pl.DataFrame:
    return pl.read_parquet(read_bytes(path)).with_columns(
        pl.col("outcome").cast(pl.String).cast(OUTCOME)
    )


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._manifest, self._chunks = self.path / "manifest.json", self.path / "trajectories"
        self._table = self.path / "surface-table.npz"

    def at_energy(self, ec_mev: float) -> "Folder":
        """The folder of one run of a scan."""
        return Folder(self.path / f"ec-{ec_mev:.12g}")

    @property
    def holds_run(self) -> bool:
        return self._manifest.is_file()

    def require_empty(self) -> None:
        if self.holds_run:
            raise QctError(f"{self.path} already holds a run; resume it, or choose another folder")
        if self.path.exists() and not self.path.is_dir():
            raise QctError(f"{self.path} is a file, not a folder")
        if any(not it.name.startswith((_LOCK, TEMPORARY_PREFIX)) for it in self.path.glob("*")):
            raise QctError(f"{self.path} is not empty; a run needs a folder of its own")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Holds the folder for writing. The system lets go of it when a process dies."""
        import filelock

        make_folder(self.path)
        lock = filelock.FileLock(self.path / _LOCK)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise QctError(f"another process is writing to {self.path}") from None
        except (OSError, NotImplementedError) as error:
            raise QctError(f"cannot lock {self.path}: {error}") from None
        try:
            for leftover in self.path.rglob(f"{TEMPORARY_PREFIX}*"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def read_manifest(self) -> Manifest:
        if not self.holds_run:
            problem = "it has no manifest.json" if self.path.is_dir() else "there is no such folder"
            raise QctError(f"no saved run in {self.path}: {problem}")
        return read_manifest(self._manifest)

    def write_manifest(self, manifest: Manifest) -> None:
        make_folder(self.path)
        write_atomically(self._manifest, manifest.to_bytes())

    def withdraw(self) -> None:
        """Removes the manifest of a request that was refused before it ran."""
        self._manifest.unlink()

    def read_table(self, name: str) -> TableSurface | None:
        return TableSurface.read(name, self._table)

    def write_table(self, table: TableSurface) -> None:
        make_folder(self.path)
        write_atomically(self._table, table.to_bytes())

    def write_chunk(self, chunk: Chunk, identity: str) -> Chunk:
        buffer, started = io.BytesIO(), time.perf_counter()
        instruction_set, precision = chunk.backend
        metadata = {
            "run": identity,
            "instruction_set": instruction_set,
            "precision": precision,
            "package_version": __version__,
        }
        chunk.read().write_parquet(buffer, metadata=metadata)
        content, (start, stop) = buffer.getvalue(), chunk.span
        path = self._chunks / f"{start:010}-{stop:010}.{zlib.crc32(content):08x}.parquet"
        make_folder(self._chunks)
        write_atomically(path, content, scratch=self.path)
        log.debug("saved a chunk in %.4f s", time.perf_counter() - started)
        return Chunk(chunk.span, chunk.backend, __version__, partial(_read_chunk, path))

    def _chunk_files(self) -> Iterator[tuple[Path, Span, int]]:
        for path in sorted(self._chunks.glob("*.parquet")):
            if match := _CHUNK_NAME.fullmatch(path.name):
                yield path, (int(match[1]), int(match[2])), int(match[3], 16)

    def chunks(self, manifest: Manifest, *, remove_damaged: bool = False) -> list[Chunk]:
        """The sound chunks of the run. Damaged ones are named."""
        found: list[Chunk] = []
        for path, span, checksum in self._chunk_files():
            if span[1] > manifest.trajectories:
                continue
            content = read_bytes(path)
            if zlib.crc32(content) != checksum:
                fate = "computed again" if remove_damaged else "left out"
                warn(f"the chunk {path} is truncated or damaged, and is {fate}")
                if remove_damaged:
                    path.unlink()
                continue
            metadata = pl.read_parquet_metadata(io.BytesIO(content))
            if manifest.plan is None or metadata.get("run") != manifest.identity:
                raise QctError(f"{path} does not belong to the run that {self._manifest} describes")
            if found and span[0] < found[-1].span[1]:
                raise QctError(
                    f"{path} repeats trajectories of the chunk before it; remove one of them"
                )
            backend = (metadata["instruction_set"], metadata["precision"])
            found.append(
                Chunk(span, backend, metadata["package_version"], partial(_read_chunk, path))
            )
        return found

    def remove_beyond(self, count: int) -> None:
        """Removes chunks that finished out of turn, past where a target stopped the run."""
        for path, span, _ in self._chunk_files():
            if span[1] > count:
                path.unlink()
