"""Moving values between entries and bands.

`planes` has a row for each line: its slopes along x, y and z, and its intercept. `slots` has the shape
(line, variable, band, lane), with a lane for each vector: one alone, or eight.
"""

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, store
from auditor.values import Floats, Indices

_TILE = 256  # entries whose vectors stay in the first cache while the lines go by
_TOGETHER = 8  # lines that go by while a vector is in a register


@routine
def _plane(planes: Floats, line: int) -> tuple[float, ...]:
    return planes[line, 0], planes[line, 1], planes[line, 2], planes[line, 3]


@routine
def _band(plane: tuple[float, ...], x: float, y: float, z: float) -> np.int32:
    """The band in which a place lies. Every kernel uses this, so that all agree on a place on an edge."""
    return np.int32(plane[0] * x + plane[1] * y + plane[2] * z + plane[3])


@kernel
def exchange(planes: Floats, places: Floats, variables: Indices, vectors: Floats, slots: Floats, collect: bool) -> None:
    """If `collect`, add each entry's vector to its band on every line. Otherwise add those bands to the vector."""
    _, variable_count, count, width = slots.shape
    x = np.empty(_TILE)
    y = np.empty(_TILE)
    z = np.empty(_TILE)
    flat = slots.ravel()
    firsts = np.empty(_TILE, np.int32)
    found = np.empty((_TOGETHER, _TILE), np.uint32)
    for start in range(0, len(places), _TILE):
        size = min(_TILE, len(places) - start)
        for each in range(size):
            x[each] = places[start + each, 0]
            y[each] = places[start + each, 1]
            z[each] = places[start + each, 2]
            firsts[each] = variables[start + each] * count
        for first in range(0, len(planes), _TOGETHER):
            lines = min(_TOGETHER, len(planes) - first)
            for line in range(lines):
                plane = _plane(planes, first + line)
                origin = np.int32((first + line) * variable_count * count)
                for each in range(size):
                    found[line, each] = origin + firsts[each] + _band(plane, x[each], y[each], z[each])
            for each in range(size):
                if width == 1 and collect:
                    for line in range(lines):
                        flat[found[line, each]] += vectors[start + each, 0]
                elif width == 1:
                    value = vectors[start + each, 0]
                    for line in range(lines):
                        value += flat[found[line, each]]
                    vectors[start + each, 0] = value
                elif collect:
                    vector = load(vectors, (start + each) * WIDTH)
                    for line in range(lines):
                        store(slots, found[line, each] * WIDTH, load(slots, found[line, each] * WIDTH) + vector)
                else:
                    vector = load(vectors, (start + each) * WIDTH)
                    for line in range(lines):
                        vector += load(slots, found[line, each] * WIDTH)
                    store(vectors, (start + each) * WIDTH, vector)


@kernel
def fill_columns(planes: Floats, mirrored: Floats, places: Floats, weights: Floats, slots: Floats) -> None:
    """Put in each lane the covariances of one of `places` with every band, times `weights[variable, lane]`."""
    _, variable_count, count, _ = slots.shape
    for line in range(len(planes)):
        for lane in range(len(places)):
            shift = count - 1 - _band(_plane(planes, line), places[lane, 0], places[lane, 1], places[lane, 2])
            for variable in range(variable_count):
                weight = weights[variable, lane]
                for band in range(count):
                    slots[line, variable, band, lane] = weight * mirrored[np.uint64(shift + band)]


@kernel
def sum_pairs(planes: Floats, mirrored: Floats, places: Floats, others: Floats, matrix: Floats) -> None:
    """Add to `matrix` the covariance on every line between each of `places` and each of `others`."""
    shifts = np.empty(len(others), np.int64)
    for line in range(len(planes)):
        for column in range(len(others)):
            band = _band(_plane(planes, line), others[column, 0], others[column, 1], others[column, 2])
            shifts[column] = len(mirrored) // 2 - band
        for row in range(len(places)):
            band = _band(_plane(planes, line), places[row, 0], places[row, 1], places[row, 2])
            for column in range(len(others)):
                matrix[row, column] += mirrored[np.uint64(band + shifts[column])]


@kernel
def sum_lags(planes: Floats, along: Floats, lags: Floats, sums: Floats) -> None:
    """Add the covariance on every line at each lag, averaged over where in its band a place may lie."""
    for each in range(len(lags)):
        x = lags[each, 0]
        y = lags[each, 1]
        z = lags[each, 2]
        total = 0.0
        for line in range(len(planes)):
            apart = min(abs(planes[line, 0] * x + planes[line, 1] * y + planes[line, 2] * z), len(along) - 2.0)
            band = np.uint32(apart)
            total += along[band] + (apart - band) * (along[band + np.uint32(1)] - along[band])
        sums[each] += total
