"""Moving values between entries and bands.

`planes` has a row for each line: its slopes along x, y and z, and its intercept. `slots` has the shape
(line, variable, band, lane), where a lane is one of eight vectors.
"""

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, store
from auditor.values import Floats, Indices

_TILE = 256  # entries whose vectors stay in the first cache while the lines go by


@routine
def _band(planes: Floats, line: int, x: float, y: float, z: float) -> np.int32:
    """Every route goes through this, so that all agree on a place that lies on an edge."""
    return np.int32(planes[line, 0] * x + planes[line, 1] * y + planes[line, 2] * z + planes[line, 3])


@kernel
def exchange(planes: Floats, places: Floats, variables: Indices, vectors: Floats, slots: Floats, collect: bool) -> None:
    """If `collect`, add each entry's vector to its band on every line. Otherwise add those bands to the vector."""
    _, kinds, count, _ = slots.shape
    x, y, z = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    firsts, found = np.empty(_TILE, np.int32), np.empty(_TILE, np.int32)
    for start in range(0, len(places), _TILE):
        size = min(_TILE, len(places) - start)
        for each in range(size):
            x[each], y[each], z[each] = places[start + each, 0], places[start + each, 1], places[start + each, 2]
            firsts[each] = variables[start + each] * count
        for line in range(len(planes)):
            for each in range(size):
                found[each] = firsts[each] + _band(planes, line, x[each], y[each], z[each])
            origin = line * kinds * count
            if collect:
                for each in range(size):
                    slot = (origin + found[each]) * WIDTH
                    store(slots, slot, load(slots, slot) + load(vectors, (start + each) * WIDTH))
            else:
                for each in range(size):
                    own = (start + each) * WIDTH
                    store(vectors, own, load(vectors, own) + load(slots, (origin + found[each]) * WIDTH))


@kernel
def fill_columns(planes: Floats, mirrored: Floats, places: Floats, weights: Floats, slots: Floats) -> None:
    """Put in each lane the covariances of one of `places` with every band, times `weights[variable, lane]`."""
    _, kinds, count, _ = slots.shape
    for line in range(len(planes)):
        for lane in range(len(places)):
            shift = count - 1 - _band(planes, line, places[lane, 0], places[lane, 1], places[lane, 2])
            for variable in range(kinds):
                weight = weights[variable, lane]
                for band in range(count):
                    slots[line, variable, band, lane] = weight * mirrored[np.uint64(shift + band)]


@kernel
def sum_pairs(planes: Floats, mirrored: Floats, places: Floats, others: Floats, matrix: Floats) -> None:
    """Add to `matrix` the covariance on every line between each of `places` and each of `others`."""
    shifts = np.empty(len(others), np.int64)
    for line in range(len(planes)):
        for column in range(len(others)):
            band = _band(planes, line, others[column, 0], others[column, 1], others[column, 2])
            shifts[column] = len(mirrored) // 2 - band
        for row in range(len(places)):
            band = _band(planes, line, places[row, 0], places[row, 1], places[row, 2])
            for column in range(len(others)):
                matrix[row, column] += mirrored[np.uint64(band + shifts[column])]


@kernel
def sum_lags(planes: Floats, along: Floats, lags: Floats, sums: Floats) -> None:
    """Add the covariance on every line at each lag, averaged over where in its band a place may lie."""
    for each in range(len(lags)):
        x, y, z, total = lags[each, 0], lags[each, 1], lags[each, 2], 0.0
        for line in range(len(planes)):
            apart = min(abs(planes[line, 0] * x + planes[line, 1] * y + planes[line, 2] * z), len(along) - 2.0)
            band = np.uint32(apart)
            total += along[band] + (apart - band) * (along[band + np.uint32(1)] - along[band])
        sums[each] += total
