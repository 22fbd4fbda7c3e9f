"""The files that a study names: its data, points, block model, mask and path."""

import hashlib
import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from auditor.errors import InputError
from auditor.formats.column_names import axis_named
from auditor.formats.column_roles import degree_warnings
from auditor.formats.placing import place_table
from auditor.formats.table import DataTable, read_table
from auditor.model.data import Data
from auditor.space.block_model import lattice_of
from auditor.space.frames import selected_rows
from auditor.space.targets import Grid, Points, Targets
from auditor.study import Provenance
from auditor.values import Count, Flags, Floats, Indices, Real, SettingError, Triple, Value, listed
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
    where: Any = None


class BlocksFile(PointsFile):
    angles: Triple = Field(default=(), description="up to 3 numbers: azimuth, dip and roll in degrees")


class DataFile(PointsFile):
    values: _Columns | None = Field(default=None, description="a column for each variable")
    weights: _Column | None = Field(default=None, description=_COLUMN)
    hole: _Column | None = Field(default=None, description=_COLUMN)
    transform: Any = "none"
    duplicates: Any = "refuse"
    ties: Any = None
    cap: Any = None
    decluster: Any = None
    tails: Any = None
    unit: Any = None


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class Sources:
    """Reads files relative to `folder`, and remembers their checksums and what it had to say of them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._checksums: dict[str, str] = {}
        self._tables: list[DataTable] = []
        self.warnings: list[str] = []
        self._counts: dict[str, Any] = {}

    def provenance(self, file: str | None) -> Provenance:
        warnings = [warning for table in self._tables for warning in table.warnings] + self.warnings
        return Provenance(file=file, checksums=self._checksums, warnings=tuple(warnings), **self._counts)

    def locate(self, name: str) -> Path:
        """Backslashes, as written on Windows, separate folders here too."""
        path = self._folder / name
        return path if path.exists() else self._folder / name.replace("\\", "/")

    def _record(self, name: str) -> None:
        self._checksums[name] = checksum(self.locate(name))

    def _table(self, source: TableFile) -> DataTable:
        options = {key: getattr(source, key) for key in TableFile.model_fields if key != "file"}
        self._tables.append(read_table(self.locate(source.file), **options))
        self._record(source.file)
        return self._tables[-1]

    def _array(self, source: ColumnFile) -> Any:
        try:
            array = np.load(self.locate(source.file), mmap_mode="r", allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"cannot read {source.file} as a NumPy array: {error}") from None
        self._record(source.file)
        return array

    def _by_node(self, keys: dict[str, Any], targets: Targets, numbered: bool) -> tuple[Any, Indices | None]:
        """A column of a table, or a .npy array; and each row's cell, if the table says.

        The column is None where the table holds nothing but places. Unless rows may be `numbered` by node, one
        column of whole numbers places nothing: in a path, it counts the steps.
        """
        source = ColumnFile(**keys)
        if source.file.lower().endswith(".npy"):
            return self._array(source), None
        table = self._table(source)
        if source.column is None and len(table) == 1:
            return np.concatenate([table.unchecked(place + 1) for place in range(len(table.names))]), None
        numeric = table.names if source.column or len(table.names) == 1 else table.numeric_names()
        alone = len(table.names) == 1 or (len(numeric) == 1 and axis_named(numeric[0]) is None)
        column = source.column or (table.names.index(numeric[0]) + 1 if alone else None)
        found = place_table(table, targets, [] if column is None else [table.name(column)])
        if found and len(found.columns) == 1 and not (numbered or axis_named(table.names[found.columns[0]]) == 0):
            found = None
        if column is None:
            placing = () if found is None else found.columns
            rest = [place + 1 for place, name in enumerate(table.names) if place not in placing]
            rest = [each for each in rest if axis_named(table.name(each)) is None]
            rest = [each for each in rest if table.name(each) in numeric] or rest
            if found is None or len(rest) > 1:
                example = f'{{ file = "{source.file}", column = "{(numeric or table.names)[-1]}" }}'
                raise InputError(f"{source.file} has {len(table.names)} columns. Name one, as in {example}.")
            column = rest[0] if rest else None
        if column and not source.column and len(numeric) < len(table.names):
            self.warnings.append(f"{source.file}: read the column {table.name(column)!r}. Set `column` to choose.")
        return None if column is None else table.unchecked(column), None if found is None else found.cells

    def mask(self, keys: dict[str, Any], grid: Grid) -> Any:
        """Blocks that a table with coordinates does not list are outside."""
        flags, cells = self._by_node(keys, grid, numbered=True)
        if cells is None:
            return flags
        mask = np.zeros(math.prod(grid.shape))
        mask[cells] = 1 if flags is None else flags
        return mask

    def path(self, keys: dict[str, Any], targets: Targets) -> Any:
        """Beside coordinates, a column gives each node's turn; without one, the rows are in visiting order."""
        column, cells = self._by_node(keys, targets, numbered=False)
        if cells is None or column is None:
            return column if cells is None else cells
        if np.array_equal(column - cells, np.full(len(cells), column[0] - cells[0])) and column[0] - cells[0] in (0, 1):
            return cells  # the column repeats the nodes' numbers
        if np.isnan(column).any() or len(np.unique(column)) < len(column):
            raise InputError(f"{keys['file']}: beside coordinates, the column must give each node a turn of its own.")
        return cells[np.argsort(column)]

    def _selected(self, table: DataTable, source: PointsFile) -> Flags:
        if not source.where:
            return np.ones(len(table), dtype=bool)
        kept, warnings = selected_rows(source.where, table.texts)
        self.warnings += [f"{source.file}: {warning}" for warning in warnings]
        return kept

    def _places(self, table: DataTable, source: PointsFile) -> Floats:
        places = self._columns(table, source.coordinates, places=True)
        self.warnings += degree_warnings(source.file, [table.name(column) for column in source.coordinates], places)
        return places

    def grid(self, keys: dict[str, Any]) -> Grid:
        """A block model."""
        for key in keys.keys() & {"shape", "spacing", "origin"}:
            raise SettingError(key, ": it follows from the centres in `file`. Keep one of the two.")
        source = BlocksFile(**keys)
        table = self._table(source)

        def name(row: int) -> str:
            return f"{source.file}, row {row + 1} (line {table.lines[row]})"

        return Grid(**lattice_of(self._places(table, source), self._selected(table, source), source.angles, name))

    def _columns(self, table: DataTable, columns: tuple[str | int, ...], places: bool = False) -> Floats:
        names = [table.name(column) for column in columns]
        if len(set(names)) < len(names):
            raise InputError(f"the columns {listing(names)} of {table.path.name} must differ.")
        return np.column_stack([table.numbers(column, places) for column in columns])

    def points(self, keys: dict[str, Any]) -> Points:
        source = PointsFile(**keys)
        table = self._table(source)
        coordinates = self._places(table, source)[self._selected(table, source)]
        try:
            return Points(coordinates=coordinates)
        except InputError as error:
            raise InputError(f"{source.file}: {error}") from None

    def data(self, keys: dict[str, Any]) -> Data:
        source = DataFile(**keys)
        table = self._table(source)
        coordinates, selected = self._places(table, source), self._selected(table, source)
        values = None if source.values is None else self._columns(table, source.values)
        placeless = np.isnan(coordinates).any(axis=1)
        empty = np.zeros_like(placeless) if values is None else np.isnan(values).all(axis=1) & ~placeless
        for rows, why in (placeless & selected, "a coordinate is missing"), (empty & selected, "they have no value"):
            if rows.any():
                where = f"{rows.sum():,} of {len(table):,} rows (line {listing(table.lines[rows])})"
                self.warnings.append(f"{source.file}: {where} were left out, since {why}.")
        kept = np.flatnonzero(selected & ~placeless & ~empty)
        if not len(kept):
            raise InputError(f"no row of {source.file} has both its coordinates and a value. Check the columns.")
        holes = None if source.hole is None else np.char.strip(table.texts(source.hole))[kept]
        if holes is not None and len(unnamed := kept[holes == ""]):
            where = f"{len(unnamed):,} of {len(table):,} rows (line {listing(table.lines[unnamed])})"
            self.warnings.append(f"{source.file}: {where} name no hole, and each counts as a hole of its own.")
        self._counts = {"rows_read": len(table), "rows_left_out": len(table) - len(kept)}
        self._counts["columns"] = tuple(map(table.name, source.values or ()))
        return Data(
            coordinates=coordinates[kept],
            values=None if values is None else values[kept],
            weights=None if source.weights is None else table.numbers(source.weights)[kept],
            transform=source.transform,
            duplicates=source.duplicates,
            source=source.file,
            rows=kept + 1,
            lines=table.lines[kept],
            hole=holes,
            **{key: getattr(source, key) for key in ("ties", "cap", "decluster", "tails", "unit")},
        )
