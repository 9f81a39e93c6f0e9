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

Row = dict[str, Any]


def read_rows(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), text: Sequence[str] = ()
) -> Iterator[tuple[int, Row]]:
    """Each row's line number, and its cells by lower-case column name.

    Cells are floats, NaN where blank, but strings in the ``text`` columns. An optional column
    that the file lacks is absent from the rows. Title lines, comments and blank rows are skipped.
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
            for cells in reader:
                content = "".join(cells).strip(_BLANK)
                if content and not content.startswith("# "):
                    yield skipped + reader.line_num, cells_of(cells)
        except (csv.Error, _CellError) as error:
            raise InputError(f"{path} line {skipped + reader.line_num}: {error}") from None


class _CellError(Exception):
    pass


class _Cells:
    """Turns a row's cells into values, and holds the whole file to one decimal mark."""

    def __init__(self, columns: dict[str, int], text: Sequence[str], width: int, delimiter: str):
        self._columns, self._text, self._width = columns, text, width
        self._decimal_mark = "." if delimiter == "," else ""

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
            return float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            raise _CellError(f"{name} {cell[:40]!r} is not a number; mend or remove it") from None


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
