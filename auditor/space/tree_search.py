"""The nearest earlier points, by a walk through a k-d tree. It serves any points and any path."""

import math

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.threads import slices, thread_map
from auditor.space.neighbourhood import TIE, Neighbourhood
from auditor.space.ordered_search import Items, walk_in_order
from auditor.space.sectors import reaches_sector, sector_of, wedge_edges
from auditor.space.tree import Tree, build_tree, over_boxes, squared_gap
from auditor.values import Floats, Indices


def search_tree(
    points: Floats,
    ranks: Indices,
    queries: Floats,
    before: Indices,
    neighbourhood: Neighbourhood,
    count: int,
    holes: Indices | None = None,
    left_out: Indices | None = None,
) -> Indices:
    """For each query, the `count` nearest points whose rank is below its `before`; −1 fills the row.

    `holes` numbers each point's drill hole, with −1 for none. `left_out` is a point that each query may not have.
    """
    found = np.full((len(queries), count), -1, dtype=np.int32)
    usable = np.flatnonzero(ranks < before.max(initial=0))
    if not len(usable) or not count:
        return found
    tree = build_tree(points[usable] @ neighbourhood.metric.T, 12)
    tree = tree._replace(order=usable[tree.order].astype(np.int32))
    ranks, before = ranks[tree.order].astype(np.int32), before.astype(np.int32)
    boxes = ranks, over_boxes(tree, ranks, np.minimum), wedge_edges(neighbourhood.wedges), neighbourhood
    holes = holes if neighbourhood.per_hole < count else None
    plain = holes is None and not len(neighbourhood.fences) + len(neighbourhood.ranking.metrics)
    items = None if plain else Items.of(points, holes, tree, neighbourhood)
    skipped = np.full(len(queries), -1 if left_out is None else left_out, dtype=np.int32)

    def search(part: slice) -> None:
        if items is None:
            _walk(tree, *boxes, queries[part] @ neighbourhood.metric.T, before[part], skipped[part], found[part])
        else:
            walk_in_order(tree, items, *boxes, np.array(queries[part]), before[part], skipped[part], found[part])

    thread_map(search, slices(len(queries), 2048), "Searching")
    return found


def search_among(
    points: Floats,
    queries: Floats,
    neighbourhood: Neighbourhood,
    count: int,
    holes: Indices | None = None,
    left_out: Indices | None = None,
) -> Indices:
    """The same, where every point is there from the start."""
    ranks, before = np.zeros(len(points), dtype=np.int32), np.ones(len(queries), dtype=np.int32)
    return search_tree(points, ranks, queries, before, neighbourhood, count, holes, left_out)


@kernel
def _walk(
    tree: Tree,
    ranks: Indices,
    least: Indices,
    edges: Floats,
    neighbourhood: Neighbourhood,
    queries: Floats,
    before: Indices,
    left_out: Indices,
    found: Indices,
) -> None:
    """`least` is each box's least rank. The points held so far stay sorted, one spare place at the end."""
    points, order, bounds, extents = tree
    count, slack, quota = found.shape[1], neighbourhood.slack, neighbourhood.quota
    sectors = neighbourhood.wedges * neighbourhood.halves
    distances, held = np.empty(count + 1), np.empty((count + 1, 2), dtype=np.int64)
    limits, taken = np.empty(sectors), np.empty(sectors, dtype=np.int64)
    stack, gaps = np.empty(128, dtype=np.int64), np.empty(128)
    for query in range(len(queries)):
        x, y, z = queries[query, 0], queries[query, 1], queries[query, 2]
        limit = (neighbourhood.radius * (1 + TIE) + slack) ** 2
        for sector in range(sectors):
            limits[sector], taken[sector] = limit, 0
        stack[0], gaps[0], depth, size = 1, 0.0, 1, 0
        while depth:
            depth -= 1
            box, gap = stack[depth], gaps[depth]
            if gap > limit or least[box] >= before[query]:
                continue
            if sectors > 1 and not reaches_sector(
                bounds, box, (x, y, z), gap, limits, edges, neighbourhood.wedges, slack
            ):
                continue
            if 2 * box < len(bounds):
                low, high = squared_gap(bounds, 2 * box, x, y, z), squared_gap(bounds, 2 * box + 1, x, y, z)
                stack[depth], stack[depth + 1] = 2 * box + (low <= high), 2 * box + (low > high)
                gaps[depth], gaps[depth + 1] = max(low, high), min(low, high)
                depth += 2
                continue
            for point in range(extents[box, 0], extents[box, 1]):
                dx, dy, dz = points[point, 0] - x, points[point, 1] - y, points[point, 2] - z
                squared = dx * dx + dy * dy + dz * dz
                if squared > limit or ranks[point] >= before[query] or order[point] == left_out[query]:
                    continue
                sector = sector_of(dx, dy, dz, neighbourhood) if sectors > 1 else 0
                if squared > limits[sector]:
                    continue
                distance, place = math.sqrt(squared), size
                blur = TIE * distance + slack
                while place and (
                    distances[place - 1] > distance + blur
                    or (distances[place - 1] >= distance - blur and held[place - 1, 0] > order[point])
                ):
                    _move(distances, held, place - 1, place)
                    place -= 1
                distances[place], held[place, 0], held[place, 1] = distance, order[point], sector
                size, taken[sector] = size + 1, taken[sector] + 1
                if taken[sector] > quota or size > count:
                    last = _last_in(held, size, sector) if taken[sector] > quota else count
                    taken[held[last, 1]] -= 1
                    size -= 1
                    for place in range(last, size):
                        _move(distances, held, place + 1, place)
                if taken[sector] == quota:
                    limits[sector] = (distances[_last_in(held, size, sector)] * (1 + TIE) + slack) ** 2
                if size == count:
                    limit = min(limit, (distances[size - 1] * (1 + TIE) + slack) ** 2)
        for place in range(size):
            found[query, place] = held[place, 0]


@routine
def _move(distances: Floats, held: Indices, source: int, place: int) -> None:
    distances[place], held[place, 0], held[place, 1] = distances[source], held[source, 0], held[source, 1]


@routine
def _last_in(held: Indices, size: int, sector: int) -> int:
    place = size - 1
    while held[place, 1] != sector:
        place -= 1
    return place
