"""The package's tables as they come back from users: through pandas, or in a CSV file."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, Protocol, runtime_checkable

import polars as pl

from qct_rs.errors import QctError
from qct_rs.files import expanded, read_bytes
from qct_rs.inputs.toml_file import decode

NAMES = ("method", "product", "outcome", "arrangement", "mode")
"""The columns of text that tell rows apart."""
LEVELS = ("v_initial", "j_initial", "v", "j", "total_j")
_NUMERIC = re.compile(
    r".*_(A2|A2_sr|cm3_s|K|mev|fs|deg|bohr|err)|population|probability|fraction|n|worst_(residual|error)"
)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")


@runtime_checkable
class DataFrame(Protocol):
    """A polars or pandas frame. Importing pandas to name its class would take a second."""

    @property
    def dtypes(self) -> Any: ...
    def to_dict(self) -> Any: ...


TableLike = DataFrame | str | os.PathLike[str]


def _is_known(name: str) -> bool:
    return name in NAMES + LEVELS or _NUMERIC.fullmatch(name) is not None


def _column_name(text: str) -> str:
    """In lower case, but for the units K and Å²."""
    return re.sub(r"_(k|a2)(?=$|_sr)", lambda it: it[0].upper(), text.strip().lower())


def _from_csv(path: str | os.PathLike[str]) -> pl.DataFrame:
    """As text, from below the line that names the columns. A spreadsheet may have saved it."""
    content = decode(read_bytes(expanded(path))).replace("\x1a", "")
    lines = unicodedata.normalize("NFKC", content).splitlines()
    for at, line in enumerate(lines):
        separator = max(",;\t|", key=line.count)
        text = io.StringIO("\n".join(it for it in lines[at:] if not it.startswith(("#", "```"))))
        rows = csv.reader(text, delimiter=separator, skipinitialspace=True)
        header = [_column_name(it) for it in next(rows, [])]
        if sum(map(_is_known, header)) < 2:
            continue
        cells = [[it.strip() for it in row] for row in rows if "".join(row).strip()]
        for row in cells:
            if "".join(row[len(header) :]):
                raise QctError(f"{path} has more cells than columns in the row {', '.join(row)}")
        table = pl.DataFrame(
            pl.Series(name, [row[k] if k < len(row) else "" for row in cells], pl.String)
            for k, name in enumerate(header)
            if _is_known(name) and name not in header[:k]
        )
        # Where commas do not separate the cells, they may be decimal.
        numbers = [it for it in table.columns if it not in NAMES and separator != ","]
        return table.with_columns(pl.col(numbers).str.replace(",", "."))
    raise QctError(f"{path} is not a CSV file with the columns that qct-rs writes")


def _from_pandas(frame: Any) -> pl.DataFrame:
    frame = frame.reset_index(drop=not any(frame.index.names))
    cells: Iterable[tuple[Any, Any]] = frame.astype(object).where(frame.notna(), None).items()
    return pl.DataFrame(pl.Series(str(name), it.tolist(), strict=False) for name, it in cells)


def _typed(column: pl.Series) -> pl.Series:
    if column.name in NAMES:
        return column.cast(pl.String).replace("", None)
    if not _is_known(column.name):
        return column
    if column.dtype == pl.String:
        text = column.str.strip_chars().str.to_lowercase().str.replace_all("−", "-")
        column = text.replace(dict.fromkeys(_MISSING))
    numbers = column.cast(pl.Float64, strict=False)
    wrong = numbers.is_null() & column.is_not_null()
    numbers = numbers.fill_nan(None)
    if column.name in LEVELS:
        wrong |= (numbers % 1 != 0).fill_null(False)
    if wrong.any():
        kind = "whole number" if column.name in LEVELS else "number"
        raise QctError(f"the column {column.name} holds '{column.filter(wrong)[0]}', not a {kind}")
    return numbers.cast(pl.Int64) if column.name in LEVELS else numbers


def as_table(table: Any) -> pl.DataFrame:
    """A polars frame whose known columns have their own types, whatever they were read as."""
    if isinstance(table, str | os.PathLike):
        table = _from_csv(table)
    elif hasattr(table, "reset_index") and hasattr(table, "columns"):
        table = _from_pandas(table)
    if not isinstance(table, pl.DataFrame):
        raise QctError(
            f"expected a polars or pandas frame or a CSV file, not a {type(table).__name__}"
        )
    return pl.DataFrame(map(_typed, table.get_columns()))
