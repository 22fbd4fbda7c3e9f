"""The quick route for large text whose lines are all alike: cells are found and read in place, by kernels."""

from typing import Self

import numpy as np

from auditor.runtime.compiler import kernel
from auditor.values import Floats, Indices

_TAB, _LINE_FEED, _SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _NINE, _D, _E = b'\t\n "+-09de'
_LOWER = 32  # the bit that makes a letter small
POWERS = np.array([float(10**power) for power in range(23)])  # all that a double holds exactly


@kernel
def _split(text: Indices, delimiter: int, starts: Indices, stops: Indices) -> bool:
    """Find each cell of each line. False if a line has too many or too few, or holds anything unusual."""
    at, blanks, width = 0, delimiter == _SPACE, starts.shape[1]
    for row in range(len(starts)):
        for column in range(width):
            while text[at] == _SPACE or (blanks and text[at] == _TAB):
                at += 1
            quoted = int(text[at] == _QUOTE)
            at += quoted
            starts[row, column] = at
            while text[at] >= _SPACE and text[at] != _QUOTE and (quoted or text[at] != delimiter):
                at += 1
            stops[row, column] = at
            if (quoted and text[at] != _QUOTE) or (blanks and at == starts[row, column]):
                return False
            at += quoted
            if column == width - 1:
                while blanks and (text[at] == _SPACE or text[at] == _TAB):
                    at += 1
                if text[at] != _LINE_FEED:
                    return False
            elif text[at] != delimiter and not (blanks and text[at] == _TAB):
                return False
            at += 1
    return True


@kernel
def _parse(text: Indices, starts: Indices, stops: Indices, mark: int, exact: bool, values: Floats) -> None:
    """Digits that fit a double, times or over an exact power of ten, are rounded once and so rightly (Clinger)."""
    for row in range(len(values)):
        at, stop = starts[row], stops[row]
        sign = -1.0 if text[at] == _MINUS else 1.0
        at += text[at] == _MINUS or text[at] == _PLUS
        mantissa, digits, before = 0.0, 0, -1
        while at < stop and (_ZERO <= text[at] <= _NINE or (text[at] == mark and before < 0)):
            if text[at] == mark:
                before = digits
            else:
                mantissa, digits = 10 * mantissa + (text[at] - _ZERO), digits + 1
            at += 1
        power, whole = before - digits if before >= 0 else 0, 0 < digits < 99
        if at < stop and (text[at] | _LOWER == _E or text[at] | _LOWER == _D):
            direction, exponent = -1 if text[at + 1] == _MINUS else 1, 0
            at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
            whole = whole and _ZERO <= text[at] <= _NINE
            while at < stop and _ZERO <= text[at] <= _NINE and exponent < 999:
                exponent, at = 10 * exponent + (text[at] - _ZERO), at + 1
            power += direction * exponent
        while at < stop and text[at] == _SPACE:
            at += 1
        if whole and at == stop and abs(power) < len(POWERS) and (mantissa < 2.0**53 or not exact):
            values[row] = sign * (mantissa * POWERS[power] if power >= 0 else mantissa / POWERS[-power])
        else:
            values[row] = np.nan


class ScannedCells:
    """Cells as places in the text."""

    def __init__(self, content: bytes, starts: Indices, stops: Indices) -> None:
        self._content, self._starts, self._stops = content, starts, stops

    @classmethod
    def of(cls, text: str, delimiter: str, width: int) -> Self | None:
        """None unless every line is a row of `width` cells, with no comment among them."""
        content = text.encode(errors="replace") + b"\n" * (not text.endswith("\n"))
        rows = content.count(b"\n")
        if not delimiter.isascii() or rows * width > len(content):
            return None
        starts, stops = np.empty((2, rows, width), dtype=np.int32)
        letters = np.frombuffer(content, np.uint8)
        if not _split(letters, ord(delimiter), starts, stops):
            return None
        unusual = (letters[starts[:, 0]] == ord("#")) | (starts[:, 0] == stops[:, 0])
        return None if unusual.any() else cls(content, starts, stops)

    def __len__(self) -> int:
        return len(self._starts)

    def texts(self, rows: slice | Indices, column: int) -> list[str]:
        places = zip(self._starts[rows, column].tolist(), self._stops[rows, column].tolist(), strict=True)
        return [self._content[start:stop].decode() for start, stop in places]

    def numbers(self, column: int, mark: str | None, exact: bool = True) -> Floats:
        """NaN where a cell needs a closer look. Unless `exact`, over 15 digits may be a few roundings off."""
        starts, stops = (np.ascontiguousarray(each[:, column]) for each in (self._starts, self._stops))
        values = np.empty(len(self))
        _parse(np.frombuffer(self._content, np.uint8), starts, stops, ord(mark) if mark else -1, exact, values)
        return values
