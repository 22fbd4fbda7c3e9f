"""A stationary covariance on a grid: its products and its norms, by FFT.

Arrays are indexed (z, y, x). A *row* is a line of cells along x, and rows are numbered in grid order. Rows are
transformed first. Each frequency along x is then a *plane* of its own, which is padded, transformed, multiplied and
transformed back in one go. So the padded grid is never held whole, but for the covariance's own spectrum.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from auditor.model.covariance import Covariance
from auditor.runtime.threads import slices, thread_map
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

CELLS_A_TASK = 2**16  # so that a task's rows or planes stay in the cache
CELLS_IN_FLIGHT = 2**23  # of the vectors that are convolved side by side. A larger one has all the threads to itself

Spectra = dict[tuple[int, int], Floats]
"""For each pair of variables, over (frequency along x, along z, along y)."""


class Convolution:
    """Multiplies by a model's covariance on a grid, by FFT.

    The grid is wrapped on a torus, and padded by the covariance's reach so that opposite edges stay uncorrelated.
    """

    def __init__(self, covariance: Covariance, grid: Grid) -> None:
        self._covariance = covariance
        self._grid = grid
        self._variables = covariance.sills.shape[1]
        self._counts = grid.counts[::-1]
        self._lags = np.minimum(covariance.reach() / grid.steps, np.array(grid.counts) - 1).astype(int)[::-1]
        self.shape = tuple(fft.next_fast_len(int(size), real=True) for size in self._counts + self._lags)
        self.cells = math.prod(self.shape)
        self._planes = self.shape[2] // 2 + 1

    def memory(self) -> float:
        """Bytes for the spectra, and for the vectors that are being convolved."""
        spectra = 8.0 * self._planes * self.shape[0] * self.shape[1] * self._variables * (self._variables + 1) / 2
        return spectra + 16.0 * self._planes * self._counts[0] * self._counts[1] * self._variables

    def _over_rows(self, work: Callable[[slice], bool | None], count: int) -> list[bool | None]:
        return thread_map(work, slices(count, CELLS_A_TASK // self.shape[2] + 1))

    def _over_planes(self, work: Callable[[slice], None]) -> None:
        thread_map(work, slices(self._planes, CELLS_A_TASK // (self.shape[0] * self.shape[1]) + 1))

    def _within_planes(self, planes: np.ndarray) -> np.ndarray:
        """Transform planes along y and then z, an order that skips the lines wholly in the padding."""
        planes = fft.fft(planes, self.shape[1], axis=2)
        return fft.fft(planes, self.shape[0], axis=1, overwrite_x=True) if self.shape[0] > 1 else planes

    def _back_within_planes(self, planes: np.ndarray) -> np.ndarray:
        """Invert `_within_planes`, and drop the padding. `planes` are overwritten."""
        if self.shape[0] > 1:
            planes = fft.ifft(planes, axis=1, overwrite_x=True)[:, : self._counts[0]]
        return fft.ifft(planes, axis=2, overwrite_x=True)[:, :, : self._counts[1]]

    def _spectrum(self, first: int, second: int, power: int) -> Floats:
        """The spectrum of one pair of variables' covariance, raised to a `power`.

        C(−h) = C(h), so the spectrum is real: it is the real part of that of half the rows of lags, counted twice.
        """
        reach_z, reach_y, reach_x = self._lags
        along_x = np.arange(-reach_x, reach_x + 1)
        along_z, along_y = np.divmod(np.arange(reach_y, (reach_z + 1) * (2 * reach_y + 1)), 2 * reach_y + 1)
        along_y -= reach_y
        planes = np.zeros((self._planes, reach_z + 1, self.shape[1]), complex)
        spectrum = np.empty((self._planes, *self.shape[:2]))

        def transform_rows(rows: slice) -> None:
            cells = np.broadcast_arrays(along_x, along_y[rows, None], along_z[rows, None])
            lags = np.stack([each * step for each, step in zip(cells, self._grid.steps, strict=True)], axis=-1)
            variables = np.full(cells[0].size, second)
            values = self._covariance.between(np.zeros((1, 3)), np.array([first]), lags.reshape(-1, 3), variables)
            wrapped = np.zeros((len(lags), self.shape[2]))
            wrapped[:, along_x] = 2 * values.reshape(len(lags), -1) ** power
            planes[:, along_z[rows], along_y[rows]] = fft.rfft(wrapped).T

        def transform_planes(part: slice) -> None:
            spectrum[part] = self._within_planes(planes[part]).real

        self._over_rows(transform_rows, len(along_y))
        planes[:, 0, 0] /= 2  # the row through the lag 0 is its own opposite
        self._over_planes(transform_planes)
        return spectrum

    @cached_property
    def _spectra(self) -> Spectra:
        spectra = {}
        for first, second in combinations_with_replacement(range(self._variables), 2):
            spectra[first, second] = spectra[second, first] = self._spectrum(first, second, 1)
        return spectra

    @cached_property
    def _squared_norms(self) -> Floats:
        """The squared Frobenius norm of each pair of variables' block.

        It is the sum of a field of ones, convolved with the squared covariance.
        """
        norms = np.empty((self._variables,) * 2)
        for first, second in combinations_with_replacement(range(self._variables), 2):
            field = np.ones((1, self._grid.size))
            self._convolve({(0, 0): self._spectrum(first, second, 2)}, field, field)
            norms[first, second] = norms[second, first] = field.sum()
        return norms

    def squared_norms(self) -> Floats:
        return self._squared_norms

    @cached_property
    def _row_starts(self) -> Indices:
        """The first node of each row, and last the number of nodes."""
        if self._grid.mask is None:
            return np.arange(0, self._grid.size + 1, self._counts[2])
        return np.append(0, np.cumsum(self._grid.mask.reshape(-1, self._counts[2]).sum(axis=1)))

    def _nodes_in(self, rows: slice) -> tuple[slice, np.ndarray | None]:
        """The nodes of some rows, and the mask of those rows' cells if the grid has one."""
        mask = self._grid.mask
        nodes = slice(self._row_starts[rows.start], self._row_starts[rows.stop])
        return nodes, None if mask is None else mask.reshape(-1, self._counts[2])[rows]

    def _into_planes(self, field: Floats, planes: np.ndarray) -> bool:
        """Transform a field's rows into `planes`, which start as zeros, and say whether any value was not zero."""

        def transform(rows: slice) -> bool:
            nodes, inside = self._nodes_in(rows)
            padded = np.zeros((rows.stop - rows.start, self.shape[2]), field.dtype)
            if inside is None:
                padded[:, : self._counts[2]] = field[nodes].reshape(len(padded), -1)
            else:
                padded[:, : self._counts[2]][inside] = field[nodes]
            if not padded.any():
                return False
            planes.reshape(self._planes, -1)[:, rows] = fft.rfft(padded).T
            return True

        return any(self._over_rows(transform, len(self._row_starts) - 1))

    def _out_of_planes(self, planes: np.ndarray, field: Floats) -> None:
        """Transform `planes` back into a field's rows."""

        def transform(rows: slice) -> None:
            nodes, inside = self._nodes_in(rows)
            values = fft.irfft(planes.reshape(self._planes, -1)[:, rows].T, self.shape[2])[:, : self._counts[2]]
            field[nodes] = values.ravel() if inside is None else values[inside]

        self._over_rows(transform, len(self._row_starts) - 1)

    def _convolve(self, spectra: Spectra, fields: Floats, results: Floats) -> None:
        """Convolve one vector, over (variable, node), in its own precision. `results` may be `fields` itself."""
        planes = np.zeros((len(fields), self._planes, *self._counts[:2]), np.result_type(fields.dtype, np.complex64))
        given = [each for each, field in enumerate(fields) if self._into_planes(field, planes[each])]
        if not given:
            results[:] = 0.0
            return

        def multiply(part: slice) -> None:
            transformed = {second: self._within_planes(planes[second, part]) for second in given}
            for first in range(len(fields)):
                terms = (spectra[first, second][part].astype(fields.dtype) * transformed[second] for second in given)
                planes[first, part] = self._back_within_planes(sum(terms, start=next(terms)))

        self._over_planes(multiply)
        for own, result in zip(planes, results, strict=True):
            self._out_of_planes(own, result)

    def product(self, vectors: Floats, out: Floats | None = None) -> Floats:
        """Multiply `vectors` by the covariance of all nodes and variables.

        `out` may be `vectors` itself. They are then convolved in their own precision, which may be single.
        """
        if out is None:
            vectors = vectors.astype(np.float64, copy=False)
            out = np.empty(vectors.shape, order="F")
        spectra = self._spectra
        shape = self._variables, self._grid.size

        def convolve(column: int) -> None:
            self._convolve(spectra, vectors[:, column].reshape(shape), out[:, column].reshape(shape))

        thread_map(convolve, range(vectors.shape[1]), at_once=max(1, CELLS_IN_FLIGHT // self.cells))
        return out
