"""Which column of a table holds which variable, and which row holds which node of which realisation."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, NoReturn

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_roles import axis_named
from auditor.formats.placing import Placement, doubts, likely_columns, named_axes, place_by_name, place_rows, whole_of
from auditor.formats.realisations.numbers import NumberTable
from auditor.formats.realisations.spool import copied, gathered, pieces
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices
from auditor.space.axes import AXES
from auditor.space.targets import Grid, Targets
from auditor.values import Floats, Indices
from auditor.wording import listing

_LABELS = ("realisation", "realization", "real", "simulation", "sim", "isim")
_COUNTERS = ("node", "index", "id", "cell", "ix", "iy", "iz", "i", "j", "k")


def _find(names: Sequence[str], among: Sequence[int], name: str) -> int | None:
    """The very spelling comes first, since z is an axis where Z is a variable."""
    alike = [column for column in among if names[column].casefold() == name.casefold()]
    return min(alike, key=lambda column: names[column] != name, default=None)


def _chosen(table: NumberTable, name: str) -> int:
    column = _find(table.names, range(len(table.names))[::-1], name)
    if column is None and name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(table.names):
        column = int(name) - 1
    if column is None:
        raise InputError(f"{table.path} has no column {name!r}. It has {listing(map(repr, table.names), 20)}.")
    return column


def _is_whole(column: Floats) -> bool:
    return bool(np.isfinite(column).all() and (column == np.rint(column)).all())


def _coordinates(table: NumberTable, targets: Targets, free: list[int]) -> list[int]:
    """The columns that may place the rows or number the realisations, going by their names and their first rows."""
    lattice = isinstance(targets, Grid) and not any(targets.angles) and targets.dimensions > 1

    def may_place(first: Floats) -> bool:
        """On a lattice coordinates repeat, are whole, or rise in even steps. Simulated values do none of these."""
        if not lattice or len(np.unique(first)) < max(len(first), 3) or _is_whole(first):
            return True
        return bool(np.isfinite(first).all() and np.ptp(np.diff(first)) < 0.5 * abs(first[-1] - first[0]) / len(first))

    alike = [column for column in likely_columns(free) if may_place(table.sample[:, column])]
    return sorted({*alike, *(column for column in free if axis_named(table.names[column]) is not None)})


def _placement(
    table: NumberTable, targets: Targets, columns: dict[int, Floats], spare: int, lines: Indices
) -> Placement | None:
    """By up to `spare` of these columns."""
    places = [column for column in columns if table.names[column].casefold() not in _LABELS]
    names, arrays = [table.names[column] for column in places], [columns[column] for column in places]
    found = place_rows(names, arrays, targets, once=False) if spare > 0 else None
    by_name = named_axes(names, targets)
    # On a line, a lone column called E or Z may well be the variable.
    if found is None and 0 < len(by_name) <= spare and (len(by_name) > 1 or names[by_name[0]].lower() in AXES):
        found = Placement(tuple(by_name), place_by_name(table.path, lines, [arrays[each] for each in by_name], targets))
    if found is None or len(found.columns) > spare:
        return None
    table.warnings += doubts(table.path, names, found, targets)
    return found._replace(columns=tuple(places[each] for each in found.columns))


def _is_bookkeeping(column: Floats, cells: Indices | None) -> bool:
    """Whether a column counts the rows, or says the same of a node in every realisation: a second index, say."""
    if len(column) > 9 and _is_whole(column) and (np.diff(column) == 1).all():
        return True
    if cells is None or not np.isfinite(column).all():
        return False
    at = np.zeros(cells.max() + 1)
    at[cells] = column
    repeats = len(cells) > len(np.unique(cells)) or len(np.unique(column)) ** 2 <= 4 * len(column)
    return bool(
        repeats
        and np.array_equal(at[cells], column)
        and (_is_whole(column) or np.ptp(column) == 0 or _ranks_evenly(column))
    )


def _ranks_evenly(column: Floats) -> bool:
    gaps = np.diff(np.unique(column))
    return bool(np.ptp(gaps) < 0.1 * gaps.min())


def _numbers_realisations(column: Floats, size: int) -> bool:
    """Whole numbers, each on as many rows, and those enough for a realisation."""
    counts = np.unique(column, return_counts=True)[1]
    return _is_whole(column) and len(counts) > 1 and counts.min() == counts.max() >= size


def _roles(
    table: NumberTable, read: dict[int, Floats], free: list[int], found: Placement | None, size: int, needed: int
) -> tuple[list[int], list[int]]:
    """Of the `free` columns, those that may hold values, and the one that numbers the realisations, if any."""
    names, sample, cells = table.names, table.sample, None if found is None else found.cells
    free = [column for column in free if found is None or column not in found.columns]
    whole = [column for column in free if _is_whole(sample[:, column])]
    label = [column for column in whole if names[column].casefold() in _LABELS]
    label = (label or [column for column in whole if column in read and _numbers_realisations(read[column], size)])[:1]
    counters = [column for column in whole if names[column].casefold() in _COUNTERS]
    if 0 in whole and names[0] == "1" and names[1:2] not in ((), ("2",)):
        counters.append(0)  # the unnamed index of a data frame
    idle = [column for column in free if axis_named(names[column]) is not None and np.ptp(sample[:, column]) == 0]
    idle += [column for column in free if column in read and _is_bookkeeping(read[column], cells)]
    for others in idle + label + counters, label + counters, label if found else []:
        if len(rest := [column for column in free if column not in others]) >= needed:
            break
    return rest, [column for column in label if column not in rest]


def _values(table: NumberTable, rest: list[int], variables: Sequence[str]) -> list[int]:
    named = [_find(table.names, rest, name) for name in variables]
    return rest if None in named or len(set(named)) < len(named) else [each for each in named if each is not None]


def _no_values(table: NumberTable, columns: list[int], variables: Sequence[str]) -> NoReturn:
    raise InputError(
        f"{table.path} has values in {listing(repr(table.names[column]) for column in columns) or 'no column'}, "
        f"but the study has {listing(variables)}. Give --column for each variable."
    )


def _in_order(table: NumberTable, nodes: Indices, labels: Floats | None, lines: Indices, size: int) -> Indices:
    """The rows, by realisation and then by node. Without labels, a node's first row is the first realisation's."""
    rows = np.flatnonzero(nodes >= 0)
    if labels is None:
        by_node = rows[np.argsort(nodes[rows], kind="stable")]
        labels = np.zeros(len(nodes))
        labels[by_node] = 1 + np.arange(len(rows)) - np.searchsorted(nodes[by_node], nodes[by_node])
    numbers, realisations = np.unique(labels[rows], return_inverse=True)
    places = realisations * size + nodes[rows]
    order = np.argsort(places, kind="stable")
    rows, wrong = rows[order], np.flatnonzero(places[order] != np.arange(len(rows)))
    if len(wrong) or len(rows) % size or not len(rows):
        first = int(wrong[0]) if len(wrong) else len(rows)
        repeated = first < len(rows) and places[order[first]] < first
        realisation, node = divmod(first - repeated, size)
        line = lines[rows[first if repeated else max(first - 1, 0)]] if len(rows) else lines[-1]
        number = numbers[realisation] if len(rows) else 1
        raise InputError(
            f"{table.path}, line {line}: realisation {number:g} {'repeats' if repeated else 'lacks'} node {node}. "
            f"Each needs the study's {size:,} nodes once; the file may be cut short, or made for another grid."
        )
    return rows


def _rows_each(table: NumberTable, targets: Targets, values: Floats) -> int:
    """The rows of one realisation: a masked grid may have been written whole."""
    if not isinstance(targets, Grid) or targets.mask is None or len(targets.mask) == targets.size:
        return targets.size
    cells, first = len(targets.mask), copied(values, (slice(len(targets.mask)), 0))
    outside = first[~targets.mask[: len(first)]]
    if len(outside) and not (outside > -99).any() and (first > -99).any():
        return cells
    if len(values) % cells == 0 == len(values) % targets.size:
        table.warnings.append(
            f"{table.path} was read as the mask's nodes only, though it could hold whole grids. "
            "If it does, write -99 outside the mask."
        )
    return targets.size if len(values) % targets.size == 0 else cells


def _stacked(table: NumberTable, targets: Targets, values: Floats, last_line: int) -> Floats:
    """Rows that come node after node and realisation after realisation, less those outside the mask."""
    each = _rows_each(table, targets, values)
    if left := len(values) % each:
        raise InputError(
            f"{table.path}, line {last_line}: the file ends after {left:,} of the {each:,} nodes of realisation "
            f"{len(values) // each + 1}. It may be cut short, or made for another grid."
        )
    if isinstance(targets, Grid) and targets.mask is not None and each > targets.size:
        mask = targets.mask
        return gathered(copied(values, part)[mask[np.r_[part] % each]] for part in pieces(values))
    return values


def _taken(numbers: Floats, columns: list[int], rows: Indices | None) -> Floats:
    """Those columns of those `rows`, or of all."""
    if rows is None and columns == list(range(numbers.shape[1])):
        return numbers
    parts = pieces(numbers) if rows is None else [rows[part] for part in pieces(numbers[: len(rows)])]
    return gathered(copied(numbers, part)[:, columns] for part in parts)


class _Plan(NamedTuple):
    """The columns of values, those that place the rows, and any that numbers the realisations; and the rows' order."""

    values: list[int]
    placing: list[int]
    label: list[int]
    rows: Indices | None


class _Sorter:
    """Reads the columns that may matter. Of `others`, which may be no values, it holds as few rows as it can."""

    def __init__(self, table: NumberTable, targets: Targets, variables: Sequence[str], wanted: Sequence[str]) -> None:
        self._table, self._targets, self._variables = table, targets, variables
        self._chosen, self._needed = [_chosen(table, name) for name in wanted], 0 if wanted else len(variables)
        self._free = [column for column in table.numeric if column not in self._chosen]
        self._others = _coordinates(table, targets, self._free) if len(self._free) > self._needed else []
        self._every = sorted({*self._others, *(self._chosen or self._free)})
        self._numbers, self._lines = table.read(self._every) if self._every else _no_values(table, [], variables)
        if not len(self._numbers):
            raise InputError(f"{table.path} has no rows of values. Check that it is the right file.")

    def _places(self, columns: list[int]) -> list[int]:
        return [self._every.index(column) for column in columns if column in self._every]

    def _plan(self, count: int) -> _Plan:
        """Going by the first `count` rows."""
        table, targets, numbers = self._table, self._targets, self._numbers[:count]
        remedy = "Write one realisation after another, each with its nodes in the same order; or save them as .npy."
        require_memory(48.0 * count * len(self._others), f"Sorting the rows of {table.path}", remedy)
        read = {column: copied(numbers[:, self._every.index(column)]) for column in self._others}
        lines = copied(self._lines[: count if read else 1]).astype(np.int64)
        found = _placement(table, targets, read, len(self._free) - self._needed, lines)
        rest, label = _roles(table, read, self._free, found, targets.size, self._needed)
        columns = self._chosen or _values(table, rest, self._variables)
        if not columns or len(columns) % len(self._variables):
            _no_values(table, columns, self._variables)
        labels = next((copied(numbers[:, place]) for place in self._places(label)), None)
        if found is None:
            return _Plan(columns, [], label, None if labels is None else np.argsort(labels, kind="stable"))
        nodes = found.cells
        if isinstance(targets, Grid) and targets.mask is not None:
            nodes = np.where(targets.mask, np.cumsum(targets.mask) - 1, -1)[nodes]
        return _Plan(columns, [*found.columns], label, _in_order(table, nodes, labels, lines, targets.size))

    def _repeated(self, period: int) -> tuple[_Plan, Floats] | None:
        """If each `period` rows are a realisation, and all are in one order, two of them tell the plan."""
        plan, parts = self._plan(2 * period), slices(len(self._numbers), period)
        placing, label, values = map(self._places, (plan.placing, plan.label, plan.values))
        if plan.rows is None or (rows := plan.rows[: len(plan.rows) // 2]).max() >= period:
            return None
        first, before = copied(self._numbers, parts[0])[:, placing], -np.inf
        for part in parts:
            piece = copied(self._numbers, part)
            labels = piece[:, label]
            if not (
                np.array_equal(piece[:, placing], first) and (labels == labels[0]).all() and all(labels[0] > before)
            ):
                return None
            before = labels[0]
        return plan, gathered(copied(self._numbers, part)[rows[:, None], values] for part in parts)

    def sorted(self) -> tuple[_Plan, Floats, int]:
        """The plan, the values in its order, and the line of the last."""
        count, said = len(self._numbers), len(self._table.warnings)
        for period in sorted({self._targets.size, whole_of(self._targets)[1]}):
            if self._others and len(pieces(self._numbers)) > 1 and count > 2 * period and not count % period:
                with suppress(InputError):
                    if found := self._repeated(period):
                        return *found, int(self._lines[-1])
                del self._table.warnings[said:]
        plan = self._plan(count)
        last = int(self._lines[-1 if plan.rows is None else plan.rows[-1]])
        return plan, _taken(self._numbers, self._places(plan.values), plan.rows), last


def arrange(table: NumberTable, targets: Targets, variables: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The table's values over (realisation, variable, node)."""
    plan, values, last_line = _Sorter(table, targets, variables, wanted).sorted()
    count, size, width = len(variables), targets.size, len(plan.values)
    if not plan.placing:
        if width == count * size > count and len(values) % size:
            return values.reshape(-1, count, size)  # a realisation in each row
        values = _stacked(table, targets, values, last_line)
    if width > count and not wanted:
        names = listing(table.names[column] for column in plan.values)
        table.warnings.append(
            f"{table.path}: the columns {names} were read as {width // count:,} realisations side by side. "
            "If they are not, choose with --column."
        )
    return values.reshape(-1, size, width // count, count).transpose(0, 2, 3, 1).reshape(-1, count, size)
