"""A text table of any size, read a block at a time.

Unlike a table of data it may hold no notes among its rows: to skip one would move every later value.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from auditor.errors import InputError
from auditor.formats.table import delimited, geoeas
from auditor.formats.table.cells import MISSING_WORDS, decimal_marks, filled_width, is_number, is_word, number, shown
from auditor.formats.table.header import find_header, is_comment
from auditor.formats.text import decode, read_text
from auditor.runtime.memory import require_memory
from auditor.values import Floats, Indices

_BLOCK = 2**21  # bytes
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
        if names is None and rows and not any(is_number(cell) or cell.lower() in MISSING_WORDS for cell in rows[0][1]):
            del rows[0]  # units
        if not rows:
            raise InputError(f"{path} has no rows of values after line {self._head.count(chr(10))}. Check the file.")
        self._first = rows[0][0]
        marks = decimal_marks(cell for _, cells in rows for cell in cells[:50])
        self._mark = "," if marks[","] > marks["."] else "."
        width = len(self.names)
        padded = [(cells + [""] * width)[:width] for _, cells in rows if any(map(is_number, cells))]
        self.numeric = [column for column in range(width) if not all(is_word(row[column]) for row in padded[:10])]
        self.sample = np.array([[number(cell, self._mark) for cell in row] for row in padded], float).reshape(-1, width)

    def read(self, columns: Sequence[int]) -> tuple[Floats, Indices]:
        """Those columns, counted from 0, of every row; and the rows' lines. It can be called once."""
        rows = self.path.stat().st_size * (self._head.count("\n") + 1) / len(self._head)
        require_memory(24.0 * rows * (len(columns) + 1), f"Reading {self.path}", "Verify fewer, or save them as .npy.")
        blocks, line, texts, last = [], 1, [""], ""
        for text in chain([self._head], self._texts):
            texts = text.removesuffix("\n").split("\n")
            skipped = max(self._first - line, 0)
            blocks.append(self._block(texts[skipped:], line + skipped, columns))
            line, last = line + len(texts), text[-1:]
        if last != "\n":
            self._check_end(texts[max(self._first - line, -_SAMPLE, -len(texts)) :], line - 1)
        values, lines = map(np.concatenate, zip(*blocks, strict=True))
        return values, lines

    def _check_end(self, texts: list[str], line: int) -> None:
        """A file that is cut within its last number would otherwise pass for whole."""
        *others, last = (len(text.rstrip()) for text in texts)
        if len(others) > 10 and 0 < last < min(others) == max(others):
            raise InputError(f"{self.path}, line {line} is cut short: {shown(texts[-1])}. Write the file again.")

    def _plain(self, texts: list[str], columns: Sequence[int]) -> Floats | None:
        """The rows, quickly, if each line is one, and has numbers as Python writes them in `columns`."""
        if not texts or not texts[0].strip() or (0 not in columns and any(text[:1] == "#" for text in texts)):
            return None
        if self._mark == ",":
            texts = [text.replace(".", "?").replace(",", ".") for text in texts]
        wanted = set(columns)
        kinds = [(str(column), "f8" if column in wanted else "U1") for column in range(len(self.names))]
        delimiter = None if self._delimiter == delimited.BLANKS else self._delimiter
        try:
            rows = np.loadtxt(texts, kinds, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        return np.column_stack([rows[str(column)] for column in columns]) if len(rows) == len(texts) else None

    def _block(self, texts: list[str], first: int, columns: Sequence[int]) -> tuple[Floats, Indices]:
        if (values := self._plain(texts, columns)) is not None:
            return values, np.arange(first, first + len(texts))
        rows, lines = [], []
        for line, text in enumerate(texts, first):
            cells = delimited.split_line(text, self._delimiter) if text.strip() else [""]
            if not cells or (filled_width(cells) and not is_comment(cells)):
                rows.append(self._row(cells, line, text, columns))
                lines.append(line)
        return np.array(rows).reshape(-1, len(columns)), np.array(lines, dtype=np.int64)

    def _row(self, cells: list[str], line: int, text: str, columns: Sequence[int]) -> list[float]:
        if not filled_width(cells) <= len(self.names) <= len(cells):
            raise InputError(
                f"{self.path}, line {line} has {len(cells)} cell{'s' * (len(cells) != 1)}, but the table has "
                f"{len(self.names)}: {shown(text)}. The file may be cut short or damaged; write it again."
            )
        values = []
        for cell in (cells[column] for column in columns):
            value = math.nan if cell.strip().lower() in MISSING_WORDS else number(cell, self._mark)
            if value is None:
                overflow = "The program's format was too narrow for it." if "***" in cell else "Mend it."
                raise InputError(f"{self.path}, line {line}: {shown(cell)} is not a number. {overflow}")
            values.append(value)
        return values
