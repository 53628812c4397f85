"""Compiled surfaces, kept in processes of their own.

A process answers one call at a time, and each calling thread gets one. So a routine need not be
thread-safe, two surfaces never share COMMON blocks, and a STOP or a crash ends in a message.
"""

import contextlib
import os
import pickle
import re
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.files import read_bytes
from qct_rs.inputs.toml_file import decode
from qct_rs.progress import stage
from qct_rs.surfaces.compiled.compiler import SOURCE_SUFFIXES, build
from qct_rs.surfaces.foreign import Routine

_TAKES_PATH = re.compile(rb"subroutine\s+pes\s*\(\s*\w+\s*,\s*\w+\s*,\s*path\b", re.IGNORECASE)
_LOG_TAIL = 600


def _close(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with contextlib.suppress(OSError), process:
        pass


class _Host:
    """A running process with the library loaded."""

    def __init__(self, library: Path, folder: Path, log: Path, request: tuple[Any, ...]) -> None:
        self.log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "qct_rs.surfaces.compiled.host"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                cwd=folder,
                env=os.environ | {"GFORTRAN_ERROR_BACKTRACE": "0"},
                # Ctrl-C is for the caller, which then stops this process.
                start_new_session=True,
            )
        weakref.finalize(self, _close, self.process)
        self.description, self.states = self.ask((str(library), *request))

    def ask(self, request: tuple[Any, ...]) -> Any:
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            answer = pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = self.process.wait()
            cause = f"crashed ({signal.strsignal(-code)})" if code < 0 else "stopped the program"
            output = self.log.read_bytes()[-_LOG_TAIL:].decode(errors="replace").strip()
            raise QctError(
                f"it {cause}" + (f", after printing:\n{output}" if output else "")
            ) from None
        if isinstance(answer, QctError):
            raise answer
        return answer


class CompiledRoutine(Routine):
    """Holds the file's content, so that it can be sent to a machine that lacks the file."""

    def __init__(
        self, path: Path, name: str | None, units: tuple[float, float] | None, state: int
    ) -> None:
        self.path, self.content, self.state = path, read_bytes(path), state
        data_folder = str(path.parent.parent) if _TAKES_PATH.search(self.content) else None
        self.request = (name, units, state, data_folder)
        self._reset()

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Host] = []
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._reset()

    def _take_host(self) -> _Host:
        with self._lock:
            if self._idle:
                return self._idle.pop()
            if self._scratch is None:
                scratch = tempfile.TemporaryDirectory(prefix="qct-rs-")
                self._library = self._prepare(Path(scratch.name))
                self._scratch = scratch
        folder = Path(self._scratch.name)
        # Routines look for their data files where they are run.
        home = self.path.parent if self.path.parent.is_dir() else folder
        return _Host(self._library, home, folder / f"{secrets.token_hex(8)}.log", self.request)

    def _prepare(self, folder: Path) -> Path:
        copy = folder / self.path.name
        if self.path.suffix.lower() in SOURCE_SUFFIXES:
            copy.write_text("\n".join(decode(self.content).splitlines()) + "\n", encoding="utf-8")
            with stage(f"compiling {self.path.name}"):
                return build(copy, self.path.parent, folder)
        # In its own place, a library finds the libraries beside it.
        if self.path.is_file() and read_bytes(self.path) == self.content:
            return self.path
        copy.write_bytes(self.content)
        return copy

    def _ask(self, request: tuple[Floats, bool] | None) -> Any:
        try:
            host = self._take_host()
            answer = host.ask(request) if request else (host.description, host.states)
        except QctError as error:
            raise QctError(f"the surface {self.path.name}: {error}") from None
        # After a crash or Ctrl-C the conversation is out of step, so that host is not kept.
        self._idle.append(host)
        return answer

    @property
    def states(self) -> int:
        return int(self._ask(None)[1])

    def energies(self, distances: Floats) -> Floats:
        energies: Floats = self._ask((distances, False))
        return energies

    def with_gradients(self, distances: Floats) -> Floats | None:
        rows: Floats | None = self._ask((distances, True))
        return rows

    def describe(self) -> str:
        description, states = self._ask(None)
        return f"{description}, state {self.state} of {states}" if states > 1 else str(description)
