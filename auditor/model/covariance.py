"""A model's covariances between any points."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from auditor.model.correlation import KINDS, NUGGET, TABLE_SIZE, correlation, matern_table, support
from auditor.model.structure import Structure
from auditor.runtime import lanes
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, plus_product, store
from auditor.space.ellipsoid import ellipsoid_metric, half_extents
from auditor.values import Floats, Indices


class _NestedStructures(Protocol):
    """The part of a `Model` that is needed here. The class itself cannot be imported without a circle."""

    @property
    def structures(self) -> tuple[Structure, ...]: ...

    @property
    def nugget_sill(self) -> Floats: ...


class Covariance(NamedTuple):
    """A model as kernels take it: a row for each structure, the nugget being one."""

    kinds: Indices
    metrics: Floats  # take a lag to units of the range
    sills: Floats  # (structure, variable, variable)
    supports: Floats  # in units of the range
    tables: Floats  # a Matérn structure's `matern_table`

    @classmethod
    def of(cls, model: _NestedStructures) -> Self:
        terms = [
            (KINDS.index(item.type), ellipsoid_metric(item.range, item.angles), item.sill, item.smoothness)
            for item in model.structures
        ]
        if model.nugget_sill.any():
            terms.append((NUGGET, np.eye(3), model.nugget_sill, None))  # type: ignore[arg-type]
        kinds, metrics, sills, smoothness = zip(*terms, strict=True)
        tables = np.zeros((len(terms), TABLE_SIZE if any(smoothness) else 0))
        for row, value in enumerate(smoothness):
            if value:
                tables[row] = matern_table(value)
        supports = np.array(list(map(support, kinds, smoothness)))
        return cls(np.array(kinds, dtype=np.int64), np.array(metrics), np.array(sills), supports, tables)

    def only(self, structures: Any) -> Self:
        """The covariance of some of the structures, given as an index into the rows."""
        return type(self)(*(each[structures] for each in self))

    def reach(self) -> Floats:
        """The distances along x, y and z beyond which there is no covariance."""
        pairs = zip(self.metrics, self.supports, strict=True)
        return np.max([half_extents(metric) * limit for metric, limit in pairs], axis=0)

    def between(self, places: Floats, variables: Indices, others: Floats, other_variables: Indices) -> Floats:
        """The matrix of covariances with a row for each of `places`, and a column for each of `others`."""
        matrix = np.empty((len(places), lanes.padded(len(others))))
        if matrix.size:
            _fill(self, *_in_kernel_types(places, variables), *_in_kernel_types(others, other_variables), matrix)
        return matrix[:, : len(others)]

    def at_lags(self, lags: Floats) -> Floats:
        """C(h) for lags on three axes, as an array (lag, variable, variable)."""
        count = self.sills.shape[1]
        origins = np.zeros((count, 3))
        every = np.arange(count)
        rows = [self.between(origins, every, lags, np.full(len(lags), other, dtype=np.int16)) for other in every]
        return np.transpose(rows)

    def in_reach(self, places: Floats, others: Floats) -> Indices:
        """The indices of those of `others` that may have a covariance with one of `places`."""
        found = np.empty(len(others), dtype=np.int64)
        return found[: _select(self, np.ascontiguousarray(places), np.ascontiguousarray(others), found)]


def _in_kernel_types(places: Floats, variables: Indices) -> tuple[Floats, Indices]:
    """Places and variables in the one array type that the kernel gets, since any other would be compiled anew."""
    return np.ascontiguousarray(places, dtype=np.float64), np.ascontiguousarray(variables, dtype=np.int16)


@routine
def _along(metrics: Floats, structure: int, axis: int, places: Floats, place: int, origin: Floats) -> float:
    """One coordinate of a place, along a structure's axis. Equal places give equal results, to the bit."""
    total = 0.0
    for each in range(3):
        total += metrics[structure, axis, each] * (places[place, each] - origin[0, each])
    return total


@kernel
def _fill(
    model: Covariance, places: Floats, variables: Indices, others: Floats, other_variables: Indices, matrix: Floats
) -> None:
    """Fill `matrix`, whose rows are padded to whole lanes, with the covariances of `places` with `others`."""
    kinds, metrics, sills, supports, tables = model
    width = matrix.shape[1]
    turned = np.empty((3, width))
    weights = np.empty((sills.shape[1], width))
    for structure in range(len(kinds)):
        kind = kinds[structure]
        limit = supports[structure] ** 2
        for column in range(width):
            other = min(column, len(others) - 1)
            for axis in range(3):
                turned[axis, column] = _along(metrics, structure, axis, others, other, places)
            for variable in range(len(weights)):
                weights[variable, column] = sills[structure, variable, other_variables[other]]
        for row in range(len(places)):
            x = _along(metrics, structure, 0, places, row, places)
            y = _along(metrics, structure, 1, places, row, places)
            z = _along(metrics, structure, 2, places, row, places)
            for column in range(0, width, WIDTH):
                dx = load(turned, column) - x
                dy = load(turned, width + column) - y
                dz = load(turned, 2 * width + column) - z
                squared = plus_product(plus_product(dx * dx, dy, dy), dz, dz)
                value = load(matrix, row * width + column) if structure else lanes.spread(0.0)
                if not lanes.all_at_least(squared, limit):
                    sill = load(weights, variables[row] * width + column)
                    value = plus_product(value, sill, correlation(kind, squared, tables, structure))
                store(matrix, row * width + column, value)


@kernel
def _select(model: Covariance, places: Floats, others: Floats, found: Indices) -> int:
    """List in `found` those of `others` within a structure's support of the box around `places`, and count them."""
    metrics = model.metrics
    supports = model.supports
    boxes = np.empty((len(supports), 3, 2))
    for structure in range(len(supports)):
        for axis in range(3):
            low = np.inf
            high = -np.inf
            for place in range(len(places)):
                value = _along(metrics, structure, axis, places, place, places)
                low = min(low, value)
                high = max(high, value)
            boxes[structure, axis, 0] = low
            boxes[structure, axis, 1] = high
    count = 0
    for other in range(len(others)):
        for structure in range(len(supports)):
            squared = 0.0
            for axis in range(3):
                value = _along(metrics, structure, axis, others, other, places)
                squared += max(boxes[structure, axis, 0] - value, value - boxes[structure, axis, 1], 0.0) ** 2
            if squared <= supports[structure] ** 2:
                found[count] = other
                count += 1
                break
    return count
