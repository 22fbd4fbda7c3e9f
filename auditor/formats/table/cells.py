"""What the text of one cell means."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Protocol

from auditor.values import Floats, Indices

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "\\n", "-", "--", "–", "—", ".", "?"}
)

_SPELLING = str.maketrans("−–\u00a0\u202f\u2009’dD", "--   'ee")  # D is Fortran's exponent


class Cells(Protocol):
    """The cells of a table's rows."""

    def texts(self, rows: slice | Indices, column: int) -> list[str]: ...

    def numbers(self, column: int, mark: str | None) -> Floats:
        """Those that are known without a look at their text, and NaN for the rest."""


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:\d{{3}}(?P=group))*\d{{3}}"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{thousands}|{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def number(cell: str, mark: str) -> float | None:
    """The value of a cell when `mark` is the decimal mark, or None if it is then no number."""
    text = cell.strip().translate(_SPELLING)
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
    """For each decimal mark, how many cells can be read with that mark only."""
    readings = ([mark for mark in ".," if number(cell, mark) is not None] for cell in cells)
    return Counter(marks[0] for marks in readings if len(marks) == 1)


def filled_width(cells: list[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    return next((place for place in range(len(cells), 0, -1) if cells[place - 1].strip()), 0)


def shown(text: str) -> str:
    """Quoted, and cut to fit a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
