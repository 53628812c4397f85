"""Running chunks of trajectories on Dask workers."""

import contextlib
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import cloudpickle

from qct_rs.errors import QctError, log
from qct_rs.qct.propagate.ensemble import Backlog
from qct_rs.qct.propagate.threads import run_locally
from qct_rs.qct.table import Chunk, Span
from qct_rs.surfaces.foreign import ForeignSurface
from qct_rs.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 15
# Chunks that the scheduler holds for each worker thread, so that none waits for the next.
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
        # Workers import the package while this process runs the pilot.
        loading = [
            client.submit(_version, workers=[worker], allow_other_workers=True, pure=False)
            for worker in client.nthreads()
        ]
        yield client
        loading.clear()


def _version() -> str:
    return __version__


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


def _unpack(version: str, packed: bytes) -> Any:
    if version != __version__:
        raise QctError(f"a worker has qct-rs {__version__}, but this run uses {version}")
    return cloudpickle.loads(packed)


def _propagate(ensemble: Any, span: Span, instruction_set: str | None) -> Chunk:
    (chunk,) = run_locally(Backlog(ensemble, [span]), 1, instruction_set)
    return chunk


def run_on_cluster(
    backlogs: Sequence[Backlog],
    client: Any,
    instruction_set: str | None,
    advance: Callable[[int], None],
) -> Generator[tuple[int, Chunk], None, None]:
    """Yields each chunk with the number of its backlog. Dask reruns what a lost worker held."""
    import distributed

    dask: Any = distributed

    def submissions() -> Iterator[tuple[Any, int]]:
        for number, backlog in enumerate(backlogs):
            # A Dask task, and not scattered data, so that it outlives any worker.
            ensemble = client.submit(_unpack, __version__, _pack(backlog), pure=False)
            for span in backlog.spans:
                if backlog.stopped:
                    break
                yield (
                    client.submit(_propagate, ensemble, span, instruction_set, pure=False),
                    number,
                )

    waiting, announced = submissions(), False
    running: dict[Any, int] = {}
    try:
        while True:
            threads = sum(client.nthreads().values())
            if threads == 0 and not announced:
                log.info("waiting for Dask workers")
                announced = True
            while len(running) < _QUEUED_PER_THREAD * max(threads, 1):
                future, number = next(waiting, (None, 0))
                if future is None:
                    break
                running[future] = number
            if not running:
                return
            with contextlib.suppress(TimeoutError):
                dask.wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            for future in [it for it in running if it.done()]:
                number, chunk = running.pop(future), future.result()
                if not backlogs[number].stopped:
                    advance(len(chunk))
                    yield number, chunk
            running = {it: number for it, number in running.items() if not backlogs[number].stopped}
    except QctError:
        raise
    except Exception as error:
        raise QctError(f"the Dask cluster failed: {type(error).__name__}: {error}") from error
    finally:
        # Dask forgets the tasks whose futures are dropped.
        running.clear()
