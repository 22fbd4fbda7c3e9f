"""The smooth part of a covariance: spread to a lattice by quintic B-splines, convolved there, and read back."""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import fft

from auditor.law import torus
from auditor.law.mesh.near import Side
from auditor.runtime.compiler import kernel
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

_ORDER = 6
_MARGIN = 6  # cells, over which the splines' inverse dies away


def extents(ends: Floats, steps: Floats, reach: Floats) -> tuple[Floats, Floats, Floats]:
    """Along x, y and z: the first cell of a lattice around `ends`, its cells, and those of its torus."""
    live = ends[1] > ends[0]
    first = np.where(live, np.floor(ends[0] / steps) - _ORDER // 2, ends[0] / steps)
    counts = np.where(live, np.floor(ends[1] / steps) - first + _ORDER // 2 + 2, 1)
    return first, counts, np.where(live, counts + np.minimum(np.ceil(reach / steps), counts) + _MARGIN, 1)


class _Stencils:
    """The cells around each place, and their weights along each axis. Places `on_lattice` have one cell."""

    def __init__(self, cells: Floats, counts: Indices, on_lattice: bool) -> None:
        strides, self._size = np.array([1, counts[0], counts[0] * counts[1]]), int(counts.prod())
        self.widths = np.where((counts > 1) & (not on_lattice), _ORDER, 1)
        below = np.where(self.widths > 1, np.floor(cells), np.rint(cells))
        self._corners, self._strides = ((below - (self.widths - 1) // 2) @ strides).astype(np.int64), strides
        self._weights = None
        if not on_lattice:
            weights, shares = np.ones((1, *cells.shape)), cells - below
            for order in range(1, _ORDER):  # de Boor's recursion
                wider, reach = np.zeros((order + 1, *cells.shape)), np.arange(order)[:, None, None] + 1 - shares
                wider[:-1] += weights * reach / order
                wider[1:] += weights * (1 - reach / order)
                weights = wider
            weights[0, :, self.widths == 1] = 1.0
            self._weights = np.ascontiguousarray(weights.transpose(1, 2, 0))

    def spread(self, values: Floats, dtype: Any) -> np.ndarray:
        box = np.zeros(self._size, dtype)
        if self._weights is None:
            box[self._corners] = values
        else:
            _spread(self._corners, self._strides, self.widths, self._weights, np.ascontiguousarray(values), box)
        return box

    def read(self, box: np.ndarray) -> Floats:
        if self._weights is None:
            return box[self._corners]
        values = np.empty(len(self._corners))
        _read(self._corners, self._strides, self.widths, self._weights, box, values)
        return values


class Lattice:
    """`smooth(lags)` gives the covariances over (lag, variable, variable), and is 0 beyond `reach`.

    If `columns_on_lattice`, those places are whole multiples of `steps`, as a grid's nodes are.
    """

    def __init__(
        self,
        smooth: Callable[[Floats], Floats],
        reach: Floats,
        steps: Floats,
        sides: tuple[Side, Side],
        columns_on_lattice: bool,
    ) -> None:
        first, counts, sizes = extents(box_of(sides), steps, reach)
        self._counts = tuple(counts.astype(int)[::-1].tolist())
        self._shape = tuple(fft.next_fast_len(int(size), real=True) for size in sizes[::-1])
        self._variables = smooth(np.zeros((1, 3))).shape[1]
        self._sides: list[list[tuple[slice, _Stencils]]] = []
        for side, on_lattice in zip(sides, (False, columns_on_lattice), strict=True):
            edges = np.searchsorted(side.variables, np.arange(self._variables + 1))
            spans = map(slice, edges[:-1], edges[1:])
            self._sides.append(
                [(span, _Stencils(side.places[span] / steps - first, counts.astype(int), on_lattice)) for span in spans]
            )
        self._spectra = self._transformed(smooth, steps, reach, 1 if columns_on_lattice else 2)

    def _transformed(
        self, smooth: Callable[[Floats], Floats], steps: Floats, reach: Floats, splines: int
    ) -> dict[tuple[int, int], np.ndarray]:
        """Divided by the splines' own spectra, which makes them interpolate."""
        lags = [np.rint(fft.fftfreq(size) * size) * step for size, step in zip(self._shape, steps[::-1], strict=True)]
        within = [np.flatnonzero(np.abs(along) <= limit) for along, limit in zip(lags, reach[::-1], strict=True)]
        pairs = list(combinations_with_replacement(range(self._variables), 2))
        tables = np.zeros((len(pairs), *self._shape), np.float32)

        def fill(part: slice) -> None:
            places = np.unravel_index(np.arange(part.start, part.stop), tuple(map(len, within)))
            cells = [kept[place] for kept, place in zip(within, places, strict=True)]
            values = smooth(np.column_stack([along[cell] for along, cell in zip(lags, cells, strict=True)][::-1]))
            for table, pair in zip(tables, pairs, strict=True):
                table[*cells] = values[:, *pair]

        thread_map(fill, slices(math.prod(map(len, within)), 2**15))
        spectra = {}
        for table, (a, b) in zip(tables, pairs, strict=True):
            # In double precision, since the division magnifies the rounding at the highest frequencies.
            spectrum = fft.rfftn(table.astype(np.float64)).real
            for axis, size in enumerate(self._shape):
                turns = 2 * np.pi * np.arange(spectrum.shape[axis]) / size
                own = (66 + 52 * np.cos(turns) + 2 * np.cos(2 * turns)) / 120
                spectrum /= np.expand_dims(own**splines, [other for other in range(3) if other != axis])
            spectra[a, b] = spectra[b, a] = spectrum.astype(np.float32)
        return spectra

    def add_product(self, vectors: Floats, transposed: bool, result: Floats) -> None:
        sinks, sources = self._sides[::-1] if transposed else self._sides

        def convolve(column: int) -> None:
            size = np.abs(given := vectors[:, column].copy()).max()
            transformed = {
                variable: torus.forward(
                    stencils.spread(given[span] / size, np.float32).reshape(self._counts), self._shape
                )
                for variable, (span, stencils) in enumerate(sources)
                if given[span].any()
            }
            for variable, (span, stencils) in enumerate(sinks if transformed else ()):
                box = torus.back(torus.mixed(self._spectra, transformed, variable), self._shape, self._counts)
                result[span, column] += size * stencils.read(box.ravel())

        thread_map(convolve, range(vectors.shape[1]))


def box_of(sides: tuple[Side, Side]) -> Floats:
    """The least and the greatest coordinates."""
    ends = [[edge(side.places[:, axis]) for axis in range(3)] for side in sides for edge in (np.min, np.max)]
    return np.array([np.min(ends, axis=0), np.max(ends, axis=0)])


@kernel
def _spread(corners: Indices, strides: Indices, widths: Indices, weights: Floats, values: Floats, box: Floats) -> None:
    for place in range(len(corners)):
        for z in range(widths[2]):
            for y in range(widths[1]):
                start = corners[place] + z * strides[2] + y * strides[1]
                value = values[place] * weights[place, 2, z] * weights[place, 1, y]
                for x in range(widths[0]):
                    box[np.uint64(start + x)] += value * weights[place, 0, x]


@kernel
def _read(corners: Indices, strides: Indices, widths: Indices, weights: Floats, box: Floats, values: Floats) -> None:
    for place in range(len(corners)):
        total = 0.0
        for z in range(widths[2]):
            for y in range(widths[1]):
                start, line = corners[place] + z * strides[2] + y * strides[1], 0.0
                for x in range(widths[0]):
                    line += box[np.uint64(start + x)] * weights[place, 0, x]
                total += line * weights[place, 2, z] * weights[place, 1, y]
        values[place] = total
