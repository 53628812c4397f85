"""Building a user's Fortran or C source into a shared library."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

from ..errors import QctError

FORTRAN_SUFFIXES = (".f", ".for", ".f77", ".f90", ".f95", ".f03", ".f08")
SOURCE_SUFFIXES = (*FORTRAN_SUFFIXES, ".c")
LIBRARY_SUFFIXES = (".so", ".dylib", ".dll")

# Old routines rely on local variables that keep their values between calls.
_GFORTRAN_FLAGS = ("-std=legacy", "-fno-automatic", "-ffree-line-length-none")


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
    library = folder / "surface.so"
    command = [
        *compiler,
        *("-O2", "-fPIC", "-shared", "-w", f"-I{includes}"),
        *(_GFORTRAN_FLAGS if "gfortran" in Path(compiler[0]).name else ()),
        *(("-x", "f77") if source.suffix.lower() == ".f77" else ()),
        *shlex.split(os.environ.get(flags, "")),
        *(str(source), "-o", str(library), "-lm"),
        *shlex.split(os.environ.get("LDFLAGS", "")),
    ]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if result.returncode != 0:
        output = "\n".join(result.stderr.replace(f"{folder}{os.sep}", "").strip().splitlines()[:12])
        raise QctError(f"{compiler[0]} could not compile {source.name}:\n{output}")
    return library
