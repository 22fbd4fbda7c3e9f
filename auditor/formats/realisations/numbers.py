"""A text table of any size, read a block at a time.

Unlike a table of data it may hold no notes among its rows: to skip one would move every later value.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice
from pathlib import Path

import numpy as np

from auditor.errors import InputError
from auditor.formats.realisations.spool import gathered
from auditor.formats.table import delimited, geoeas
from auditor.formats.table.cells import MISSING_WORDS, decimal_marks, filled_width, is_number, is_word, number, shown
from auditor.formats.table.header import find_header, is_comment
from auditor.formats.table.regular import RegularCells
from auditor.formats.text import decode, read_text
from auditor.runtime.threads import thread_map
from auditor.values import Floats, Indices
from auditor.wording import counted

_BLOCK = 2**21  # bytes
_AT_ONCE = 16  # blocks
_LARGE = 2**25  # bytes, which are worth a compiled reader
_SAMPLE = 200  # rows
_CONTROLS = bytes([*range(9), *range(14, 26)])
_VISIBLE = bytes.maketrans(_CONTROLS, b"\x7f" * len(_CONTROLS))  # so that damage is reported with its line


def _texts(path: Path) -> Iterator[str]:
    """The file in pieces that end with a line."""
    with path.open("rb") as stream:
        piece = stream.read(_BLOCK)
        if piece[:400].count(0) > len(piece[:400]) / 4:  # UTF-16, which cannot be cut at any line feed
            yield read_text(path)
            return
        while more := stream.read(_BLOCK):
            end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
            if not end:
                raise InputError(f"{path} has a line of over {_BLOCK:,} characters. Put one node on each line.")
            yield decode(piece[:end].translate(_VISIBLE), path)
            piece = piece[end:] + more
        yield decode(piece.translate(_VISIBLE), path)


def are_units(cells: list[str], width: int) -> bool:
    """Whether the first row holds no value: it has words or dashes, and no number but a 1 among words."""
    words, numbers = sum(map(is_word, cells)), [cell.strip() for cell in cells if is_number(cell)]
    if any(re.match(r"\s*([-+]?[.,]?\d+[.,\d]|\*\*\*)", cell) for cell in cells):  # a damaged value
        return False
    dashes = width > 1 and all(cell.strip() in ("-", "--") for cell in cells)
    return dashes or (words > len(numbers) and set(numbers) <= {"1"})


class NumberTable:
    """`names` are the columns', or their numbers from 1, and `numeric` lists those that are not text.

    `sample` holds the first rows, with NaN for any text.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.warnings, self._texts = path, list[str](), _texts(path)
        self._head = next(self._texts)
        names, skip = geoeas.read_names(self._head, path)
        source = delimited.text_source(self._head, path, skip, None, names)
        self.names = find_header(source, names, self.warnings).names
        self._delimiter = source.delimiter or delimited.BLANKS
        rows = list(islice(source.records, _SAMPLE))
        if rows and are_units(rows[0][1], len(self.names)):
            self.warnings.append(f"{path}: skipped line {rows.pop(0)[0]} as units.")
        if not rows:
            raise InputError(f"{path} has no rows of values after line {self._head.count(chr(10))}. Check the file.")
        self._first = rows[0][0]
        marks = decimal_marks(cell for _, cells in rows for cell in cells[:50])
        self._mark = "," if marks[","] > marks["."] else "."
        width = len(self.names)
        padded = [(cells + [""] * width)[:width] for _, cells in rows if any(map(is_number, cells))]
        self.numeric = [column for column in range(width) if not all(is_word(row[column]) for row in padded[:10])]
        self.sample = np.array([[number(cell, self._mark) for cell in row] for row in padded], float).reshape(-1, width)

    def read(self, columns: Sequence[int]) -> tuple[Floats, Floats]:
        """Those columns, counted from 0, of every row; and the rows' lines. It can be called once."""
        table = gathered(self._blocks(columns))
        return table[:, :-1], table[:, -1]

    def _blocks(self, columns: Sequence[int]) -> Iterator[Floats]:
        """With the lines as a last column."""
        line, text = self._first, ""
        texts = chain([self._head.split("\n", self._first - 1)[-1]], self._texts)

        def parsed(piece: tuple[str, int]) -> Floats | InputError:
            try:
                return np.column_stack(self._block(*piece, columns))
            except InputError as error:  # raised in turn, so that the file's first fault is the one named
                return error

        while group := list(islice(texts, _AT_ONCE)):
            *firsts, line = accumulate((each.count("\n") for each in group), initial=line)
            text = group[-1]
            for block in thread_map(parsed, list(zip(group, firsts, strict=True))):
                if isinstance(block, InputError):
                    raise block
                yield block
        # A file that is cut within its last number would otherwise pass for whole.
        *others, last = (len(each.rstrip()) for each in text.rsplit("\n", _SAMPLE)[-_SAMPLE:])
        if len(others) > 10 and 0 < last < min(others) == max(others):
            raise InputError(f"{self.path}, line {line} is cut short. Write the file again.")

    def _block(self, text: str, first: int, columns: Sequence[int]) -> tuple[Floats, Indices]:
        if self.path.stat().st_size > _LARGE:
            from auditor.formats.realisations.plain import plain_numbers

            if (plain := plain_numbers(text, self._delimiter, self._mark, len(self.names))) is not None:
                return plain[:, columns], np.arange(first, first + len(plain))
        try:
            cells = RegularCells(text, self._delimiter, len(self.names))
        except ValueError:
            return self._row_by_row(text, first, columns)
        values = np.column_stack([cells.numbers(column, self._mark) for column in columns])
        for place in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
            odd = np.flatnonzero(np.isnan(values[:, place]))
            values[odd, place] = list(map(self._value, cells.texts(odd, columns[place]), (first + odd).tolist()))
        return values, np.arange(first, first + len(cells))

    def _row_by_row(self, text: str, first: int, columns: Sequence[int]) -> tuple[Floats, Indices]:
        rows, lines = [], []
        for line, content in enumerate(text.split("\n"), first):
            if row := self._cells(content, line):
                rows.append([self._value(row[column], line) for column in columns])
                lines.append(line)
        return np.array(rows).reshape(-1, len(columns)), np.array(lines, dtype=np.int64)

    def _cells(self, content: str, line: int) -> list[str]:
        """No cells for a blank line or a comment."""
        cells = delimited.split_line(content, self._delimiter)
        if not content.strip() or is_comment(cells) or (cells and not filled_width(cells)):
            return []
        if not filled_width(cells) <= len(self.names) <= len(cells):
            raise InputError(
                f"{self.path}, line {line} has {counted(len(cells), 'cell')}, but the table has "
                f"{len(self.names)}: {shown(content)}. The file may be cut short or damaged; write it again."
            )
        return cells

    def _value(self, cell: str, line: int) -> float:
        value = math.nan if cell.strip().lower() in MISSING_WORDS else number(cell, self._mark)
        if value is None:
            remedy = "The program's format was too narrow for it." if "***" in cell else "Mend it."
            raise InputError(f"{self.path}, line {line}: {shown(cell)} is not a number. {remedy}")
        return value
