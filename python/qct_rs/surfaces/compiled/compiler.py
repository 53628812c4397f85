"""Building a user's Fortran or C source into a shared library, or finding it in the cache."""

import os
import platform
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from qct_rs.errors import QctError
from qct_rs.files import read_bytes
from qct_rs.progress import stage
from qct_rs.surfaces.cache import cache_path, keep, read_checked, with_checksum
from qct_rs.surfaces.compiled.fortran import FORTRAN_SUFFIXES

SOURCE_SUFFIXES = (*FORTRAN_SUFFIXES, ".c")
LIBRARY_SUFFIXES = (".so", ".dylib", ".dll")

_GFORTRAN_FLAGS = ("-std=legacy", "-ffree-line-length-none")
# Compilers do not know .f77, and take .C for C++.
_LANGUAGES = {".f77": ("-x", "f77"), ".c": ("-x", "c")}
_CALLS_LAPACK = re.compile(r"call\s+[sdz](sy|ge|he|sp|po)[a-z]{2,3}\s*\(", re.IGNORECASE)
_INCLUDES = re.compile(
    rb"""^[ \t#]*(?:include[ \t]*["'<]([^"'>\n]+)|use[ \t]+(\w+))""", re.IGNORECASE | re.MULTILINE
)
# Flags that bring in other files, or depend on the processor, make a library unfit to keep.
_SELF_CONTAINED = re.compile(r"-(?![lLI]|Wl|include|.*(native|Host))\S+")


def _gfortran_flags(text: str) -> tuple[str, ...]:
    # Old routines rely on local variables that keep their values between calls. Newer ones rely
    # on the opposite, because a local array that stayed allocated cannot be allocated again.
    modern = "allocatable" in text.lower()
    return _GFORTRAN_FLAGS if modern else (*_GFORTRAN_FLAGS, "-fno-automatic")


def _included(content: bytes, folders: tuple[Path, ...], found: dict[Path, bytes]) -> list[bytes]:
    """The content of the user's files that a source includes, and that those include."""
    for file, module in _INCLUDES.findall(content):
        for folder in folders:
            path = (folder / os.fsdecode(file or module.lower() + b".mod")).resolve()
            if path not in found and path.is_file():
                found[path] = read_bytes(path)
                _included(found[path], (path.parent, *folders), found)
    return list(found.values())


def build(name: str, text: str, includes: Path, folder: Path, bulky: set[int]) -> Path:
    """A library in `folder`, by the compiler and flags of FC, FFLAGS, CC, CFLAGS and LDFLAGS.

    The `bulky` lines are built apart and not optimised, which would take minutes and gain little.
    """
    suffix = Path(name).suffix
    fortran = suffix.lower() in FORTRAN_SUFFIXES
    variable, default, flags = ("FC", "gfortran", "FFLAGS") if fortran else ("CC", "cc", "CFLAGS")
    compiler = shlex.split(os.environ.get(variable, "")) or [default]
    program = shutil.which(compiler[0])
    if program is None:
        raise QctError(
            f"{name} needs a {'Fortran' if fortran else 'C'} compiler, and '{compiler[0]}' "
            f"was not found; install it, set {variable}, or give a shared library instead"
        )
    own, linked = (shlex.split(os.environ.get(it, "")) for it in (flags, "LDFLAGS"))
    command = [
        *compiler,
        *("-O2", "-fPIC", "-shared", "-w"),
        *(_gfortran_flags(text) if "gfortran" in Path(compiler[0]).name else ()),
        *_LANGUAGES.get(suffix.lower(), ()),
        *own,
    ]
    installed = Path(program).stat()
    identity = (command, linked, suffix, platform.machine(), installed.st_size, installed.st_mtime)
    parts = [repr(identity).encode(), text.encode(), *_included(text.encode(), (includes,), {})]
    cached = cache_path(".library", *parts)
    library = folder / f"{cached.stem}.so"
    reusable = all(_SELF_CONTAINED.fullmatch(it) for it in own + linked)
    if reusable and (content := read_checked(cached)):
        library.write_bytes(content)
        return library

    def failure(*arguments: str) -> str | None:
        result = subprocess.run(
            [*command, f"-I{includes}", *arguments],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
        )
        return result.stderr if result.returncode else None

    def written(file: str, kept: Callable[[int], bool]) -> str:
        lines = (line if kept(index) else "" for index, line in enumerate(text.split("\n")))
        (folder / file).write_text("\n".join(lines), encoding="utf-8")
        return f".{os.sep}{file}"

    with stage(f"compiling {name}"):
        if bulky and not (
            failure("-c", written(name, lambda it: it not in bulky), "-o", "rest.o")
            or failure("-c", "-O0", written(f"bulk{suffix}", bulky.__contains__), "-o", "bulk.o")
        ):
            inputs = ["-x", "none"] * (suffix.lower() in _LANGUAGES) + ["rest.o", "bulk.o"]
        else:
            inputs = [written(name, lambda _: True)]
        # Without LAPACK the build still goes through, and loading names what is missing.
        attempts = [["-llapack", "-lblas"], []] if _CALLS_LAPACK.search(text) else [[]]
        for libraries in attempts:
            if (output := failure(*inputs, "-o", str(library), "-lm", *linked, *libraries)) is None:
                if reusable and libraries is attempts[0]:
                    keep(cached, with_checksum(read_bytes(library)), f"the library of {name}")
                return library
    output = "\n".join((output or "").replace(f".{os.sep}{name}", name).strip().splitlines()[:12])
    raise QctError(f"{compiler[0]} could not compile {name}:\n{output}")
