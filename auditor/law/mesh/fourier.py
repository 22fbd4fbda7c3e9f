"""Convolving eight columns at once on a lattice, by Fourier transforms that take a cell's columns as lanes.

The convolved function is real and even, so the columns can pass for four complex ones, and the inverse transform is
the forward one read backwards. This is several times as quick as scipy's FFT, which the lattices' cost rests on.
The transform is Stockham's, for lengths with the factors 2 and 3.
"""

from functools import cache
from typing import Any

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, aligned_zeros, load_native, plus_product, store, swap_pairs, zeros_of
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

_BUNDLE = 8  # lines that are transformed together, to share the twiddle factors and the reads from memory
_CELLS_A_TASK = 2**14  # so that a task's planes stay in the second cache
_LENGTHS = np.array([1, *sorted(2**twos * 3**threes for twos in range(1, 40) for threes in range(5))])


def quick_lengths(least: Any) -> Any:
    """The shortest lengths that the transform can take and that are no less than `least`. Each is 1, or even."""
    return _LENGTHS[np.minimum(np.searchsorted(_LENGTHS, least), len(_LENGTHS) - 1)]


@cache
def _twiddle_factors(length: int, dtype: Any) -> Floats:
    """The factors exp(−2πik/length), over (k, cosine or sine, lane).

    A pair of lanes is a complex number, and the sine has the sign that each of the two needs.
    """
    angles = 2 * np.pi * np.arange(length)[:, None] / length
    twiddles = aligned_zeros(2 * length, WIDTH, dtype).reshape(length, 2, WIDTH)
    twiddles[:, 0] = np.cos(angles)
    twiddles[:, 1] = np.sin(angles) * np.resize([1, -1], WIDTH)
    return twiddles


def convolve(box: Floats, planes: int, lengths: Indices, spectrum: Floats) -> None:
    """Convolve the first `planes` of `box` in place, on a torus of these `lengths`.

    `box` is over (plane, row, cell, lane), with room for all the torus's planes. `spectrum` is the function's, at
    the frequencies from 0 to half of each length.
    """
    rows = box.shape[1]
    cells = box.shape[2]
    twiddles = [_twiddle_factors(int(length), box.dtype) for length in lengths]
    folded = [np.minimum(np.arange(length), length - np.arange(length)) for length in lengths[:2]]
    no_spectrum = np.empty((0, 0), box.dtype)

    def across_planes(source: Floats, target: Floats, backwards: bool) -> None:
        def transform(lines: slice) -> None:
            _transform_lines(source, target, lines.start, lines.stop, twiddles[0], no_spectrum, backwards)

        if lengths[0] > 1:
            thread_map(transform, slices(rows * cells, 8 * _CELLS_A_TASK // lengths[0] + 1))

    def within_planes(part: slice) -> None:
        own = box[part]
        count = len(own)
        wide = aligned_zeros(count * lengths[1] * cells, WIDTH, box.dtype).reshape(count, -1, cells, WIDTH)
        lines = wide.reshape(-1, cells, 1, WIDTH)
        factors = spectrum[np.ix_(folded[0][part], folded[1])].reshape(len(lines), -1)
        _transform_lines(own, wide, 0, count * cells, twiddles[1], no_spectrum, False)
        _transform_lines(lines, lines, 0, len(lines), twiddles[2], factors, True)
        _transform_lines(wide, own, 0, count * cells, twiddles[1], no_spectrum, True)

    whole = box.reshape(1, len(box), rows * cells, WIDTH)
    filled = box[:planes].reshape(1, planes, rows * cells, WIDTH)
    across_planes(filled, whole, False)
    thread_map(within_planes, slices(len(box), _CELLS_A_TASK // (lengths[1] * cells) + 1))
    across_planes(whole, filled, True)


@routine
def _twiddle(twiddles: Floats, index: int) -> tuple[Any, Any]:
    return load_native(twiddles, 2 * WIDTH * index), load_native(twiddles, 2 * WIDTH * index + WIDTH)


@routine
def _twiddled(value: Any, twiddle: tuple[Any, Any]) -> Any:
    """The complex product of a value and a twiddle factor."""
    return plus_product(value * twiddle[0], swap_pairs(value), twiddle[1])


@routine
def _by_four(work: Floats, source: int, target: int, count: int, run: int, twiddles: Floats) -> None:
    """One stage of radix 4, in which `count` butterflies each serve a `run` of adjacent numbers."""
    apart = count * run
    minus_i = _twiddle(twiddles, len(twiddles) // 4)[1]
    for butterfly in range(count):
        index = butterfly * (len(twiddles) // (4 * count))
        once = _twiddle(twiddles, index)
        twice = _twiddle(twiddles, 2 * index)
        thrice = _twiddle(twiddles, 3 * index)
        for offset in range(0, run, WIDTH):
            at = source + butterfly * run + offset
            to = target + 4 * butterfly * run + offset
            a = load_native(work, at)
            b = load_native(work, at + apart)
            c = load_native(work, at + 2 * apart)
            d = load_native(work, at + 3 * apart)
            across = swap_pairs(b - d) * minus_i
            store(work, to, (a + c) + (b + d))
            store(work, to + run, _twiddled((a - c) + across, once))
            store(work, to + 2 * run, _twiddled((a + c) - (b + d), twice))
            store(work, to + 3 * run, _twiddled((a - c) - across, thrice))


@routine
def _by_three(work: Floats, source: int, target: int, count: int, run: int, twiddles: Floats) -> None:
    """One stage of radix 3, with the arguments of `_by_four`."""
    apart = count * run
    sine = _twiddle(twiddles, len(twiddles) // 3)[1]
    for butterfly in range(count):
        index = butterfly * (len(twiddles) // (3 * count))
        once = _twiddle(twiddles, index)
        twice = _twiddle(twiddles, 2 * index)
        for offset in range(0, run, WIDTH):
            at = source + butterfly * run + offset
            to = target + 3 * butterfly * run + offset
            a = load_native(work, at)
            b = load_native(work, at + apart)
            c = load_native(work, at + 2 * apart)
            along = plus_product(a, -0.5, b + c)
            across = swap_pairs(b - c) * sine
            store(work, to, a + (b + c))
            store(work, to + run, _twiddled(along + across, once))
            store(work, to + 2 * run, _twiddled(along - across, twice))


@routine
def _by_two(work: Floats, source: int, target: int, run: int) -> None:
    """One stage of radix 2. It is always the last, so it needs no twiddle factors."""
    for offset in range(0, run, WIDTH):
        a = load_native(work, source + offset)
        b = load_native(work, source + run + offset)
        store(work, target + offset, a + b)
        store(work, target + run + offset, a - b)


@routine
def _transform(work: Floats, source: int, run: int, twiddles: Floats) -> int:
    """Transform the lines that start at `source` in `work`, and return the offset of the result.

    Each stage reads one half of `work` and writes the other.
    """
    left = len(twiddles)
    while left > 1:
        target = work.size // 2 - source
        radix = 4 if left % 4 == 0 else 3 if left % 3 == 0 else 2
        left //= radix
        if radix == 4:
            _by_four(work, source, target, left, run, twiddles)
        elif radix == 3:
            _by_three(work, source, target, left, run, twiddles)
        else:
            _by_two(work, source, target, run)
        run *= radix
        source = target
    return source


@kernel
def _transform_lines(
    source: Floats, target: Floats, first: int, last: int, twiddles: Floats, factors: Floats, backwards: bool
) -> None:
    """Transform some lines along the second axis, padded with zeros, and keep what `target` has room for.

    If there are `factors`, a row for each line, the result is multiplied by them and transformed again.
    """
    length = len(twiddles)
    inner = source.shape[2]
    bundle = min(_BUNDLE, last - first)
    run = bundle * WIDTH
    work = np.zeros(2 * length * run, source.dtype)
    lines = np.empty(bundle, np.int64)
    starts = np.empty(bundle, np.int64)
    for leading in range(first, last, bundle):
        for member in range(bundle):
            lines[member] = min(leading + member, last - 1)
            starts[member] = lines[member] // inner * source.shape[1] * inner + lines[member] % inner
        for cell in range(source.shape[1]):
            for member in range(bundle):
                store(work, cell * run + member * WIDTH, load_native(source, (starts[member] + cell * inner) * WIDTH))
        for at in range(source.shape[1] * run, length * run, WIDTH):
            store(work, at, zeros_of(work))
        found = 0
        for again in range(2 if len(factors) else 1):
            if again:
                for cell in range(length):
                    for member in range(bundle):
                        at = found + cell * run + member * WIDTH
                        factor = factors[np.uint64(lines[member]), np.uint64(min(cell, length - cell))]
                        store(work, at, load_native(work, at) * factor)
            found = _transform(work, found, run, twiddles)
        for member in range(bundle):
            starts[member] = lines[member] // inner * target.shape[1] * inner + lines[member] % inner
        for cell in range(target.shape[1]):
            at = found + (length - cell if backwards and cell else cell) * run
            for member in range(bundle):
                store(target, (starts[member] + cell * inner) * WIDTH, load_native(work, at + member * WIDTH))
