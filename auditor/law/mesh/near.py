"""Sums over the pairs within a short radius of one another, evaluated anew each time, eight places by eight.

That is as quick as reading stored values from memory, and only the list of near groups is kept.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev

from auditor.law.mesh.groups import PlaceGroups
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, load_native, plus_product, root, store, where_below, zeros_of
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

_AT_ONCE = 4  # terms of a polynomial that one pass of `_by_polynomial` adds
_MOST_TERMS = 24  # of a polynomial, beyond which a table is as quick
_PIECES = {np.float32: 2**12, np.float64: 2**16}  # of a table: for an error of 1e-7, and of 1e-9
_CHUNK = 16  # groups of sources whose correlations with a group of sinks stay in the first cache
_GROUPS_A_TASK = 256  # of sinks, which a thread sums in a few milliseconds


class RadialFunction(NamedTuple):
    """A function of the lag as a share t of some radius, and 0 beyond it, in the form that is quickest to evaluate.

    That is a `polynomial` in 2t − 1 where one fits. A Matérn's odd powers need a `table`, in the fourth root of t.
    """

    radius: float
    polynomial: Floats
    table: Floats

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], radius: float, error: float, dtype: Any) -> Self:
        """Fit `function` within `radius` by the shortest polynomial that keeps within `error`, or else by a table."""
        knots = chebyshev.chebpts1(2 * _MOST_TERMS)
        series = chebyshev.chebfit(knots, function(radius * (knots + 1) / 2), len(knots) - 1)
        shares = np.linspace(0, 1, 200, endpoint=False) ** 2
        right = function(radius * shares)
        error = max(error, 8 * np.finfo(dtype).eps * np.abs(right).max(), 1e-14)  # or rounding alone would fail it
        for terms in range(_AT_ONCE, _MOST_TERMS + 1, _AT_ONCE):
            polynomial = np.zeros(terms, dtype)
            rising = chebyshev.cheb2poly(series[:terms])
            polynomial[terms - len(rising) :] = rising[::-1]
            if np.abs(np.polyval(polynomial, (2 * shares - 1).astype(dtype)) - right).max() <= error:
                return cls(radius, polynomial, np.empty(0, dtype))
        table = function(radius * (1 - 1e-12) * np.linspace(0, 1, _PIECES[dtype] + 1) ** 4)
        return cls(radius, np.empty(0, dtype), table.astype(dtype))

    @property
    def cost(self) -> float:
        """The time to evaluate one pair, as a multiple of `plan.PAIR_TIME`."""
        return 3.0 if len(self.table) else 0.6 + len(self.polynomial) / 30


class NearPairs:
    """Sums a `function` of the distance from each source, pair by pair, at the `groups` of the `sinks`."""

    def __init__(self, function: RadialFunction, sinks: PlaceGroups, groups: slice, sources: PlaceGroups) -> None:
        self._function = function
        self._sinks = sinks.coordinates[groups]
        self._sources = sources.coordinates
        boxes = sinks.boxes_of(groups)
        parts = slices(len(boxes), _GROUPS_A_TASK)
        self._lists = thread_map(lambda part: (part, *sources.groups_near(boxes[part], function.radius)), parts)

    def add_product(self, values: Floats, sums: Floats) -> None:
        """Add the sums of `values` to `sums`. Each has a row of eight for each slot, of the sources or the sinks."""

        def add(task: tuple[slice, Indices, Indices]) -> None:
            part, near, starts = task
            own = sums[WIDTH * part.start : WIDTH * part.stop]
            _add_near(*self._function, self._sinks[part], self._sources, near, starts, values, own)

        thread_map(add, self._lists)


@routine
def _relative(places: Floats, group: int, origin: Floats, scale: float, relative: Floats, at: int) -> None:
    """Store a group's coordinates relative to a near origin, so that single precision can hold them."""
    for axis in range(3):
        store(relative, at + axis * WIDTH, (load(places, (3 * group + axis) * WIDTH) - origin[axis]) * scale)


@routine
def _distances(sinks: Floats, sources: Floats, groups: int, distances: Floats) -> None:
    """Store the distances from one group of sinks to each place in some groups of sources."""
    x = load_native(sinks, 0)
    y = load_native(sinks, WIDTH)
    z = load_native(sinks, 2 * WIDTH)
    for group in range(groups):
        for lane in range(WIDTH):
            dx = x - sources[group, 0, lane]
            dy = y - sources[group, 1, lane]
            dz = z - sources[group, 2, lane]
            store(distances, (group * WIDTH + lane) * WIDTH, root(plus_product(plus_product(dx * dx, dy, dy), dz, dz)))


@routine
def _by_polynomial(polynomial: Floats, distances: Floats, count: int, results: Floats) -> None:
    """Evaluate the polynomial by Horner's rule, a few terms at a time, so that many are under way at once."""
    for first in range(0, len(polynomial), _AT_ONCE):
        a = polynomial[first]
        b = polynomial[first + 1]
        c = polynomial[first + 2]
        d = polynomial[first + 3]
        for at in range(0, count, WIDTH):
            t = load_native(distances, at) - 1.0
            value = plus_product(b, plus_product(a, load_native(results, at), t), t) if first else plus_product(b, a, t)
            store(results, at, where_below(t, 1.0, plus_product(d, plus_product(c, value, t), t), 0.0))


@routine
def _by_table(table: Floats, distances: Floats, count: int, results: Floats) -> None:
    """Interpolate the table linearly at each of the `distances`, which are overwritten."""
    pieces = len(table) - 1
    for at in range(0, count, WIDTH):
        store(distances, at, root(root(load_native(distances, at) * 0.5)) * pieces)
    for at in range(count):
        piece = np.uint64(min(int(distances[at]), pieces - 1))
        results[at] = table[piece] + (distances[at] - table.dtype.type(piece)) * (
            table[piece + np.uint64(1)] - table[piece]
        )
    for at in range(0, count, WIDTH):
        store(results, at, where_below(load_native(distances, at), pieces, load_native(results, at), 0.0))


@routine
def _weighed(sums: Any, value: Any, weights: Floats, at: int) -> Any:
    """Each of eight sums plus the value times its own weight. As a tuple, the sums stay in registers."""
    return (
        plus_product(sums[0], value, weights[np.uint64(at)]),
        plus_product(sums[1], value, weights[np.uint64(at + 1)]),
        plus_product(sums[2], value, weights[np.uint64(at + 2)]),
        plus_product(sums[3], value, weights[np.uint64(at + 3)]),
        plus_product(sums[4], value, weights[np.uint64(at + 4)]),
        plus_product(sums[5], value, weights[np.uint64(at + 5)]),
        plus_product(sums[6], value, weights[np.uint64(at + 6)]),
        plus_product(sums[7], value, weights[np.uint64(at + 7)]),
    )


@routine
def _accumulate(results: Floats, groups: Indices, values: Floats, sums: Floats, start: int) -> None:
    """Add to one group's sums the sources' `values`, weighted by the function's `results`."""
    zero = zeros_of(values)
    own = (zero, zero, zero, zero, zero, zero, zero, zero)
    for member in range(len(groups)):
        for lane in range(WIDTH):
            value = load_native(values, (groups[member] * WIDTH + lane) * WIDTH)
            own = _weighed(own, value, results, (member * WIDTH + lane) * WIDTH)
    for lane in range(WIDTH):
        store(sums, start + lane * WIDTH, load_native(sums, start + lane * WIDTH) + own[lane])


@kernel
def _add_near(
    radius: float,
    polynomial: Floats,
    table: Floats,
    sinks: Floats,
    sources: Floats,
    near: Indices,
    starts: Indices,
    values: Floats,
    sums: Floats,
) -> None:
    """Add to each group of sinks its sums over the `near` groups. Distances are in units of half the radius."""
    here = np.empty((3, WIDTH), values.dtype)
    there = np.empty((_CHUNK, 3, WIDTH), values.dtype)
    distances = np.empty(_CHUNK * WIDTH * WIDTH, values.dtype)
    results = np.empty_like(distances)
    for sink in range(len(sinks)):
        origin = sinks[sink, :, 0]
        _relative(sinks, sink, origin, 2 / radius, here, 0)
        for first in range(starts[sink], starts[sink + 1], _CHUNK):
            groups = near[first : min(first + _CHUNK, starts[sink + 1])]
            for member in range(len(groups)):
                _relative(sources, groups[member], origin, 2 / radius, there, 3 * WIDTH * member)
            _distances(here, there, len(groups), distances)
            if len(table):
                _by_table(table, distances, len(groups) * WIDTH * WIDTH, results)
            else:
                _by_polynomial(polynomial, distances, len(groups) * WIDTH * WIDTH, results)
            _accumulate(results, groups, values, sums, sink * WIDTH * WIDTH)
