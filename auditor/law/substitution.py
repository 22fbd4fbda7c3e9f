"""Kernels for a sparse unit triangular system, x = W·x + e, on blocks of vectors.

Row i of W has `weights[i]` at `parents[i]`, where −1 is an empty slot; only its first `width` slots count.
`sequence` lists the rows to treat, parents first. Entry i is row `slots[i]` of `work`, or row i if there
are no slots. `work` has whole lanes, and 32 columns at a time stay in registers.
"""

from typing import Any

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import all_at_least, load, plus_product, store
from auditor.values import Floats, Indices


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
        sequence[top], marks[root] = root, -1
        while top < len(sequence):
            entry = sequence[top]
            slot = -1 - marks[entry]
            while slot < width and (parents[entry, slot] < 0 or marks[parents[entry, slot]]):
                slot += 1
            if slot < width:
                top -= 1
                sequence[top], marks[entry], marks[parents[entry, slot]] = parents[entry, slot], -2 - slot, -1
            else:
                top += 1
                sequence[count], marks[entry] = entry, count + 1
                count += 1
    return count


@routine
def _start(entry: int, slots: Any, columns: int) -> int:
    if slots is None:
        return entry * columns
    return slots[np.uint32(entry)] * columns


@routine
def _flushed(values: Any) -> Any:
    """Long chains of weights decay into subnormal numbers, which some processors take ages over."""
    return (values + 1e-140) - 1e-140


@kernel
def forward(parents: Indices, weights: Floats, width: int, sequence: Indices, slots: Any, work: Floats) -> None:
    """work ← (I − W)⁻¹ work"""
    columns = work.shape[1]
    wide = columns - columns % 32
    for entry in sequence:
        row, own = np.uint32(entry), _start(entry, slots, columns)
        for first in range(0, wide, 32):
            at = own + first
            a, b, c, d = load(work, at), load(work, at + 8), load(work, at + 16), load(work, at + 24)
            for slot in range(width):
                if parents[row, slot] >= 0:
                    source, weight = _start(parents[row, slot], slots, columns) + first, weights[row, slot]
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
    """work ← diag(scales) (I − W)⁻ᵀ work. Rows of zeros, which unit vectors leave many of, cost little."""
    columns = work.shape[1]
    wide = columns - columns % 32
    for step in range(len(sequence) - 1, -1, -1):
        row, own = np.uint32(sequence[step]), _start(sequence[step], slots, columns)
        for first in range(0, wide, 32):
            at = own + first
            a, b = _flushed(load(work, at)), _flushed(load(work, at + 8))
            c, d = _flushed(load(work, at + 16)), _flushed(load(work, at + 24))
            if all_at_least(0.0, plus_product(plus_product(plus_product(a * a, b, b), c, c), d, d)):
                continue
            for slot in range(width):
                if parents[row, slot] >= 0:
                    sink, weight = _start(parents[row, slot], slots, columns) + first, weights[row, slot]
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
