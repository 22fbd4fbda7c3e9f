"""What the text of a cell means, and how a column of cells becomes numbers."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from auditor.values import Floats, Indices

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "\\n", "-", "--", "–", "—", ".", "?"}
)

_TO_ASCII = str.maketrans("−–\u00a0\u202f\u2009’dD", "--   'ee")  # D is Fortran's exponent
_ROWS_AT_ONCE = 100_000  # bounds the memory that cells take as Python's strings
_LONGEST_SHOWN = 60  # characters, which leave a message readable


class TableCells(Protocol):
    """The cells of a table's rows, however they were split."""

    def texts(self, rows: slice | Indices, column: int) -> list[str]:
        """The text of a column's cells in these rows."""

    def numbers(self, column: int, mark: str | None) -> Floats:
        """A column's values as far as they can be parsed in bulk, with NaN for the cells that cannot."""


class TextCells(NamedTuple):
    """Cells that were split row by row, and are all still text."""

    cells: np.ndarray  # rows by columns

    def texts(self, rows: slice | Indices, column: int) -> list[str]:
        return self.cells[rows, column].tolist()

    def numbers(self, column: int, mark: str | None) -> Floats:
        return np.full(len(self.cells), np.nan)


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal mark.

    Its thousands may be set apart by `group`, a blank or an apostrophe, or in the Indian way, as in 1,00,000.
    """
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:\d{{3}}(?P=group))*\d{{3}}"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{thousands}|{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def number(cell: str, mark: str) -> float | None:
    """The value of a cell when `mark` is the decimal mark, or None if it is then no number."""
    text = cell.strip().translate(_TO_ASCII)
    return float(text.translate(_PLAIN[mark])) if _GRAMMARS[mark].fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_censored(cell: str) -> bool:
    """Whether a cell gives a detection limit, such as <0.01."""
    return cell.strip().startswith(tuple("<>≤≥")) and is_number(cell.strip().lstrip("<>≤≥="))


def is_word(cell: str) -> bool:
    """Whether a cell is text: neither a value, usable or not, nor a missing one."""
    text = cell.strip().lower()
    return not (
        text in MISSING_WORDS or text.lstrip("+-") in ("inf", "infinity") or is_number(text) or is_censored(text)
    )


def decimal_marks(cells: Iterable[str]) -> Counter[str]:
    """Count, for each decimal mark, the cells that can be read with that mark only."""
    readings = ([mark for mark in ".," if number(cell, mark) is not None] for cell in cells)
    return Counter(marks[0] for marks in readings if len(marks) == 1)


def filled_width(cells: list[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    return next((place for place in range(len(cells), 0, -1) if cells[place - 1].strip()), 0)


def shown(text: str) -> str:
    """Quote a cell or a line for a message, and shorten it if it is long."""
    text = text.strip()
    return repr(text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "...")


def column_numbers(cells: TableCells, column: int, mark: str | None, parse_cell: Callable[[str, int], float]) -> Floats:
    """Turn a column into numbers.

    `parse_cell` is given the text and the row of each cell that is no plain, finite number.
    """
    values = cells.numbers(column, mark)
    unread = np.flatnonzero(np.isnan(values))
    for start in range(0, len(unread), _ROWS_AT_ONCE):
        rows = unread[start : start + _ROWS_AT_ONCE]
        texts = cells.texts(rows, column)
        values[rows] = _plain_numbers(texts, mark)
        for place in np.flatnonzero(~np.isfinite(values[rows])).tolist():
            values[rows[place]] = parse_cell(texts[place], rows[place])
    return values


def _plain_numbers(cells: list[str], mark: str | None) -> list[float]:
    """The values of the cells that `float` reads rightly, and NaN for the others."""
    original = "\0".join(cells)
    joined = original.replace("_", "?")  # float() would read 1_000
    if mark == ",":
        joined = joined.replace(".", "?").replace(",", ".")
    elif mark is None:
        joined = joined.replace(".", "?")
    if joined != original:
        cells = joined.split("\0")
    try:
        return list(map(float, cells))
    except ValueError:
        return list(map(float_or_nan, cells))


def float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
