"""A balanced k-d tree in plain arrays, for kernels to walk.

Box 1 is the root, box b has the halves 2b and 2b + 1, and the last half of the boxes are the leaves.
"""

from typing import NamedTuple

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.values import Floats, Indices

STACK_SIZE = 128  # boxes that wait in a walk: at most two for each level, and a tree has under 32 levels


class Tree(NamedTuple):
    points: Floats  # in the tree's order
    order: Indices  # the number that each had before
    bounds: Floats  # (box, low or high, axis)
    extents: Indices  # (box, first or past the last) among the points


def build_tree(points: Floats, leaf_size: int, full_leaves: bool = False) -> Tree:
    """Halve `points` (at least one) along their longest side until no part has more than `leaf_size`.

    With `full_leaves`, every leaf is full or empty, but for the last that holds any point.
    """
    boxes = 2 << ((len(points) - 1) // leaf_size).bit_length()
    tree = Tree(
        np.array(points, dtype=np.float64, order="C"),
        np.arange(len(points), dtype=np.int32),
        np.zeros((boxes, 2, 3)),
        np.zeros((boxes, 2), dtype=np.int64),
    )
    _split(*tree, leaf_size if full_leaves else 1)
    return tree


def over_boxes(tree: Tree, values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """Each box's least or greatest of `values`, which has a row for each point in the tree's order."""
    found = np.zeros((len(tree.extents), *values.shape[1:]), dtype=values.dtype)
    level = len(found) // 2
    found[level:] = extreme.reduceat(values, tree.extents[level:, 0])
    while level := level // 2:
        found[level : 2 * level] = extreme(found[2 * level : 4 * level : 2], found[2 * level + 1 : 4 * level : 2])
    return found


def compact_groups(points: Floats, size: int) -> list[Indices]:
    """The points' numbers in groups of at most `size` that lie close together."""
    if len(points) <= size:
        return [np.arange(len(points))]
    tree = build_tree(points, size)
    return [tree.order[start:stop] for start, stop in tree.extents[len(tree.extents) // 2 :]]


@routine
def _partition(points: Floats, order: Indices, low: int, high: int, middle: int, axis: int) -> None:
    """Reorder the points from `low` to `high` about the one at `middle` on `axis`, by Hoare's selection."""
    while low < high:
        first = points[low, axis]
        second = points[middle, axis]
        third = points[high, axis]
        pivot = max(min(first, second), min(max(first, second), third))
        left = low
        right = high
        while left <= right:
            while points[left, axis] < pivot:
                left += 1
            while points[right, axis] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                for each in range(3):
                    points[left, each], points[right, each] = points[right, each], points[left, each]
                left += 1
                right -= 1
        if right < middle:
            low = left
        if middle < left:
            high = right


@kernel
def _split(points: Floats, order: Indices, bounds: Floats, extents: Indices, multiple: int) -> None:
    """Fill in each box's `bounds` and `extents`, and sort the points into them. Cuts fall at a `multiple`."""
    extents[1, 1] = len(points)
    for box in range(1, len(bounds)):
        start = extents[box, 0]
        stop = extents[box, 1]
        longest = 0
        length = -1.0
        for axis in range(3):
            low = np.inf
            high = -np.inf
            for point in range(start, stop):
                low = min(low, points[point, axis])
                high = max(high, points[point, axis])
            bounds[box, 0, axis] = low
            bounds[box, 1, axis] = high
            if high - low > length * (1 + 1e-9):
                longest = axis
                length = high - low
        if 2 * box < len(bounds):
            middle = start + ((stop - start) // 2 + multiple // 2) // multiple * multiple
            if middle < stop:
                _partition(points, order, start, stop - 1, middle, longest)
            extents[2 * box, 0] = start
            extents[2 * box, 1] = middle
            extents[2 * box + 1, 0] = middle
            extents[2 * box + 1, 1] = stop


@routine
def squared_gap(bounds: Floats, box: int, x: float, y: float, z: float) -> float:
    """The squared distance from a point to a box."""
    dx = max(bounds[box, 0, 0] - x, x - bounds[box, 1, 0], 0.0)
    dy = max(bounds[box, 0, 1] - y, y - bounds[box, 1, 1], 0.0)
    dz = max(bounds[box, 0, 2] - z, z - bounds[box, 1, 2], 0.0)
    return dx * dx + dy * dy + dz * dz
