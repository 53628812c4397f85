"""Filling runs with the trajectories that they lack."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

from .analysis import Analysis, Counter
from .binning import FinalStates, Weights
from .errors import warn
from .estimator import Selection
from .execution import Chunk, Task, run_locally
from .job import Job
from .progress import progress_bar
from .results import Run
from .settings import Resources
from .store.folder import Folder
from .store.manifest import Manifest
from .store.pieces import Piece, cut_into_chunks, gaps, whole_chunks


def _reactive(states: FinalStates, weights: Weights) -> Selection:
    return Selection(states.reactive, 0 * states.v, 0 * states.v)


class _TargetWatch:
    """Tests the target after each chunk, in the chunks' order and not the order they finish in."""

    def __init__(self, manifest: Manifest) -> None:
        assert manifest.plan is not None
        assert manifest.target is not None
        self.target, self.size, self.cap = (
            manifest.target,
            manifest.plan.chunk_size,
            manifest.trajectories,
        )
        plan, binning = manifest.plan, manifest.binning
        self.counter = Counter(Analysis(manifest.settings, plan, binning, tuple, 0), [_reactive])
        closed = not any(plan.product_channel(product).levels for product in plan.products)
        self.exactly_zero = {"modified"} if closed and binning.shift != "none" else set()
        self.tested = 0

    def stop(self, pieces: list[Piece]) -> int | None:
        """The count at which the target is first met, if the pieces reach it."""
        while self.tested < self.cap:
            end = min(self.tested + self.size, self.cap)
            parts = [piece for piece in pieces if self.tested <= piece.span[0] < end]
            if sum(piece.span[1] - piece.span[0] for piece in parts) < end - self.tested:
                break
            self.counter.add(next(whole_chunks(parts, self.size)))
            self.tested = end
            if end >= self.target.at_least and all(map(self._is_precise, self.counter.tallies)):
                return end
        return None

    def _is_precise(self, method: str) -> bool:
        total = self.counter.tallies[method][0].estimate()
        precise = total.sigma_error <= self.target.relative_error * total.sigma
        return method in self.exactly_zero or bool(precise.any())


class Work:
    """A planned run and the pieces that it has so far."""

    def __init__(
        self,
        manifest: Manifest,
        job: Job | None,
        folder: Folder | None,
        pieces: Sequence[Piece] = (),
    ) -> None:
        """`job` may be None if the pieces are complete."""
        assert manifest.plan is not None
        self.manifest, self.plan, self.job, self.folder = manifest, manifest.plan, job, folder
        self.pieces = list(pieces)
        self._watch = _TargetWatch(manifest) if manifest.target and not manifest.finished else None
        self.done = False
        self._review()

    def task(self) -> Task:
        assert self.job is not None
        missing = gaps(self.pieces, self.manifest.trajectories)
        return Task(self.job, cut_into_chunks(missing, self.plan.chunk_size), self.plan.precision)

    def accept(self, chunk: Chunk) -> None:
        folder = self.folder
        piece = (
            folder.write_chunk(chunk, self.manifest.identity) if folder else Piece.in_memory(chunk)
        )
        self.pieces.append(piece)
        self._review()

    def result(self) -> Run:
        job = self.job
        assert job is not None
        run = Run(self.manifest, self.pieces, lambda surface: job)
        run.check()
        return run

    def _review(self) -> None:
        count = self.manifest.trajectories
        stop = self._watch.stop(self.pieces) if self._watch else None
        if stop is None and sum(piece.span[1] - piece.span[0] for piece in self.pieces) < count:
            return
        if self._watch and stop is None:
            error = self._watch.target.relative_error
            warn(
                f"the target error of {100 * error:g}% was not reached within the cap of {count:,} "
                "trajectories"
            )
        self.done, before = True, self.manifest
        self.manifest = replace(before, trajectories=stop or count, finished=True)
        self.pieces = [
            piece for piece in self.pieces if piece.span[1] <= self.manifest.trajectories
        ]
        if self.folder and self.manifest != before:
            self.folder.write_manifest(self.manifest)
            self.folder.remove_beyond(self.manifest.trajectories)


def _chunks(
    tasks: Sequence[Task], resources: Resources, advance: Callable[[int], None]
) -> Generator[tuple[int, Chunk], None, None]:
    if resources.client is not None:
        from .cluster import run_on_cluster

        yield from run_on_cluster(tasks, resources.client, resources.instruction_set, advance)
        return
    for number, task in enumerate(tasks):
        chunks = run_locally(task, resources.threads, resources.instruction_set, advance)
        with contextlib.closing(chunks):
            yield from ((number, chunk) for chunk in chunks)


def complete(works: Sequence[Work], resources: Resources) -> None:
    """Runs what the works lack. On a cluster they share the workers."""
    unfinished = [work for work in works if not work.done]
    tasks = [work.task() for work in unfinished]
    total = sum(stop - start for task in tasks for start, stop in task.spans)
    with (
        progress_bar(total, resources.progress and total > 0) as advance,
        contextlib.closing(_chunks(tasks, resources, advance)) as chunks,
    ):
        for number, chunk in chunks:
            work = unfinished[number]
            work.accept(chunk)
            tasks[number].stopped = work.done and work.manifest.target is not None
