"""Compiled surfaces, kept in processes of their own.

A process answers one call at a time, and each calling thread gets one. So a routine need not be
thread-safe, two surfaces never share COMMON blocks, and a STOP or a crash ends in a message.
"""

import contextlib
import os
import pickle
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qct_rs.arrays import Floats
from qct_rs.errors import QctError
from qct_rs.files import read_bytes
from qct_rs.inputs.toml_file import decode
from qct_rs.surfaces.compiled.compiler import SOURCE_SUFFIXES, build
from qct_rs.surfaces.compiled.fortran import FORTRAN_SUFFIXES, Unit, bulky_lines, outline
from qct_rs.surfaces.compiled.library import PATH_LENGTH, Request, Traits
from qct_rs.surfaces.compiled.setup import with_setup_once
from qct_rs.surfaces.foreign import Routine

# A library built by f2py, as ChemPotPy's are, keeps the signature as text.
_LIBRARY_TAKES_PATH = re.compile(rb"pes\(\w+,\w+,path\b")
_DATA_FILE = re.compile(r"""^[^!\n]*trim *\( *path *\) *// *["']/(\w+)/([^"']+)["']""", re.I | re.M)
_FIRST_POINT, _OTHER_POINT = (2.6, 2.2, 3.4), (3.1, 2.5, 2.1)
_LOG_TAIL = 600


def _close(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with contextlib.suppress(OSError), process:
        pass


class _Host:
    """A running process with the library loaded."""

    def __init__(self, request: Request, folder: Path, log: Path) -> None:
        self.log = log
        with log.open("ab") as output:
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
        self.traits: Traits = self.ask(request)

    def ask(self, request: Request | tuple[Floats, bool]) -> Any:
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        try:
            # Some routines print at every call, and only their last words matter.
            os.truncate(self.log, 0)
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
        self.path, self.content = path, read_bytes(path)
        self.name, self.declared, self.state = name, units, state
        self._reset()
        self.traits: Traits = self._ask(None)
        self.units, self.plain = self.traits.units, self.traits.plain

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Host] = []
        self._request: Request | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._reset()

    def _take_host(self) -> _Host:
        with self._lock:
            if self._request is None:
                self._scratch = Path(tempfile.mkdtemp(prefix="qct-rs-"))
                weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
                self._request = self._prepare(self._scratch)
            if self._idle:
                return self._idle.pop()
        return self._start(self._request)

    def _start(self, request: Request) -> _Host:
        folder = self._scratch
        # Routines look for their data files where they are run.
        home = self.path.parent if self.path.parent.is_dir() else folder
        return _Host(request, home, folder / f"{secrets.token_hex(8)}.log")

    def _prepare(self, folder: Path) -> Request:
        request = Request("", self.name, self.declared, self.state, None, {}, False, _FIRST_POINT)
        suffix, entry = self.path.suffix.lower(), (self.name or "pes").lower()
        if suffix not in SOURCE_SUFFIXES:
            library = self.path
            # In its own place, a library finds the libraries beside it.
            if not library.is_file() or read_bytes(library) != self.content:
                library = folder / library.name
                library.write_bytes(self.content)
            takes_path = _LIBRARY_TAKES_PATH.search(self.content)
            data_folder = self._data_folder("", folder) if takes_path else None
            return replace(request, path=str(library), data_folder=data_folder)

        text = "\n".join(decode(self.content).splitlines()) + "\n"

        def built(source: str, units: dict[str, Unit]) -> Request:
            library = build(self.path.name, source, self.path.parent, folder, bulky_lines(units))
            return replace(request, path=str(library))

        if suffix not in FORTRAN_SUFFIXES:
            pointers = re.search(rf"\bvoid\s+{self.name or 'potential'}\s*\(", text)
            return replace(built(text, {}), by_pointer=bool(pointers))
        units = outline(text, suffix)
        request = replace(request, outline=units)
        if any("path" in it.arguments for name, it in units.items() if name in ("pes", "prepot")):
            request = replace(request, data_folder=self._data_folder(text, folder))
        if (mended := with_setup_once(text, units, entry)) is not None:
            with contextlib.suppress(QctError):
                if self._forgets_nothing(once := built(mended, outline(mended, suffix))):
                    return once
        return built(text, units)

    def _forgets_nothing(self, request: Request) -> bool:
        """Whether a later call gives what a first one does, so that one set-up is enough."""
        hosts = [self._start(request), self._start(replace(request, first=_OTHER_POINT))]
        points = np.array([_FIRST_POINT, _OTHER_POINT])
        one, other = hosts[0].ask((points, False)), hosts[1].ask((points[::-1], False))
        if same := hosts[0].traits.repeats and np.array_equal(one, other[::-1]):
            self._idle += hosts
        return same

    def _data_folder(self, text: str, scratch: Path) -> str:
        """ChemPotPy's `path`: the folder that holds the system's folder, with its data files."""
        home = self.path.parent
        wanted = [(system, file.strip()) for system, file in _DATA_FILE.findall(text)]
        present = [it for it in wanted if home.parent.joinpath(*it).is_file()]
        if present == wanted and len(os.fsencode(home)) < PATH_LENGTH // 2:
            return str(home.parent)
        # A source that was copied elsewhere has its data beside it.
        for system, file in wanted:
            places = (home.parent / system, home / system, home)
            place = next((it for it in places if (it / file).is_file()), None)
            if place is None:
                raise QctError(f"it reads the data file {file}, which is not in {home}")
            (scratch / system).mkdir(exist_ok=True)
            if not (scratch / system / file).exists():
                (scratch / system / file).symlink_to(place / file)
        return str(scratch)

    def _ask(self, request: tuple[Floats, bool] | None) -> Any:
        try:
            host = self._take_host()
            answer = host.ask(request) if request else host.traits
        except QctError as error:
            raise QctError(f"the surface {self.path.name}: {error}") from None
        # After a crash or Ctrl-C the conversation is out of step, so that host is not kept.
        self._idle.append(host)
        return answer

    def energies(self, distances: Floats) -> Floats:
        energies: Floats = self._ask((distances, False))
        return energies

    def with_gradients(self, distances: Floats) -> Floats | None:
        rows: Floats | None = self._ask((distances, True))
        return rows

    def describe(self) -> str:
        description, states = self.traits.description, self.traits.states
        return f"{description}, state {self.state} of {states}" if states > 1 else description
