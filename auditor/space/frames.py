"""Columns of a data frame from any library. Only `frame[name]` and the columns' names are needed."""

from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.space.codes import CodeColumn, selected_rows
from auditor.values import Flags, Floats, Keys, listed
from auditor.wording import listing


def frame_columns(frame: Any, wanted: Any) -> Floats:
    """One column, or a list of them, as numbers with a row for each of the frame's. NaN is a missing value."""
    names = list(listed(wanted))
    for name in names:
        _require_column(frame, name)
        if frame_names(frame).count(name) > 1 or names.count(name) > 1:
            raise InputError(f"the column {name!r} comes twice. Keep one.")
    columns = [_numbers(frame[name], name) for name in names]
    if len({len(column) for column in columns}) != 1:
        raise InputError(f"the columns {names} must be one or more, and of one length.")
    return np.column_stack(columns)


def _require_column(frame: Any, name: str) -> None:
    if name not in (known := frame_names(frame)):
        raise InputError(f"the frame has no column {name!r}. It has {listing(map(repr, known), 30)}.")


def frame_texts(frame: Any, name: str) -> list[str]:
    """One column's cells as text."""
    _require_column(frame, name)
    return list(map(str, np.asarray(frame[name]).tolist()))


def frame_rows(frame: Any, where: Keys | None, count: int) -> Flags:
    """Flag those of the frame's `count` rows that `where` selects."""
    if not where:
        return np.ones(count, dtype=bool)
    return selected_rows(where, lambda name: CodeColumn(frame_texts(frame, name)))[0]


def frame_names(frame: Any) -> list[Any]:
    """The names of the columns of a data frame, an Arrow table, a structured array or a dict."""
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return list(frame.dtype.names)
    for attribute in "column_names", "columns":
        if hasattr(type(frame), attribute):
            return list(getattr(frame, attribute))
    if not hasattr(frame, "keys"):
        raise InputError(f"{type(frame).__name__} has no named columns. Give a data frame, or use Data(...).")
    return list(frame.keys())


def _numbers(column: Any, name: Any) -> Floats:
    """A column as doubles, with NaN for each missing or masked value."""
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
