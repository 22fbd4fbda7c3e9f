"""Exact draws of a stationary model on a grid, by circulant embedding (Wood and Chan, 1994)."""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from auditor.errors import InputError
from auditor.law.base import Generators, draws_at_once
from auditor.model.covariance import Covariance
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.space.targets import Grid
from auditor.values import Floats

MOST_CELLS = 2**27  # cells × variables: a gigabyte for each array of doubles on the torus
_ROUNDING = 1e-11  # of the sill: what leaving out the negative eigenvalues may add to any covariance
_GROWTH = 1.4  # of the torus's sides at each try, which about doubles its cells in two dimensions
_REMEDY = "Shorten the range against the grid, use fewer nodes, or draw the field sequentially or by turning bands."


class Circulant:
    """Draws a model on a grid by embedding it in a torus, whose covariance the Fourier transform makes diagonal.

    The torus starts as small as holds every lag of the grid, and grows until no eigenvalue is negative. That is
    certain once it spans twice the covariance's reach. Arrays are indexed (z, y, x).
    """

    def __init__(self, covariance: Covariance, grid: Grid) -> None:
        self._covariance = covariance
        self._grid = grid
        self._variables = covariance.sills.shape[1]
        self._deviations = np.sqrt(np.diag(covariance.sills.sum(axis=0)))
        counts = np.array(grid.counts[::-1])
        reach = np.where(counts > 1, np.floor(covariance.reach() / grid.steps)[::-1], 0)
        least = counts + np.minimum(reach, counts - 1)
        enough = 2 * reach + 1
        share = float(np.min(least / enough))
        while True:
            sizes = least if share == 0 else np.maximum(least, min(share, 1.0) * enough)
            self._require_room(sizes)
            self.shape = tuple(fft.next_fast_len(math.ceil(size), real=True) for size in sizes)
            if (roots := self._square_roots()) is not None:
                self._roots = roots
                return
            if not 0 < share < 1:
                raise InputError(
                    "This covariance cannot be drawn exactly on so large a grid: no padding makes its circulant "
                    "embedding non-negative. Use fewer nodes, or draw the field sequentially."
                )
            share = _GROWTH * float(np.min(self.shape / enough))

    def _require_room(self, sizes: Floats) -> None:
        """Refuse a torus of these `sizes` if it is past the limit or the memory."""
        cells = math.prod(sizes)
        padded = "×".join(f"{size:,.0f}" for size in sizes[::-1][: self._grid.dimensions])
        job = f"An exact draw by circulant embedding, on the grid padded to {padded},"
        if cells * self._variables > MOST_CELLS:
            raise InputError(f"{job} is past the limit of {MOST_CELLS:,} values. {_REMEDY}")
        require_memory(cells * (24.0 + 8 * self._variables**2), job, _REMEDY)

    def _spectrum(self, first: int, second: int) -> Floats:
        """The spectrum of one pair of variables' correlation.

        Taking the real part makes the table symmetric at half the torus's length, where a lag is its own opposite.
        """
        table = np.empty(math.prod(self.shape))
        lags = [
            np.rint(fft.fftfreq(size) * size) * step
            for size, step in zip(self.shape[::-1], self._grid.steps, strict=True)
        ]

        def fill(part: slice) -> None:
            cells = np.unravel_index(np.arange(part.start, part.stop), self.shape)[::-1]
            vectors = np.column_stack([along[cell] for along, cell in zip(lags, cells, strict=True)])
            kinds = np.full(len(vectors), second)
            table[part] = self._covariance.between(np.zeros((1, 3)), np.array([first]), vectors, kinds)[0]

        thread_map(fill, slices(len(table), 2**15))
        return fft.rfftn(table.reshape(self.shape)).real / (self._deviations[first] * self._deviations[second])

    def _square_roots(self) -> Floats | None:
        """The matrices that colour complex white noise, one for each frequency; None if an eigenvalue is negative."""
        count = self._variables
        cells = math.prod(self.shape)
        roots = np.empty((*self.shape[:2], self.shape[2] // 2 + 1, count, count))
        for first, second in combinations_with_replacement(range(count), 2):
            roots[..., second, first] = self._spectrum(first, second)
        matrices = roots.reshape(-1, count, count)

        def take_root(part: slice) -> float:
            if count > 1:
                values, vectors = np.linalg.eigh(matrices[part])
            else:
                values = matrices[part, 0].copy()
                vectors = np.ones(1)
            matrices[part] = (
                self._deviations[:, None] * vectors * np.sqrt(np.maximum(values, 0.0) / (2 * cells))[:, None]
            )
            return -float(np.minimum(values, 0.0).sum())

        if 2 * sum(thread_map(take_root, slices(len(matrices), 2**15))) > _ROUNDING * cells:
            return None
        # The real transform adds each frequency's opposite, except in the planes that hold their own.
        roots[:, :, [0] if self.shape[2] % 2 else [0, -1]] *= math.sqrt(2)
        return roots

    def noise(self, generators: Generators) -> Floats:
        """Draw a realisation with mean 0 from each generator, one a column: the nodes, variable after variable."""
        count = self._variables
        nx, ny, nz = self._grid.counts
        fields = np.empty((len(generators), count, self._grid.size))

        def draw(column: int) -> None:
            white = generators[column].standard_normal((count, *self._roots.shape[:3], 2)).view(complex)[..., 0]
            for variable in range(count):
                terms = (self._roots[..., variable, factor] * white[factor] for factor in range(count))
                spectrum = sum(terms, start=next(terms))
                spectrum = fft.ifft(spectrum, axis=0, norm="forward", overwrite_x=True)[:nz]
                spectrum = fft.ifft(spectrum, axis=1, norm="forward", overwrite_x=True)[:, :ny]
                lines = fft.irfft(spectrum, self.shape[2], norm="forward", overwrite_x=True)
                fields[column, variable] = self._grid.in_domain(lines[:, :, :nx])

        thread_map(draw, range(len(fields)), at_once=draws_at_once(generators))
        return fields.reshape(len(fields), -1).T
