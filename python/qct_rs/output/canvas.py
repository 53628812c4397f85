"""Empty figures, and saving them."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from qct_rs.errors import QctError
from qct_rs.files import write_atomically
from qct_rs.inputs.checks import output_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")


def checked_path(path: str | os.PathLike[str]) -> Path:
    if Path(path).suffix.lower() not in FORMATS:
        raise QctError(f"cannot draw {path}: its name must end in one of {', '.join(FORMATS)}")
    return output_file(path)


def panels(count: int, columns: int = 3, height: float = 3.3) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(1.2 + 3.9 * columns, 0.4 + height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    target, buffer = checked_path(path), io.BytesIO()
    figure.savefig(buffer, format=target.suffix[1:].lower(), dpi=130)
    write_atomically(target, buffer.getvalue())


def whole_ticks(axes: "Axes") -> None:
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
