"""What every kind of file is reduced to, and the limits on its size."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from auditor.errors import InputError

MAX_COLUMNS = 16_384
MAX_CELLS = 50_000_000
SAMPLE_ROWS = 200  # the rows that decide the delimiter and the header

Record = tuple[int, list[str]]  # a line number and the cells on that line


@dataclass
class Source:
    """Records not yet told apart into title, header, data and notes. A sheet has no delimiter."""

    path: Path
    records: Iterator[Record]
    delimiter: str | None = None
    line_count: int = 0  # 0 where it is not known beforehand
    text: str = ""  # the whole file, if it is text


def check_size(path: Path, rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{path} is over the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns: it reaches "
            f"{rows:,} rows of {columns:,} columns. Keep only the rows and columns that are needed."
        )
