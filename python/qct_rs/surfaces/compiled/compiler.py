"""Building a user's Fortran or C source into a shared library."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from qct_rs.errors import QctError

FORTRAN_SUFFIXES = (".f", ".for", ".f77", ".f90", ".f95", ".f03", ".f08")
SOURCE_SUFFIXES = (*FORTRAN_SUFFIXES, ".c")
LIBRARY_SUFFIXES = (".so", ".dylib", ".dll")

_GFORTRAN_FLAGS = ("-std=legacy", "-ffree-line-length-none")
# Compilers do not know .f77, and take .C for C++.
_LANGUAGES = {".f77": ("-x", "f77"), ".c": ("-x", "c")}
_CALLS_LAPACK = re.compile(r"call\s+[sdz](sy|ge|he|sp|po)[a-z]{2,3}\s*\(", re.IGNORECASE)


def _gfortran_flags(text: str) -> tuple[str, ...]:
    # Old routines rely on local variables that keep their values between calls. Newer ones rely
    # on the opposite, because a local array that stayed allocated cannot be allocated again.
    modern = re.search(r"\ballocatable\b", text, re.IGNORECASE)
    return _GFORTRAN_FLAGS if modern else (*_GFORTRAN_FLAGS, "-fno-automatic")


def build(source: Path, includes: Path, folder: Path) -> Path:
    """Compiles in `folder`, with the compiler and flags of FC, FFLAGS, CC, CFLAGS and LDFLAGS."""
    fortran = source.suffix.lower() in FORTRAN_SUFFIXES
    variable, default, flags = ("FC", "gfortran", "FFLAGS") if fortran else ("CC", "cc", "CFLAGS")
    compiler = shlex.split(os.environ.get(variable, "")) or [default]
    if shutil.which(compiler[0]) is None:
        raise QctError(
            f"{source.name} needs a {'Fortran' if fortran else 'C'} compiler, and '{compiler[0]}' "
            f"was not found; install it, set {variable}, or give a shared library instead"
        )
    library, text = folder / "surface.so", source.read_text(encoding="utf-8")
    command = [
        *compiler,
        *("-O2", "-fPIC", "-shared", "-w", f"-I{includes}"),
        *(_gfortran_flags(text) if "gfortran" in Path(compiler[0]).name else ()),
        *_LANGUAGES.get(source.suffix.lower(), ()),
        *shlex.split(os.environ.get(flags, "")),
        *(str(source), "-o", str(library), "-lm"),
        *shlex.split(os.environ.get("LDFLAGS", "")),
    ]
    # Without LAPACK the build still goes through, and loading names what is missing.
    attempts = [["-llapack", "-lblas"], []] if _CALLS_LAPACK.search(text) else [[]]
    for libraries in attempts:
        result = subprocess.run(
            command + libraries, cwd=folder, capture_output=True, text=True, errors="replace"
        )
        if result.returncode == 0:
            return library
    output = "\n".join(result.stderr.replace(f"{folder}{os.sep}", "").strip().splitlines()[:12])
    raise QctError(f"{compiler[0]} could not compile {source.name}:\n{output}")
