"""A table whose columns are turned into numbers when they are asked for."""

import math
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property, partial
from pathlib import Path
from unicodedata import normalize

import numpy as np

from auditor.errors import InputError
from auditor.formats.table.cells import (
    MISSING_WORDS,
    TableCells,
    column_numbers,
    decimal_marks,
    float_or_nan,
    is_censored,
    is_number,
    is_word,
    number,
    shown,
)
from auditor.formats.table.codes import HUGE, likely_codes
from auditor.values import Floats, Indices
from auditor.wording import listing, plural

UNCALCULATED = "a formula that was never calculated"
_SAMPLE_CELLS = 2_000  # of a column: enough to show its decimal mark, and quick to look through
_MOST_CODES = 20  # different cells in a column of rock types or zones. Grades have many more


class DataTable:
    """The rows of a data file. A column goes by its name, in any case, or by its number from 1.

    `lines` holds each row's line in the file. `warnings` tells what was skipped, and grows as
    `numbers` meets what look like undeclared missing codes.
    """

    def __init__(
        self,
        path: Path,
        names: tuple[str, ...],
        lines: Indices,
        cells: TableCells,
        warnings: list[str],
        *,
        missing: Sequence[float | str],
        decimal: str | None,
        delimiter: str | None,
    ) -> None:
        self.path = path
        self.names = names
        self.lines = lines
        self.warnings = warnings
        self._cells = cells
        self._decimal = decimal
        self._delimiter = delimiter
        self._missing_words = MISSING_WORDS | {str(code).strip().lower() for code in missing}
        codes = (number(code, decimal or ".") if isinstance(code, str) else code for code in missing)
        self._missing_codes = [code for code in codes if code is not None]

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """Whether some column has this name, in any case."""
        return _folded(name) in map(_folded, self.names)

    def name(self, column: str | int) -> str:
        """The name of a column as the file spells it."""
        return self.names[self._index(column)]

    def texts(self, column: str | int) -> list[str]:
        """The cells of a column as they are written."""
        return self._cells.texts(slice(None), self._index(column))

    def unchecked(self, column: str | int) -> Floats:
        """The values of a column, with NaN where one is missing, and without the warnings of `numbers`.

        It is for inspecting a column that may not be used. A cell that is no number is still refused.
        """
        return self._values(self._index(column))

    def numbers(self, column: str | int, are_coordinates: bool = False) -> Floats:
        """The values of a column, with NaN where one is missing. What looks doubtful is added to `warnings`."""
        values = self.unchecked(column)
        self.warn_of_doubts(column, values, are_coordinates)
        return values

    def warn_of_doubts(self, column: str | int, values: Floats, are_coordinates: bool = False) -> None:
        """Warn of undeclared missing codes among a column's `values`, and of a guessed decimal mark.

        Rows that are not used should hold NaN.
        """
        index = self._index(column)
        self._warn_of_codes(index, values, are_coordinates)
        self._warn_of_guessed_mark(index)

    def numeric_names(self) -> tuple[str, ...]:
        """The columns that read wholly as numbers, and have at least one."""
        names = []
        for index, name in enumerate(self.names):
            with suppress(InputError):
                if not np.isnan(self._values(index)).all():
                    names.append(name)
        return tuple(names)

    def holds_text(self, column: str | int) -> bool:
        """Whether a column holds names or codes, such as rock types, and not numbers with words such as BDL."""
        cells = [cell.strip() for cell in self._sample(self._index(column))]
        words = [cell for cell in cells if is_word(cell) and not cell.startswith("=")]
        numbers = [cell for cell in cells if is_number(cell) or is_censored(cell)]
        if not numbers:
            return bool(words)
        return len(set(words)) > 1 and len(words) > len(numbers) and all(map(str.isdecimal, numbers))

    def _index(self, column: str | int) -> int:
        """The place of a column, from 0."""
        if isinstance(column, str):
            found = [index for index, name in enumerate(self.names) if name == column]
            found = found or [index for index, name in enumerate(self.names) if _folded(name) == _folded(column)]
            if len(found) > 1:
                raise InputError(
                    f"{self.path}: columns {listing(index + 1 for index in found)} are all named {column!r}. "
                    "Give the number of the one you mean, or rename them."
                )
            if found:
                return found[0]
            if not (column.strip().isdecimal() and len(column) < 10):
                raise InputError(f"{self.path} has no column {column!r}. {self._hint(column)}")
        if not 1 <= int(column) <= len(self.names):
            raise InputError(f"{self.path} has no column {column}. Its columns run from 1 to {len(self.names)}.")
        return int(column) - 1

    def _hint(self, column: str) -> str:
        """What to try in place of a name that no column has."""
        if all(name == str(place) for place, name in enumerate(self.names, 1)):
            return f"It has no row of names, so give a number from 1 to {len(self.names)}."
        spellings = {_folded(name): name for name in self.names}
        close = get_close_matches(_folded(column), spellings, n=1)  # without case, unlike `suggestion`
        hint = f"Did you mean {spellings[close[0]]!r}?" if close else f"It has {listing(map(repr, self.names), 30)}."
        return hint if "".join(self.names).isascii() else f"{hint} If the names look garbled, set `encoding`."

    def _values(self, index: int) -> Floats:
        mark = self._mark(index)
        values = column_numbers(self._cells, index, mark, partial(self._parse_cell, index, mark))
        for code in self._missing_codes:
            # A huge code that has passed through single precision keeps only seven digits.
            tolerance = 1e-6 if abs(code) >= HUGE else 0.0
            values[np.isclose(values, code, rtol=tolerance, atol=0)] = np.nan
        return values

    def _parse_cell(self, index: int, mark: str | None, cell: str, row: int) -> float:
        """The value of a cell that is no plain number, or an error that says why it has none."""
        if cell.strip().lower() in self._missing_words:
            return math.nan
        value = number(cell, mark or ".")
        ambiguous = mark is None and number(cell, ",") not in (None, value)
        if value is not None and math.isfinite(value) and not ambiguous:
            return value
        where = f"{self.path}, line {self.lines[row]}, column {self.names[index]!r}"
        if self.holds_text(index + 1):
            raise InputError(
                f"{where}: the column holds text, such as {shown(cell)}. Name a column of numbers; "
                "one of codes can select rows, by `where`."
            )
        if codes := self._codes_beside(cell, index):
            raise InputError(
                f"{where}: the column seems to hold codes: {listing(map(shown, codes), _MOST_CODES)}. Name a column of "
                "numbers; one of codes can select rows, by `where`. "
                f"If {shown(cell)} means no value, list it under `missing`."
            )
        raise InputError(f"{where}: {shown(cell)} {_complaint(cell, mark)}")

    def _codes_beside(self, cell: str, index: int) -> list[str]:
        """The different cells of a column, if `cell` is a word and they are few and repeat, as 1, 2 and HG do."""
        if not (is_word(cell) and cell.strip()[:1].isalnum() and any(map(str.isalpha, cell))):
            return []
        cells = [each.strip() for each in [*self._sample(index), cell]]
        filled = [each for each in cells if each.lower() not in self._missing_words]
        codes = sorted(set(filled))
        return codes if len(codes) <= min(_MOST_CODES, len(filled) / 3) else []

    def _mark(self, index: int) -> str | None:
        """A column's decimal mark: as declared, or as its cells or else the table's show it. None if in doubt."""
        if self._decimal:
            return self._decimal
        if own := decimal_marks(self._sample(index)):
            return own.most_common(1)[0][0]
        if self._table_marks:
            return self._table_marks[0] if len(self._table_marks) == 1 else None
        # With nothing to go by, 1.234 has a decimal point, but 1,234 stays open.
        return None if any("," in cell for cell in self._sample(index)) else "."

    @cached_property
    def _table_marks(self) -> list[str]:
        """The decimal marks that show anywhere in a sample of the rows."""
        rows = slice(None, None, max(1, len(self) * len(self.names) // (10 * _SAMPLE_CELLS)))
        return list(decimal_marks(cell for index in range(len(self.names)) for cell in self._cells.texts(rows, index)))

    def _sample(self, index: int) -> list[str]:
        """Evenly spaced cells from the whole length of a column."""
        return self._cells.texts(slice(None, None, max(1, len(self) // _SAMPLE_CELLS)), index)

    def _warn_of_codes(self, index: int, values: Floats, are_coordinates: bool) -> None:
        for code in likely_codes(values, are_coordinates):
            lines = self.lines[values == code].tolist()
            self._warn(
                f"{self.path}, column {self.names[index]!r}: {code:.9g} looks like a code for a missing value, "
                f"but was read as a number ({plural('line', len(lines))} {listing(lines, 3)}). "
                f"If it is a code, set `missing = [{code:.9g}]`."
            )

    def _warn_of_guessed_mark(self, index: int) -> None:
        """Say how cells like 1.234 were read, where the column itself leaves room for doubt."""
        cells = self._sample(index)
        if self._decimal or decimal_marks(cells):
            return
        mark = self._mark(index) or "."
        other = "," if mark == "." else "."
        # Semicolons and tabs often go with decimal commas, and so with points between thousands.
        doubtful = mark if self._delimiter in (";", "\t") and not self._table_marks else other
        if cell := next((cell for cell in cells if doubtful in cell and number(cell, mark)), None):
            self._warn(
                f"{self.path}, column {self.names[index]!r}: {shown(cell)} was read as "
                f'{number(cell, mark):.15g}. If that is wrong, set `decimal = "{other}"`.'
            )

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def _folded(name: str) -> str:
    """A name without the differences that do not count: case, spacing and the coding of accents."""
    return " ".join(normalize("NFKC", name).split()).casefold()


def _complaint(cell: str, mark: str | None) -> str:
    """The end of a message that quotes a cell: why it cannot be read, and what to do."""
    point = number(cell, ".")
    comma = number(cell, ",")
    if cell.startswith("="):
        return f"is not a number, but {UNCALCULATED}. Open the workbook in a spreadsheet program, and save it."
    if is_censored(cell):
        return "is a detection limit, not a value. Replace it with the number to use, or list it under `missing`."
    if math.isinf(point or comma or float_or_nan(cell)):
        return "is not finite. Correct it, or list it under `missing`."
    if point is not None and comma is not None:
        return f'could be {point:.15g} or {comma:.15g}. Set `decimal` to "." for the first, or "," for the second.'
    if is_number(cell):
        return f"does not fit the decimal mark {mark or '.'!r}. Use one mark throughout, and set `decimal` to it."
    return (
        "is not a number. If it means no value, list it under `missing`. If the column holds codes, name another. "
        "Otherwise correct the cell."
    )
