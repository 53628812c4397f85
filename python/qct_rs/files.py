"""Writing files so that a crash leaves the old content or the new, never a part."""

import contextlib
import os
import secrets
from pathlib import Path

from qct_rs.errors import QctError

TEMPORARY_PREFIX = ".writing-"


def write_atomically(path: Path, content: bytes, scratch: Path | None = None) -> None:
    """Writes through a temporary file in `scratch`, which is by default the file's folder."""
    temporary = (scratch or path.parent) / f"{TEMPORARY_PREFIX}{secrets.token_hex(8)}"
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise QctError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise QctError(f"cannot read {path}: {error.strerror}") from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise QctError(f"cannot create the folder {path}: {error.strerror}") from None
