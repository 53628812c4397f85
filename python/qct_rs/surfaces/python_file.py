"""Running a user's Python file, with the modules beside it kept apart from every other file's."""

import contextlib
import importlib
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from qct_rs.errors import QctError
from qct_rs.files import read_bytes
from qct_rs.inputs.checks import suggestion
from qct_rs.inputs.toml_file import decode

# A function may keep state or call code that is not thread-safe, so calls never overlap.
_CALLS = threading.RLock()


def failure(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _home(name: str) -> Path | None:
    """The folder that a loaded top-level module or package was found in."""
    known = getattr(sys.modules.get(name), "__dict__", {})
    place = next(iter(known.get("__path__") or ()), None) or known.get("__file__")
    return Path(place).parent.resolve() if isinstance(place, str) else None


class Neighbours:
    """The modules in a surface's folder. Python sees them only while that surface's code runs."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder and folder.resolve()
        self.modules: dict[str, ModuleType] = {}
        self.names: set[str] = set()
        with contextlib.suppress(OSError):
            files = [it for it in folder.iterdir() if it.is_file()] if folder else []
            packages = [it.parent for it in folder.glob("*/*.py")] if folder else []
            found = [it for it in files if it.suffix in (".py", ".so", ".pyd")] + packages
            self.names = {it.name.partition(".")[0] for it in found}
        self.names -= {*sys.stdlib_module_names, "__main__", "qct_rs"}

    def __reduce__(self) -> tuple[Any, ...]:
        """On another machine the functions have brought their modules along."""
        return Neighbours, (self.folder,)

    def _take(self, tops: set[str]) -> dict[str, ModuleType]:
        names = [it for it in list(sys.modules) if it.partition(".")[0] in tops] if tops else []
        return {name: sys.modules.pop(name) for name in names}

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        with _CALLS:
            if self.folder is None:
                yield
                return
            homes = {name: _home(name) for name in self.names if name in sys.modules}
            # Libraries stay, and so does what the program itself has imported from this folder.
            shared = {
                name
                for name, home in homes.items()
                if name not in self.modules
                and (home is None or home == self.folder or home.name.endswith("-packages"))
            }
            hidden = self._take(homes.keys() - shared)
            sys.modules.update(self.modules)
            sys.path.insert(0, str(self.folder))
            # Python trusts its bytecode if an edit keeps a file's size and second.
            writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True
            try:
                yield
            finally:
                own = {it for it in self.names - shared if _home(it) == self.folder}
                self.modules = self._take(own)
                sys.modules.update(hidden)
                sys.path.remove(str(self.folder))
                sys.dont_write_bytecode = writing


def load_object(path: Path, name: str | None) -> tuple[Any, Neighbours]:
    """What is called `name` in a file, or else the only function that declares its units."""
    text, neighbours = decode(read_bytes(path)), Neighbours(path.parent)
    module = ModuleType(f"_qct_rs_surface_{path.stem}")
    module.__file__ = str(path)
    importlib.invalidate_caches()
    with neighbours.entered():
        # The module is registered only while it runs, so that its functions pickle with their code.
        sys.modules[module.__name__] = module
        try:
            exec(compile(text, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise QctError(f"cannot run {path}: {failure(error)}") from None
        finally:
            del sys.modules[module.__name__]
    found = {
        key: value
        for key, value in vars(module).items()
        if callable(value) or hasattr(value, "get_potential_energy")
    }
    if name is None:
        declared = [key for key, value in found.items() if hasattr(value, "units")]
        if len(declared) != 1:
            raise QctError(f"name the function in {path}, as in {path.name}:energy")
        name = declared[0]
    if name not in found:
        raise QctError(f"{path} has no function '{name}'{suggestion(name, found)}")
    return found[name], neighbours
