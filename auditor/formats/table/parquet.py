"""Tables in Parquet, through pyarrow. A row's "line" is its number from 1."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from auditor.errors import InputError
from auditor.formats.table.raw import SAMPLE_ROWS, check_size
from auditor.values import Floats, Indices

MARK = b"PAR1"
SUFFIX = ".parquet"
_CELLS_AT_ONCE = 2**21  # in a batch that is read, or a row group that is written: 16 MB


def require_pyarrow(path: Path) -> Any:
    """Import pyarrow with its module for Parquet, or say how to install it."""
    try:
        import pyarrow.parquet
    except ImportError:
        remedy = "Install auditor with its extra: pip install '.[parquet]'"
        raise InputError(f"{path}: Parquet needs pyarrow, which is not installed. {remedy}") from None
    return pyarrow


class _ParquetFile:
    """An open Parquet file. `names` are those of its columns, without the row labels that pandas adds."""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self.path = path
        self._arrow = require_pyarrow(path)
        with self._refusing_damage():
            self._file = self._arrow.parquet.ParquetFile(path if content is None else self._arrow.BufferReader(content))
            self._fields = [field for field in self._file.schema_arrow if not field.name.startswith("__index_level_")]
        self.names = tuple(field.name for field in self._fields)
        self.rows = self._file.metadata.num_rows
        if not self.rows or not self.names:
            raise InputError(f"{path} has no rows of data. Check that it is the right file.")
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise InputError(f"{path}: several columns are named {twice[0]!r}. Rename them.")

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        """Turn pyarrow's errors into an `InputError` that names the file."""
        try:
            yield
        except (self._arrow.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{self.path} is damaged or cut short ({str(error).strip()}). Write it again.") from None

    def _is_numeric(self, column: int) -> bool:
        types = self._arrow.types
        kind = self._fields[column].type
        kind = kind.value_type if types.is_dictionary(kind) else kind
        return any(test(kind) for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean))

    def _floats(self, cells: Any) -> Floats:
        """A numeric column's cells, with NaN for null."""
        return np.array(cells.cast(self._arrow.float64(), safe=False).to_numpy(zero_copy_only=False))


class ParquetCells(_ParquetFile):
    """The `TableCells` of a Parquet file. Only the columns that are asked for are unpacked."""

    def __init__(self, path: Path, content: bytes) -> None:
        super().__init__(path, content)
        check_size(path, self.rows, 1)
        self._columns: dict[int, Any] = {}

    def _column(self, column: int) -> Any:
        if column not in self._columns:
            with self._refusing_damage():
                cells = self._file.read([self.names[column]]).column(self.names[column])
            if cells.type == self._arrow.float32():  # as it would be written: -99.9, and not -99.9000015
                cells = cells.cast(self._arrow.string()).cast(self._arrow.float64())
            elif cells.type == self._arrow.bool_():
                cells = cells.cast(self._arrow.int8())
            self._columns[column] = cells
        return self._columns[column]

    def texts(self, rows: slice | Indices, column: int) -> list[str]:
        with self._refusing_damage():
            cells = self._column(column).take(np.arange(self.rows)[rows]).to_pylist()
        return list(map(_cell_text, cells))

    def numbers(self, column: int, mark: str | None) -> Floats:
        if not self._is_numeric(column):
            return np.full(self.rows, np.nan)
        values = self._floats(self._column(column))
        return np.where(np.isfinite(values), values, np.nan)


def _cell_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else str(cell)


class StreamedParquet(_ParquetFile):
    """A `StreamedTable` in Parquet."""

    preamble = ""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.warnings: list[str] = []
        self.numeric = list(filter(self._is_numeric, range(len(self.names))))
        self.sample = next(self._batches(range(len(self.names)), SAMPLE_ROWS))

    def _batches(self, columns: Sequence[int], rows: int) -> Iterator[Floats]:
        """Read these columns, so many `rows` at a time. A column of text is all NaN."""
        wanted = {place: self.names[column] for place, column in enumerate(columns) if self._is_numeric(column)}
        with self._refusing_damage():
            for batch in self._file.iter_batches(rows, columns=list(wanted.values())):
                values = np.full((batch.num_rows, len(columns)), np.nan)
                for place, name in wanted.items():
                    values[:, place] = self._floats(batch.column(name))
                yield values

    def blocks(self, columns: Sequence[int]) -> Iterator[Floats]:
        done = 0
        for values in self._batches(columns, max(1, _CELLS_AT_ONCE // len(columns))):
            yield np.column_stack([values, done + 1 + np.arange(len(values))])
            done += len(values)

    def require_numbers(self, columns: Iterable[int]) -> None:
        if text := [self.names[column] for column in columns if not self._is_numeric(column)]:
            raise InputError(f"{self.path}: the column {text[0]!r} holds no numbers. Choose others by --column.")


def write_parquet(
    stream: IO[bytes], path: Path, names: Sequence[str], blocks: Iterable[np.ndarray], whole_numbers: Sequence[int]
) -> None:
    """Write blocks of rows as doubles, with null for NaN. The columns in `whole_numbers` become integers."""
    arrow = require_pyarrow(path)
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path} would have several columns named {twice[0]!r}. Rename the variable.")
    kinds = [arrow.int64() if place in whole_numbers else arrow.float64() for place in range(len(names))]
    schema = arrow.schema(zip(names, kinds, strict=True))
    with arrow.parquet.ParquetWriter(stream, schema) as writer:
        for group in _row_groups(blocks):
            columns = [
                arrow.array(column, from_pandas=True).cast(kind) for column, kind in zip(group.T, kinds, strict=True)
            ]
            writer.write_table(arrow.Table.from_arrays(columns, schema=schema))


def _row_groups(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Join small blocks into row groups, since readers are slow on a file of many small groups."""
    held = []
    cells = 0
    for block in blocks:
        held.append(block)
        cells += block.size
        if cells >= _CELLS_AT_ONCE:
            yield np.concatenate(held)
            held = []
            cells = 0
    if held:
        yield np.concatenate(held)
