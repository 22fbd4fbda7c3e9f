"""The files that a study names: its data, points, block model, mask and path."""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_names import axis_named
from auditor.formats.column_roles import degree_warnings
from auditor.formats.placing import place_table
from auditor.formats.source_keys import PREPARATION, BlocksFile, Column, ColumnFile, DataFile, PointsFile, TableFile
from auditor.formats.table import DataTable, read_table
from auditor.model.data import Data
from auditor.space.block_model import BlockModel, block_model_of
from auditor.space.codes import CodeColumn, selected_rows
from auditor.space.targets import Grid, PointRows, Points, Targets
from auditor.values import LARGEST, Flags, Floats, Indices, SettingError, within
from auditor.wording import counted, listing, plural

Result = TypeVar("Result")


def checksum(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class DataRead(NamedTuple):
    """The samples that were read from a table.

    `data` is None if no row could be used. `facts` go to the study's `Provenance`, and `warnings` tell of rows left
    out.
    """

    data: Data | None
    facts: dict[str, Any]
    warnings: list[str]


class _DomainColumn(NamedTuple):
    """The column that splits a table into domains, and the rows that `where` selects for any of them."""

    codes: CodeColumn
    selected: Flags


class Sources:
    """The reader of a study's files, relative to `folder`. Each is read once, however many domains draw on it.

    It remembers their `checksums`, and the `warnings` that concern a file as a whole.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.checksums: dict[str, str] = {}
        self._tables: list[DataTable] = []
        self._warnings: list[str] = []
        self._results: dict[Hashable, Any] = {}
        self._domain_columns: dict[tuple[str, str, str], _DomainColumn] = {}

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([warning for table in self._tables for warning in table.warnings] + self._warnings))

    def locate(self, name: str) -> Path:
        """The path of a file that the study names. Backslashes, as written on Windows, separate folders here too."""
        path = self._folder / name
        return path if path.exists() else self._folder / name.replace("\\", "/")

    def _once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Run `work` the first time that `key` is asked for, and repeat its result or its error after that."""
        if key not in self._results:
            try:
                self._results[key] = work()
            except InputError as error:
                self._results[key] = error
        if isinstance(result := self._results[key], InputError):
            raise result
        return result

    def _record(self, name: str) -> None:
        if name not in self.checksums:
            self.checksums[name] = checksum(self.locate(name))

    def table(self, source: TableFile) -> DataTable:
        """The table that `source` names."""
        options = {key: getattr(source, key) for key in TableFile.model_fields if key != "file"}

        def read() -> DataTable:
            self._tables.append(read_table(self.locate(source.file), **options))
            self._record(source.file)
            return self._tables[-1]

        return self._once((source.file, *options.values()), read)

    # Columns and rows

    def _numbers(self, table: DataTable, column: Column, are_coordinates: bool = False) -> Floats:
        return self._once((table, "numbers", column, are_coordinates), lambda: table.numbers(column, are_coordinates))

    def _columns(self, table: DataTable, columns: Sequence[Column], are_coordinates: bool = False) -> Floats:
        names = [table.name(column) for column in columns]
        if len(set(names)) < len(names):
            raise InputError(f"the columns {listing(names)} of {table.path.name} must differ.")
        return np.column_stack([self._numbers(table, column, are_coordinates) for column in columns])

    def _numbers_in(self, table: DataTable, column: str | float, used: Flags) -> Floats:
        """The values of a column, with warnings about its `used` rows only. A number stands for a constant column."""
        if not isinstance(column, str):
            return np.full(len(table), column)
        values = self._once((table, "unchecked", column), lambda: table.unchecked(column))
        table.warn_of_doubts(column, np.where(used, values, np.nan))
        return values

    def places(self, source: PointsFile) -> Floats:
        """The coordinates of every row."""
        table = self.table(source)
        places = self._columns(table, source.coordinates, are_coordinates=True)
        self._warnings += degree_warnings(source.file, list(map(table.name, source.coordinates)), places)
        return places

    def codes(self, source: TableFile, column: Column) -> CodeColumn:
        """A column read as codes, such as rock types."""
        table = self.table(source)
        return self._once((table, "codes", column), lambda: CodeColumn(table.texts(column)))

    def selected(self, source: PointsFile) -> Flags:
        """The rows that `where` selects."""
        if not source.where:
            return np.ones(len(self.table(source)), dtype=bool)
        kept, warnings = selected_rows(source.where, lambda column: self.codes(source, column))
        self._warnings += [f"{source.file}: {warning}" for warning in warnings]
        return kept

    def _in_domain(self, source: PointsFile, domain: str | None, noun: str) -> Flags:
        """The rows that `where` selects, and that have the code of the `domain` if there is one."""
        selected = self.selected(source)
        if source.domain is None and domain is None:
            return selected
        if source.domain is None:
            raise SettingError("domain", f" is missing: name the column of {source.file} with each {noun}'s domain.")
        with within("domain"):
            codes = self.codes(source, source.domain)
        if domain is None:
            rule = f"the study has no domains. Give a table [domains.NAME] for each code to use. {codes.contents()}"
            raise SettingError("domain", f" = {source.domain!r}, but {rule}")
        key = source.file, self.table(source).name(source.domain), noun
        known = self._domain_columns.get(key)
        self._domain_columns[key] = _DomainColumn(codes, selected if known is None else selected | known.selected)
        return selected & codes.rows_with([domain])

    def codes_left_out(self, domains: Sequence[str]) -> list[str]:
        """Warnings that count the rows whose code is that of none of these domains."""
        warnings = []
        for (file, column, noun), (codes, selected) in self._domain_columns.items():
            if counts := codes.counts(selected & ~codes.rows_with(domains)):
                each = (f"{count:,} with {repr(code) if code else 'none'}" for code, count in counts.items())
                warnings.append(
                    f"{file}: left out {counted(sum(counts.values()), noun)} of {selected.sum():,}, whose {column} has "
                    f"no table under [domains]: {listing(each, 12)}."
                )
        return warnings

    # Nodes

    def _nodes_in_domain(self, source: PointsFile, domain: str | None, noun: str) -> Flags:
        """The rows of `_in_domain`, for blocks or points: a domain without any is refused."""
        rows = self._in_domain(source, domain, noun)
        if source.domain is not None and not rows.any():
            among = " that `where` selects" if source.where else ""
            contents = self.codes(source, source.domain).contents()
            raise InputError(f"no {noun} of {source.file}{among} has the code {domain!r}. {contents}")
        return rows

    def sizes(self, source: BlocksFile) -> Floats | None:
        """The blocks' sizes over (row, axis), or None if they must be inferred from the centres."""
        table = self.table(source)
        return source.sizes(table.names, list(map(table.name, source.coordinates)), len(table), table.unchecked)

    def grid(self, keys: dict[str, Any], domain: str | None = None) -> Grid:
        """The grid of a block model."""
        if extra := sorted(keys.keys() & {"shape", "origin"}):
            raise SettingError(extra[0], ": it follows from the centres in `file`. Keep one of the two.")
        source = BlocksFile(**keys)
        table = self.table(source)

        def name(row: int) -> str:
            return f"{source.file}, row {row + 1} (line {table.lines[row]})"

        def laid_out() -> BlockModel:
            names = list(map(table.name, source.coordinates))
            return block_model_of(names, self.places(source), self.sizes(source), source.spacing, source.angles, name)

        blocks = self._once((table, "blocks", source.coordinates, source.size, source.spacing, source.angles), laid_out)
        return Grid(**blocks.keeping(self._nodes_in_domain(source, domain, "block")).grid_keys())

    def points(self, keys: dict[str, Any], domain: str | None = None) -> Points:
        """The points in a table."""
        source = PointsFile(**keys)
        places = self.places(source)
        rows = self._nodes_in_domain(source, domain, "point")
        try:
            return Points(places[rows], rows=PointRows(tuple(map(self.table(source).name, source.coordinates)), rows))
        except InputError as error:
            raise InputError(f"{source.file}: {error}") from None

    def at_nodes(self, keys: dict[str, Any], targets: Targets, column: str | float, positive: bool = False) -> Floats:
        """Each node's value in a column of the block model or the points that `keys` name."""
        if isinstance(targets, Grid) and targets.blocks is not None:
            rows = targets.blocks.rows_of_cells()
            rows = rows if targets.mask is None else rows[targets.mask]
        elif isinstance(targets, Points) and targets.rows is not None:
            rows = np.flatnonzero(targets.rows.kept)
        else:
            raise InputError(f"{column!r} names a column, but the nodes come from no `file`. Give a number.")
        source = TableFile(**{key: keys[key] for key in TableFile.model_fields if key in keys})
        table = self.table(source)
        used = np.zeros(len(table), dtype=bool)
        used[rows] = True
        values = self._numbers_in(table, column, used)
        usable = (values > (0 if positive else -LARGEST)) & (values < LARGEST)
        if len(bad := np.flatnonzero(used & ~usable)):
            found = "is missing" if np.isnan(values[bad[0]]) else f"is {values[bad[0]]:g}"
            others = table.lines[bad[1:]]
            more = f" The same goes for {plural('line', len(others))} {listing(others)}." if len(others) else ""
            raise InputError(
                f"{source.file}, line {table.lines[bad[0]]}: {column} {found}, but every row that is used needs a "
                f"{'positive ' if positive else ''}number.{more} Fill it in, or leave the row out by `where`."
            )
        return values[rows]

    # Masks and paths

    def _array(self, source: ColumnFile) -> Any:
        """The array in a .npy file, mapped into memory."""
        try:
            array = np.load(self.locate(source.file), mmap_mode="r", allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"cannot read {source.file} as a NumPy array: {error}") from None
        self._record(source.file)
        return array

    def _by_node(self, keys: dict[str, Any], targets: Targets, numbered: bool) -> tuple[Any, Indices | None]:
        """Read each node's value from a table or a .npy file. Return them, and each row's cell if the table says.

        The column is None where the table holds nothing but places. Unless rows may be `numbered` by node, one
        column of whole numbers places nothing: in a path, it counts the steps.
        """
        source = ColumnFile(**keys)
        if source.file.lower().endswith(".npy"):
            return self._array(source), None
        table = self.table(source)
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
            self._warnings.append(f"{source.file}: read the column {table.name(column)!r}. Set `column` to choose.")
        return None if column is None else table.unchecked(column), None if found is None else found.cells

    def mask(self, keys: dict[str, Any], grid: Grid) -> Any:
        """The flags of a mask. Blocks that a table with coordinates does not list are outside."""
        flags, cells = self._by_node(keys, grid, numbered=True)
        if cells is None:
            return flags
        mask = np.zeros(math.prod(grid.shape))
        mask[cells] = 1 if flags is None else flags
        return mask

    def path(self, keys: dict[str, Any], targets: Targets) -> Any:
        """The nodes in visiting order: that of the rows, unless a column beside coordinates gives each one's step."""
        column, cells = self._by_node(keys, targets, numbered=False)
        if cells is None:
            return column
        if column is None:
            return cells
        if np.array_equal(column - cells, np.full(len(cells), column[0] - cells[0])) and column[0] - cells[0] in (0, 1):
            return cells  # the column repeats the nodes' numbers
        if np.isnan(column).any() or len(np.unique(column)) < len(column):
            raise InputError(
                f"{keys['file']}: beside coordinates, the column must give each node a different step of the path."
            )
        return cells[np.argsort(column)]

    # Samples

    def data(self, keys: dict[str, Any], domain: str | None = None, local_mean: Sequence[str | float] = ()) -> DataRead:
        """Read the samples, with any columns of a `local_mean`. Only a domain may have none."""
        source = DataFile(**keys)
        table = self.table(source)
        coordinates = self.places(source)
        selected = self._in_domain(source, domain, "sample")
        values = None if source.values is None else self._columns(table, source.values)
        unlocated = np.isnan(coordinates).any(axis=1)
        empty = np.zeros_like(unlocated) if values is None else np.isnan(values).all(axis=1) & ~unlocated
        used = selected & ~unlocated & ~empty
        if domain is None and not used.any():
            raise InputError(f"no row of {source.file} has both its coordinates and a value. Check the columns.")
        holes = None if source.hole is None else np.char.strip(table.texts(source.hole))
        remarks = {
            "were left out, since a coordinate is missing": selected & unlocated,
            "were left out, since they have no value": selected & empty,
            "name no hole, and each counts as a hole of its own": used & (holes == ""),
        }
        warnings = [
            f"{source.file}: {rows.sum():,} of {len(table):,} rows (line {listing(table.lines[rows])}) {remark}."
            for remark, rows in remarks.items()
            if rows.any()
        ]
        facts = {
            "rows_read": len(table),
            "rows_left_out": int(np.sum(~used)),
            "columns": tuple(map(table.name, source.values or ())),
        }
        if not used.any():
            return DataRead(None, facts, warnings)
        means = [self._numbers_in(table, column, used)[used] for column in local_mean]
        data = Data(
            coordinates=coordinates[used],
            values=None if values is None else values[used],
            weights=None if source.weights is None else self._numbers(table, source.weights)[used],
            source=source.file,
            rows=np.flatnonzero(used) + 1,
            lines=table.lines[used],
            hole=None if holes is None else holes[used],
            local_mean=np.column_stack(means) if means else None,
            **{key: getattr(source, key) for key in PREPARATION},
        )
        return DataRead(data, facts, warnings)
