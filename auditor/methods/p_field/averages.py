"""Averages of the kriged mean m and standard deviation σ over the pairs of nodes at each lag along an axis."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from auditor.methods.settings import MOST_LAGS
from auditor.model.model import Model
from auditor.runtime.threads import thread_map
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

_USUAL_LAGS = 20  # the fewest by default, which is the number in Ortiz's paper


class LagAverages(NamedTuple):
    """Averages over the pairs of nodes u, v: a row for lag 0, then one for each lag of each axis that has pairs."""

    axis: Indices
    steps: Indices
    vectors: Floats
    pairs: Indices
    mean_product: Floats  # ⟨m(u)·m(v)⟩
    mean_square: Floats  # ⟨m(u)² + m(v)²⟩ / 2
    deviation_product: Floats  # ⟨σ(u)·σ(v)⟩
    variance: Floats  # ⟨σ(u)² + σ(v)²⟩ / 2

    def expected_variogram(self, field_covariance: Floats) -> Floats:
        """The expected variogram of m + σ·X, given the covariance of X at each row's lag."""
        fluctuations = self.variance * field_covariance[0] - self.deviation_product * field_covariance
        return self.mean_square - self.mean_product + fluctuations


def lag_counts(grid: Grid, model: Model, wanted: int | None) -> list[int]:
    """The number of lags along each axis. By default they reach twice the range, but not past half the axis."""
    if wanted is not None:
        return [min(wanted, count - 1) for count in grid.counts]
    longest = model.longest()
    ranges = 1 / np.linalg.norm(ellipsoid_metric(longest.range, longest.angles), axis=0) / grid.steps
    usual = np.clip(2 * ranges, _USUAL_LAGS, MOST_LAGS)
    return [min(math.ceil(lags - 1e-6), count // 2) for lags, count in zip(usual, grid.counts, strict=True)]


class _PairSums:
    """Sums over the pairs of nodes at each lag. A node outside the mask counts as 0."""

    def __init__(self, grid: Grid, lags: list[int]) -> None:
        self._grid = grid
        self._lags = lags
        self._inside = self._on_grid(np.ones((grid.size, 1)))

    def _on_grid(self, values: Floats) -> Floats:
        """The nodes' values on the whole grid, indexed (z, y, x, column)."""
        if self._grid.mask is not None:
            whole = np.zeros((len(self._grid.mask), values.shape[1]))
            whole[self._grid.mask] = values
            values = whole
        return values.reshape(*self._grid.counts[::-1], -1)

    def _sums(self, first: Floats, second: Floats) -> Floats:
        """Σ (first(u)·second(v) + second(u)·first(v)) / 2, over the columns too."""

        def along(axis: int) -> Floats:
            heads = _by_layer(first, axis)
            tails = _by_layer(second, axis)
            lags = range(1, self._lags[axis] + 1)
            forth = np.array([np.vdot(heads[:-lag], tails[lag:]) for lag in lags])
            return forth if first is second else (forth + [np.vdot(tails[:-lag], heads[lag:]) for lag in lags]) / 2

        return np.concatenate([[np.vdot(first, second)], *thread_map(along, range(3))])

    def products(self, values: Floats) -> Floats:
        """Σ values(u)·values(v), at each lag."""
        field = self._on_grid(values)
        return self._sums(field, field)

    def ends(self, values: Floats) -> Floats:
        """Σ (values(u) + values(v)) / 2, for one column."""
        return self._sums(self._on_grid(values[:, None]), self._inside)


def _by_layer(values: Floats, axis: int) -> Floats:
    """Values on a grid, with a row for each layer of nodes across that axis."""
    layers = np.moveaxis(values, 2 - axis, 0)
    return np.ascontiguousarray(layers.reshape(len(layers), -1))


def lag_averages(grid: Grid, lags: list[int], deviations: Floats, means: Iterable[Floats]) -> LagAverages:
    """Average m and σ over the pairs of nodes at each lag.

    `means` yields m in columns, whose products are added up: one column for known data, or a root of E[m·mᵀ].
    """
    summed = _PairSums(grid, lags)
    pairs = np.rint(summed.products(np.ones((grid.size, 1)))).astype(np.int64)
    products = np.zeros(len(pairs))
    squares = np.zeros(grid.size)
    for columns in means:
        products += summed.products(columns)
        squares += np.einsum("ij,ij->i", columns, columns)
    sums = products, summed.ends(squares), summed.products(deviations[:, None]), summed.ends(deviations**2)
    axis = np.concatenate([[0], np.repeat(np.arange(3), lags)])
    steps = np.concatenate([[0], *(np.arange(1, count + 1) for count in lags)])
    vectors = steps[:, None] * np.diag(grid.steps)[axis]
    kept = pairs > 0
    return LagAverages(
        axis[kept], steps[kept], vectors[kept], pairs[kept], *(each[kept] / pairs[kept] for each in sums)
    )
