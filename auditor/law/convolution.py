"""A stationary covariance on a grid: products by FFT, and norms by a sum over lags."""

import math
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from auditor.law import torus
from auditor.model.covariance import Covariance
from auditor.runtime.threads import slices, thread_map
from auditor.space.targets import Grid
from auditor.values import Floats, Indices


class Convolution:
    """The covariance among a grid's nodes, as an operator.

    The grid is wrapped on a torus, padded by the covariance's reach so that nothing meets round the back.
    """

    def __init__(self, covariance: Covariance, grid: Grid) -> None:
        self._covariance = covariance
        self._grid = grid
        self._variables = covariance.sills.shape[1]
        counts = np.array(grid.counts)
        # Arrays here are indexed (z, y, x).
        self._counts = grid.counts[::-1]
        self._lags = np.minimum(covariance.reach() / grid.steps, counts - 1).astype(int)[::-1]
        self.shape = tuple(fft.next_fast_len(int(size), real=True) for size in self._counts + self._lags)
        self.cells = math.prod(self.shape)

    def _signed_lags(self, axis: int) -> Indices:
        return np.arange(-self._lags[axis], self._lags[axis] + 1)

    def _on_torus(self) -> tuple[Indices, ...]:
        return np.ix_(*(self._signed_lags(axis) % self.shape[axis] for axis in range(3)))

    def _table(self, first: int, second: int) -> Floats:
        """One pair of variables' covariance at every lag within reach."""
        shape = tuple(2 * self._lags + 1)
        table = np.empty(math.prod(shape))

        def fill(part: slice) -> None:
            cells = np.column_stack(np.unravel_index(np.arange(part.start, part.stop), shape)) - self._lags
            lags = cells[:, ::-1] * self._grid.steps
            kinds = np.full(len(cells), second)
            table[part] = self._covariance.between(np.zeros((1, 3)), np.array([first]), lags, kinds)[0]

        # C(−h) = C(h), and the flat table lists opposite lags from opposite ends.
        half = len(table) // 2
        thread_map(fill, slices(half + 1, 2**15))
        table[half + 1 :] = table[:half][::-1]
        return table.reshape(shape)

    @cached_property
    def _tabulated(self) -> tuple[dict[tuple[int, int], Floats], Floats]:
        """The spectrum and the squared norm of each pair of variables."""
        spectra = {}
        norms = np.empty((self._variables,) * 2)
        for first, second in combinations_with_replacement(range(self._variables), 2):
            table = self._table(first, second)
            wrapped = np.zeros(self.shape)
            wrapped[self._on_torus()] = table
            spectra[first, second] = spectra[second, first] = fft.rfftn(wrapped).real.copy()
            norms[first, second] = norms[second, first] = self._over_pairs(np.square(table, out=table))
        return spectra, norms

    def _over_pairs(self, table: Floats) -> float:
        """The sum over all pairs of nodes of a function of their lag."""
        if self._grid.mask is None:
            for axis in (2, 1, 0):
                table = table @ (self._counts[axis] - np.abs(self._signed_lags(axis)))
            return float(table)
        spectrum = self._forward(np.ones(self._grid.size))
        pairs = np.rint(fft.irfftn(np.abs(spectrum) ** 2, self.shape))
        return float(np.vdot(table, pairs[self._on_torus()]))

    def squared_norms(self) -> Floats:
        """The squared Frobenius norm of each pair of variables' block."""
        return self._tabulated[1]

    def _forward(self, values: Floats) -> Floats:
        if self._grid.mask is not None:
            inside = values
            values = np.zeros(len(self._grid.mask))
            values[self._grid.mask] = inside
        return torus.forward(values.reshape(self._counts), self.shape)

    def product(self, vectors: Floats) -> Floats:
        """The covariance of all nodes and variables, times `vectors`."""
        spectra = self._tabulated[0]
        fields = vectors.reshape(self._variables, self._grid.size, -1)
        result = np.zeros((vectors.shape[1], self._variables, self._grid.size))

        def convolve(column: int) -> None:
            given = np.ascontiguousarray(fields[:, :, column])
            transformed = {second: self._forward(field) for second, field in enumerate(given) if field.any()}
            for first in range(self._variables if transformed else 0):
                box = torus.back(torus.mixed(spectra, transformed, first), self.shape, self._counts)
                result[column, first] = self._grid.in_domain(box)

        thread_map(convolve, range(len(result)))
        return result.reshape(len(result), -1).T
