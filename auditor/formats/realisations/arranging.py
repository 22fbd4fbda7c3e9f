"""Arranging a table as realisations: which columns hold values, and each row's node and realisation.

Coordinates and counters are known mostly by their values, and are set aside first. `series` then chooses among the
other columns by their names.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_names import axis_named, names_rock_property, words_of
from auditor.formats.placing import (
    Placement,
    cell_count,
    likely_columns,
    named_axes,
    place_by_name,
    place_rows,
    placement_warnings,
)
from auditor.formats.realisations.declared_grid import USUAL_ORDER, cells_in_order, declared_grid
from auditor.formats.realisations.layout import TableLayout
from auditor.formats.realisations.mapped import copied, gathered, pieces
from auditor.formats.realisations.series import (
    REALISATION_WORD,
    SeriesChooser,
    StudyVariable,
    realisation_columns,
)
from auditor.formats.table.streamed import StreamedTable
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices
from auditor.space.axes import AXES
from auditor.space.targets import Grid, Targets
from auditor.values import Floats, Indices
from auditor.wording import listing

_REALISATION_NUMBER = re.compile(rf"[in]?({REALISATION_WORD})(no|nr|num|number|id|index)?")
_COUNTERS = ("node", "index", "id", "cell", "ix", "iy", "iz", "i", "j", "k")
_OUTSIDE_MASK = -99  # GSLIB's mark; other programs write less, or NaN
_BYTES_TO_SORT = 48.0  # for each cell of a column that may place the rows: its copy, and indices made from it


def arrange(
    table: StreamedTable, targets: Targets, variables: Sequence[StudyVariable], wanted: Sequence[str]
) -> tuple[Floats, TableLayout]:
    """Arrange a table's values over (realisation, variable, node), and say how it was read.

    `wanted` are the words given to --column.
    """
    arranger = _Arranger(table, targets, variables, wanted)
    roles, values = arranger.sorted_values()
    count = len(variables)
    if roles.placing:
        fields = _as_fields(values, targets.size, count)
    elif _has_realisation_in_each_row(values.shape, targets.size, count):
        fields = values.reshape(-1, targets.size, count).swapaxes(1, 2)
        if roles.order is not None:
            nodes = _rows_of_nodes(targets, targets.size, roles.order)
            fields = gathered(copied(fields, part)[..., nodes] for part in pieces(fields))
    else:
        in_grid_order = _unplaced_rows(table, targets, values, roles.order, arranger.last_line(roles))
        fields = _as_fields(in_grid_order, targets.size, count)
    return fields, _layout(table.names, variables, roles)


class _Roles(NamedTuple):
    """The use of each column of a table, and the order of its rows.

    `rows` sorts them by realisation and node, or is None if they stay as they are.
    """

    values: list[list[int]]  # for each variable
    placing: list[int]
    numbering: list[int]  # the column that numbers the realisations, if there is one
    rows: Indices | None
    order: str | None  # of the cells, if a header declares another than grid order, and no coordinates overrule it

    @property
    def values_in_turn(self) -> list[int]:
        """The columns of values: each variable of the first realisation, then of the second, and so on."""
        return [column for columns in zip(*self.values, strict=True) for column in columns]


class _Arranger:
    """A table's columns of numbers, whose roles it finds and whose rows it sorts with as little memory as it can."""

    def __init__(
        self, table: StreamedTable, targets: Targets, variables: Sequence[StudyVariable], wanted: Sequence[str]
    ) -> None:
        self._table = table
        self._targets = targets
        self._variables = variables
        self._wanted = wanted
        self._asked = [_columns_called(table, name) for name in wanted]
        asked = {column for columns in self._asked for column in columns}
        self._not_asked = [column for column in table.numeric if column not in asked]
        self._needed = 0 if wanted else len(variables)  # of the columns not asked for, those that must hold values
        has_spare = len(self._not_asked) > self._needed
        self._may_place = _columns_that_may_place(table, targets, self._not_asked) if has_spare else []
        numbering = [column for column in self._not_asked if _names_realisation_number(table.names[column])]
        read = sorted({*self._may_place, *numbering, *(asked or self._not_asked)})
        if not read:
            raise self._no_values()
        self._index_in_read = {column: place for place, column in enumerate(read)}
        numbers = gathered(table.blocks(read))
        if not len(numbers):
            raise InputError(f"{table.path} has no rows of values. Check that it is the right file.")
        self._numbers = numbers[:, :-1]
        self._lines = numbers[:, -1]
        table.require_numbers(numbering)

    def sorted_values(self) -> tuple[_Roles, Floats]:
        """Find the columns' roles. Return them and the columns of values, in turn and with their rows sorted."""
        found = self._sorted_by_first_realisation()
        if found is None:
            roles = self._roles(len(self._numbers))
            found = roles, _taken(self._numbers, self._indices_in_read(roles.values_in_turn), roles.rows)
        self._table.require_numbers(found[0].values_in_turn)
        return found

    def last_line(self, roles: _Roles) -> int:
        """The line of the row that is sorted last."""
        return int(self._lines[-1 if roles.rows is None else roles.rows[-1]])

    def _indices_in_read(self, columns: list[int]) -> list[int]:
        """Where columns of the table are among those that were read."""
        return [self._index_in_read[column] for column in columns]

    def _no_values(self) -> InputError:
        return InputError(
            f"{self._table.path} has values in no column, but the study has "
            f"{listing(variable.label for variable in self._variables)}. Give --column for each variable."
        )

    def _sorted_by_first_realisation(self) -> tuple[_Roles, Floats] | None:
        """Sort a large table one realisation at a time, or return None if that cannot be done.

        It can if all realisations have their rows in one order. The first two then show the columns' roles.
        """
        if not self._may_place or len(pieces(self._numbers)) == 1:
            return None
        warnings = len(self._table.warnings)
        for period in sorted({self._targets.size, cell_count(self._targets)}):
            if len(self._numbers) <= 2 * period or len(self._numbers) % period:
                continue
            with suppress(InputError):
                roles = self._roles(2 * period)
                if roles.rows is not None and self._repeats(roles, period):
                    rows = roles.rows[: len(roles.rows) // 2, None]
                    if rows.max() < period:
                        columns = self._indices_in_read(roles.values_in_turn)
                        parts = slices(len(self._numbers), period)
                        values = gathered(copied(self._numbers, part)[rows, columns] for part in parts)
                        return roles._replace(rows=None), values
            del self._table.warnings[warnings:]  # they belong to an attempt that failed
        return None

    def _repeats(self, roles: _Roles, period: int) -> bool:
        """Whether each `period` rows have the same coordinates as the first, and one realisation's number, rising."""
        placing = self._indices_in_read(roles.placing)
        numbering = self._indices_in_read(roles.numbering)
        first = copied(self._numbers, slice(period))[:, placing]
        earlier = -np.inf
        for part in slices(len(self._numbers), period):
            piece = copied(self._numbers, part)
            numbers = piece[:, numbering]
            if not (np.array_equal(piece[:, placing], first) and (numbers == numbers[0]).all()):
                return False
            if not all(numbers[0] > earlier):
                return False
            earlier = numbers[0]
        return True

    def _roles(self, count: int) -> _Roles:
        """Find the roles from the first `count` rows."""
        table = self._table
        targets = self._targets
        remedy = "Write one realisation after another, each with its nodes in the same order; or save them as .npy."
        require_memory(_BYTES_TO_SORT * count * len(self._may_place), f"Sorting the rows of {table.path}", remedy)
        candidates = {column: copied(self._numbers[:count, self._index_in_read[column]]) for column in self._may_place}
        lines_needed = count if candidates else 1  # only rows that are placed are named in errors
        lines = copied(self._lines[:lines_needed]).astype(np.int64)
        placement = _placement(table, targets, candidates, len(self._not_asked) - self._needed, lines)
        rest, numbering = self._set_aside(candidates, placement)
        values = self._choose(rest, placed=placement is not None)
        numbers = copied(self._numbers[:count, self._index_in_read[numbering[0]]]) if numbering else None
        if not numbering and len(self._numbers) > cell_count(targets):
            table.warnings += _warnings_of_text_labels(table)
        order = self._declared_order(placement)
        if placement is None:
            by_number = None if numbers is None else np.argsort(numbers, kind="stable")
            return _Roles(values, [], numbering, by_number, order)
        nodes = placement.cells if order is None else cells_in_order(targets, order)[placement.cells]
        if isinstance(targets, Grid) and targets.mask is not None:
            nodes = np.where(targets.mask, np.cumsum(targets.mask) - 1, -1)[nodes]
        rows = _sorted_rows(table, nodes, numbers, lines, targets.size)
        return _Roles(values, [*placement.columns], numbering, rows, order)

    def _declared_order(self, placement: Placement | None) -> str | None:
        """Check the header's grid, and return its order if that is unusual. Only coordinates overrule it."""
        grid = self._targets
        if not isinstance(grid, Grid) or (placement and len(placement.columns) >= sum(n > 1 for n in grid.shape)):
            return None
        declared = declared_grid(self._table.preamble, self._table.path)
        self._table.warnings += declared.check(grid, self._table.path)
        return None if declared.order == USUAL_ORDER else declared.order

    def _set_aside(self, candidates: dict[int, Floats], placement: Placement | None) -> tuple[list[int], list[int]]:
        """Set aside coordinates and counters. Return the columns left, and any that numbers the realisations."""
        names = self._table.names
        sample = self._table.sample
        cells = None if placement is None else placement.cells
        free = [column for column in self._not_asked if placement is None or column not in placement.columns]
        whole = [column for column in free if _is_whole(sample[:, column])]
        numbering = [column for column in whole if _names_realisation_number(names[column])]
        numbering += [
            column
            for column in whole
            if column in candidates and _numbers_realisations(candidates[column], self._targets.size)
        ]
        numbering = numbering[:1]
        counters = [column for column in whole if names[column].casefold() in _COUNTERS]
        if 0 in whole and names[0] == "1" and names[1:2] not in ((), ("2",)):
            counters.append(0)  # the unnamed index of a data frame
        idle = [column for column in free if axis_named(names[column]) is not None and np.ptp(sample[:, column]) == 0]
        idle += [column for column in free if column in candidates and _is_bookkeeping(candidates[column], cells)]
        # Values may look like any of these, so the less sure ones are kept if too few columns would remain.
        surest = numbering if placement else []
        for aside in idle + numbering + counters, numbering + counters, surest:
            rest = [column for column in free if column not in aside]
            if len(rest) >= self._needed:
                break
        return rest, [column for column in numbering if column not in rest]

    def _choose(self, rest: list[int], placed: bool) -> list[list[int]]:
        """Each variable's columns, from those that were asked for, or else from the `rest`."""
        table = self._table
        count = len(self._variables)
        rows = len(self._numbers)
        chooser = SeriesChooser(table.names, self._variables, stacked=rows > cell_count(self._targets))
        if not self._asked and not rest:
            raise self._no_values()
        if not (self._asked or placed) and _has_realisation_in_each_row((rows, len(rest)), self._targets.size, count):
            with suppress(InputError):
                if count > 1 and not (choice := chooser.among(rest)).doubts and len(choice.columns[0]) > 1:
                    return choice.columns
            return [rest[part] for part in slices(len(rest), self._targets.size)]
        try:
            choice = chooser.as_asked(self._wanted, self._asked) if self._asked else chooser.among(rest)
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
        table.warnings += [f"{table.path}: {doubt}" for doubt in choice.doubts]
        return choice.columns


def _layout(names: Sequence[str], variables: Sequence[StudyVariable], roles: _Roles) -> TableLayout:
    used = {*roles.values_in_turn, *roles.placing, *roles.numbering}
    return TableLayout(
        taken={
            variable.name: [names[column] for column in columns]
            for variable, columns in zip(variables, roles.values, strict=True)
        },
        coordinates=[names[column] for column in roles.placing],
        realisation=names[roles.numbering[0]] if roles.numbering else None,
        left=[name for column, name in enumerate(names) if column not in used],
        order=roles.order,
    )


# Columns


def _columns_called(table: StreamedTable, name: str) -> list[int]:
    """The columns that one --column stands for: by their name, a number from 1, or a pattern with * and ?."""
    names = table.names
    # Of two spellings the very one counts, since z is an axis where Z is a variable. Values follow coordinates.
    alike = [column for column, each in enumerate(names) if each == name]
    alike = alike or [column for column, each in enumerate(names) if each.casefold() == name.casefold()]
    if alike:
        return alike if axis_named(name) is None and not name.isdecimal() else alike[-1:]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(names):
        return [int(name) - 1]
    # Brackets are no wildcards here, since some packages number their columns as in CU[00001].
    pattern = re.escape(re.sub(r"\*+", "*", name)).replace(r"\*", ".*").replace(r"\?", ".")
    if matching := [column for column in table.numeric if re.fullmatch(pattern, names[column], re.IGNORECASE)]:
        return matching
    raise InputError(f"{table.path} has no column {name!r}. It has {listing(map(repr, names), 20)}.")


def _names_realisation_number(name: str) -> bool:
    return bool(_REALISATION_NUMBER.fullmatch("".join(words_of(name)))) and not name[-1].isdigit()


def _warnings_of_text_labels(table: StreamedTable) -> list[str]:
    """Warn of a column of text that may tell stacked realisations apart, as in a melted data frame."""
    return [
        f"{table.path}: the column {name!r} holds text, and was not used. The rows were read as realisations one after "
        "another. If they are not, number the realisations, and give each variable a column."
        for column, name in enumerate(table.names)
        if column not in table.numeric and (_names_realisation_number(name) or name.casefold() in ("variable", "name"))
    ]


def _is_whole(column: Floats) -> bool:
    return bool(np.isfinite(column).all() and (column == np.rint(column)).all())


def _columns_that_may_place(table: StreamedTable, targets: Targets, free: list[int]) -> list[int]:
    """The columns that may place the rows or number the realisations, going by their names and their first rows."""
    lattice = isinstance(targets, Grid) and not any(targets.angles) and targets.dimensions > 1

    def may_place(first: Floats) -> bool:
        """Whether a column's first rows may be coordinates.

        On a lattice those repeat, are whole, or rise in even steps. Simulated values do none of these.
        """
        if not lattice or len(np.unique(first)) < max(len(first), 3) or _is_whole(first):
            return True
        return bool(np.isfinite(first).all() and np.ptp(np.diff(first)) < 0.5 * abs(first[-1] - first[0]) / len(first))

    realisations = realisation_columns(table.names)
    others = [column for column in free if column not in realisations]
    alike = [column for column in likely_columns(others) if may_place(table.sample[:, column])]
    return sorted({*alike, *(column for column in others if axis_named(table.names[column]) is not None)})


def _placement(
    table: StreamedTable, targets: Targets, candidates: dict[int, Floats], spare: int, lines: Indices
) -> Placement | None:
    """Place the rows by up to `spare` of the `candidates`, if any can."""
    columns = [column for column in candidates if not _names_realisation_number(table.names[column])]
    names = [table.names[column] for column in columns]
    arrays = [candidates[column] for column in columns]
    found = place_rows(names, arrays, targets, once=False) if spare > 0 else None
    if found is None:  # one garbled cell keeps a coordinate from being known as such
        table.require_numbers(column for column in columns if not names_rock_property(table.names[column]))
    by_name = named_axes(names, targets)
    # On a line, a lone column called E or Z may well be the variable.
    if found is None and 0 < len(by_name) <= spare and (len(by_name) > 1 or names[by_name[0]].lower() in AXES):
        found = Placement(tuple(by_name), place_by_name(table.path, lines, [arrays[each] for each in by_name], targets))
    if found is None or len(found.columns) > spare:
        return None
    table.warnings += placement_warnings(table.path, names, found, targets)
    return found._replace(columns=tuple(columns[each] for each in found.columns))


def _is_bookkeeping(column: Floats, cells: Indices | None) -> bool:
    """Whether a column counts the rows, or says the same of a node in every realisation: a second index, say."""
    if len(column) > 9 and _is_whole(column) and (np.diff(column) == 1).all():
        return True
    if cells is None or not np.isfinite(column).all():
        return False
    by_cell = np.zeros(cells.max() + 1)
    by_cell[cells] = column
    repeats = len(cells) > len(np.unique(cells)) or len(np.unique(column)) ** 2 <= 4 * len(column)
    if not repeats or not np.array_equal(by_cell[cells], column):
        return False
    gaps = np.diff(np.unique(column))
    return _is_whole(column) or not len(gaps) or bool(np.ptp(gaps) < 0.1 * gaps.min())


def _numbers_realisations(column: Floats, size: int) -> bool:
    """Whether a column has whole numbers, each on as many rows, and those enough for a realisation."""
    counts = np.unique(column, return_counts=True)[1]
    return _is_whole(column) and len(counts) > 1 and counts.min() == counts.max() >= size


# Rows


def _sorted_rows(table: StreamedTable, nodes: Indices, numbers: Floats | None, lines: Indices, size: int) -> Indices:
    """The rows, by realisation and then by node. Without `numbers`, a node's first row is the first realisation's."""
    rows = np.flatnonzero(nodes >= 0)
    if numbers is None:
        by_node = rows[np.argsort(nodes[rows], kind="stable")]
        numbers = np.zeros(len(nodes))
        numbers[by_node] = 1 + np.arange(len(rows)) - np.searchsorted(nodes[by_node], nodes[by_node])
    distinct, realisations = np.unique(numbers[rows], return_inverse=True)
    places = realisations * size + nodes[rows]
    order = np.argsort(places, kind="stable")
    rows = rows[order]
    wrong = np.flatnonzero(places[order] != np.arange(len(rows)))
    if len(wrong) or len(rows) % size or not len(rows):
        first = int(wrong[0]) if len(wrong) else len(rows)
        repeated = first < len(rows) and places[order[first]] < first
        realisation, node = divmod(first - 1 if repeated else first, size)
        line = lines[rows[first if repeated else max(first - 1, 0)]] if len(rows) else lines[-1]
        number = distinct[realisation] if len(rows) else 1
        raise InputError(
            f"{table.path}, line {line}: realisation {number:g} {'repeats' if repeated else 'lacks'} node {node}. "
            f"Each needs the study's {size:,} nodes once; the file may be cut short, or made for another grid."
        )
    return rows


def _has_realisation_in_each_row(shape: tuple[int, ...], size: int, variables: int) -> bool:
    """Whether a table of this shape has a column for each value of a realisation, and no row for each node."""
    return shape[1] == variables * size > variables and shape[0] % size > 0


def _unplaced_rows(table: StreamedTable, targets: Targets, values: Floats, order: str | None, last_line: int) -> Floats:
    """Put rows that have no coordinates in grid order, realisation by realisation, without those outside the mask."""
    each = _rows_in_realisation(table, targets, values, order)
    if over := len(values) % each:
        raise InputError(
            f"{table.path}, line {last_line}: the file ends after {over:,} of the {each:,} nodes of realisation "
            f"{len(values) // each + 1}. It may be cut short, or made for another grid."
        )
    if order is None and each == targets.size:
        return values
    rows = _rows_of_nodes(targets, each, order)
    parts = pieces(values[: len(values) // each * targets.size])
    places = (np.divmod(np.r_[part], targets.size) for part in parts)
    return gathered(copied(values, realisation * each + rows[node]) for realisation, node in places)


def _rows_in_realisation(table: StreamedTable, targets: Targets, values: Floats, order: str | None) -> int:
    """How many rows a realisation has: a masked grid may have been written whole."""
    if not isinstance(targets, Grid) or targets.mask is None or len(targets.mask) == targets.size:
        return targets.size
    whole = len(targets.mask)
    inside = targets.mask[cells_in_order(targets, order or USUAL_ORDER)]
    first = copied(values, (slice(whole), 0))
    outside = first[~inside[: len(first)]]
    if len(outside) and not (outside > _OUTSIDE_MASK).any() and (first > _OUTSIDE_MASK).any():
        return whole
    if len(values) % whole == 0 == len(values) % targets.size:
        table.warnings.append(
            f"{table.path} was read as the mask's nodes only, though it could hold whole grids. "
            f"If it does, write {_OUTSIDE_MASK} outside the mask."
        )
    return targets.size if len(values) % targets.size == 0 else whole


def _rows_of_nodes(targets: Targets, each: int, order: str | None) -> Indices:
    """The row of each node, among the `each` rows of a realisation."""
    assert isinstance(targets, Grid)
    cells = cells_in_order(targets, order or USUAL_ORDER)
    if targets.mask is None:
        return np.argsort(cells)
    if each == targets.size:
        return np.argsort(cells[targets.mask[cells]])
    return np.argsort(cells)[targets.mask]


def _taken(numbers: Floats, columns: list[int], rows: Indices | None) -> Floats:
    """Select columns, and the `rows` unless those are None, a piece at a time."""
    if rows is None and columns == list(range(numbers.shape[1])):
        return numbers
    parts = pieces(numbers) if rows is None else [rows[part] for part in pieces(numbers[: len(rows)])]
    return gathered(copied(numbers, part)[:, columns] for part in parts)


def _as_fields(values: Floats, size: int, variables: int) -> Floats:
    """Reshape a row for each node, and a column for each variable in turn, to (realisation, variable, node)."""
    by_node = values.reshape(-1, size, values.shape[1] // variables, variables)
    return by_node.transpose(0, 2, 3, 1).reshape(-1, variables, size)
