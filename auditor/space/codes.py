"""Columns of codes, such as rock types, and the rows that they select."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np

from auditor.values import Flags, invalid, listed
from auditor.wording import listing

Code = float | str


def code_of(text: str) -> Code:
    """The code that a text stands for. Letter case does not count, and 1, "1" and "1.0" are one code."""
    word = normalize("NFKC", text).strip().casefold()
    try:
        return word if word == "nan" or "_" in word else float(word.replace(",", "."))
    except ValueError:
        return word


class CodeColumn:
    """A column's cells, grouped once by their code. `spellings` has the first cell of each."""

    def __init__(self, cells: list[str]) -> None:
        code_of_cell = {cell: code_of(cell) for cell in dict.fromkeys(cells)}
        self.spellings: dict[Code, str] = {}
        for cell, code in code_of_cell.items():
            self.spellings.setdefault(code, cell.strip())
        places = {code: place for place, code in enumerate(self.spellings)}
        place_of_cell = {cell: places[code] for cell, code in code_of_cell.items()}
        self._places = np.fromiter(map(place_of_cell.__getitem__, cells), np.int32, len(cells))

    def rows_with(self, codes: Iterable[str]) -> Flags:
        """Flag the rows that have one of these codes."""
        sought = set(map(code_of, codes))
        return np.array([code in sought for code in self.spellings], dtype=bool)[self._places]

    def counts(self, rows: Flags) -> dict[str, int]:
        """How many of these rows have each code, for the codes that any has."""
        counts = np.bincount(self._places[rows], minlength=len(self.spellings)).tolist()
        return {spelling: count for spelling, count in zip(self.spellings.values(), counts, strict=True) if count}

    def contents(self) -> str:
        """A sentence that lists the codes."""
        return f"The column holds {listing(map(repr, self.spellings.values()), 12)}."


def selected_rows(where: Any, column_named: Callable[[str], CodeColumn]) -> tuple[Flags, list[str]]:
    """The rows that hold one of the wanted codes in every column of `where`, and warnings."""
    if not isinstance(where, Mapping):
        raise invalid("where", where, 'it must be a table of columns and codes, as in { ROCK = ["ore", "HG"] }.')
    kept = np.array(True)
    warnings = []
    for name, codes in where.items():
        wanted = listed(codes)
        if not isinstance(wanted, list | tuple | set) or not all(isinstance(code, str | Real) for code in wanted):
            raise invalid(f"where.{name}", codes, 'it must be a code, or a list of them, as in ["ore", "HG"].')
        column = column_named(name)
        rows = column.rows_with(map(str, wanted))
        if not rows.any():
            raise invalid(f"where.{name}", codes, f"no row has that. {column.contents()}")
        sought = {code_of(str(code)): code for code in wanted}
        if absent := [repr(given) for code, given in sought.items() if code not in column.spellings]:
            warnings.append(f"where.{name}: no row has {listing(absent)}. {column.contents()}")
        alike = set(map(_letters, sought)) - {""}
        others = {code: cell for code, cell in column.spellings.items() if code not in sought}
        if near := [repr(cell) for code, cell in others.items() if _letters(code) in alike]:
            warnings.append(f"where.{name}: rows with {listing(near)} were left out. If they are meant, list them too.")
        kept = kept & rows
    if not kept.any():
        raise invalid("where", where, "no row meets all of these at once.")
    return kept, warnings


def _letters(code: Code) -> str:
    """A code without its punctuation, by which near misses are known."""
    return "".join(filter(str.isalnum, code)) if isinstance(code, str) else ""
