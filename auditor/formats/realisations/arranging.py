"""Which column of a table holds which variable, and which row holds which node of which realisation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.formats.realisations.numbers import NumberTable
from auditor.runtime.threads import slices
from auditor.space.targets import AXES, Grid, Targets
from auditor.values import Floats, Indices
from auditor.wording import listing

_LABELS = ("realisation", "realization", "real", "simulation", "sim", "isim")
_COUNTERS = ("node", "index", "id", "cell", "ix", "iy", "iz", "i", "j", "k")
_NEAR = 0.25  # of the distance between nodes: coordinates may be rounded


class _Columns(NamedTuple):
    values: list[int]
    axes: dict[int, int]  # the column of each axis that has one
    label: list[int]  # the column that numbers the realisations, if any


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


def _columns(table: NumberTable, targets: Targets, variables: Sequence[str], wanted: Sequence[str]) -> _Columns:
    names, sample, values = table.names, table.sample, [_chosen(table, name) for name in wanted]
    free = [column for column in table.numeric if column not in values]
    needed = 0 if wanted else len(variables)
    found = {axis: column for axis, name in enumerate(AXES) if (column := _find(names, free, name)) is not None}
    varying = np.flatnonzero(np.ptp(targets.coordinates, axis=0)).tolist()
    placed = set(varying) <= set(found) and len(free) - len(varying) >= needed
    axes = {axis: found[axis] for axis in varying} if placed else {}
    free = [column for column in free if column not in axes.values()]

    constant = [column for column in found.values() if (sample[:, column] == sample[:1, column]).all()]
    whole = [column for column in free if (sample[:, column] == np.rint(sample[:, column])).all()]
    label = [column for column in whole if names[column].casefold() in _LABELS][:1]
    counters = [column for column in whole if names[column].casefold() in _COUNTERS]
    if 0 in whole and names[0] == "1" and names[1:2] not in ((), ("2",)):
        counters.append(0)  # the unnamed index of a data frame
    for others in constant + label + counters, label + counters, label * bool(axes):
        if len(rest := [column for column in free if column not in others]) >= needed:
            break
    label = [column for column in label if column not in rest]
    if not wanted:
        named = [_find(names, rest, name) for name in variables]
        values = rest if None in named or len(set(named)) < len(named) else [each for each in named if each is not None]
    if not values or len(values) % len(variables):
        raise InputError(
            f"{table.path} has values in {listing(repr(names[column]) for column in values) or 'no column'}, but the "
            f"study has {listing(variables)}. Give --column for each variable."
        )
    return _Columns(values, axes, label)


def _nodes(table: NumberTable, targets: Targets, axes: list[int], places: Floats, lines: Indices) -> Indices:
    """The node at each row's coordinates; −1 in a cell that the mask leaves out."""
    whole = targets.replace(mask=None) if isinstance(targets, Grid) else targets
    positions, corner = whole.offsets(), whole.corner[axes]
    reach = _NEAR * (whole.steps if isinstance(whole, Grid) else whole.resolution)
    nodes, far = np.empty(len(places), dtype=np.int64), np.empty(len(places), dtype=bool)
    for rows in slices(len(places), 2**14):
        offsets = np.zeros((rows.stop - rows.start, 3))
        offsets[:, axes] = np.fmax(np.fmin(places[rows] - corner, 1e100), -1e100)  # NaN is far from every node
        nodes[rows] = whole.nearest(offsets)
        far[rows] = (nodes[rows] < 0) | (np.abs(offsets - positions[nodes[rows]]) > reach).any(axis=1)
    if far.any():
        place = ", ".join(f"{x:.12g}" for x in places[far.argmax()])
        raise InputError(
            f"{table.path}, line {lines[far.argmax()]}: the study has no node at ({place}). "
            "Check its origin and spacing, or its points."
        )
    if isinstance(targets, Grid) and targets.mask is not None:
        return np.where(targets.mask, np.cumsum(targets.mask) - 1, -1)[nodes]
    return nodes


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
    cells, first = len(targets.mask), values[: len(targets.mask), 0]
    outside = first[~targets.mask[: len(first)]]
    if len(outside) and not (outside > -99).any() and (first > -99).any():
        return cells
    if len(values) % cells == 0 == len(values) % targets.size:
        table.warnings.append(
            f"{table.path} was read as the mask's nodes only, though it could hold whole grids. "
            "If it does, write -99 outside the mask."
        )
    return targets.size if len(values) % targets.size == 0 else cells


def _stacked(table: NumberTable, targets: Targets, values: Floats, lines: Indices) -> Floats:
    """Rows that come node after node and realisation after realisation, less those outside the mask."""
    each = _rows_each(table, targets, values)
    if left := len(values) % each:
        raise InputError(
            f"{table.path}, line {lines[-1]}: the file ends after {left:,} of the {each:,} nodes of realisation "
            f"{len(values) // each + 1}. It may be cut short, or made for another grid."
        )
    if isinstance(targets, Grid) and targets.mask is not None and each > targets.size:
        return values[np.tile(targets.mask, len(values) // each)]
    return values


def arrange(table: NumberTable, targets: Targets, variables: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The table's values over (realisation, variable, node)."""
    columns, count, size = _columns(table, targets, variables, wanted), len(variables), targets.size
    width = len(columns.values)
    read, lines = table.read([*columns.values, *columns.axes.values(), *columns.label])
    if not len(read):
        raise InputError(f"{table.path} has no rows of values. Check that it is the right file.")
    values, places = read[:, :width], read[:, width : width + len(columns.axes)]
    if columns.axes:
        nodes = _nodes(table, targets, list(columns.axes), places, lines)
        values = values[_in_order(table, nodes, read[:, -1] if columns.label else None, lines, size)]
    elif width == count * size > count and len(values) % size:
        return values.reshape(-1, count, size)  # a realisation in each row
    else:
        order = np.argsort(read[:, -1], kind="stable") if columns.label else slice(None)
        values = _stacked(table, targets, values[order], lines[order])
    if width > count and not wanted:
        names = listing(table.names[column] for column in columns.values)
        table.warnings.append(
            f"{table.path}: the columns {names} were read as {width // count:,} realisations side by side. "
            "If they are not, choose with --column."
        )
    return values.reshape(-1, size, width // count, count).transpose(0, 2, 3, 1).reshape(-1, count, size)
