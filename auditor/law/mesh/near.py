"""The pairs within a short radius of one another, as a sparse matrix."""

from typing import NamedTuple

import numpy as np

from auditor.model.correlation import correlation
from auditor.model.covariance import Covariance
from auditor.runtime import lanes
from auditor.runtime.compiler import kernel
from auditor.runtime.lanes import WIDTH, aligned_zeros, load, padded, plus_product, store, where_below
from auditor.runtime.threads import slices, thread_map
from auditor.space.tree import compact_groups
from auditor.values import Floats, Indices

_BAND, _TILE = 1024, 16  # rows


class Side(NamedTuple):
    places: Floats
    variables: Indices


class _Band(NamedTuple):
    rows: Indices
    starts: Indices
    columns: Indices
    values: Floats


class Near:
    """Each structure less its polynomial in the squared lag, within `model.supports`, which are the radii."""

    def __init__(self, model: Covariance, polynomials: Floats, rows: Side, columns: Side) -> None:
        self._counts = len(rows.places), len(columns.places)

        def band(group: Indices) -> _Band:
            reached = model.in_reach(rows.places[group], columns.places).astype(np.int32)
            candidates, parts = columns.places[reached], []
            for tile in (group[each] for each in compact_groups(rows.places[group], _TILE)):
                some = model.in_reach(rows.places[tile], candidates)
                lanes_full = np.resize(some, padded(len(some)))
                block = np.zeros((len(tile), len(lanes_full)))
                origin = rows.places[tile[0]]
                sides = rows.places[tile] - origin, rows.variables[tile], candidates[lanes_full] - origin
                _fill(model, polynomials, *sides, columns.variables[reached[lanes_full]], block)
                kept = (block := block[:, : len(some)]) != 0
                found = np.broadcast_to(reached[some], kept.shape)[kept]
                parts.append((tile, kept.sum(axis=1), found, block[kept]))
            order, lengths, found, values = map(np.concatenate, zip(*parts, strict=True))
            return _Band(order.astype(np.int32), np.append(0, np.cumsum(lengths)), found, values)

        self._bands = thread_map(band, compact_groups(rows.places, _BAND), "Listing near pairs")

    def product(self, vectors: Floats, transposed: bool) -> Floats:
        result = np.empty((self._counts[transposed], vectors.shape[1]))
        for part in slices(vectors.shape[1], WIDTH):
            width = part.stop - part.start
            given, sums = aligned_zeros(len(vectors), WIDTH), aligned_zeros(len(result), WIDTH)
            given[:, :width] = vectors[:, part]
            if transposed:
                for band in self._bands:
                    _scatter(*band, given, sums)
            else:
                thread_map(lambda band, given=given, sums=sums: _gather(*band, given, sums), self._bands)  # type: ignore[misc]
            result[:, part] = sums[:, :width]
        return result


@kernel
def _fill(
    model: Covariance,
    polynomials: Floats,
    places: Floats,
    variables: Indices,
    others: Floats,
    other_variables: Indices,
    block: Floats,
) -> None:
    width = len(others)
    lags, sills = np.ascontiguousarray(others.T), np.empty((model.sills.shape[1], width))
    for structure in range(len(model.kinds)):
        metric, limit = model.metrics[structure], model.supports[structure] ** 2
        for variable in range(len(sills)):
            for column in range(width):
                sills[variable, column] = model.sills[structure, variable, other_variables[column]]
        for row in range(len(places)):
            for column in range(0, width, WIDTH):
                x, y = load(lags, column) - places[row, 0], load(lags, width + column) - places[row, 1]
                z, squared = load(lags, 2 * width + column) - places[row, 2], lanes.spread(0.0)
                for axis in range(3):
                    lag = plus_product(plus_product(metric[axis, 0] * x, metric[axis, 1], y), metric[axis, 2], z)
                    squared = plus_product(squared, lag, lag)
                if not lanes.all_at_least(squared, limit):
                    smooth = lanes.spread(0.0)
                    for coefficient in polynomials[structure]:
                        smooth = plus_product(coefficient, smooth, squared)
                    rest = correlation(model.kinds[structure], squared, model.tables, structure) - smooth
                    rest = where_below(squared, limit, rest * load(sills, variables[row] * width + column), 0.0)
                    store(block, row * width + column, load(block, row * width + column) + rest)


@kernel
def _gather(rows: Indices, starts: Indices, columns: Indices, values: Floats, given: Floats, sums: Floats) -> None:
    for row in range(len(rows)):
        total = lanes.spread(0.0)
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total = plus_product(total, values[at], load(given, columns[at] * WIDTH))
        store(sums, rows[row] * WIDTH, total)


@kernel
def _scatter(rows: Indices, starts: Indices, columns: Indices, values: Floats, given: Floats, sums: Floats) -> None:
    for row in range(len(rows)):
        own = load(given, rows[row] * WIDTH)
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            sink = columns[at] * WIDTH
            store(sums, sink, plus_product(load(sums, sink), values[at], own))
