"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_LINE_SECONDS = 30


@contextlib.contextmanager
def progress_bar(total: int, enabled: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each further count of finished trajectories."""
    if not enabled:
        yield lambda count: None
    elif sys.stderr.isatty():
        from rich import console, progress

        columns = (
            "trajectories",
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            "left",
        )
        screen = console.Console(stderr=True)
        with progress.Progress(
            *columns, console=screen, transient=True, refresh_per_second=4
        ) as bar:
            task = bar.add_task("", total=total)
            yield lambda count: bar.advance(task, count)
    else:
        started = last = time.monotonic()
        done = 0

        def advance(count: int) -> None:
            nonlocal done, last
            done, now = done + count, time.monotonic()
            if done and now - last > _LINE_SECONDS:
                left, last = (now - started) * (total - done) / done, now
                print(f"{done:,} of {total:,} trajectories, {left:.0f} s left", file=sys.stderr)

        yield advance
