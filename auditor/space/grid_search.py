"""The nearest earlier nodes of a grid, from a table of offsets sorted by distance."""

import numpy as np

from auditor.runtime.compiler import kernel
from auditor.runtime.threads import slices, thread_map
from auditor.space.ellipsoid import half_extents
from auditor.space.neighbourhood import NEVER, TIE, Neighbourhood
from auditor.space.sectors import sectors_of
from auditor.space.targets import Grid
from auditor.values import Flags, Floats, Indices

# The table's length. A node that would have to scan further is left to the tree, which is then quicker.
_OFFSETS_PER_NEIGHBOUR = 100


def search_grid(
    grid: Grid, ranks: Indices, before: Indices, neighbourhood: Neighbourhood, count: int
) -> tuple[Indices, Flags]:
    """Find each node's neighbours as `search_tree` does, and flag the nodes for which the table was too short."""
    offsets, complete = _offset_table(grid, neighbourhood, _OFFSETS_PER_NEIGHBOUR * count)
    sectors = np.zeros(len(offsets), dtype=np.int32)
    if neighbourhood.wedges * neighbourhood.halves > 1:
        sectors_of(offsets * grid.steps @ neighbourhood.metric.T, neighbourhood, sectors)
    # A margin of unusable nodes spares the scan any test for the grid's edge.
    margin = np.abs(offsets).max(axis=0)
    shape = grid.counts + 2 * margin
    strides = np.array([1, shape[0], shape[0] * shape[1]])
    cells = grid.in_domain(sum((grid.axis_indices()[axis] + margin[axis]) * strides[axis] for axis in range(3)))
    cells = np.array(cells, dtype=np.int64)
    rank_at = np.full(shape.prod(), NEVER, dtype=np.int32)
    node_at = np.full(shape.prod(), NEVER, dtype=np.int32)
    rank_at[cells] = ranks
    node_at[cells] = np.arange(grid.size, dtype=np.int32)
    jumps = offsets @ strides
    before = before.astype(np.int32)
    quota = min(neighbourhood.quota, count)
    found = np.empty((grid.size, count), dtype=np.int32)
    thread_map(
        lambda part: _scan(rank_at, node_at, jumps, sectors, quota, cells[part], before[part], found[part]),
        slices(grid.size, max(1024, grid.size // 256)),
        "Searching",
    )
    full = min(count, quota * neighbourhood.wedges * neighbourhood.halves)
    return found, (found[:, full - 1] < 0) & (before > 0) & (not complete)


def _section(metric: Floats, long_axes: Flags) -> Floats:
    """The metric of an ellipsoid's section by the `long_axes`, along which the grid has several nodes."""
    return np.linalg.qr(metric[:, long_axes]).R


def _offset_table(grid: Grid, neighbourhood: Neighbourhood, wanted: int) -> tuple[Indices, bool]:
    """About `wanted` offsets, nearest first and ties in grid order, and whether they hold every possible neighbour."""
    ellipsoid = neighbourhood.metric * grid.steps
    last = np.array(grid.counts) - 1
    edge = neighbourhood.radius * (1 + TIE) + neighbourhood.slack  # of the search ellipsoid
    limit = edge  # the table's radius at which it holds the whole ellipsoid
    ranking = neighbourhood.ranking
    long_axes = last > 0
    ranking_metrics = ranking.metrics * grid.steps if long_axes.any() else ranking.metrics[:0]
    metric = ranking_metrics[-1] if len(ranking_metrics) else ellipsoid  # the table takes the ranking's shape
    reach = np.zeros(3)
    if long_axes.any():
        reach[long_axes] = half_extents(_section(metric, long_axes))
    if len(ranking_metrics):
        limit *= (1 + TIE) * np.linalg.norm(metric[:, long_axes] @ np.linalg.inv(_section(ellipsoid, long_axes)), 2)
    radius = min(1 / (reach.max() or 1.0), limit)

    def half_box(radius: float) -> Indices:
        return np.minimum(radius * reach * (1 + TIE), last).astype(np.int64)

    while radius < limit and (half_box(radius) < last).any() and np.prod(2 * half_box(radius) + 1) < 1.3 * wanted:
        radius = min(1.2 * radius, limit)
    half = half_box(radius)
    if (half == last).all():
        radius = limit
    offsets = np.indices(tuple(2 * half[::-1] + 1)).reshape(3, -1).T[:, ::-1] - half
    distances = np.linalg.norm(offsets @ metric.T, axis=1)
    order = np.flatnonzero(distances <= radius)
    keys = distances[order]
    slack = neighbourhood.slack
    outside = radius  # the least key of an offset outside the table
    if len(ranking_metrics):
        order = order[np.linalg.norm(offsets[order] @ ellipsoid.T, axis=1) <= edge]
        keys = ranking.keys(np.linalg.norm(offsets[order] @ ranking_metrics.mT, axis=2))
        slack = ranking.slack(neighbourhood.rounding)
        # No offset outside the table is shorter than this in any of the metrics, so none has a lower key.
        sections = ranking_metrics[:, :, long_axes] @ np.linalg.inv(_section(metric, long_axes))
        if radius < limit:
            outside = ranking.keys(radius * np.linalg.norm(sections, -2, axis=(1, 2))[:, None])[0]
    rising = np.argsort(keys)
    order = order[rising]
    keys = keys[rising]
    tie = np.cumsum(np.diff(keys, prepend=keys[0]) > TIE * np.abs(keys) + slack)
    order = order[np.lexsort((order, tie))]
    if radius < limit:
        last_tie = tie[np.searchsorted(keys[1:], outside, "right")]
        order = order[tie < max(last_tie, 1)]  # the last ties may have partners just outside
    return offsets[order], bool(radius >= limit)


@kernel
def _scan(
    rank_at: Indices,
    node_at: Indices,
    jumps: Indices,
    sectors: Indices,
    quota: int,
    cells: Indices,
    before: Indices,
    found: Indices,
) -> None:
    """For the node in each of `cells`, go through the table's `jumps` and take the earlier nodes into `found`."""
    count = found.shape[1]
    most = 0
    for sector in sectors:
        most = max(most, sector)
    taken = np.empty(most + 1, dtype=np.int64)
    hits = np.empty(count, dtype=np.uint64)
    for node in range(len(cells)):
        cell = cells[node]
        rank = before[node]
        size = 0
        if rank > 0 and quota == count:
            for jump in jumps:
                # No branch on the outcome, which a random path makes unpredictable.
                place = np.uint64(cell + jump)
                hits[size] = place
                size += rank_at[place] < rank
                if size == count:
                    break
        elif rank > 0:
            taken[:] = 0
            for offset in range(len(jumps)):
                place = np.uint64(cell + jumps[offset])
                if rank_at[place] < rank and taken[sectors[offset]] < quota:
                    taken[sectors[offset]] += 1
                    hits[size] = place
                    size += 1
                    if size == count or size == quota * len(taken):
                        break
        for slot in range(count):
            found[node, slot] = node_at[hits[slot]] if slot < size else -1
