"""The weights of the noise in a few simulated values: (I − W)⁻ᵀ v for sparse v, without visiting every node.

A value's dependence on earlier noise dies away with distance, though on a regular path it never quite ends.
It is followed until it is lost in rounding, so the work does not grow with the grid.
"""

from collections.abc import Iterator

import numpy as np

from auditor.runtime.compiler import kernel
from auditor.runtime.lanes import WIDTH, aligned_zeros, all_at_least, load, padded, plus_product, spread, store
from auditor.values import Floats, Indices

_CHUNK = 1024  # rows that the kernel finishes in one call, which bounds the memory for them


def influences(
    parents: Indices,
    weights: Floats,
    width: int,
    order: Indices,
    places: Indices,
    entries: Indices,
    vectors: Floats,
    floor: float,
) -> Iterator[tuple[Indices, Floats]]:
    """Yield the non-zero rows of (I − W)⁻ᵀ vectors in chunks, with their entries.

    `vectors` are given on `entries`. A row below `floor` passes nothing on to its parents.

    `order` lists all entries, parents first, and `places` is its inverse. A chunk is valid until the next.
    """
    count = len(entries)
    columns = vectors.shape[1]
    slots = np.zeros(int(places[entries].max(initial=0)) + 1, dtype=np.int32)
    slots[places[entries]] = np.arange(1, count + 1)
    work = aligned_zeros(count + 1 + 4 * (width + _CHUNK), padded(columns))
    work[1 : count + 1, :columns] = vectors
    free = np.arange(len(work) - 1, -1, -1, dtype=np.int32)
    state = np.array([len(slots) - 1, len(work) - 1 - count])
    done = np.empty(_CHUNK, dtype=np.int32)
    rows = aligned_zeros(_CHUNK, padded(columns))
    while state[0] >= 0:
        size = _advance(parents, weights, width, order, places, floor, slots, work, free, state, done, rows)
        yield done[:size], rows[:size, :columns]
        if state[1] < width:
            # The next entry's parents may not find free rows, so the work array is doubled.
            old = work
            work = aligned_zeros(2 * len(old), old.shape[1])
            work[: len(old)] = old
            added = np.arange(len(old), len(work), dtype=np.int32)
            free = np.resize(np.concatenate([free[: state[1]], added]), len(work))
            state[1] += len(old)


@kernel
def _advance(
    parents: Indices,
    weights: Floats,
    width: int,
    order: Indices,
    places: Indices,
    floor: float,
    slots: Indices,
    work: Floats,
    free: Indices,
    state: Indices,
    done: Indices,
    rows: Floats,
) -> int:
    """Go back through `order` until `rows` is full or `work` may run out, and return the rows finished.

    An entry that is waiting its turn has the row `slots[place]` of `work`. `state` holds the place reached
    and how many rows are listed in `free`.
    """
    columns = work.shape[1]
    place = state[0]
    spare = state[1]
    size = 0
    while place >= 0 and size < len(rows) and spare >= width:
        if slots[np.uint64(place)]:
            entry = np.uint32(order[place])
            own = slots[place] * columns
            squares = spread(0.0)
            for at in range(0, columns, WIDTH):
                values = load(work, own + at)
                squares = plus_product(squares, values, values)
                store(rows, size * columns + at, values)
                store(work, own + at, spread(0.0))
            for slot in range(0 if all_at_least(floor * floor, squares) else width):
                if parents[entry, slot] >= 0:
                    earlier = np.uint32(places[np.uint32(parents[entry, slot])])
                    if not slots[earlier]:
                        spare -= 1
                        slots[earlier] = free[spare]
                    sink = slots[earlier] * columns
                    weight = weights[entry, slot]
                    for at in range(0, columns, WIDTH):
                        store(
                            work,
                            sink + at,
                            plus_product(load(work, sink + at), weight, load(rows, size * columns + at)),
                        )
            done[size] = entry
            free[spare] = slots[place]
            size = size + 1
            spare = spare + 1
        place -= 1
    state[0] = place
    state[1] = spare
    return size
