"""The max-min path: always the node farthest from those visited."""

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.threads import slices
from auditor.space.tree import STACK_SIZE, Tree, build_tree, squared_gap
from auditor.values import Floats, Indices

_LEAF_SIZE = 16  # points: a balance between the boxes to visit and the points to update in each
_STEPS_A_CALL = 100_000  # Ctrl-C is noticed only between calls of the kernel


def maxmin_path(points: Floats) -> Indices:
    """The max-min order of `points`, starting with the one nearest the origin.

    Distances are compared in single precision, and ties go to the lower node.
    """
    centred = points / (np.sqrt(np.einsum("ij,ij->i", points, points).max()) or 1.0)
    tree = build_tree(centred, _LEAF_SIZE)
    first = np.argmin((centred**2).sum(axis=1).round(12).astype(np.float32))
    gaps = np.full(len(points), np.inf, dtype=np.float32)
    farthest = np.ascontiguousarray(tree.extents[:, 0])
    farthest[1] = np.flatnonzero(tree.order == first)[0]
    path = np.empty(len(points), dtype=np.int64)
    for part in slices(len(points), _STEPS_A_CALL):
        _extend(tree, gaps, farthest, path[part])
    return path


@routine
def _farther(gaps: Floats, order: Indices, a: int, b: int) -> int:
    """The one of two points that is farther from those visited, or the lower node if they tie."""
    return a if gaps[a] > gaps[b] or (gaps[a] == gaps[b] and order[a] < order[b]) else b


@kernel
def _extend(tree: Tree, gaps: Floats, farthest: Indices, path: Indices) -> None:
    """Fill `path` with the next steps of the max-min order.

    `gaps` is each point's squared distance to those visited, and `farthest` each box's best point.
    """
    points, order, bounds, extents = tree
    stack = np.empty(STACK_SIZE, dtype=np.int64)
    for step in range(len(path)):
        chosen = farthest[1]
        path[step] = order[chosen]
        gaps[chosen] = -1.0
        x = points[chosen, 0]
        y = points[chosen, 1]
        z = points[chosen, 2]
        stack[0] = 1
        depth = 1
        while depth:
            depth -= 1
            box = stack[depth]
            if box < 0:  # both halves are up to date
                farthest[-box] = _farther(gaps, order, farthest[-2 * box], farthest[1 - 2 * box])
            elif farthest[box] != chosen and squared_gap(bounds, box, x, y, z) >= gaps[farthest[box]]:
                continue
            elif 2 * box < len(bounds):
                stack[depth] = -box
                stack[depth + 1] = 2 * box
                stack[depth + 2] = 2 * box + 1
                depth += 3
            else:
                best = extents[box, 0]
                for point in range(extents[box, 0], extents[box, 1]):
                    dx = points[point, 0] - x
                    dy = points[point, 1] - y
                    dz = points[point, 2] - z
                    gaps[point] = min(gaps[point], dx * dx + dy * dy + dz * dz)
                    best = _farther(gaps, order, point, best)
                farthest[box] = best
