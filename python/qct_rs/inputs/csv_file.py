"""Tables of numbers as spreadsheets and programs save them, with errors that name the line."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from qct_rs.errors import QctError
from qct_rs.files import read_bytes
from qct_rs.inputs.toml_file import decode

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?", re.I)
_MISSING = {"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_COMMENT = re.compile(r"[#!%]+(?!N/A)")
_UNIT_APART = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = _UNIT_APART.findall(line)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [it.strip().strip('"') for it in cells]


def _has_numbers(line: str) -> bool:
    return any(_NUMBER.fullmatch(it) for it in re.split(r'[\s;,"]+', line))


def _is_data(line: str, separator: str) -> bool:
    """Data have a number in a cell of its own, and several cells."""
    cells = _cells(line, separator)
    return len(cells) > 1 and any(_NUMBER.fullmatch(it) for it in cells)


def _headings(lines: list[list[str]]) -> list[str]:
    """The last line, unless it holds the units of the one above, as plotting programs do."""
    names, units = lines[0], [it.strip("()[] ") for it in lines[-1]]
    blanks = [sum(it.lower() in _MISSING for it in line) for line in (names, units)]
    bracketed = all(it[:1] in "([" for it in lines[-1])
    if len(names) != len(units) or not (blanks[1] > blanks[0] or bracketed):
        return lines[-1]
    return [a if b.lower() in _MISSING else f"{a} ({b})" for a, b in zip(names, units, strict=True)]


@dataclass(frozen=True)
class CsvFile:
    path: Path
    headings: list[str]
    rows: dict[int, list[str]]
    """By their line in the file."""

    @classmethod
    def read(cls, path: Path) -> "CsvFile":
        """Cells end at commas, semicolons, tabs or spaces. Titles and comments are skipped."""
        content = read_bytes(path)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise QctError(f"{path} is a workbook; save it as CSV")
        text = re.sub(r"\r+\n?", "\n", decode(content)).replace("′", "'").replace("’", "'")
        text = re.sub(r"[\0\ufeff\u200b\x1a]", "", unicodedata.normalize("NFKC", text))
        lines = {
            number: line
            for number, line in enumerate(re.sub("[−–]", "-", text).split("\n"), 1)
            if line.strip(' \t,;"')
        }
        body = {at: it for at, it in lines.items() if not _COMMENT.match(it.lstrip(' \t"'))}
        body = {at: re.sub(r"\s+#(?!N/A).*", "", it) for at, it in body.items()}
        numeric = [it for it in body.values() if _has_numbers(it)]
        if not numeric:
            raise QctError(f"{path} holds no numbers")
        separator = cls._separator(numeric)
        first = cls._first_row(body, separator)
        width = len(_cells(body[first], separator))
        # The headings may be written as a comment, as NumPy and gnuplot do.
        above = [_COMMENT.sub("", it.lstrip(), 1) for at, it in lines.items() if at < first]
        fitting = [it for it in above if len(_cells(it, separator)) >= width]
        plain = [it for it in fitting if it in map(str.lstrip, body.values())]
        if not above:
            raise QctError(f"{path} has no headings; add a first line such as v,j,sigma_A2")
        headings = _headings([_cells(it, separator) for it in (plain or fitting or above)[-2:]])
        rows = {at: _cells(it, separator) for at, it in body.items() if at >= first}
        for at, cells in rows.items():
            if any(cells[len(headings) :]):
                raise QctError(
                    f"{path}, line {at}: {len(cells)} cells under {len(headings)} headings; "
                    "with decimal commas, separate the cells by semicolons"
                )
        padded = {at: it + [""] * len(headings) for at, it in rows.items() if it != headings}
        return cls(path, headings, padded)

    @staticmethod
    def _separator(lines: list[str]) -> str:
        def most(pattern: str) -> bool:
            return 2 * sum(bool(re.search(pattern, it.strip())) for it in lines) >= len(lines)

        spaced = most(r"\d +[+-]?\d")
        return next((it for it in ";\t," if most(it) and not (it == "," and spaced)), " ")

    @staticmethod
    def _first_row(body: dict[int, str], separator: str) -> int:
        """The first line of data. A title with a number in it has words where they have none."""

        def words(line: str) -> int:
            return sum(any(map(str.isalpha, _NUMBER.sub("", it))) for it in _cells(line, separator))

        data = {at: it for at, it in body.items() if _is_data(it, separator)}
        data = data or {at: it for at, it in body.items() if _has_numbers(it)}
        if separator != " ":
            return next(iter(data))
        usual = sorted(map(words, data.values()))[(len(data) - 1) // 2]
        return next(at for at, it in data.items() if words(it) <= usual + 1)

    def error(self, line: int, column: int, problem: str) -> QctError:
        cell = self.rows[line][column]
        return QctError(f"{self.path}, line {line}: {self.headings[column]} is '{cell}'; {problem}")

    def number(self, line: int, column: int) -> float | None:
        """None for an empty cell."""
        cell = self.rows[line][column].lower()
        if cell in _MISSING:
            return None
        if not _NUMBER.fullmatch(cell):
            raise self.error(line, column, "expected a number")
        value = float(cell.replace(",", ".").replace("d", "e"))
        if abs(value) == float("inf"):
            raise self.error(line, column, "expected a finite number")
        return value
