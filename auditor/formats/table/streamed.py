"""A text table of any size, read a block at a time, as files of realisations need.

Unlike a table of data it may hold no notes among its rows: to skip one would move every later value.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from auditor import thresholds
from auditor.errors import InputError
from auditor.formats.table import delimited
from auditor.formats.table.cells import (
    MISSING_WORDS,
    TableCells,
    TextCells,
    column_numbers,
    decimal_marks,
    filled_width,
    is_number,
    is_word,
    number,
    shown,
)
from auditor.formats.table.header import find_header, is_comment
from auditor.formats.table.raw import SAMPLE_ROWS
from auditor.formats.table.reading import raw_text_table
from auditor.formats.table.regular import RegularCells
from auditor.formats.text import decode, read_text
from auditor.runtime.threads import thread_map
from auditor.values import Floats, Indices
from auditor.wording import counted

_BLOCK_BYTES = 2**21  # holds the longest line allowed, and keeps a thread's memory small
_BLOCKS_AT_ONCE = 16  # shared among threads, and so held in memory together: 32 MB of text
_CELLS_FOR_MARK = 50  # of each sampled row: plenty to show the decimal mark
_FIXED_WIDTH_LINES = 10  # more lines of one length than this are no coincidence
_CONTROLS = bytes([*range(9), *range(14, 26)])
_VISIBLE = bytes.maketrans(_CONTROLS, b"\x7f" * len(_CONTROLS))  # so that damage is reported with its line


class _BadCellError(InputError):
    """A cell that is no number. It matters only if its column is used."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


class _ParsedBlock(NamedTuple):
    """The numbers in a block of text, over (row, column), and each row's line in the file."""

    values: Floats
    lines: Indices
    bad_cells: dict[int, _BadCellError]  # the first in each column


class StreamedTable(Protocol):
    """A table whose header and first rows are read at once, and the rest by `blocks`.

    `names` are the columns', or their numbers from 1, and `numeric` lists those that are not text. `sample` holds the
    first rows, with NaN for any text. `preamble` is all that stands above the rows.
    """

    path: Path
    warnings: list[str]
    names: tuple[str, ...]
    numeric: list[int]
    sample: Floats
    preamble: str

    def blocks(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Yield these columns a block of rows at a time, with each row's line as a last column. Call it once.

        A column with a cell that is no number comes back with gaps: call `require_numbers` on those that are used.
        """

    def require_numbers(self, columns: Iterable[int]) -> None:
        """Refuse the first cell of these columns that `blocks` could not read."""


class StreamedText:
    """A `StreamedTable` in delimited text or Geo-EAS."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._bad_cells: dict[int, _BadCellError] = {}
        texts = _text_blocks(path)
        head = next(texts)
        raw = raw_text_table(head, path)
        self.names = find_header(raw, self.warnings).names
        self._delimiter = raw.delimiter or delimited.BLANKS
        width = len(self.names)

        records = list(islice(raw.records, SAMPLE_ROWS))
        if records and _is_row_of_units(records[0][1], width):
            self.warnings.append(f"{path}: skipped line {records.pop(0)[0]} as units.")
        if not records:
            raise InputError(f"{path} has no rows of values after line {head.count(chr(10))}. Check the file.")
        self._first_line = records[0][0]
        *above, below = head.split("\n", self._first_line - 1)
        self.preamble = "".join(f"{line}\n" for line in above)
        self._texts = chain([below], texts)

        marks = decimal_marks(cell for _, cells in records for cell in cells[:_CELLS_FOR_MARK])
        self._mark = "," if marks[","] > marks["."] else "."
        rows = [(cells + [""] * width)[:width] for _, cells in records if any(map(is_number, cells))]
        self.sample = np.array([[number(cell, self._mark) for cell in row] for row in rows], float).reshape(-1, width)
        self.numeric: list[int] = []
        for column, unread in enumerate(np.isnan(self.sample).T):
            words = sum(is_word(rows[row][column]) for row in np.flatnonzero(unread))
            if words <= np.count_nonzero(~unread):
                self.numeric.append(column)

    def blocks(self, columns: Sequence[int]) -> Iterator[Floats]:
        def parsed(piece: tuple[str, int]) -> _ParsedBlock | InputError:
            try:
                return self._parse(*piece, columns)
            except InputError as error:  # raised in turn, so that the file's first fault is the one named
                return error

        line = self._first_line
        last_text = ""
        while texts := list(islice(self._texts, _BLOCKS_AT_ONCE)):
            *first_lines, line = accumulate((text.count("\n") for text in texts), initial=line)
            last_text = texts[-1]
            for block in thread_map(parsed, list(zip(texts, first_lines, strict=True))):
                if isinstance(block, InputError):
                    raise block
                self._bad_cells = block.bad_cells | self._bad_cells
                yield np.column_stack([block.values, block.lines])
        if _ends_within_a_line(last_text):
            raise InputError(f"{self.path}, line {line} is cut short. Write the file again.")

    def require_numbers(self, columns: Iterable[int]) -> None:
        if errors := [self._bad_cells[column] for column in columns if column in self._bad_cells]:
            raise min(errors, key=lambda error: error.line)

    def _parse(self, text: str, first_line: int, columns: Sequence[int]) -> _ParsedBlock:
        """Read a block by the quickest route that can: the compiled parser, NumPy's, or row by row."""
        if self.path.stat().st_size > thresholds.FEWEST_BYTES_COMPILED:
            from auditor.formats.table.parsing import plain_numbers

            if (plain := plain_numbers(text, self._delimiter, self._mark, len(self.names))) is not None:
                return _ParsedBlock(plain[:, columns], first_line + np.arange(len(plain)), {})
        cells, lines = self._split(text, first_line)
        values = np.full((len(lines), len(columns)), np.nan)
        bad_cells = {}
        for place, column in enumerate(columns):
            try:
                values[:, place] = column_numbers(cells, column, self._mark, partial(self._parse_cell, lines, column))
            except _BadCellError as error:
                bad_cells[column] = error.with_traceback(None)
        return _ParsedBlock(values, lines, bad_cells)

    def _split(self, text: str, first_line: int) -> tuple[TableCells, Indices]:
        """The cells of a block's rows, and the rows' lines. Blank lines and comments are no rows."""
        width = len(self.names)
        if regular := RegularCells.of(text, self._delimiter, width):
            return regular, first_line + np.arange(len(regular))
        rows = []
        lines = []
        for line, content in enumerate(text.split("\n"), first_line):
            cells = delimited.split_line(content, self._delimiter)
            if not content.strip() or is_comment(cells) or (cells and not filled_width(cells)):
                continue
            if not filled_width(cells) <= width <= len(cells):
                raise InputError(
                    f"{self.path}, line {line} has {counted(len(cells), 'cell')}, but the table has "
                    f"{width}: {shown(content)}. The file may be cut short or damaged; write it again."
                )
            rows.append(cells[:width])
            lines.append(line)
        return TextCells(np.array(rows, dtype=object).reshape(-1, width)), np.array(lines, dtype=np.int64)

    def _parse_cell(self, lines: Indices, column: int, cell: str, row: int) -> float:
        """The value of a cell that is no plain number, or an error that says why it has none."""
        value = math.nan if cell.strip().lower() in MISSING_WORDS else number(cell, self._mark)
        if value is not None:
            return value
        name = self.names[column]
        if "***" in cell:
            remedy = "The program's format was too narrow for it."
        elif column not in self.numeric:
            remedy = f"The column {name!r} holds text. Name the columns of realisations by --column."
        else:
            remedy = (
                f"If the column {name!r} holds codes or anything but realisations, name the right columns by --column. "
                "Otherwise correct the cell."
            )
        raise _BadCellError(f"{self.path}, line {lines[row]}: {shown(cell)} is not a number. {remedy}", lines[row])


def _text_blocks(path: Path) -> Iterator[str]:
    """The file's text, in blocks of whole lines."""
    with path.open("rb") as stream:
        block = stream.read(_BLOCK_BYTES)
        start = block[:400]  # enough to show the zero bytes of UTF-16
        if start.count(0) > len(start) / 4:  # UTF-16, which cannot be cut at any line feed
            yield read_text(path)
            return
        while more := stream.read(_BLOCK_BYTES):
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if not end:
                raise InputError(f"{path} has a line of over {_BLOCK_BYTES:,} characters. Put one node on each line.")
            yield decode(block[:end].translate(_VISIBLE), path)
            block = block[end:] + more
        yield decode(block.translate(_VISIBLE), path)


def _ends_within_a_line(text: str) -> bool:
    """Whether lines of a fixed width end in a shorter one, as in a file that is cut within its last number."""
    *others, last = (len(line.rstrip()) for line in text.rsplit("\n", SAMPLE_ROWS)[-SAMPLE_ROWS:])
    return len(others) > _FIXED_WIDTH_LINES and 0 < last < min(others) == max(others)


def _is_row_of_units(cells: list[str], width: int) -> bool:
    """Whether the row below the names holds units: words or dashes, and no number but a 1 among words."""
    if any(re.match(r"\s*([-+]?[.,]?\d+[.,\d]|\*\*\*)", cell) for cell in cells):  # a damaged value
        return False
    numbers = [cell.strip() for cell in cells if is_number(cell)]
    dashes = width > 1 and all(cell.strip() in ("-", "--") for cell in cells)
    return dashes or (sum(map(is_word, cells)) > len(numbers) and set(numbers) <= {"1"})
