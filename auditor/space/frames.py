"""Columns of a data frame, of any library's: only `frame[name]` and the names are asked of it."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np

from auditor.errors import InputError
from auditor.values import Flags, Floats, Keys, invalid, listed
from auditor.wording import listing


def frame_columns(frame: Any, wanted: Any) -> Floats:
    """One column, or a list of them, as numbers with a row for each of the frame's. NaN is a missing value."""
    known, names = _names(frame), list(listed(wanted))
    for name in names:
        if name not in known:
            raise InputError(f"the frame has no column {name!r}. It has {listing(map(repr, known), 30)}.")
        if known.count(name) > 1 or names.count(name) > 1:
            raise InputError(f"the column {name!r} comes twice. Keep one.")
    columns = [_numbers(frame[name], name) for name in names]
    if len({len(column) for column in columns}) != 1:
        raise InputError(f"the columns {names} must be one or more, and of one length.")
    return np.column_stack(columns)


def frame_texts(frame: Any, name: str) -> list[str]:
    if name not in (known := _names(frame)):
        raise InputError(f"the frame has no column {name!r}. It has {listing(map(repr, known), 30)}.")
    return list(map(str, np.asarray(frame[name]).tolist()))


def frame_rows(frame: Any, where: Keys | None) -> Flags | slice:
    """The rows that `where` selects."""
    return slice(None) if not where else selected_rows(where, lambda name: frame_texts(frame, name))[0]


def selected_rows(where: Any, texts: Callable[[str], list[str]]) -> tuple[Flags, list[str]]:
    """The rows that hold one of the wanted codes in every column of `where`, and warnings.

    Codes match whatever their letter case, and numbers by value: 1, "1" and "1.0" are one code.
    """
    if not isinstance(where, Mapping):
        raise invalid("where", where, 'it must be a table of columns and codes, as in { ROCK = ["ore", "HG"] }.')
    kept, warnings = np.array(True), []
    for name, codes in where.items():
        wanted, cells = listed(codes), texts(name)
        if not isinstance(wanted, list | tuple | set) or not all(isinstance(code, str | Real) for code in wanted):
            raise invalid(f"where.{name}", codes, 'it must be a code, or a list of them, as in ["ore", "HG"].')
        present = {cell: _code(cell) for cell in dict.fromkeys(cells)}
        sought = {_code(str(code)): code for code in wanted}
        chosen = {cell for cell, code in present.items() if code in sought}
        known = f"The column holds {listing((repr(cell.strip()) for cell in present), 12)}."
        if not chosen:
            raise invalid(f"where.{name}", codes, f"no row has that. {known}")
        if absent := [repr(code) for key, code in sought.items() if key not in present.values()]:
            warnings.append(f"where.{name}: no row has {listing(absent)}. {known}")
        spellings = set(map(_letters, sought)) - {""}
        if near := [repr(cell) for cell, code in present.items() if cell not in chosen and _letters(code) in spellings]:
            warnings.append(f"where.{name}: rows with {listing(near)} were left out. If they are meant, list them too.")
        kept = kept & np.fromiter(map(chosen.__contains__, cells), bool, len(cells))
    if not kept.any():
        raise invalid("where", where, "no row meets all of these at once.")
    return kept, warnings


def _code(text: str) -> float | str:
    word = normalize("NFKC", text).strip().casefold()
    try:
        return word if word == "nan" or "_" in word else float(word.replace(",", "."))
    except ValueError:
        return word


def _letters(code: float | str) -> str:
    return "".join(filter(str.isalnum, code)) if isinstance(code, str) else ""


def _names(frame: Any) -> list[Any]:
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return list(frame.dtype.names)
    for attribute in "column_names", "columns":
        if hasattr(type(frame), attribute):
            return list(getattr(frame, attribute))
    if not hasattr(frame, "keys"):
        raise InputError(f"{type(frame).__name__} has no named columns. Give a data frame, or use Data(...).")
    return list(frame.keys())


def _numbers(column: Any, name: Any) -> Floats:
    # A masked array's hidden values must not come back to life.
    cells = np.where(column.mask, np.nan, column.data) if np.ma.is_masked(column) else np.asarray(column)
    if cells.ndim != 1 or cells.dtype.kind in "Mmc":
        raise InputError(f"the column {name!r} holds {cells.dtype} of shape {cells.shape}. Give one number a row.")
    if cells.dtype.kind in "biuf":
        return cells.astype(float)
    numbers = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells.tolist()):
        if cell is None or type(cell).__name__ == "NAType":
            continue
        try:
            numbers[row] = float(cell)
        except (TypeError, ValueError):
            remedy = "Replace it with a number, or with NaN if there is no value."
            raise InputError(f"the frame, row {row + 1}, column {name!r}: {cell!r} is not a number. {remedy}") from None
    return numbers
