"""The quick route for large text whose lines are all alike: NumPy's reader splits and parses it."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from auditor.formats.table.cells import number
from auditor.formats.table.delimited import BLANKS, split_line
from auditor.values import Floats, Indices

_CONTROLS = bytes([*range(9), *range(11, 32)])
_COMMA_TO_POINT = str.maketrans(",.", ".?")


class RegularCells:
    """The cells of `text`. ValueError unless every line is plainly a row of `width`, with no comment among them."""

    def __init__(self, text: str, delimiter: str, width: int) -> None:
        text = text.removesuffix("\n")
        self._lines, self._delimiter = text.split("\n"), delimiter
        numeric = [number(cell, ".") is not None for cell in split_line(self._lines[0], delimiter)]
        if len(numeric) != width or not _is_plain(f"\n{text}\n", delimiter):
            raise ValueError("not regular")
        try:
            self._parsed = self._read(self._lines, [("", "f8" if each else "U1") for each in numeric])
        except ValueError:
            self._parsed = self._read(self._lines, [("", "U1")] * width)

    def _read(self, lines: list[str], dtype: Any, column: int | None = None) -> Any:
        delimiter = None if self._delimiter == BLANKS else self._delimiter
        return np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, usecols=column, ndmin=1, quotechar='"')

    def __len__(self) -> int:
        return len(self._lines)

    def texts(self, rows: slice | Indices, column: int) -> list[str]:
        lines = self._lines[rows] if isinstance(rows, slice) else [self._lines[row] for row in rows.tolist()]
        return [cell.lstrip(" ") for cell in self._read(lines, object, column)] if lines else []

    def numbers(self, column: int, mark: str | None) -> Floats:
        """NaN where a cell needs a closer look."""
        values = self._parsed[f"f{column}"]
        if mark != "." or values.dtype != np.float64:
            values = np.full(len(self), np.nan)
            with suppress(ValueError):
                if mark == ".":
                    values = self._read(self._lines, float, column)
                elif mark == "," != self._delimiter:
                    values = self._read("\n".join(self._lines).translate(_COMMA_TO_POINT).split("\n"), float, column)
        return np.where(np.isfinite(values), values, np.nan)


def _is_plain(text: str, delimiter: str) -> bool:
    """Whether NumPy would split it as the row-by-row route does. It begins and ends with a line feed."""
    blanks, content = delimiter == BLANKS, text.encode(errors="replace")
    if len(content.translate(None, _CONTROLS.replace(delimiter.encode(), b""))) < len(content):
        return False
    edge = "[ \t\n]" if blanks else f"[{re.escape(delimiter)}\n]"
    if (blanks and not text.isascii()) or ('"' in text and '"' in re.sub(f'(?<={edge})"[^"\n]+"(?={edge})', "", text)):
        return False
    comment_or_empty = "#\n" if blanks else f"#\n{re.escape(delimiter)}"
    return not re.search(f'\n[ \t"]*[{comment_or_empty}]', text)
