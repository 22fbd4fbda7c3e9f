"""The nearest earlier points, by a walk through a k-d tree. It serves any points and any path."""

import math

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.threads import slices, thread_map
from auditor.space.neighbourhood import TIE, Neighbourhood
from auditor.space.ordered_search import SearchItems, walk_in_order
from auditor.space.sectors import reaches_sector, sector_of, wedge_edges
from auditor.space.tree import STACK_SIZE, Tree, build_tree, over_boxes, squared_gap
from auditor.values import Floats, Indices

_LEAF_SIZE = 12  # points: a balance between the boxes to visit and the points to test in each
_QUERIES_A_TASK = 2048  # enough to hide the cost of a call, and few enough to share among threads


def goes_by_distance(neighbourhood: Neighbourhood, count: int, holes: Indices | None) -> bool:
    """Whether the distance in the ellipsoid and the sectors alone decide, which allows the quicker searches."""
    limits_holes = holes is not None and neighbourhood.per_hole < count
    return not (limits_holes or len(neighbourhood.other_ellipsoids) or len(neighbourhood.ranking.metrics))


def search_tree(
    points: Floats,
    ranks: Indices,
    queries: Floats,
    before: Indices,
    neighbourhood: Neighbourhood,
    count: int,
    holes: Indices | None = None,
    left_out: Indices | None = None,
    nearest_queries: Indices | None = None,
) -> Indices:
    """For each query, the `count` nearest points whose rank is below its `before`; −1 fills the row.

    `holes` numbers each point's drill hole, with −1 for none. `left_out` is a point that each query may not have.

    A search that `goes_by_distance` may start from `nearest_queries`: each query's neighbours among the queries
    themselves. The points then compete with those, and the array is overwritten with the result, in which query q has
    the number len(points) + q.
    """
    found = np.full((len(queries), count), -1, dtype=np.int32) if nearest_queries is None else nearest_queries
    usable = np.flatnonzero(ranks < before.max(initial=0))
    if not len(usable) or not count:
        return np.add(found, len(points), out=found, where=found >= 0)
    tree = build_tree(points[usable] @ neighbourhood.metric.T, _LEAF_SIZE)
    tree = tree._replace(order=usable[tree.order].astype(np.int32))
    ranks = ranks[tree.order].astype(np.int32)
    before = before.astype(np.int32)
    least_ranks = over_boxes(tree, ranks, np.minimum)
    rules = ranks, least_ranks, wedge_edges(neighbourhood.wedges), neighbourhood
    skipped = np.full(len(queries), -1 if left_out is None else left_out, dtype=np.int32)
    if goes_by_distance(neighbourhood, count, holes):
        places = queries @ neighbourhood.metric.T

        def search(part: slice) -> None:
            _walk(tree, *rules, places, part.start, len(points), before[part], skipped[part], found[part])

    else:
        items = SearchItems.of(points, holes if neighbourhood.per_hole < count else None, tree, neighbourhood)

        def search(part: slice) -> None:
            walk_in_order(tree, items, *rules, np.array(queries[part]), before[part], skipped[part], found[part])

    thread_map(search, slices(len(queries), _QUERIES_A_TASK), "Searching")
    return found


def search_among(
    points: Floats,
    queries: Floats,
    neighbourhood: Neighbourhood,
    count: int,
    holes: Indices | None = None,
    left_out: Indices | None = None,
) -> Indices:
    """For each query, the `count` nearest points, as `search_tree` finds them when there is no path."""
    ranks = np.zeros(len(points), dtype=np.int32)
    before = np.ones(len(queries), dtype=np.int32)
    return search_tree(points, ranks, queries, before, neighbourhood, count, holes, left_out)


@kernel
def _walk(
    tree: Tree,
    ranks: Indices,
    least: Indices,
    edges: Floats,
    neighbourhood: Neighbourhood,
    queries: Floats,
    first_query: int,
    query_offset: int,
    before: Indices,
    left_out: Indices,
    found: Indices,
) -> None:
    """Fill `found` with the neighbours of a run of the `queries`, which starts at `first_query`.

    On entry it holds any neighbours among the queries, whose numbers are then raised by `query_offset`. `least` is each
    box's least rank. The points held so far stay sorted, with one spare place at the end. Each has its number and its
    sector.
    """
    points, order, bounds, extents = tree
    count = found.shape[1]
    slack = neighbourhood.slack
    quota = neighbourhood.quota
    wedges = neighbourhood.wedges
    sectors = wedges * neighbourhood.halves
    distances = np.empty(count + 1)
    held = np.empty((count + 1, 2), dtype=np.int32)
    limits = np.empty(sectors)  # squared distances, as are `limit` and `gaps`
    taken = np.empty(sectors, dtype=np.int64)
    stack = np.empty(STACK_SIZE, dtype=np.int64)
    gaps = np.empty(STACK_SIZE)
    for query in range(len(found)):
        x = queries[first_query + query, 0]
        y = queries[first_query + query, 1]
        z = queries[first_query + query, 2]
        limit = _squared_with_ties(neighbourhood.radius, slack)
        for sector in range(sectors):
            limits[sector] = limit
            taken[sector] = 0
        size = 0
        while size < count and found[query, size] >= 0:
            other = np.uint32(found[query, size])
            dx = queries[other, 0] - x
            dy = queries[other, 1] - y
            dz = queries[other, 2] - z
            sector = sector_of(dx, dy, dz, neighbourhood) if sectors > 1 else 0
            distances[size] = math.sqrt(dx * dx + dy * dy + dz * dz)
            held[size, 0] = query_offset + other
            held[size, 1] = sector
            taken[sector] += 1
            if taken[sector] == quota:
                limits[sector] = _squared_with_ties(distances[size], slack)
            size += 1
        if size == count:
            limit = _squared_with_ties(distances[size - 1], slack)
        stack[0] = 1
        gaps[0] = 0.0
        depth = 1
        while depth:
            depth -= 1
            box = stack[depth]
            gap = gaps[depth]
            if gap > limit or least[box] >= before[query]:
                continue
            if sectors > 1 and not reaches_sector(bounds, box, (x, y, z), gap, limits, edges, wedges, slack):
                continue
            if 2 * box < len(bounds):
                low = squared_gap(bounds, 2 * box, x, y, z)
                high = squared_gap(bounds, 2 * box + 1, x, y, z)
                stack[depth] = 2 * box + (low <= high)
                gaps[depth] = max(low, high)
                stack[depth + 1] = 2 * box + (low > high)
                gaps[depth + 1] = min(low, high)
                depth += 2
                continue
            for point in range(np.uint64(extents[box, 0]), np.uint64(extents[box, 1])):
                dx = points[point, 0] - x
                dy = points[point, 1] - y
                dz = points[point, 2] - z
                squared = dx * dx + dy * dy + dz * dz
                if squared > limit or ranks[point] >= before[query] or order[point] == left_out[query]:
                    continue
                sector = sector_of(dx, dy, dz, neighbourhood) if sectors > 1 else 0
                if squared > limits[sector]:
                    continue
                _insert(distances, held, size, math.sqrt(squared), order[point], sector, slack)
                size += 1
                taken[sector] += 1
                if taken[sector] > quota or size > count:
                    last = _last_in(held, size, sector) if taken[sector] > quota else count
                    taken[held[last, 1]] -= 1
                    size -= 1
                    for place in range(last, size):
                        _move(distances, held, place + 1, place)
                if taken[sector] == quota:
                    limits[sector] = _squared_with_ties(distances[_last_in(held, size, sector)], slack)
                if size == count:
                    limit = min(limit, _squared_with_ties(distances[size - 1], slack))
        for place in range(size):
            found[query, place] = held[place, 0]


@routine
def _squared_with_ties(distance: float, slack: float) -> float:
    """The greatest squared distance that ties with this distance."""
    return (distance * (1 + TIE) + slack) ** 2


@routine
def _insert(
    distances: Floats, held: Indices, size: int, distance: float, point: int, sector: int, slack: float
) -> None:
    """Put a point among the `size` that are held, after those nearer and those as near with a lower number."""
    tolerance = TIE * distance + slack
    place = size
    while place and distances[np.uint64(place - 1)] >= distance - tolerance:
        if distances[np.uint64(place - 1)] <= distance + tolerance and held[np.uint64(place - 1), 0] < point:
            break
        _move(distances, held, place - 1, place)
        place -= 1
    distances[place] = distance
    held[place, 0] = point
    held[place, 1] = sector


@routine
def _move(distances: Floats, held: Indices, source: int, place: int) -> None:
    """Copy a point that is held. Unsigned indices spare the compiler's tests for negative ones."""
    distances[np.uint64(place)] = distances[np.uint64(source)]
    held[np.uint64(place), 0] = held[np.uint64(source), 0]
    held[np.uint64(place), 1] = held[np.uint64(source), 1]


@routine
def _last_in(held: Indices, size: int, sector: int) -> int:
    """The place of the farthest point that is held in a sector."""
    place = size - 1
    while held[place, 1] != sector:
        place -= 1
    return place
