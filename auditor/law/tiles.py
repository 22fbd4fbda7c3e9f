"""Sums of cosine waves on a grid, by a non-uniform fast Fourier transform.

The transform is that of Barnett, Magland and af Klinteberg (2019). Each wave is spread by a narrow window over the
nearest frequencies of a regular spectrum. An FFT of that spectrum gives the sum of the waves times the window's own
transform, which is then divided out. So the cost of a node hardly depends on the number of waves.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from auditor.law.cosines import Cosines, cosine, turns_at
from auditor.runtime.compiler import kernel
from auditor.runtime.lanes import WIDTH, load, plus_product, store, where_below
from auditor.runtime.threads import slices
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

_OVERSAMPLING = 1.5  # frequencies for each node along an axis. The usual 2 is a digit more exact, and a third slower
_WINDOW_SHAPE = 0.97 * np.pi * (1 - 0.5 / _OVERSAMPLING)  # the paper's exponent, for each frequency under the window
_SINGLE_WIDTH = 8  # frequencies under the window. As complex numbers they must fill whole lanes
_DOUBLE_WIDTH = 12  # the same in double precision: the next width that fills whole lanes
_TILE_SIZES = 2**17, 2**15, 2**13, 2**11  # nodes: from what the processor's cache holds, down to fit a sparse mask
_WAVES_AT_ONCE = 2**14  # bounds the memory for their windows
_IS_REAL_PART = np.array([1.0, 0.0] * (WIDTH // 2))

# Measured times, in units of one wave at one place.
_CELL_EFFORT = 12  # to transform one cell of a tile
_SPREAD_EFFORT = 45  # to spread one wave in one tile
_WINDOW_EFFORT = 300  # to find one wave's windows


class _Windows(NamedTuple):
    """The waves' windows along one axis: the first frequency that each covers, and its weights from there on."""

    first: Indices
    weights: Floats


class _TileAxis:
    """The transform along one side of a tile, which has `count` nodes. The window covers `width` frequencies."""

    def __init__(self, count: int, width: int) -> None:
        self.width = width
        self.length = 2 * fft.next_fast_len(max(int(np.ceil(_OVERSAMPLING * count / 2)), width), real=True)
        self.centre = count // 2
        first = self.length // 2 - self.centre
        self.nodes = slice(first, first + count)
        """Where the nodes stand in the transform: in its middle, where the window's own transform is large."""
        # The window is even, and so smooth that half steps integrate it.
        offsets = np.arange(0.25, width / 2, 0.5)
        turns = np.outer(np.arange(count) - self.centre, offsets) / self.length
        self.correction = 1 / (np.cos(2 * np.pi * turns) @ self._window(offsets))
        """The factor at each node that divides out the window's transform."""

    def _window(self, offsets: Floats) -> Floats:
        """The paper's window, the exponential of a semicircle, at `offsets` from its centre."""
        semicircle = np.sqrt(np.maximum(1 - (offsets * (2 / self.width)) ** 2, 0))
        return np.exp(_WINDOW_SHAPE * self.width * (semicircle - 1))

    def windows(self, turns: Floats) -> _Windows:
        """The windows of waves that make so many `turns` from one node to the next."""
        exact = turns * self.length
        first = np.ceil(exact - self.width / 2).astype(np.int64)
        steps = np.arange(self.width)
        weights = self._window((first - exact)[:, None] + steps)
        # Alternating signs move the tile's centre from the start of the transform to its middle.
        weights *= np.outer(1.0 - 2 * (first % 2), 1.0 - 2 * (steps % 2))
        return _Windows(first, weights)


class _FlatAxis:
    """The short side of a tile that is one line of nodes, along which there is nothing to transform."""

    length = 1
    centre = 0
    nodes = slice(1)
    correction = np.ones(1)

    def windows(self, turns: Floats) -> _Windows:
        return _Windows(np.zeros(len(turns), np.int64), np.ones((len(turns), 1)))


class _Tiling:
    """The layers of a grid cut into equal, nearly square rectangles of at most `size` cells.

    `counts` and each of the nodes' `indices` go by (layer, row, column).
    """

    def __init__(self, counts: list[int], indices: list[Indices], size: int) -> None:
        layers, rows, columns = counts
        down = -(-rows // int(size**0.5))
        self.height = -(-rows // down)
        along = -(-columns // (size // self.height))
        self.length = -(-columns // along)
        self.area = self.height * self.length
        self._indices = indices
        layer, row, column = indices
        self._tile_of_node = (layer * down + row // self.height) * along + column // self.length
        self._is_used = np.bincount(self._tile_of_node) > 0
        used = np.unravel_index(np.flatnonzero(self._is_used), (layers, down, along))
        self.corners = np.column_stack(used) * (1, self.height, self.length)
        """The first cell of each tile that holds a node."""

    def effort(self, waves: int) -> float:
        """The time to sum that many waves on these tiles, in units of one wave at one place."""
        return len(self.corners) * (_CELL_EFFORT * self.area + _SPREAD_EFFORT * waves) + _WINDOW_EFFORT * waves

    def cells(self) -> Indices:
        """Where each node stands among the cells of those tiles."""
        _, row, column = self._indices
        tiles = (np.cumsum(self._is_used) - 1)[self._tile_of_node]
        return tiles * self.area + row % self.height * self.length + column % self.length


class _TileBatch(NamedTuple):
    """Tiles that are transformed together, their nodes, and where those stand among their cells."""

    centres: Floats
    nodes: Indices
    cells: Indices


class Tiles:
    """A grid cut into rectangles, one node thick, on each of which one transform sums the waves.

    The rows run along the grid's longest axis, and the layers along its shortest. The tiles' size suits about
    `waves` waves, and those outside a mask cost nothing. The error is about 1e-6 of the sum's standard deviation, or
    1e-9 in `double` precision.
    """

    def __init__(self, grid: Grid, waves: int, double: bool) -> None:
        self._axes = np.argsort(np.negative(grid.counts), kind="stable")[::-1]
        self._steps = grid.steps[self._axes]
        self._size = grid.size
        counts = [grid.counts[axis] for axis in self._axes]
        indices = [grid.in_domain(grid.axis_indices()[axis]) for axis in self._axes]
        tiling = min((_Tiling(counts, indices, size) for size in _TILE_SIZES), key=lambda each: each.effort(waves))
        self.effort = tiling.effort(waves)
        """The time for one sum, in units of one wave at one place."""

        width = _DOUBLE_WIDTH if double else _SINGLE_WIDTH
        self._real_type = np.float64 if double else np.float32
        self._complex_type = np.complex128 if double else np.complex64
        self._down = _TileAxis(tiling.height, width) if tiling.height > 1 else _FlatAxis()
        self._along = _TileAxis(tiling.length, width)
        self._margin = width // 2
        # The real transform adds each wave's mirror image, so it gives twice the sum.
        self._correction = np.outer(self._down.correction, self._along.correction / 2).astype(self._real_type)

        centres = tiling.corners + np.array([0.0, self._down.centre, self._along.centre])
        cells = tiling.cells()
        nodes = np.argsort(cells, kind="stable").astype(np.int32)
        cells = cells[nodes]
        self._batches = []
        for part in slices(len(centres), _TILE_SIZES[0] // tiling.area):
            first, last = np.searchsorted(cells, [part.start * tiling.area, part.stop * tiling.area])
            own_cells = (cells[first:last] - part.start * tiling.area).astype(np.int32)
            self._batches.append(_TileBatch(centres[part], nodes[first:last], own_cells))

    def sum(self, waves: Cosines) -> Floats:
        """The sum at every node."""
        values = np.zeros(self._size)
        for part in slices(len(waves.phases), _WAVES_AT_ONCE):
            some = self._between_nodes(Cosines(*(each[part] for each in waves)))
            table = some.table()
            down = self._down.windows(some.frequencies[:, 1])
            along = self._along.windows(some.frequencies[:, 2])
            rows = _Windows(down.first % self._down.length, down.weights)
            columns = _Windows(2 * (along.first + self._margin), np.repeat(along.weights, 2, axis=1))
            shape = self._down.length, self._along.length // 2 + 1 + 2 * self._margin
            for batch in self._batches:
                spectra = np.zeros((len(batch.centres), *shape), self._complex_type)
                _spread(table, batch.centres, rows, columns, spectra.view(self._real_type))
                values[batch.nodes] += self._transformed(spectra).ravel()[batch.cells]
        return values

    def _between_nodes(self, waves: Cosines) -> Cosines:
        """Express the waves in turns from node to node: at most a half either way, and none backwards along a row."""
        turns = waves.frequencies[:, self._axes] * self._steps
        turns -= np.rint(turns)
        signs = np.where(turns[:, 2] < 0, -1.0, 1.0)
        return Cosines(turns * signs[:, None], waves.phases * signs, waves.amplitudes)

    def _transformed(self, spectra: np.ndarray) -> np.ndarray:
        """The sums on some tiles, over (tile, row, column). The spectra are overwritten."""
        margin = self._margin
        rows = fft.ifft(spectra, axis=1, norm="forward", overwrite_x=True)[:, self._down.nodes]
        # A real transform takes half the frequencies. What was spread past either end comes back as its mirror image.
        half = rows[..., margin:-margin]
        half[..., : margin + 1] += rows[..., margin::-1].conj()
        half[..., -margin - 1 :] += rows[..., : -margin - 2 : -1].conj()
        return fft.irfft(half, norm="forward")[..., self._along.nodes] * self._correction


@kernel
def _spread(table: Floats, centres: Floats, rows: _Windows, columns: _Windows, spectra: Floats) -> None:
    """Add to each tile's spectrum every wave's window, times the wave's complex value at the tile's centre.

    Real and imaginary parts alternate along a row of a spectrum, and `columns` counts and weighs them both.
    """
    width = table.shape[1]
    _, height, length = spectra.shape
    parts = columns.weights.shape[1]
    reals = np.empty(width)
    imaginaries = np.empty(width)
    is_real = load(_IS_REAL_PART, 0)
    for tile in range(len(centres)):
        for wave in range(0, width, WIDTH):
            turns = turns_at(table, wave, centres, tile)
            amplitudes = load(table, 4 * width + wave)
            store(reals, wave, amplitudes * cosine(turns))
            store(imaginaries, wave, amplitudes * cosine(turns - 0.25))
        for wave in range(len(rows.first)):
            value = where_below(0.0, is_real, reals[wave], imaginaries[wave])
            for part in range(0, parts, WIDTH):
                weighted = value * load(columns.weights, wave * parts + part)
                row = rows.first[wave]
                for step in range(rows.weights.shape[1]):
                    offset = (tile * height + row) * length + columns.first[wave] + part
                    store(spectra, offset, plus_product(load(spectra, offset), rows.weights[wave, step], weighted))
                    row = row + 1 if row + 1 < height else 0
