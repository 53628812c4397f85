"""Running chunks of trajectories on this machine's cores."""

import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import polars as pl

from .errors import log
from .job import Backend, Job, local_backend

Span = tuple[int, int]
"""The trajectories from a first index up to, but not including, a second."""

# How long Ctrl-C and the progress bar may have to wait.
_PATIENCE_MS = 100


@dataclass(frozen=True)
class Chunk:
    frame: pl.DataFrame
    backend: Backend

    @property
    def span(self) -> Span:
        return int(self.frame["index"][0]), int(self.frame["index"][-1]) + 1


@dataclass
class Task:
    job: Job
    spans: Sequence[Span]
    precision: str
    stopped: bool = False
    """Set by whoever receives the chunks, when it needs no more."""


def run_locally(
    task: Task,
    threads: int,
    instruction_set: str | None,
    advance: Callable[[int], None] = lambda count: None,
) -> Generator[Chunk, None, None]:
    """Yields chunks as they finish, and tells `advance` how many more trajectories have ended."""
    backend = local_backend(instruction_set, task.precision)
    started = time.perf_counter()
    batch, reported = task.job.collision().start(backend, threads, task.spans), 0
    try:
        while not task.stopped:
            try:
                raw = batch.wait(_PATIENCE_MS)
            except StopIteration:
                seconds = time.perf_counter() - started
                log.debug("propagated for %.3f s, with lane use %.4f", seconds, batch.lane_use())
                return
            done = batch.done()
            advance(done - reported)
            reported = done
            if raw is not None:
                yield Chunk(task.job.frame(raw), backend)
    finally:
        batch.stop()
