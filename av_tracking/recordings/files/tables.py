"""CSV as people and spreadsheets save it, read a row at a time."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from av_tracking.model.errors import InputError
from av_tracking.recordings.text import open_text

_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 50
_MAX_LINE = 1 << 16  # characters
_BLANK = " \t\xa0\u200b\ufeff\x1a"
# Each unit, in the seconds, metres, degrees or pixels that its columns are read in.
_TIME = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_LENGTH = {"m": 1.0, "metre": 1.0, "meter": 1.0, "cm": 0.01, "mm": 0.001}
_ANGLE = {"deg": 1.0, "degree": 1.0, "°": 1.0, "rad": 180 / math.pi, "radian": 180 / math.pi}
_SPEED = {"m/s": 1.0, "mps": 1.0, "cm/s": 0.01, "mm/s": 0.001, "km/h": 1 / 3.6}
_PIXEL = {"px": 1.0, "pixel": 1.0}
_UNITS = {
    "t": _TIME,
    "doppler": _SPEED,
    **dict.fromkeys(("x", "y", "z"), _LENGTH | _PIXEL),
    **dict.fromkeys(("azimuth", "elevation"), _ANGLE),
    **dict.fromkeys(("u", "v", "width", "height"), _PIXEL),
}

Row = dict[str, Any]


def read_rows(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), text: Sequence[str] = ()
) -> Iterator[tuple[int, Row]]:
    """Each row's line number, and its cells by lower-case column name.

    Cells are floats, NaN where blank, but strings in the ``text`` columns. An optional column
    that the file lacks is absent from the rows. Title lines, comments and blank rows are skipped.
    A row of units under the header is applied.
    """
    with open_text(path, errors="replace") as file:
        lines = _lines(path, file)
        skipped, delimiter, header = _find_header(path, lines, required)
        columns = {name: header.index(name) for name in (*required, *optional) if name in header}
        for name in columns:
            if header.count(name) > 1:
                raise InputError(f"{path} has two columns named {name!r}; remove one")
        cells_of = _Cells(columns, text, len(header), delimiter)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for number, cells in enumerate(filter(_has_content, reader)):
                if number or not cells_of.take_units(cells):
                    yield skipped + reader.line_num, cells_of(cells)
        except (csv.Error, _CellError) as error:
            raise InputError(f"{path} line {skipped + reader.line_num}: {error}") from None


def _has_content(cells: list[str]) -> bool:
    content = "".join(cells).strip(_BLANK)
    return bool(content) and not content.startswith("# ")


class _CellError(Exception):
    pass


class _Cells:
    """Turns a row's cells into values, and holds the whole file to one decimal mark."""

    def __init__(self, columns: dict[str, int], text: Sequence[str], width: int, delimiter: str):
        self._columns, self._text, self._width = columns, text, width
        self._decimal_mark = "." if delimiter == "," else ""
        self._factors: dict[str, float] = {}

    def take_units(self, cells: list[str]) -> bool:
        """Whether this is a row of units: one in which none of our columns holds a number."""
        units = {
            name: cells[index].strip(_BLANK + "[]()").lower()
            for name, index in self._columns.items()
            if index < len(cells) and name not in self._text
        }
        named = {name: unit for name, unit in units.items() if name in _UNITS and unit.strip("-")}
        if not any(units.values()) or any(re.search(r"\d|nan|#", unit) for unit in units.values()):
            return False
        for name, unit in named.items():
            known = _UNITS[name]
            # A lone sign in a legacy code page can only be the degree's.
            factor = known.get("°" if unit == "\ufffd" else unit) or known.get(
                unit.removesuffix("s")
            )
            if factor is None:
                raise _CellError(
                    f"{name} {unit[:40]!r} is not a number, nor one of the units {', '.join(known)}"
                )
            self._factors[name] = factor
        return True

    def __call__(self, cells: list[str]) -> Row:
        if "".join(cells[self._width :]).strip(_BLANK):
            raise _CellError(
                f"{len(cells)} cells under {self._width} headings; with decimal commas, "
                "separate the cells by semicolons"
            )
        cells += [""] * (self._width - len(cells))
        return {
            name: (self._word if name in self._text else self._number)(name, cells[index])
            for name, index in self._columns.items()
        }

    def _word(self, name: str, cell: str) -> str:
        if "\ufffd" in cell:
            raise _CellError(f"{name} {cell!r} is not Unicode text; save the file as UTF-8")
        return cell.strip(_BLANK)

    def _number(self, name: str, cell: str) -> float:
        cell = cell.strip(_BLANK)
        if not cell:
            return math.nan
        mark = "," if "," in cell else "." if "." in cell else ""
        self._decimal_mark = self._decimal_mark or mark
        if mark not in ("", self._decimal_mark):
            raise _CellError(
                f"{name} {cell!r} is ambiguous, as this file's decimal mark is "
                f"{self._decimal_mark!r}; use that throughout, with no thousands separators"
            )
        try:
            number = float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            raise _CellError(f"{name} {cell[:40]!r} is not a number; mend or remove it") from None
        return number * self._factors.get(name, 1.0)


def _lines(path: Path, file: TextIO) -> Iterator[str]:
    while line := file.readline(_MAX_LINE):
        if len(line) == _MAX_LINE or "\0" in line:
            raise InputError(f"{path} is not a table of text; save it as CSV")
        yield line


def _find_header(
    path: Path, lines: Iterator[str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and names."""
    first = ""
    for number, line in enumerate(islice(lines, _MAX_TITLE_LINES), start=1):
        first = first or line.strip()
        for delimiter in _DELIMITERS:
            cells = next(
                csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True)
            )
            names = [cell.strip(_BLANK).lower() for cell in cells]
            if set(required) <= set(names):
                while not names[-1]:
                    names.pop()
                return number, delimiter, names
    found = f"it begins {re.sub(r'[^ -~]', '?', first)[:60]!r}" if first else "it is empty"
    raise InputError(f"{path} needs a header with the columns {', '.join(required)}; {found}")
