"""The quick route for large text whose lines are all alike: NumPy's reader splits and parses it."""

import re
from contextlib import suppress
from typing import Any, Self

import numpy as np

from auditor.formats.table.cells import number
from auditor.formats.table.delimited import BLANKS, split_line
from auditor.values import Floats, Indices

_CONTROLS = bytes([*range(9), *range(11, 32)])
_COMMA_TO_POINT = str.maketrans(",.", ".?")


class RegularCells:
    """The cells of lines that are all plainly rows. Columns that start with a number are parsed at once."""

    @classmethod
    def of(cls, text: str, delimiter: str, width: int) -> Self | None:
        """Split `text` into cells, or return None unless every line is a row of `width` cells and no comment."""
        text = text.removesuffix("\n")
        lines = text.split("\n")
        numeric = [number(cell, ".") is not None for cell in split_line(lines[0], delimiter)]
        if len(numeric) == width and _is_plain(f"\n{text}\n", delimiter):
            with suppress(ValueError):  # NumPy has met a row of another width
                return cls(lines, delimiter, numeric)
        return None

    def __init__(self, lines: list[str], delimiter: str, numeric: list[bool]) -> None:
        self._lines = lines
        self._delimiter = delimiter
        try:
            self._parsed = self._read(lines, [("", "f8" if each else "U1") for each in numeric])
        except ValueError:  # some cell is no number, so check only that the rows are whole
            self._parsed = self._read(lines, [("", "U1")] * len(numeric))

    def _read(self, lines: list[str], dtype: Any, column: int | None = None) -> Any:
        delimiter = None if self._delimiter == BLANKS else self._delimiter
        return np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, usecols=column, ndmin=1, quotechar='"')

    def __len__(self) -> int:
        return len(self._lines)

    def texts(self, rows: slice | Indices, column: int) -> list[str]:
        lines = self._lines[rows] if isinstance(rows, slice) else [self._lines[row] for row in rows.tolist()]
        return [cell.lstrip(" ") for cell in self._read(lines, object, column)] if lines else []

    def numbers(self, column: int, mark: str | None) -> Floats:
        values = self._parsed[f"f{column}"]
        if mark != "." or values.dtype != np.float64:
            values = np.full(len(self), np.nan)
            with suppress(ValueError):
                if mark == ".":
                    values = self._read(self._lines, float, column)
                elif mark == "," and self._delimiter != ",":
                    values = self._read("\n".join(self._lines).translate(_COMMA_TO_POINT).split("\n"), float, column)
        return np.where(np.isfinite(values), values, np.nan)


def _is_plain(text: str, delimiter: str) -> bool:
    """Whether NumPy would split `text`, which begins and ends with a line feed, as the row-by-row route does."""
    blanks = delimiter == BLANKS
    content = text.encode(errors="replace")
    if len(content.translate(None, _CONTROLS.replace(delimiter.encode(), b""))) < len(content):
        return False
    if blanks and not text.isascii():
        return False
    edge = "[ \t\n]" if blanks else f"[{re.escape(delimiter)}\n]"
    quoted_cell = f'(?<={edge})"[^"\n]+"(?={edge})'
    if '"' in text and '"' in re.sub(quoted_cell, "", text):
        return False
    comment_or_empty = "#\n" if blanks else f"#\n{re.escape(delimiter)}"
    return not re.search(f'\n[ \t"]*[{comment_or_empty}]', text)
