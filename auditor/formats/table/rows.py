"""The rows below the header: each is kept, skipped with a warning, or refused."""

import re
from array import array
from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auditor.errors import InputError
from auditor.formats.table.cells import Cells, filled_width, is_number, is_word, shown
from auditor.formats.table.header import Header, is_comment
from auditor.formats.table.regular import RegularCells
from auditor.formats.table.source import Source, check_size
from auditor.values import Floats, Indices
from auditor.wording import counted, listing, plural

_LARGE = 20_000  # cells
_CELLS_AT_ONCE = 100_000
_DIGITS = frozenset("0123456789")
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|mean|average|median|count|min(imum)?|max(imum)?|std\.? ?dev\.?):?",
    re.IGNORECASE,
)


class _TextCells(NamedTuple):
    cells: np.ndarray  # rows by columns

    def texts(self, rows: slice | Indices, column: int) -> list[str]:
        return self.cells[rows, column].tolist()

    def numbers(self, column: int, mark: str | None) -> Floats:
        return np.full(len(self.cells), np.nan)


def _regular(source: Source, header: Header, probe: int) -> tuple[NDArray[np.int64], Cells] | None:
    """The rows of a large text, if every line is plainly one."""
    if source.delimiter is None or source.line_count * len(header.names) < _LARGE:
        return None
    if (record := next(source.records, None)) is None:
        return None
    source.records, first = chain([record], source.records), record[0]
    try:
        cells = RegularCells(source.text.split("\n", first - 1)[-1].rstrip("\n"), source.delimiter, len(header.names))
    except ValueError:
        return None

    def wordy(column: int) -> Indices:
        rows = np.isnan(cells.numbers(column, "."))
        return np.flatnonzero(rows & np.isnan(cells.numbers(column, ",")) if rows.any() else rows)

    if len(wordy(probe)) or any(_SUMMARY.fullmatch(label.strip()) for label in set(cells.texts(wordy(0), 0))):
        return None
    return np.arange(first, first + len(cells)), cells


def collect_rows(source: Source, header: Header, warnings: list[str]) -> tuple[NDArray[np.int64], Cells]:
    """The line of each row of data, and the rows' cells."""
    width = len(header.names)
    probe = min(header.numeric & set(range(width)), default=0)
    if regular := _regular(source, header, probe):
        return regular
    lines = array("q")
    blocks = []
    pending: list[str] = []
    skipped: dict[str, list[int]] = defaultdict(list)
    for line, cells in source.records:
        # Nearly every row passes this cheap test, which keeps large files fast.
        plain = len(cells) == width and cells[probe][-1:] in _DIGITS and cells[0][-1:] in _DIGITS and cells[0][0] != "#"
        if not plain:
            if not "".join(cells).strip():
                continue
            if reason := _reason_to_skip(cells, header, probe):
                skipped[reason].append(line)
                continue
            if len(cells) != width:
                cells = _fitted(source, header, line, cells)
        lines.append(line)
        pending += cells
        if len(pending) >= _CELLS_AT_ONCE:
            check_size(source.path, len(lines), width)
            blocks.append(np.array(pending, dtype=np.dtypes.StringDType()))
            pending.clear()
    if not lines:
        raise InputError(f"{source.path} has no rows of data. Check that it is the right file.")
    blocks.append(np.array(pending, dtype=np.dtypes.StringDType()))
    for reason, places in skipped.items():
        warnings.append(f"{source.path}: skipped {plural('line', len(places))} {listing(places)} as {reason}.")
    if width == 1 and (gaps := lines[-1] - lines[0] + 1 - len(lines)):
        warnings.append(
            f"{source.path}: skipped {gaps:,} of the lines between the values of its only column. "
            "If blank lines stand for missing values, write NA on them."
        )
    return np.array(lines), _TextCells(np.concatenate(blocks).reshape(-1, width))


def _reason_to_skip(cells: list[str], header: Header, probe: int) -> str | None:
    width = len(header.names)
    if is_comment(cells):
        return "a comment"
    if width > 1 and _SUMMARY.fullmatch(cells[0].strip() or next(filter(None, map(str.strip, cells)))):
        return "a total or other summary"
    if len(cells) == width and cells[probe].replace(".", "").strip("- ").isdecimal():
        return None
    if width > 1 and not "".join(cells).strip("-–—=_ "):
        return "dashes, with no value"
    labels = [" ".join(cell.split()).casefold() for cell in cells[: filled_width(cells)]]
    if (
        len(labels) == width
        and all(label in ("", name.casefold()) for label, name in zip(labels, header.names, strict=True))
        and any(map(is_word, cells))
    ):
        return "a repeat of the header"
    misplaced = [place for place, cell in enumerate(cells) if place in header.numeric and is_word(cell)]
    if width == 1 or not misplaced:
        note = len(cells) < width and len(labels) == 1 and is_word(labels[0])
    elif len(cells) == width:
        note = not any(re.match(r"\s*[-+<>]?[.,]?\d", cells[place]) for place in header.numeric if place < width)
    else:
        note = is_word(cells[0]) and sum(map(is_word, cells)) > sum(map(is_number, cells))
    return "text, such as units or a note" if note else None


def _fitted(source: Source, header: Header, line: int, cells: list[str]) -> list[str]:
    """A row brought to the table's width, where that cannot move a value to another column."""
    width = len(header.names)
    if filled_width(cells) <= width:
        if source.delimiter is None:  # in a sheet, every cell has its place
            return (cells + [""] * width)[:width]
        # One comma too many may be a decimal comma that has pushed the others along.
        if len(cells) > width and (source.delimiter != "," or len(cells) in header.lengths):
            return cells[:width]
    remedy = (
        "Give every column a name and every row a cell for each, with NA where a value is missing."
        if len(cells) < width
        else "Give every column a name."
    )
    if source.delimiter in (",", " "):
        inside = "comma" if source.delimiter == "," else "blank"
        remedy += f" Put quotes around a name or cell that holds a {inside}."
    raise InputError(
        f"{source.path}, line {line} has {counted(len(cells), 'cell')}, but the table has "
        f"{width} ({listing(header.names)}): {shown(' | '.join(cells))}. {remedy}"
    )
