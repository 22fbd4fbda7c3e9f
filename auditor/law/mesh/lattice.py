"""The smooth part of a structure: spread to a lattice by quintic B-splines, convolved there, and read back."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from auditor.law.mesh.fourier import convolve, quick_lengths
from auditor.law.mesh.groups import PlaceGroups
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, aligned_zeros, load, load_native, plus_product, store, zeros_of
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.values import Flags, Floats, Indices

_ORDER = 6  # cells that a place touches along an axis
_RINGING = 5  # cells beyond a function's reach, over which its splines' coefficients die away
_MARGIN = 16  # cells, over which those coefficients forget where a table ends
_CROWDED = 1.0  # sources a cell. With more, single precision would drop their least weights, and bias every sum
_GROUPS_A_TASK = 2048  # of sinks, which a thread reads in a few milliseconds
_PLANES_A_TASK = 32  # of a lattice. The sources of six of them are visited by the next task too
_IN_FLIGHT = 2.2e9  # bytes, for the products that threads make through one lattice at the same time

# The six weights, as polynomials in the place's offset from the third cell: over (power from the highest, cell).
_SPLINE = (
    np.array(
        [
            [-1, 5, -10, 10, -5, 1, 0, 0],
            [5, -20, 30, -20, 5, 0, 0, 0],
            [-10, 20, 0, -20, 10, 0, 0, 0],
            [10, 20, -60, 20, 10, 0, 0, 0],
            [-5, -50, 0, 50, 5, 0, 0, 0],
            [1, 26, 66, 26, 1, 0, 0, 0],
        ]
    )
    / 120
)


class Extents(NamedTuple):
    """The size of a lattice along each axis: its box, its cells, the longest lag in cells, and the torus's length."""

    low: Floats
    high: Floats
    counts: Floats
    lags: Floats
    lengths: Indices

    def cells(self) -> Floats:
        """The number of cells held in memory, where only the first axis is padded."""
        return self.lengths[..., 0] * self.counts[..., 1] * self.counts[..., 2]


def lattice_extents(sinks: Floats, sources: Floats, reach: float, step: Any, live: Flags) -> Extents:
    """Size a lattice for the box of the sinks, and the part of the sources' box that is within `reach` of it.

    Any leading axes of `sinks` and `step` are broadcast.
    """
    sinks_low, sinks_high = np.moveaxis(sinks, -2, 0)
    sources_low = np.clip(sources[0], sinks_low - reach, sinks_high + reach)
    sources_high = np.clip(sources[1], sinks_low - reach, sinks_high + reach)
    low = np.minimum(sinks_low, sources_low)
    high = np.maximum(sinks_high, sources_high)
    counts = np.where(live, np.floor((high - low) / step) + _ORDER + 1, 1)
    apart = np.where(live, np.ceil(np.maximum(sinks_high - sources_low, sources_high - sinks_low) / step) + _ORDER, 0)
    lags = np.minimum(np.ceil(reach / step) + _RINGING, apart)
    return Extents(low, high, counts, lags, quick_lengths(np.maximum(apart + lags + 1, counts)))


class _Slab(NamedTuple):
    """Some planes of a lattice, which one thread fills, and the groups of sources that touch them."""

    planes: slice
    groups: Indices


class SplineLattice:
    """Sums a smooth function of the distance from each source at some groups of `sinks`, given its `spectrum`."""

    def __init__(self, spectrum: Floats, extents: Extents, step: float, sinks: Floats, sources: PlaceGroups) -> None:
        self._spectrum = spectrum
        self._extents = extents
        self._step = step
        self._sinks = sinks
        self._sources = sources.coordinates
        self._box = np.array([extents.low, extents.high])
        reached = sources.groups_near(self._box[None], 0.0)[0]
        self._is_crowded = WIDTH * len(reached) > _CROWDED * extents.counts.prod()
        self._slabs = _slabs(sources, reached, extents, step)
        size = float(extents.cells()) * WIDTH * spectrum.itemsize
        require_memory(size, "Kriging from all the data", "Use fewer data, or a part of the domain.")
        self._room = threading.Semaphore(max(1, int(_IN_FLIGHT / size)))

    def add_product(self, values: Floats, sums: Floats) -> None:
        """Add the sums of `values` to `sums`. Each has a row of eight for each slot, of the sources or the sinks."""
        planes, rows, cells = self._extents.counts.astype(int).tolist()
        lengths = self._extents.lengths

        def spread(slab: _Slab) -> None:
            own = lattice[slab.planes]
            totals = own if own.dtype == given.dtype else aligned_zeros(own.size // WIDTH, WIDTH).reshape(own.shape)
            _spread(self._sources, slab.groups, given, self._box, self._step, planes, slab.planes.start, totals)
            if totals is not own:
                own[:] = totals

        def read(part: slice) -> None:
            _read(self._sinks[part], lattice, self._box, self._step, sums[WIDTH * part.start : WIDTH * part.stop])

        with self._room:
            lattice = aligned_zeros(lengths[0] * rows * cells, WIDTH, values.dtype).reshape(-1, rows, cells, WIDTH)
            given = values.astype(np.float64, copy=False) if self._is_crowded else values
            thread_map(spread, self._slabs)
            convolve(lattice, planes, lengths, self._spectrum)
            thread_map(read, slices(len(self._sinks), _GROUPS_A_TASK))


def _slabs(sources: PlaceGroups, reached: Indices, extents: Extents, step: float) -> list[_Slab]:
    """Cut a lattice across its first axis, and find which of the `reached` groups of sources touch each part."""
    low, high = (sources.boxes_of(reached)[:, :, 0].T - extents.low[0]) / step
    parts = slices(int(extents.counts[0]), _PLANES_A_TASK)
    return [_Slab(part, reached[(low < part.stop) & (high + _ORDER > part.start)]) for part in parts]


def spectrum_of(smooth: Callable[[Floats], Floats], extents: Extents, step: float) -> Floats:
    """The spectrum with which a lattice convolves, so that its splines interpolate `smooth` at source and sink.

    The function is even along each axis, so one octant of lags is enough.
    """
    live = np.flatnonzero(extents.lags)
    lags = extents.lags.astype(int)
    planes, rows, cells = ((step * np.arange(most + 1 + _MARGIN * (most > 0))) ** 2 for most in lags)
    table = np.empty((len(planes), len(rows), len(cells)))

    def fill(part: slice) -> None:
        table[part] = smooth(np.sqrt(planes[part, None, None] + rows[:, None] + cells))

    thread_map(fill, slices(len(table), 2**15 // table[0].size + 1))
    for axis in live:
        for _ in "sink", "source":
            ndimage.spline_filter1d(table, _ORDER - 1, axis, output=table)
        table = fft.dct(table.take(range(lags[axis] + 1), axis), 1, extents.lengths[axis] // 2 + 1, axis)
    return table / extents.lengths.prod()


@routine
def _stencil(places: Floats, group: int, lane: int, box: Floats, step: float, shape: Any, weights: Floats) -> int:
    """The first of the cells around a place, with their `weights` along each axis; −1 if it is outside the box."""
    first = 0
    for axis in range(3):
        if shape[axis] > 1:
            if not box[0, axis] <= places[group, axis, lane] <= box[1, axis]:
                return -1
            cells = (places[group, axis, lane] - box[0, axis]) / step
            own = load(_SPLINE, 0)
            for power in range(1, _ORDER):
                own = plus_product(load(_SPLINE, power * WIDTH), own, cells - int(cells))
            store(weights, axis * WIDTH, own)
            first = first * shape[axis] + int(cells)
    return first


@kernel
def _spread(
    places: Floats, groups: Indices, values: Floats, box: Floats, step: float, planes: int, skipped: int, slab: Floats
) -> None:
    """Add the `values` of some groups of places to the cells around each, as far as those are in the `slab`.

    The lattice has so many `planes`, of which `skipped` come before the slab.
    """
    _, rows, cells, _ = slab.shape
    weights = np.ones((3, WIDTH), slab.dtype)
    for group in groups:
        for lane in range(WIDTH):
            first = _stencil(places, group, lane, box, step, (planes, rows, cells), weights)
            if first < 0:
                continue
            first -= skipped * rows * cells
            lowest = first // (rows * cells)
            value = load_native(values, (group * WIDTH + lane) * WIDTH)
            for plane in range(max(-lowest, 0), min(len(slab) - lowest, _ORDER)):
                for row in range(min(rows, _ORDER)):
                    start = (first + (plane * rows + row) * cells) * WIDTH
                    share = value * (weights[0, plane] * weights[1, row])
                    for cell in range(_ORDER):
                        at = start + cell * WIDTH
                        store(slab, at, plus_product(load_native(slab, at), share, weights[2, cell]))


@kernel
def _read(places: Floats, lattice: Floats, box: Floats, step: float, sums: Floats) -> None:
    """Add to `sums` the lattice's values, interpolated at each place."""
    planes, rows, cells, _ = lattice.shape
    weights = np.ones((3, WIDTH), lattice.dtype)
    for group in range(len(places)):
        for lane in range(WIDTH):
            first = _stencil(places, group, lane, box, step, lattice.shape, weights)
            total = zeros_of(lattice)
            for plane in range(min(planes, _ORDER)):
                in_plane = zeros_of(lattice)
                for row in range(min(rows, _ORDER)):
                    start = (first + (plane * rows + row) * cells) * WIDTH
                    in_row = load_native(lattice, start) * weights[2, 0]
                    for cell in range(1, _ORDER):
                        in_row = plus_product(in_row, load_native(lattice, start + cell * WIDTH), weights[2, cell])
                    in_plane = plus_product(in_plane, in_row, weights[1, row])
                total = plus_product(total, in_plane, weights[0, plane])
            at = (group * WIDTH + lane) * WIDTH
            store(sums, at, load_native(sums, at) + total)
