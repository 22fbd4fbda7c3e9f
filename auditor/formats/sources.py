"""The files that a study names: its data, points, mask and path."""

import hashlib
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from auditor.errors import InputError
from auditor.formats.table import Table, read_table
from auditor.model.data import Data
from auditor.space.targets import Points
from auditor.study import Provenance
from auditor.values import Count, Floats, Real, Value, listed
from auditor.wording import listing

_Column = str | Count
_Columns = Annotated[tuple[_Column, ...], Field(min_length=1), BeforeValidator(listed)]
_COLUMN = "a column's name, or its number from 1"


class TableFile(Value):
    """A table and how to read it."""

    file: str = Field(description="the name of a table: CSV, Geo-EAS or .xlsx")
    missing: Annotated[tuple[Real | str, ...], BeforeValidator(listed)] = Field(
        default=(), description="the codes that stand for a missing value, as in [-999]"
    )
    sheet: str | None = Field(default=None, description="the name of a worksheet")
    decimal: Literal[".", ","] | None = Field(default=None, description='"." or ","')
    encoding: str | None = Field(default=None, description='the name of an encoding, as in "cp1252"')


class ColumnFile(TableFile):
    column: _Column | None = Field(default=None, description=_COLUMN)


class PointsFile(TableFile):
    coordinates: _Columns = Field(max_length=3, description='1 to 3 columns, as in ["x", "y"]')


class DataFile(PointsFile):
    values: _Columns | None = Field(default=None, description="a column for each variable")
    weights: _Column | None = Field(default=None, description=_COLUMN)
    transform: Any = "none"
    duplicates: Any = "refuse"


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class Sources:
    """Reads files relative to `folder`, and remembers their checksums and what it had to say of them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._checksums: dict[str, str] = {}
        self._tables: list[Table] = []
        self._warnings: list[str] = []
        self._counts: dict[str, int] = {}

    def provenance(self, file: str | None) -> Provenance:
        warnings = [warning for table in self._tables for warning in table.warnings] + self._warnings
        return Provenance(file=file, checksums=self._checksums, warnings=tuple(warnings), **self._counts)

    def locate(self, name: str) -> Path:
        """Backslashes, as written on Windows, separate folders here too."""
        path = self._folder / name
        return path if path.exists() else self._folder / name.replace("\\", "/")

    def _record(self, name: str) -> None:
        self._checksums[name] = checksum(self.locate(name))

    def _table(self, source: TableFile) -> Table:
        options = {key: getattr(source, key) for key in TableFile.model_fields if key != "file"}
        self._tables.append(read_table(self.locate(source.file), **options))
        self._record(source.file)
        return self._tables[-1]

    def column(self, keys: dict[str, Any]) -> Any:
        """One column of a table, or the array in a .npy file."""
        source = ColumnFile(**keys)
        if source.file.lower().endswith(".npy"):
            try:
                array = np.load(self.locate(source.file), mmap_mode="r", allow_pickle=False)
            except (OSError, ValueError, EOFError) as error:
                raise InputError(f"cannot read {source.file} as a NumPy array: {error}") from None
            self._record(source.file)
            return array
        table = self._table(source)
        if source.column is None and len(table) == 1:
            return np.concatenate([table.numbers(place + 1) for place in range(len(table.names))])
        if source.column is None and len(table.names) > 1:
            example = f'{{ file = "{source.file}", column = "{table.names[-1]}" }}'
            raise InputError(f"{source.file} has {len(table.names)} columns. Name one, as in {example}.")
        return table.numbers(source.column or 1)

    def _columns(self, table: Table, columns: tuple[str | int, ...]) -> Floats:
        names = [table.name(column) for column in columns]
        if len(set(names)) < len(names):
            raise InputError(f"the columns {listing(names)} of {table.path.name} must differ.")
        return np.column_stack([table.numbers(column) for column in columns])

    def points(self, keys: dict[str, Any]) -> Points:
        source = PointsFile(**keys)
        coordinates = self._columns(self._table(source), source.coordinates)
        try:
            return Points(coordinates=coordinates)
        except InputError as error:
            raise InputError(f"{source.file}: {error}") from None

    def data(self, keys: dict[str, Any]) -> Data:
        source = DataFile(**keys)
        table = self._table(source)
        coordinates = self._columns(table, source.coordinates)
        values = None if source.values is None else self._columns(table, source.values)
        placeless = np.isnan(coordinates).any(axis=1)
        empty = np.zeros_like(placeless) if values is None else np.isnan(values).all(axis=1) & ~placeless
        for rows, why in (placeless, "a coordinate is missing"), (empty, "they have no value"):
            if rows.any():
                where = f"{rows.sum():,} of {len(table):,} rows (line {listing(table.lines[rows])})"
                self._warnings.append(f"{source.file}: {where} were left out, since {why}.")
        kept = np.flatnonzero(~placeless & ~empty)
        if not len(kept):
            raise InputError(f"no row of {source.file} has both its coordinates and a value. Check the columns.")
        self._counts = {"rows_read": len(table), "rows_left_out": len(table) - len(kept)}
        return Data(
            coordinates=coordinates[kept],
            values=None if values is None else values[kept],
            weights=None if source.weights is None else table.numbers(source.weights)[kept],
            transform=source.transform,
            duplicates=source.duplicates,
            source=source.file,
            rows=kept + 1,
            lines=table.lines[kept],
        )
