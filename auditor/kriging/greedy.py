"""Choosing neighbours by how much each lowers the kriging variance, not by distance alone."""

import numpy as np

from auditor.kriging.health import SINGULAR
from auditor.model.correlation import correlation
from auditor.model.covariance import Covariance
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, minus_product, padded, plus_product, spread, store
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

CANDIDATES = 100  # data among which a target's neighbours are picked. The time for a pick goes with their number


def greedy_neighbours(
    model: Covariance, variable: int, targets: Floats, places: Floats, nearest: Indices, count: int
) -> Indices:
    """Pick `count` of each target's `nearest` places: each time, the one that most lowers its kriging variance.

    This is a pivoted Cholesky factorisation, under simple kriging from the picks alone. Ties go to the nearer.
    """
    chosen = np.full((len(nearest), count), -1, dtype=np.int32)
    width = padded(nearest.shape[1] + 1)
    thread_map(
        lambda part: _pick(model, variable, targets[part], places, nearest[part], width, chosen[part]),
        slices(len(nearest), 512),
        "Selecting neighbours",
    )
    return chosen


@routine
def _residual_column(model: Covariance, variable: int, turned: Floats, pick: int, factor: Floats, step: int) -> None:
    """Fill row `step` of the factor, unscaled: the covariances with `pick` that earlier picks leave."""
    width = factor.shape[1]
    for at in range(0, width, WIDTH):
        value = spread(0.0)
        for structure in range(len(model.kinds)):
            squared = spread(0.0)
            for axis in range(3):
                lag = load(turned, (3 * structure + axis) * width + at) - turned[structure, axis, pick]
                squared = plus_product(squared, lag, lag)
            share = correlation(model.kinds[structure], squared, model.tables, structure)
            value = plus_product(value, model.sills[structure, variable, variable], share)
        for earlier in range(step):
            value = minus_product(value, factor[earlier, pick], load(factor, earlier * width + at))
        store(factor, step * width + at, value)


@kernel
def _pick(
    model: Covariance, variable: int, targets: Floats, places: Floats, nearest: Indices, width: int, chosen: Indices
) -> None:
    """Fill `chosen` with each target's picks. The last of the `width` columns stands for the target."""
    count = chosen.shape[1]
    target = width - 1
    turned = np.zeros((len(model.kinds), 3, width))
    factor = np.zeros((count + 1, width))
    variances = np.zeros(width)
    covariances = np.zeros(width)
    for row in range(len(nearest)):
        size = 0
        while size < nearest.shape[1] and nearest[row, size] >= 0:
            for structure in range(len(model.kinds)):
                for axis in range(3):
                    value = 0.0
                    for each in range(3):
                        lag = places[nearest[row, size], each] - targets[row, each]
                        value += model.metrics[structure, axis, each] * lag
                    turned[structure, axis, size] = value
            size += 1
        _residual_column(model, variable, turned, target, factor, 0)
        sill = factor[0, target]
        for slot in range(width):
            variances[slot] = sill
            covariances[slot] = factor[0, slot]
        for step in range(min(count, size)):
            pick = -1
            needed = -1.0
            for slot in range(size):
                if variances[slot] > 100 * SINGULAR * sill and covariances[slot] ** 2 > needed * variances[slot]:
                    pick = slot
                    needed = covariances[slot] ** 2 / variances[slot] * (1 + 1e-7) + 1e-20 * sill
            if pick < 0:
                break
            chosen[row, step] = nearest[row, pick]
            _residual_column(model, variable, turned, pick, factor, step)
            scale = 1 / np.sqrt(variances[pick])
            gain = covariances[pick] * scale
            for at in range(0, width, WIDTH):
                column = load(factor, step * width + at) * scale
                store(factor, step * width + at, column)
                store(variances, at, minus_product(load(variances, at), column, column))
                store(covariances, at, minus_product(load(covariances, at), column, gain))
            variances[pick] = 0.0
