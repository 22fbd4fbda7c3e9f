"""The nearest earlier points, by a walk through a k-d tree. It serves any points and any path."""

import math

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.threads import slices, thread_map
from auditor.space.neighbourhood import TIE, Neighbourhood
from auditor.space.tree import Tree, build_tree, squared_gap
from auditor.values import Floats, Indices


def search_tree(
    points: Floats, ranks: Indices, queries: Floats, before: Indices, neighbourhood: Neighbourhood, count: int
) -> Indices:
    """For each query, the `count` nearest points whose rank is below its `before`; −1 fills the row."""
    found = np.full((len(queries), count), -1, dtype=np.int32)
    usable = np.flatnonzero(ranks < before.max(initial=0))
    if not len(usable) or not count:
        return found
    tree = build_tree(points[usable] @ neighbourhood.metric.T, 12)
    tree = tree._replace(order=usable[tree.order].astype(np.int32))
    ranks = ranks[tree.order].astype(np.int32)
    least = np.empty(len(tree.bounds), dtype=np.int32)
    level = len(least) // 2
    least[level:] = np.minimum.reduceat(ranks, tree.extents[level:, 0])
    while level := level // 2:
        least[level : 2 * level] = least[2 * level : 4 * level].reshape(-1, 2).min(axis=1)
    turns = 2 * np.pi * np.arange(neighbourhood.wedges + 1) / neighbourhood.wedges
    edges = np.column_stack([np.cos(turns), np.sin(turns)])

    def search(part: slice) -> None:
        places = queries[part] @ neighbourhood.metric.T
        _walk(tree, ranks, least, edges, neighbourhood, places, before[part].astype(np.int32), found[part])

    thread_map(search, slices(len(queries), 2048), "Searching")
    return found


@routine
def _sector(x: float, y: float, z: float, neighbourhood: Neighbourhood) -> int:
    """A lag on an edge belongs to the wedge that starts there, and a level one to the upper half."""
    flat = math.sqrt(x * x + y * y)
    blur = neighbourhood.slack + TIE * (flat + abs(z))
    wedge = 0
    if flat > blur:
        turns = (math.atan2(y, x) + blur / flat) / (2 * math.pi) + 1
        wedge = int(turns * neighbourhood.wedges) % neighbourhood.wedges
    return wedge + (neighbourhood.wedges if neighbourhood.halves == 2 and z < -blur else 0)


@kernel
def sectors_of(lags: Floats, neighbourhood: Neighbourhood, sectors: Indices) -> None:
    for lag in range(len(lags)):
        sectors[lag] = _sector(lags[lag, 0], lags[lag, 1], lags[lag, 2], neighbourhood)


@routine
def _worth_a_visit(
    bounds: Floats, box: int, place: tuple, gap: float, limits: Floats, edges: Floats, wedges: int, blur: float
) -> bool:
    """Whether the box may reach into a sector that still takes points as far away as `gap`."""
    x0, x1 = bounds[box, 0, 0] - place[0], bounds[box, 1, 0] - place[0]
    y0, y1 = bounds[box, 0, 1] - place[1], bounds[box, 1, 1] - place[1]
    z0, z1 = bounds[box, 0, 2] - place[2], bounds[box, 1, 2] - place[2]
    blur += 2 * TIE * (max(-x0, x1) + max(-y0, y1) + max(-z0, z1))
    for sector in range(len(limits)):
        if gap > limits[sector] or (len(limits) > wedges and (z1 < -blur if sector < wedges else z0 >= 0)):
            continue
        if wedges == 1:
            return True
        wedge = sector % wedges
        c0, s0, c1, s1 = edges[wedge, 0], edges[wedge, 1], edges[wedge + 1, 0], edges[wedge + 1, 1]
        past_start = max(c0 * y0, c0 * y1) - min(s0 * x0, s0 * x1) >= -blur
        if past_start and max(s1 * x0, s1 * x1) - min(c1 * y0, c1 * y1) >= -blur:
            return True
    return False


@kernel
def _walk(
    tree: Tree,
    ranks: Indices,
    least: Indices,
    edges: Floats,
    neighbourhood: Neighbourhood,
    queries: Floats,
    before: Indices,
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
            if sectors > 1 and not _worth_a_visit(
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
                if squared > limit or ranks[point] >= before[query]:
                    continue
                sector = _sector(dx, dy, dz, neighbourhood) if sectors > 1 else 0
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
