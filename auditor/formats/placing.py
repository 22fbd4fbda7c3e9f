"""Matching a table's rows to nodes. Coordinates and indices are known by their values, whatever their names."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_names import axis_named
from auditor.formats.table import DataTable
from auditor.runtime.threads import slices
from auditor.space.axes import AXES
from auditor.space.targets import Grid, Targets
from auditor.values import Floats, Indices
from auditor.wording import listing

_NEAR = 0.25  # of the distance between nodes: coordinates may be rounded
_ROWS_TRIED = 300  # a choice of columns must fit so many rows before all are placed, which takes far longer
_ROWS_AT_ONCE = 2**14  # placed together, which keeps the temporary arrays small
_END_COLUMNS = 10  # at either end of a wide table may be coordinates. Those between are tried only if so named


class Placement(NamedTuple):
    """The `columns` that say where a table's rows lie, and the cell of each row.

    `cells` number the whole grid, whatever its mask, or else the points. `doubt` ends a warning about the columns.
    """

    columns: tuple[int, ...]
    cells: Indices
    doubt: str = ""


def unmasked(targets: Targets) -> Targets:
    """A grid without its mask, or points as they are."""
    return targets._whole() if isinstance(targets, Grid) else targets


def cell_count(targets: Targets) -> int:
    """The number of a grid's cells, inside its mask or not; or the number of points."""
    return math.prod(targets.shape) if isinstance(targets, Grid) else targets.size


def varying_axes(targets: Targets) -> list[int]:
    """The world's axes along which the nodes differ: a row needs those coordinates to be placed."""
    if not isinstance(targets, Grid):
        return np.flatnonzero(np.ptp(targets.coordinates, axis=0)).tolist()
    frame = np.eye(3) if targets._frame is None else targets._frame
    return np.flatnonzero(np.abs(frame[np.array(targets.counts) > 1]).sum(axis=0)).tolist()


def likely_columns(columns: Sequence[int]) -> list[int]:
    """The columns at either end of a table, where coordinates usually are."""
    return sorted({*columns[:_END_COLUMNS], *columns[-_END_COLUMNS:]})


def cells_at(whole: Targets, axes: Sequence[int], columns: Sequence[Floats]) -> Indices:
    """The cell or point at each row's coordinates along `axes`; −1 if there is none."""
    cells = np.empty(len(columns[0]), dtype=np.int64)
    points = None if isinstance(whole, Grid) else whole.offsets()
    for rows in slices(len(cells), _ROWS_AT_ONCE):
        places = np.tile(whole.corner, (rows.stop - rows.start, 1))
        places[:, axes] = np.fmax(np.fmin(np.transpose([each[rows] for each in columns]), 1e100), -1e100)  # NaN is far
        offsets = whole._offsets_of(places)
        found = whole.nearest(offsets)
        if isinstance(whole, Grid):
            gaps = offsets / whole.steps - np.rint(offsets / whole.steps)
        else:
            gaps = (offsets - points[found]) / whole.resolution  # type: ignore[index]
        cells[rows] = np.where((np.abs(gaps) <= _NEAR).all(axis=1), found, -1)
    return cells


def _axis_indices(column: Floats, count: int) -> Indices | None:
    """Each row's index along an axis of `count` nodes, or None unless the column has that many even levels."""
    low = column.min()
    high = column.max()
    if not -1e100 < low < high < 1e100:
        return None
    scaled = (column - low) * ((count - 1) / (high - low))
    ranks = np.rint(scaled).astype(np.int64)
    even = np.abs(scaled - ranks).max() <= _NEAR and np.bincount(ranks).all()
    return ranks if even and len(np.unique(column[:: max(1, len(column) // 10_000)])) <= count else None


def _column_choices(
    names: Sequence[str], columns: Sequence[Floats], axes: list[int], options: Any
) -> list[tuple[int, ...]]:
    """The ways to take a column for each axis from its `options`, the likeliest first.

    Those that the names bear out come first, and then adjacent columns in the order x, y, z.
    """
    if not axes:
        return []
    named = [axis_named(name) for name in names]
    # A column that never falls may number the realisations.
    never_falls = [bool((column[1:] >= column[:-1]).all()) for column in columns]
    lows = [column.min() for column in columns]

    def doubt(choice: tuple[int, ...]) -> tuple[int, ...]:
        agreed = sum(
            (named[column] == axis) - (named[column] not in (None, axis))
            for axis, column in zip(axes, choice, strict=True)
        )
        rising = sum(never_falls[column] for column in choice)
        different_starts = len({lows[column] for column in choice})
        spread = max(choice) - min(choice)
        out_of_order = int(np.sum(np.diff(choice) < 0))
        return -agreed, rising, different_starts, spread, out_of_order, *choice

    return sorted((choice for choice in product(*options) if len(set(choice)) == len(choice)), key=doubt)


def _possible_placements(names: Sequence[str], columns: Sequence[Floats], targets: Targets) -> Iterator[Placement]:
    """Every way in which the columns may place the rows, the surest first.

    That is by coordinates in the world; by indices, or coordinates from another origin; and by a node's number.
    """
    whole = unmasked(targets)
    axes = varying_axes(targets)
    every = range(len(columns))
    few = [column[:: max(1, len(column) // _ROWS_TRIED)] for column in columns]
    ends = whole._in_world(_corners(whole))
    margin = _NEAR * (float(np.linalg.norm(whole.steps)) if isinstance(whole, Grid) else whole.resolution)
    low = ends.min(axis=0) - margin
    high = ends.max(axis=0) + margin
    inside = [
        [each for each in every if low[axis] <= few[each].min() <= few[each].max() <= high[axis]] for axis in axes
    ]
    for choice in _column_choices(names, columns, axes, inside):
        if (cells_at(whole, axes, [few[each] for each in choice]) >= 0).all():
            yield Placement(choice, cells_at(whole, axes, [columns[each] for each in choice]))
    if isinstance(whole, Grid):
        axes = [axis for axis, count in enumerate(whole.shape) if count > 1]
        ranks = [
            {each: found for each in every if (found := _axis_indices(columns[each], whole.shape[axis])) is not None}
            for axis in axes
        ]
        for choice in _column_choices(names, columns, axes, ranks):
            parts = zip(axes, ranks, choice, strict=True)
            cells = sum(own[each] * math.prod(whole.shape[:axis]) for axis, own, each in parts)
            indexed = all(
                columns[each].min() in (0, 1) and np.ptp(columns[each]) == whole.shape[axis] - 1
                for axis, each in zip(axes, choice, strict=True)
            )
            doubt = "" if indexed else "fit the grid's shape, but not its origin and spacing, and were taken by rank"
            yield Placement(choice, np.asarray(cells), doubt)
    last_cell = cell_count(targets) - 1
    for each in every:
        if columns[each].min() in (0, 1) and np.ptp(columns[each]) == last_cell and not (columns[each] % 1).any():
            yield Placement((each,), (columns[each] - columns[each].min()).astype(np.int64))


def _corners(whole: Targets) -> Floats:
    """The offsets of the eight corners of the box around the nodes."""
    extent = (np.array(whole.counts) - 1) * whole.steps if isinstance(whole, Grid) else whole.offsets().max(axis=0)
    return np.array(list(product((0, 1), repeat=3))) * extent


def place_rows(names: Sequence[str], columns: Any, targets: Targets, once: bool) -> Placement | None:
    """Find the columns that place the rows, or return None.

    With `once`, no node may have two rows. Otherwise all nodes must have about equally many.
    """
    for found in _possible_placements(names, columns, targets):
        if (found.cells < 0).any():
            continue
        counts = np.bincount(found.cells, minlength=cell_count(targets))
        fits = counts.max() == 1 if once else _covers_evenly(counts, targets)
        if fits:
            return found
    return None


def _covers_evenly(counts: Indices, targets: Targets) -> bool:
    """Whether most nodes have rows, and none has many more than is usual. `counts` are each cell's rows."""
    if isinstance(targets, Grid) and targets.mask is not None:
        counts = counts[targets.mask]
    return bool(np.mean(counts > 0) > 0.5 and counts.max() <= np.median(counts) + 1)


def named_axes(names: Sequence[str], targets: Targets) -> list[int]:
    """The columns that are named like the coordinates that the targets need; none unless all are there."""
    named = [axis_named(name) for name in names]
    axes = varying_axes(targets)
    return [named.index(axis) for axis in axes] if set(axes) <= set(named) else []


def place_by_name(path: object, lines: Indices, columns: Sequence[Floats], targets: Targets) -> Indices:
    """The cell of each row, from columns that are named as coordinates. A row that is at no node is refused."""
    axes = varying_axes(targets)
    cells = cells_at(unmasked(targets), axes, columns)
    if len(blank := np.flatnonzero(np.isnan(columns).any(axis=0))):
        raise InputError(f"{path}, line {lines[blank[0]]}: a coordinate is missing, so the row cannot be placed.")
    if len(far := np.flatnonzero(cells < 0)):
        place = ", ".join(f"{column[far[0]]:.12g}" for column in columns)
        raise InputError(
            f"{path}, line {lines[far[0]]}: the study has no node at ({place}). "
            "Check its origin and spacing, or its points."
        )
    return cells


def placement_warnings(path: object, names: Sequence[str], found: Placement, targets: Targets) -> list[str]:
    """Warn of a placement that the columns' values alone do not settle."""
    used = [names[column] for column in found.columns]
    doubt = found.doubt
    counts = [count for count in getattr(targets, "shape", ()) if count > 1]
    axes_could_swap = len(used) > 1 and len(set(counts)) < len(counts)
    if not doubt and axes_could_swap and all(axis_named(name) is None for name in used):
        doubt = f"were taken as {listing(AXES[axis] for axis in varying_axes(targets))}, in that order"
    return [f"{path}: the columns {listing(map(repr, used))} {doubt}. Check that this is meant."] if doubt else []


def place_table(table: DataTable, targets: Targets, values: Sequence[str]) -> Placement | None:
    """Place a table that has at most one row for each node, by columns other than `values`. None if none can."""
    free = [place for place, name in enumerate(table.names) if name not in values]
    named = [place for place in free if axis_named(table.names[place]) is not None]
    columns = {}
    for place in sorted({*likely_columns(free), *named}):
        with suppress(InputError):
            if not np.isnan(column := table.unchecked(place + 1)).all():
                columns[place] = column
    places = list(columns)
    names = [table.names[place] for place in columns]
    arrays = list(columns.values())
    found = place_rows(names, arrays, targets, once=True)
    by_name = named_axes(names, targets)
    # Beside coordinates that do not fit, a column from 1 to N more likely counts the rows than the nodes.
    if by_name and (found is None or len(found.columns) == 1 < len(by_name)):
        cells = place_by_name(table.path, table.lines, [arrays[each] for each in by_name], targets)
        if len(twice := table.lines[cells == np.bincount(cells).argmax()]) > 1:
            raise InputError(f"{table.path}: lines {listing(twice)} lie at the same node. Keep one.")
        found = Placement(tuple(by_name), cells)
    if found is None:
        return None
    table.warnings += placement_warnings(table.path, names, found, targets)
    return found._replace(columns=tuple(places[each] for each in found.columns))
