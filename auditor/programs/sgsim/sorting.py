"""The unstable quicksort that decides every tie in sgsim."""

import numpy as np
from numpy.typing import NDArray

from auditor.runtime.compiler import kernel, routine
from auditor.values import Floats, Indices

Singles = NDArray[np.float32]
# The shape of the sort's stack. The shorter part is sorted first, so 2³¹ items leave at most 31 parts waiting.
STACK = (40, 4)


def sorted_order(keys: Floats | Singles) -> Indices:
    """The indices of `keys` in the order that sgsim's sort leaves them."""
    order = np.arange(len(keys), dtype=np.int32)
    sort_front(np.array(keys, dtype=np.float32), order, len(keys), len(keys), np.empty(STACK))
    return order


@routine
def _swap(keys: Singles, items: Indices, first: int, second: int) -> None:
    a = np.uint32(first)
    b = np.uint32(second)
    keys[a], keys[b] = keys[b], keys[a]
    items[a], items[b] = items[b], items[a]


@routine
def _partition(keys: Singles, items: Indices, low: int, high: int, floor: float, ceiling: float) -> int:
    """Split about the middle item, and return where that ends up.

    Keys are known to lie from `floor` to `ceiling`. That spares the scans whose result is certain, which
    would take quadratic time where keys repeat.
    """
    _swap(keys, items, low, (low + high) // 2)
    pivot = keys[low]
    left = low + 1
    right = high
    while pivot < ceiling:
        while left <= right and keys[np.uint32(left)] <= pivot:
            left += 1
        if pivot <= floor:
            right = left - 1
        while right > left and keys[np.uint32(right)] >= pivot:
            right -= 1
        if right <= left:
            right = left - 1
            break
        _swap(keys, items, left, right)
        left += 1
        right -= 1
    _swap(keys, items, low, right)
    return right


@kernel
def sort_front(keys: Singles, items: Indices, count: int, wanted: int, stack: Floats) -> None:
    """Sort the first `count` keys and their items, as far as is needed to settle the first `wanted`."""
    low = 0
    high = count - 1
    floor = -np.inf
    ceiling = np.inf
    waiting = 0
    while True:
        if high - low >= 2 and low < wanted:
            middle = _partition(keys, items, low, high, floor, ceiling)
            pivot = np.float64(keys[middle])
            part = stack[waiting]  # the longer part waits, as its low, high, floor and ceiling
            if middle - low < high - middle:
                part[0] = middle + 1
                part[1] = high
                part[2] = pivot
                part[3] = ceiling
                high = middle - 1
                ceiling = pivot
            else:
                part[0] = low
                part[1] = middle - 1
                part[2] = floor
                part[3] = pivot
                low = middle + 1
                floor = pivot
            waiting += 1
            continue
        if high - low == 1 and keys[low] > keys[high]:
            _swap(keys, items, low, high)
        if not waiting:
            return
        waiting -= 1
        low = int(stack[waiting, 0])
        high = int(stack[waiting, 1])
        floor = stack[waiting, 2]
        ceiling = stack[waiting, 3]
