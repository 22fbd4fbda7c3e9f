"""One structure simulated on lines: its exact covariance between any places, and its realisations.

Place p lies in band k(p) = ⌊slopes·p + intercept⌋ of a line. The L lines carry independent processes with the
covariance c, so that Cov(Z_a(p), Z_b(q)) = sill_ab · Σ c(|k(p) − k(q)|) / L.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from auditor.law import Generators
from auditor.law.nugget import matrix_root
from auditor.methods.turning_bands.kernels import exchange, fill_columns, sum_lags, sum_pairs
from auditor.runtime.lanes import WIDTH, aligned_zeros, padded
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

SLOTS_AT_ONCE = 2**16  # 4 MB, which stay in the last cache
_STEPS_A_TASK = 2**21  # entries × lines: enough work that handing it to a thread costs little
_MOST_IN_BLOCK = 2**24  # covariances that a product may hold as a matrix: 128 MB
# Multiply-adds that take as long as one step on one line, for one vector.
_LOOK_UP = 4.0  # a covariance from the table
_EXCHANGE = 1.5  # a value between an entry and its band
_TRANSFORM = 80.0  # a band's share of the Fourier transforms


class Sites(NamedTuple):
    """The places and the variables of some entries, as the kernels take them."""

    places: Floats
    variables: Indices

    @property
    def size(self) -> int:
        return len(self.variables)

    def at(self, entries: Indices | slice) -> "Sites":
        return Sites(self.places[entries], self.variables[entries])


class Bands:
    """The lines of one structure, cut into bands, and the covariance that they give.

    Each line has `count` bands, which must hold every place asked for. `along` is c, as far as it reaches.
    """

    def __init__(self, slopes: Floats, intercepts: Floats, count: int, along: Floats, sill: Floats) -> None:
        self.planes = np.column_stack([slopes, intercepts])
        self.count = count
        self.sill = sill
        self.lines = len(slopes)
        self._along = np.pad(along / self.lines, (0, max(count + 2 - len(along), 0)))
        self._reach = len(along)
        self._mirrored = np.concatenate([self._along[count - 1 : 0 : -1], self._along[:count]])
        # A line is wrapped on a circle so long that no band is correlated with another across the join.
        self._period = 2 * fft.next_fast_len((count + min(self._reach, count) + 1) // 2, real=True)
        self._spectrum = self._spectrum_on(self._period)

    def _spectrum_on(self, period: int) -> Floats:
        half = self._along[: period // 2 + 1]
        return fft.dct(np.pad(half, (0, period // 2 + 1 - len(half))), type=1)

    def _efforts(self, rows: int, columns: int, vectors: int) -> tuple[float, float, float]:
        """The effort of a product on one line: pair by pair, column by column, and by Fourier transforms."""
        short, long = sorted((rows, columns))
        variables = len(self.sill)
        by_columns = padded(short) * (_EXCHANGE * long + _LOOK_UP * variables * self.count)
        transforms = _TRANSFORM * variables * self._period
        return _LOOK_UP * rows * columns, by_columns, padded(vectors) * (_EXCHANGE * (rows + columns) + transforms)

    def effort(self, size: int) -> float:
        vectors = min(max(size, 1), 32)
        return self.lines * min(self._efforts(size, size, vectors)) / vectors

    def at_lags(self, lags: Floats) -> Floats:
        """The correlation at each lag, averaged over the places that it may start from."""
        sums = np.zeros(len(lags))
        parts = slices(len(lags), _STEPS_A_TASK // self.lines)
        thread_map(lambda part: sum_lags(self.planes, self._along, lags[part], sums[part]), parts)
        return sums

    def _sum_over_lines(self, rows: Sites, width: int, on_lines: Callable[[slice, Floats, Floats], None]) -> Floats:
        """`width` fields, each the sum of the values that `on_lines(fields, planes, slots)` puts in the bands."""
        shape = len(self.sill), self.count, _lanes(width)
        groups = slices(self.lines, max(SLOTS_AT_ONCE // (shape[0] * shape[1]), 1))
        parts = slices(rows.size, max(_STEPS_A_TASK // groups[0].stop, 256))

        def add(planes: Floats, slots: Floats, fields: Floats, part: slice) -> None:
            exchange(planes, *rows.at(part), fields[part], slots, False)

        def batch(lanes: slice) -> Floats:
            fields = aligned_zeros(rows.size, shape[2])
            buffer = aligned_zeros(groups[0].stop, math.prod(shape))
            for group in groups:
                planes = self.planes[group]
                slots = buffer[: group.stop - group.start].reshape(-1, *shape)
                on_lines(lanes, planes, slots)
                thread_map(partial(add, planes, slots, fields), parts)
            return fields[:, : lanes.stop - lanes.start]

        batches = thread_map(batch, slices(width, WIDTH))
        return batches[0] if len(batches) == 1 else np.hstack([np.empty((rows.size, 0)), *batches])

    def block(self, rows: Sites, columns: Sites) -> Floats:
        if columns.size > rows.size:
            return self.block(columns, rows).T
        by_pairs, by_columns, _ = self._efforts(rows.size, columns.size, 0)
        if by_columns < by_pairs:

            def on_lines(lanes: slice, planes: Floats, slots: Floats) -> None:
                places, variables = columns.at(lanes)
                fill_columns(planes, self._mirrored, places, self.sill.take(variables, axis=1), slots)

            return self._sum_over_lines(rows, columns.size, on_lines)
        matrix = np.zeros((rows.size, columns.size))
        thread_map(
            lambda part: sum_pairs(self.planes, self._mirrored, rows.places[part], columns.places, matrix[part]),
            slices(rows.size, max(2**14 // max(columns.size, 1), 16)),
        )
        return matrix * self.sill[np.ix_(rows.variables, columns.variables)]

    def product(self, rows: Sites, columns: Sites, vectors: Floats) -> Floats:
        *by_block, by_transforms = self._efforts(rows.size, columns.size, vectors.shape[1])
        if min(by_block) < by_transforms and rows.size * columns.size <= _MOST_IN_BLOCK:
            return self.block(rows, columns) @ vectors
        batches = [_widened(vectors[:, lanes], _lanes(vectors.shape[1])) for lanes in slices(vectors.shape[1], WIDTH)]

        def on_lines(lanes: slice, planes: Floats, slots: Floats) -> None:
            slots[:] = 0.0
            exchange(planes, *columns, batches[lanes.start // WIDTH], slots, True)
            used = slots[..., : lanes.stop - lanes.start]
            spectra = fft.rfft(_mixed(self.sill, used), self._period, axis=2)
            spectra *= self._spectrum[:, None]
            used[:] = fft.irfft(spectra, self._period, axis=2, overwrite_x=True)[:, :, : self.count]

        return self._sum_over_lines(rows, vectors.shape[1], on_lines)

    @cached_property
    def _amplitudes(self) -> Floats:
        """The amplitudes of the waves that draw a line, on the shortest circle where c is still a covariance.

        A circle that holds all of c always is one.
        """
        period = self._period
        spectrum = self._spectrum
        while spectrum.min() < -1e-13 * spectrum.max() and period < 2 * self._reach:
            period = 2 * fft.next_fast_len(min(period, self._reach), real=True)
            spectrum = self._spectrum_on(period)
        amplitudes = np.sqrt(np.maximum(spectrum, 0.0) * period / 2)
        amplitudes[[0, -1]] *= np.sqrt(2)  # these waves have no sine
        return amplitudes

    def noise(self, rows: Sites, generators: Generators) -> Floats:
        root = matrix_root(self.sill)
        amplitudes = self._amplitudes

        def on_lines(lanes: slice, planes: Floats, slots: Floats) -> None:
            def draw(lane: int) -> None:
                for part in slices(len(planes), max(SLOTS_AT_ONCE // len(amplitudes), 1)):
                    shape = part.stop - part.start, root.shape[1], 2 * len(amplitudes)
                    waves = generators[lanes.start + lane].standard_normal(shape).view(complex) * amplitudes
                    slots[part, :, :, lane] = _mixed(root, fft.irfft(waves, overwrite_x=True)[..., : self.count])

            thread_map(draw, range(lanes.stop - lanes.start))

        return self._sum_over_lines(rows, len(generators), on_lines)


def _mixed(matrix: Floats, values: Floats) -> Floats:
    """`matrix` applied along the second axis."""
    return np.einsum("ab,lb...->la...", matrix, values)


def _lanes(vectors: int) -> int:
    """The lanes for so many vectors. A lone one has one, since empty lanes would crowd its bands out of the cache."""
    return 1 if vectors == 1 else WIDTH


def _widened(vectors: Floats, lanes: int) -> Floats:
    """The vectors as a contiguous array, with zeros in the lanes that they leave."""
    lacking = lanes - vectors.shape[1]
    return np.require(np.pad(vectors, [(0, 0), (0, lacking)]) if lacking else vectors, np.float64, ["C", "W"])
