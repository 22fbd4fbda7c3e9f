"""A table whose columns are turned into numbers when they are asked for."""

import math
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from auditor.errors import InputError
from auditor.formats.table.cells import MISSING_WORDS, Cells, decimal_marks, is_censored, is_number, number, shown
from auditor.formats.table.codes import HUGE, likely_codes
from auditor.wording import listing, plural

UNCALCULATED = "a formula that was never calculated"
_MARK_SAMPLE = 2_000
_ROWS_AT_ONCE = 100_000


class Table:
    """The rows of a data file. A column goes by its name, in any case, or by its number from 1.

    `lines` holds each row's line in the file. `warnings` tells what was skipped, and grows as
    `numbers` meets what look like undeclared missing codes.
    """

    def __init__(
        self,
        path: Path,
        names: tuple[str, ...],
        lines: NDArray[np.int64],
        cells: Cells,
        warnings: list[str],
        *,
        missing: Sequence[float | str],
        decimal: str | None,
        delimiter: str | None,
    ) -> None:
        self.path, self.names, self.lines, self.warnings = path, names, lines, warnings
        self._cells, self._decimal, self._delimiter = cells, decimal, delimiter
        self._missing_words = MISSING_WORDS | {str(code).strip().lower() for code in missing}
        codes = (number(code, decimal or ".") if isinstance(code, str) else code for code in missing)
        self._missing_codes = [code for code in codes if code is not None]

    def __len__(self) -> int:
        return len(self.lines)

    def name(self, column: str | int) -> str:
        """The name of a column as the file spells it."""
        return self.names[self._index(column)]

    def texts(self, column: str | int) -> list[str]:
        return self._cells.texts(slice(None), self._index(column))

    def unchecked(self, column: str | int) -> NDArray[np.float64]:
        """As `numbers`, without its warnings: for a look at a column that may not be used."""
        return self._values(self._index(column))

    def numbers(self, column: str | int, places: bool = False) -> NDArray[np.float64]:
        """The values of a column, with NaN where one is missing. `places` says that they are coordinates."""
        index = self._index(column)
        values = self._values(index)
        self._warn_of_codes(index, values, places)
        self._warn_of_guess(index)
        return values

    def numeric_names(self) -> tuple[str, ...]:
        """The columns that read wholly as numbers, and have at least one."""
        names = []
        for index, name in enumerate(self.names):
            with suppress(InputError):
                if not np.isnan(self._values(index)).all():
                    names.append(name)
        return tuple(names)

    def _index(self, column: str | int) -> int:
        if isinstance(column, str):
            found = [index for index, name in enumerate(self.names) if name == column]
            found = found or [index for index, name in enumerate(self.names) if _key(name) == _key(column)]
            if len(found) > 1:
                raise InputError(
                    f"{self.path}: columns {listing(index + 1 for index in found)} are all named {column!r}. "
                    "Give the number of the one you mean, or rename them."
                )
            if found:
                return found[0]
            if not (column.strip().isdecimal() and len(column) < 10):
                raise InputError(f"{self.path} has no column {column!r}. {self._nearest(column)}")
        if not 1 <= int(column) <= len(self.names):
            raise InputError(f"{self.path} has no column {column}. Its columns run from 1 to {len(self.names)}.")
        return int(column) - 1

    def _nearest(self, column: str) -> str:
        if all(name == str(place) for place, name in enumerate(self.names, 1)):
            return f"It has no row of names, so give a number from 1 to {len(self.names)}."
        spellings = {_key(name): name for name in self.names}
        close = get_close_matches(_key(column), spellings, n=1)  # without case, unlike `suggestion`
        hint = f"Did you mean {spellings[close[0]]!r}?" if close else f"It has {listing(map(repr, self.names), 30)}."
        return hint if "".join(self.names).isascii() else f"{hint} If the names look garbled, set `encoding`."

    def _values(self, index: int) -> NDArray[np.float64]:
        mark = self._mark(index)
        values = self._cells.numbers(index, mark)
        unread = np.flatnonzero(np.isnan(values))
        for start in range(0, len(unread), _ROWS_AT_ONCE):
            rows = unread[start : start + _ROWS_AT_ONCE]
            cells = self._cells.texts(rows, index)
            values[rows] = _plain_numbers(cells, mark)
            for place in np.flatnonzero(~np.isfinite(values[rows])).tolist():
                values[rows[place]] = self._value(cells[place], mark, rows[place], index)
        for code in self._missing_codes:
            # A huge code that has passed through single precision keeps only seven digits.
            values[np.isclose(values, code, rtol=1e-6 * (abs(code) >= HUGE), atol=0)] = np.nan
        return values

    def _value(self, cell: str, mark: str | None, row: int, index: int) -> float:
        """The value of a cell that is no plain number."""
        if cell.strip().lower() in self._missing_words:
            return math.nan
        value = number(cell, mark or ".")
        ambiguous = mark is None and number(cell, ",") not in (None, value)
        if value is not None and math.isfinite(value) and not ambiguous:
            return value
        where = f"{self.path}, line {self.lines[row]}, column {self.names[index]!r}"
        raise InputError(f"{where}: {shown(cell)} {_complaint(cell, mark)}")

    def _mark(self, index: int) -> str | None:
        """The decimal mark as declared, or shown by the column, or by the table. None if it is open."""
        if self._decimal:
            return self._decimal
        if own := decimal_marks(self._spread(index)):
            return own.most_common(1)[0][0]
        if self._table_marks:
            return self._table_marks[0] if len(self._table_marks) == 1 else None
        # With nothing to go by, 1.234 has a decimal point, but 1,234 stays open.
        return None if any("," in cell for cell in self._spread(index)) else "."

    @cached_property
    def _table_marks(self) -> list[str]:
        rows = slice(None, None, max(1, len(self) * len(self.names) // (10 * _MARK_SAMPLE)))
        return list(decimal_marks(cell for index in range(len(self.names)) for cell in self._cells.texts(rows, index)))

    def _spread(self, index: int) -> list[str]:
        return self._cells.texts(slice(None, None, max(1, len(self) // _MARK_SAMPLE)), index)

    def _warn_of_codes(self, index: int, values: NDArray[np.float64], places: bool) -> None:
        for code in likely_codes(values, places):
            lines = self.lines[values == code].tolist()
            self._warn(
                f"{self.path}, column {self.names[index]!r}: {code:.9g} looks like a code for "
                "a missing value, but "
                f"was read as a number ({plural('line', len(lines))} {listing(lines, 3)}). "
                f"If it is a code, set `missing = [{code:.9g}]`."
            )

    def _warn_of_guess(self, index: int) -> None:
        """Say how cells like 1.234 were read, where the column itself leaves room for doubt."""
        cells = self._spread(index)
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


def _key(name: str) -> str:
    return " ".join(normalize("NFKC", name).split()).casefold()


def _plain_numbers(cells: list[str], mark: str | None) -> list[float]:
    """The cells that `float` reads rightly, and NaN for those that need a closer look."""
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
        return list(map(_float_or_nan, cells))


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _complaint(cell: str, mark: str | None) -> str:
    point, comma = number(cell, "."), number(cell, ",")
    if cell.startswith("="):
        return f"is not a number, but {UNCALCULATED}. Open the workbook in a spreadsheet program, and save it."
    if is_censored(cell):
        return "is a detection limit, not a value. Replace it with the number to use, or list it under `missing`."
    if math.isinf(point or comma or _float_or_nan(cell)):
        return "is not finite. Correct it, or list it under `missing`."
    if point is not None and comma is not None:
        return f'could be {point:.15g} or {comma:.15g}. Set `decimal` to "." for the first, or "," for the second.'
    if is_number(cell):
        return f"does not fit the decimal mark {mark or '.'!r}. Use one mark throughout, and set `decimal` to it."
    return "is not a number. Correct it, or list it under `missing` if it means no value."
