"""Running chunks of trajectories on Dask workers."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import cloudpickle

from qct_rs.errors import QctError, log
from qct_rs.qct.builds import Build, check_workers, describe, this_build
from qct_rs.qct.propagate.ensemble import Backlog
from qct_rs.qct.propagate.portions import Portions, task_size
from qct_rs.qct.propagate.threads import run_locally
from qct_rs.qct.table import Chunk, Span, in_order
from qct_rs.surfaces.foreign import ForeignSurface

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 15
# Tasks that the scheduler holds for each worker thread, so that none waits for the next.
_QUEUED_PER_THREAD = 2
_POLL_SECONDS = 2


@contextlib.contextmanager
def connect(address: str | None) -> Iterator["Client | None"]:
    """A client of the scheduler at this address, if one is given."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise QctError("a scheduler needs Dask; install qct-rs with its 'dask' extra") from None
    open_client: Any = Client
    try:
        client = open_client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise QctError(f"cannot reach a Dask scheduler at '{address}': {error}") from None
    with client:
        yield client


def _pack(backlog: Backlog) -> bytes:
    """The ensemble, with the code of a Python surface, which workers may not be able to import."""
    surface, modules = backlog.ensemble.surface, set()
    if isinstance(surface, ForeignSurface):
        names = {getattr(it, "__module__", "") for it in surface.routine.code()}
        modules = {sys.modules[name] for name in names & sys.modules.keys() - {"builtins"}}
    with contextlib.ExitStack() as stack:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(backlog.ensemble))
        except Exception as error:
            raise QctError(
                f"the surface {surface.name} cannot be sent to workers: {error}"
            ) from None


def _require(build: Build) -> None:
    """For a worker that joins and takes a task before the client has seen it."""
    if this_build()[:2] != build[:2]:
        raise QctError(f"a Dask worker has {describe(this_build())}, not {describe(build)}")


def _unpack(build: Build, packed: bytes) -> Any:
    _require(build)
    return cloudpickle.loads(packed)


def _propagate(
    build: Build, ensemble: Any, spans: list[Span], instruction_set: str | None
) -> tuple[list[Chunk], float]:
    """The chunks of the spans, and the seconds that they took."""
    _require(build)
    started = time.perf_counter()
    parts = list(run_locally(Backlog(ensemble, spans), 1, instruction_set))
    return parts, time.perf_counter() - started


def _slow_timers(client: Any, slow: bool, workers: list[str] | None = None) -> None:
    """Dask's profiler and clock check wake each process 150 times a second, at 5% of a core."""

    # Nested, so that it is sent as code: a scheduler needs no qct-rs.
    def set_timers(dask_worker: Any = None, dask_scheduler: Any = None) -> None:
        timers = (dask_worker or dask_scheduler).periodic_callbacks
        for timer in filter(None, map(timers.get, ("profile", "tick"))):
            usual = vars(timer).setdefault("usual_callback_time", timer.callback_time)
            timer.callback_time = max(usual, 500) if slow else usual

    # It only saves time, so a cluster that does not allow it, or has gone, is left as it is.
    with contextlib.suppress(Exception):
        client.run(set_timers, workers=workers, on_error="ignore")
        client.run_on_scheduler(set_timers)
        client.run(set_timers, workers=workers, nanny=True, on_error="ignore")


class _Workers:
    """Follows the workers as they come and go."""

    def __init__(self, client: Any) -> None:
        self._client, self._looked = client, -math.inf
        self._known: dict[str, int] | None = None

    def threads(self) -> int:
        if time.monotonic() - self._looked > _POLL_SECONDS:
            now = self._client.nthreads()
            if new := now.keys() - (self._known or {}).keys():
                check_workers(self._client, new)
                _slow_timers(self._client, True, list(new))
            if not now and self._known != {}:
                log.info("waiting for Dask workers; unless the cluster adapts, start some")
            self._known, self._looked = now, time.monotonic()
        return max(sum((self._known or {}).values()), 1)


class _Tasks:
    """The tasks under way, each with the number of its backlog."""

    def __init__(
        self, backlogs: Sequence[Backlog], client: Any, instruction_set: str | None
    ) -> None:
        self._backlogs, self._client, self._instruction_set = backlogs, client, instruction_set
        self._portions = [Portions(it.spans) for it in backlogs]
        self._ensembles: dict[int, Any] = {}
        self._speed: float | None = None
        self._began = time.monotonic()
        self.running: dict[Any, int] = {}

    def submit(self, threads: int) -> None:
        """Tops the tasks up, and forgets those that are no longer wanted."""
        backlogs, build = self._backlogs, this_build()
        self.running = {it: at for it, at in self.running.items() if not backlogs[at].stopped}
        while len(self.running) < _QUEUED_PER_THREAD * threads:
            left = {k: it.left for k, it in enumerate(self._portions) if not backlogs[k].stopped}
            at = next((at for at, count in left.items() if count), None)
            if at is None:
                return
            if at not in self._ensembles:
                # A Dask task, and not scattered data, so that it outlives any worker.
                packed = _pack(backlogs[at])
                self._ensembles = {at: self._client.submit(_unpack, build, packed, pure=False)}
            chunk = max(stop - start for start, stop in backlogs[at].spans[:2])
            elapsed = time.monotonic() - self._began
            size = task_size(sum(left.values()), threads, self._speed, elapsed, chunk)
            task = (build, self._ensembles[at], self._portions[at].take(size))
            future = self._client.submit(_propagate, *task, self._instruction_set, pure=False)
            self.running[future] = at

    def collect(self, advance: Callable[[int], None]) -> list[tuple[int, Chunk]]:
        """The chunks that the finished tasks complete."""
        chunks = []
        for future in [it for it in self.running if it.done()]:
            at, (parts, seconds) = self.running.pop(future), future.result()
            count = sum(map(len, parts))
            self._speed = count / seconds
            advance(count)
            chunks += [(at, it) for part in in_order(parts) for it in self._portions[at].join(part)]
        return chunks

    def drop(self) -> None:
        """Dask forgets the tasks whose futures are dropped."""
        self.running, self._ensembles = {}, {}


def run_on_cluster(
    backlogs: Sequence[Backlog],
    client: Any,
    instruction_set: str | None,
    advance: Callable[[int], None],
) -> Generator[tuple[int, Chunk], None, None]:
    """Yields each chunk with the number of its backlog. Dask reruns what a lost worker held."""
    import distributed

    dask: Any = distributed
    workers, tasks = _Workers(client), _Tasks(backlogs, client, instruction_set)
    try:
        while True:
            tasks.submit(workers.threads())
            if not tasks.running:
                return
            with contextlib.suppress(TimeoutError):
                dask.wait(list(tasks.running), _POLL_SECONDS, return_when="FIRST_COMPLETED")
            for number, chunk in tasks.collect(advance):
                if not backlogs[number].stopped:
                    yield number, chunk
    except Exception as error:
        # A worker with another build fails in many ways, and this names it.
        with contextlib.suppress(OSError, RuntimeError):
            check_workers(client)
        if isinstance(error, QctError):
            raise
        raise QctError(f"the Dask cluster failed: {type(error).__name__}: {error}") from error
    finally:
        tasks.drop()
        _slow_timers(client, False)
