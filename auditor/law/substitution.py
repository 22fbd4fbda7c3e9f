"""Kernels for a sparse unit triangular system, x = W·x + e, on blocks of vectors.

Row i of W has `weights[i]` at `parents[i]`, where −1 is an empty slot; only its first `width` slots count.
`sequence` lists the rows to treat, parents first. Entry i is row `slots[i]` of `work`, or row i if there
are no slots. `work` has whole lanes, and 32 columns at a time stay in registers. `weights` and `work` may each be
singles; the arithmetic is in doubles.
"""

from typing import Any

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, all_at_least, load, plus_product, prefetch, store
from auditor.values import Floats, Indices

# Steps by which memory is asked for ahead of its use. A row of W comes first, since it tells which values are next.
_ROW_LEAD = 16
_VALUE_LEAD = 4
_CACHED = 2**16  # rows, up to which the cache holds them all anyway


@kernel
def list_ancestors(parents: Indices, width: int, roots: Indices, marks: Indices, sequence: Indices) -> int:
    """List `roots` and all they depend on, parents first, and mark each with its place counted from 1.

    Going depth first puts each entry soon after its parents, so they are still in the cache whatever
    the visiting path was.
    """
    count = 0
    for root in roots:
        if marks[root]:
            continue
        # The stack grows down from the end of `sequence`; a negative mark is the slot to resume at.
        top = len(sequence) - 1
        sequence[top] = root
        marks[root] = -1
        while top < len(sequence):
            entry = sequence[top]
            slot = -1 - marks[entry]
            while slot < width and (parents[entry, slot] < 0 or marks[parents[entry, slot]]):
                slot += 1
            if slot < width:
                top -= 1
                sequence[top] = parents[entry, slot]
                marks[entry] = -2 - slot
                marks[parents[entry, slot]] = -1
            else:
                top += 1
                sequence[count] = entry
                count += 1
                marks[entry] = count
    return count


@routine
def _start(entry: int, slots: Any, columns: int) -> int:
    """The offset in the flattened `work` at which an entry's row starts."""
    if slots is None:
        return entry * columns
    return slots[np.uint32(entry)] * columns


@routine
def _flushed(values: Any) -> Any:
    """Round to zero what long chains of weights would turn subnormal, since some processors take ages over that."""
    return (values + 1e-140) - 1e-140


@routine
def _look_ahead(
    parents: Indices, weights: Floats, width: int, sequence: Indices, step: int, direction: int, work: Floats
) -> None:
    """Ask for the memory that the next steps will read. On a random path, waiting for it takes half the time."""
    last = len(sequence) - 1
    far = np.int64(sequence[max(min(step + direction * _ROW_LEAD, last), 0)])
    for slot in range(0, width + WIDTH - 1, WIDTH):
        prefetch(parents, far * parents.shape[1] + min(slot, width - 1))
        prefetch(weights, far * parents.shape[1] + min(slot, width - 1))
    prefetch(work, far * work.shape[1])
    near = np.uint32(sequence[max(min(step + direction * _VALUE_LEAD, last), 0)])
    for slot in range(width):
        prefetch(work, parents[near, slot] * work.shape[1])


@kernel
def forward(parents: Indices, weights: Floats, width: int, sequence: Indices, slots: Any, work: Floats) -> None:
    """Substitute forwards, in place: work ← (I − W)⁻¹ work."""
    columns = work.shape[1]
    wide = columns - columns % 32
    for step in range(len(sequence)):
        if slots is None and len(sequence) > _CACHED:
            _look_ahead(parents, weights, width, sequence, step, 1, work)
        row = np.uint32(sequence[step])
        own = _start(sequence[step], slots, columns)
        for first in range(0, wide, 32):
            at = own + first
            a = load(work, at)
            b = load(work, at + 8)
            c = load(work, at + 16)
            d = load(work, at + 24)
            for slot in range(width):
                if parents[row, slot] >= 0:
                    source = _start(parents[row, slot], slots, columns) + first
                    weight = weights[row, slot]
                    a = plus_product(a, weight, load(work, source))
                    b = plus_product(b, weight, load(work, source + 8))
                    c = plus_product(c, weight, load(work, source + 16))
                    d = plus_product(d, weight, load(work, source + 24))
            store(work, at, _flushed(a))
            store(work, at + 8, _flushed(b))
            store(work, at + 16, _flushed(c))
            store(work, at + 24, _flushed(d))
        for first in range(wide, columns, 8):
            a = load(work, own + first)
            for slot in range(width):
                if parents[row, slot] >= 0:
                    source = _start(parents[row, slot], slots, columns) + first
                    a = plus_product(a, weights[row, slot], load(work, source))
            store(work, own + first, _flushed(a))


@routine
def _add(work: Floats, at: int, weight: float, values: Any) -> None:
    store(work, at, plus_product(load(work, at), weight, values))


@kernel
def backward(
    parents: Indices, weights: Floats, width: int, sequence: Indices, slots: Any, scales: Floats, work: Floats
) -> None:
    """Substitute backwards, in place: work ← diag(scales) (I − W)⁻ᵀ work.

    Rows of zeros cost little, and unit vectors leave many of them.
    """
    columns = work.shape[1]
    wide = columns - columns % 32
    for step in range(len(sequence) - 1, -1, -1):
        if slots is None and len(sequence) > _CACHED:
            _look_ahead(parents, weights, width, sequence, step, -1, work)
            prefetch(scales, sequence[max(step - _ROW_LEAD, 0)])
        row = np.uint32(sequence[step])
        own = _start(sequence[step], slots, columns)
        for first in range(0, wide, 32):
            at = own + first
            a = _flushed(load(work, at))
            b = _flushed(load(work, at + 8))
            c = _flushed(load(work, at + 16))
            d = _flushed(load(work, at + 24))
            if all_at_least(0.0, plus_product(plus_product(plus_product(a * a, b, b), c, c), d, d)):
                continue
            for slot in range(width):
                if parents[row, slot] >= 0:
                    sink = _start(parents[row, slot], slots, columns) + first
                    weight = weights[row, slot]
                    _add(work, sink, weight, a)
                    _add(work, sink + 8, weight, b)
                    _add(work, sink + 16, weight, c)
                    _add(work, sink + 24, weight, d)
            store(work, at, a * scales[row])
            store(work, at + 8, b * scales[row])
            store(work, at + 16, c * scales[row])
            store(work, at + 24, d * scales[row])
        for first in range(wide, columns, 8):
            a = _flushed(load(work, own + first))
            if all_at_least(0.0, a * a):
                continue
            for slot in range(width):
                if parents[row, slot] >= 0:
                    _add(work, _start(parents[row, slot], slots, columns) + first, weights[row, slot], a)
            store(work, own + first, a * scales[row])
