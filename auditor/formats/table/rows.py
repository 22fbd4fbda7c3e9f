"""The rows below the header: each is kept, skipped with a warning, or refused."""

import re
from array import array
from collections import defaultdict
from itertools import chain

import numpy as np

from auditor import thresholds
from auditor.errors import InputError
from auditor.formats.table.cells import TableCells, TextCells, filled_width, is_number, is_word, shown
from auditor.formats.table.header import Header, is_comment
from auditor.formats.table.raw import RawTable, check_size
from auditor.formats.table.regular import RegularCells
from auditor.values import Indices
from auditor.wording import counted, listing, plural

_CELLS_AT_ONCE = 100_000  # bounds the memory that cells take as Python's strings
_DIGITS = frozenset("0123456789")
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|mean|average|median|count|min(imum)?|max(imum)?|std\.? ?dev\.?):?",
    re.IGNORECASE,
)


def _regular_rows(raw: RawTable, header: Header, numeric_column: int) -> tuple[Indices, TableCells] | None:
    """The lines and cells of a large text by the quick route, if every line is plainly a row of data."""
    if raw.delimiter is None or raw.line_count * len(header.names) < thresholds.FEWEST_CELLS_IN_BULK:
        return None
    if (record := next(raw.records, None)) is None:
        return None
    raw.records = chain([record], raw.records)
    first = record[0]
    cells = RegularCells.of(raw.text.split("\n", first - 1)[-1].rstrip("\n"), raw.delimiter, len(header.names))
    if cells is None or len(_rows_of_text(cells, numeric_column)):
        return None
    if any(_SUMMARY.fullmatch(label.strip()) for label in set(cells.texts(_rows_of_text(cells, 0), 0))):
        return None
    return np.arange(first, first + len(cells)), cells


def _rows_of_text(cells: RegularCells, column: int) -> Indices:
    """The rows in which a column has no plain number, under either decimal mark."""
    unread = np.isnan(cells.numbers(column, "."))
    if unread.any():
        unread &= np.isnan(cells.numbers(column, ","))
    return np.flatnonzero(unread)


def collect_rows(raw: RawTable, header: Header, warnings: list[str]) -> tuple[Indices, TableCells]:
    """Gather the rows of data below the header. Return the line of each, and their cells."""
    width = len(header.names)
    numeric_column = min(header.numeric & set(range(width)), default=0)  # rows of data have a number here
    if regular := _regular_rows(raw, header, numeric_column):
        return regular
    lines = array("q")
    blocks = []
    pending: list[str] = []
    skipped: dict[str, list[int]] = defaultdict(list)
    for line, cells in raw.records:
        # Nearly every row passes this cheap test, which keeps large files fast.
        has_digits = len(cells) == width and cells[numeric_column][-1:] in _DIGITS and cells[0][-1:] in _DIGITS
        plain = has_digits and cells[0][0] != "#"
        if not plain:
            if not "".join(cells).strip():
                continue
            if reason := _reason_to_skip(cells, header, numeric_column):
                skipped[reason].append(line)
                continue
            if len(cells) != width:
                cells = _padded_or_trimmed(raw, header, line, cells)
        lines.append(line)
        pending += cells
        if len(pending) >= _CELLS_AT_ONCE:
            check_size(raw.path, len(lines), width)
            blocks.append(np.array(pending, dtype=np.dtypes.StringDType()))
            pending.clear()
    if not lines:
        raise InputError(f"{raw.path} has no rows of data. Check that it is the right file.")
    blocks.append(np.array(pending, dtype=np.dtypes.StringDType()))
    for reason, places in skipped.items():
        warnings.append(f"{raw.path}: skipped {plural('line', len(places))} {listing(places)} as {reason}.")
    if width == 1 and (gaps := lines[-1] - lines[0] + 1 - len(lines)):
        warnings.append(
            f"{raw.path}: skipped {gaps:,} of the lines between the values of its only column. "
            "If blank lines stand for missing values, write NA on them."
        )
    return np.array(lines), TextCells(np.concatenate(blocks).reshape(-1, width))


def _reason_to_skip(cells: list[str], header: Header, numeric_column: int) -> str | None:
    """Say what a row is, such as "a comment", if it holds no data. None for a row of data."""
    width = len(header.names)
    if is_comment(cells):
        return "a comment"
    if width > 1 and _SUMMARY.fullmatch(cells[0].strip() or next(filter(None, map(str.strip, cells)))):
        return "a total or other summary"
    if len(cells) == width and cells[numeric_column].replace(".", "").strip("- ").isdecimal():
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


def _padded_or_trimmed(raw: RawTable, header: Header, line: int, cells: list[str]) -> list[str]:
    """Bring a row to the table's width, or refuse it if that could move a value to another column."""
    width = len(header.names)
    if filled_width(cells) <= width:
        if raw.delimiter is None:  # in a sheet, every cell has its place
            return (cells + [""] * width)[:width]
        # One comma too many may be a decimal comma that has pushed the others along.
        if len(cells) > width and (raw.delimiter != "," or len(cells) in header.lengths):
            return cells[:width]
    remedy = (
        "Give every column a name and every row a cell for each, with NA where a value is missing."
        if len(cells) < width
        else "Give every column a name."
    )
    if raw.delimiter in (",", " "):
        inside = "comma" if raw.delimiter == "," else "blank"
        remedy += f" Put quotes around a name or cell that holds a {inside}."
    raise InputError(
        f"{raw.path}, line {line} has {counted(len(cells), 'cell')}, but the table has "
        f"{width} ({listing(header.names)}): {shown(' | '.join(cells))}. {remedy}"
    )
