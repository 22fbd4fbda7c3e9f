"""The rows of cells that every kind of file is split into, and the limits on a table's size."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from auditor.errors import InputError

MAX_COLUMNS = 16_384  # as in a spreadsheet
MAX_CELLS = 50_000_000  # held as text, at 16 bytes or more each
SAMPLE_ROWS = 200  # the rows that decide the delimiter and the header: more than any title has

Record = tuple[int, list[str]]  # a line number and the cells on that line


@dataclass
class RawTable:
    """A file's rows, not yet told apart into title, header, data and notes."""

    path: Path
    records: Iterator[Record]
    delimiter: str | None = None  # None in a sheet
    line_count: int = 0  # 0 where it is not known beforehand
    text: str = ""  # the whole file, if it is text
    names: list[str] | None = None  # of the columns, if a Geo-EAS header gave them


def check_size(path: Path, rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{path} is over the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns: it reaches "
            f"{rows:,} rows of {columns:,} columns. Keep only the rows and columns that are needed."
        )
