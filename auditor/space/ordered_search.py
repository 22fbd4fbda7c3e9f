"""A walk through a k-d tree that meets the points in their order, and takes each that the rules still allow.

It is slower than `tree_search`, and serves what that cannot: limits for each hole, other rankings, and neighbours that
must lie in several ellipsoids.
"""

import math
from typing import NamedTuple

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.space.neighbourhood import TIE, Neighbourhood
from auditor.space.ranking import FAINT, KNOTS
from auditor.space.sectors import reaches_sector, sector_of
from auditor.space.tree import Tree, over_boxes, squared_gap
from auditor.values import Floats, Indices

_ITEM_BITS = 2**31 - 1  # the part of a label that holds the item


class SearchItems(NamedTuple):
    """A tree's boxes, and after them its points as boxes of no size. Each is seen in several *views*.

    A view is the space after one metric: first the search ellipsoid's, then the other ellipsoids', then the ranking's.
    """

    views: Floats  # metrics
    slacks: Floats  # for each view
    bounds: Floats  # (item and view, low or high, axis)
    holes: Indices  # for each item; −1 if it has none, or several
    tie: float  # keys that differ by no more are equal

    @classmethod
    def of(cls, points: Floats, holes: Indices | None, tree: Tree, neighbourhood: Neighbourhood) -> "SearchItems":
        views = np.concatenate(
            [neighbourhood.metric[None], neighbourhood.other_ellipsoids, neighbourhood.ranking.metrics]
        )
        seen = np.stack([points[tree.order] @ view.T for view in views], axis=1)
        low, high = (np.concatenate([over_boxes(tree, seen, end), seen]) for end in (np.minimum, np.maximum))
        own = np.full(len(seen), -1) if holes is None else holes[tree.order]
        first = over_boxes(tree, own, np.minimum)
        last = over_boxes(tree, own, np.maximum)
        slacks = 2 * neighbourhood.rounding * np.linalg.norm(views, 2, axis=(1, 2))
        return cls(
            views,
            slacks,
            np.stack([low, high], axis=2).reshape(-1, 2, 3),
            np.concatenate([np.where(first == last, first, -1), own]).astype(np.int32),
            float(neighbourhood.ranking.slack(neighbourhood.rounding) or neighbourhood.slack),
        )


@routine
def _gap(bounds: Floats, row: int, place: Floats, view: int) -> float:
    """The distance from `place` to an item in one view. `row` is the item's first row of `bounds`."""
    return math.sqrt(squared_gap(bounds, row + view, place[view, 0], place[view, 1], place[view, 2]))


@routine
def _key(bounds: Floats, item: int, place: Floats, limits: Floats, curves: Floats) -> float:
    """An item's key as `Ranking.keys` gives it, at its nearest corner in each view; infinite outside an ellipsoid."""
    row = item * len(place)
    key = 0.0
    for view in range(len(limits) - 1, -1, -1):
        key = _gap(bounds, row, place, view)
        if key > limits[view]:
            return np.inf
    if len(place) == len(limits):
        return key
    total = 0.0
    for curve in range(len(curves)):
        at = math.sqrt(_gap(bounds, row, place, len(limits) + curve)) * (KNOTS - 1)
        if at < KNOTS - 1:
            knot = int(at)
            total += curves[curve, knot] + (at - knot) * (curves[curve, knot + 1] - curves[curve, knot])
    return -total if total > FAINT else _gap(bounds, row, place, len(place) - 1)


@routine
def _sooner(key: float, label: int, other_key: float, other_label: int, tie: float) -> bool:
    """Whether one item comes before another: by its key, or by its label if the keys tie."""
    return label < other_label if abs(key - other_key) <= TIE * abs(key) + tie else key < other_key


@routine
def _push(keys: Floats, labels: Indices, size: int, key: float, label: int, tie: float) -> None:
    """Add an item to the heap, which holds `size` items before that."""
    while size and _sooner(key, label, keys[(size - 1) // 2], labels[(size - 1) // 2], tie):
        keys[size] = keys[(size - 1) // 2]
        labels[size] = labels[(size - 1) // 2]
        size = (size - 1) // 2
    keys[size] = key
    labels[size] = label


@routine
def _pop(keys: Floats, labels: Indices, size: int, tie: float) -> None:
    """Remove the heap's first item, which leaves `size` items."""
    key = keys[size]
    label = labels[size]
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _sooner(keys[child + 1], labels[child + 1], keys[child], labels[child], tie):
            child += 1
        if not _sooner(keys[child], labels[child], key, label, tie):
            break
        keys[at] = keys[child]
        labels[at] = labels[child]
        at = child
    keys[at] = key
    labels[at] = label


@kernel
def walk_in_order(
    tree: Tree,
    items: SearchItems,
    ranks: Indices,
    least: Indices,
    edges: Floats,
    neighbourhood: Neighbourhood,
    queries: Floats,
    before: Indices,
    left_out: Indices,
    found: Indices,
) -> None:
    """Fill `found` with each query's neighbours. `least` is each box's least rank, and `edges` are the sectors'.

    A heap holds the items to come. A label has the item in its low 32 bits, and above them one more than a point's
    number. So among equal keys boxes come first, and then the lower point.
    """
    views, slacks, bounds, holes, tie = items
    _, order, _, extents = tree
    boxes = len(extents)
    curves = neighbourhood.ranking.curves
    sectors = neighbourhood.wedges * neighbourhood.halves
    per_hole = neighbourhood.per_hole
    limits = np.empty(1 + len(neighbourhood.other_ellipsoids))
    place = np.empty((len(views), 3))
    for view in range(len(limits)):
        limits[view] = (1.0 if view else neighbourhood.radius) * (1 + TIE) + slacks[view]
    keys = np.empty(len(holes))
    labels = np.empty(len(holes), dtype=np.int64)
    most = 0
    for hole in holes:
        most = max(most, hole)
    from_hole = np.zeros(most + 2, dtype=np.int64)  # data taken from each; the last, always 0, is for no hole
    room = np.empty(sectors)
    holes_taken = np.empty(found.shape[1], dtype=np.int64)
    for query in range(len(queries)):
        for view in range(len(views)):
            for axis in range(3):
                place[view, axis] = 0.0
                for each in range(3):
                    place[view, axis] += views[view, axis, each] * queries[query, each]
        for sector in range(sectors):
            room[sector] = neighbourhood.quota - 1  # negative once it is full
        here = (place[0, 0], place[0, 1], place[0, 2])
        rank = before[query]
        keys[0] = 0.0
        labels[0] = 1
        size = 1
        count = 0
        full = 0
        while size and count < len(holes_taken) and full < sectors:
            item = labels[0] & _ITEM_BITS
            size -= 1
            _pop(keys, labels, size, tie)
            if from_hole[holes[item]] >= per_hole:
                continue
            row = item * len(views)
            if item >= boxes:
                x = bounds[row, 0, 0] - here[0]
                y = bounds[row, 0, 1] - here[1]
                z = bounds[row, 0, 2] - here[2]
                sector = sector_of(x, y, z, neighbourhood) if sectors > 1 else 0
                if room[sector] >= 0:
                    found[query, count] = order[item - boxes]
                    holes_taken[count] = holes[item]
                    room[sector] -= 1
                    from_hole[holes[item]] += holes[item] >= 0
                    count += 1
                    full += room[sector] < 0
                continue
            if full and not reaches_sector(bounds, row, here, 0.0, room, edges, neighbourhood.wedges, slacks[0]):
                continue
            leaf = 2 * item >= boxes
            start = boxes + extents[item, 0] if leaf else 2 * item
            stop = boxes + extents[item, 1] if leaf else 2 * item + 2
            for part in range(start, stop):
                if from_hole[holes[part]] >= per_hole or (ranks[part - boxes] if leaf else least[part]) >= rank:
                    continue
                if leaf and order[part - boxes] == left_out[query]:
                    continue
                key = _key(bounds, part, place, limits, curves)
                if key < np.inf:
                    label = part + ((order[part - boxes] + 1) << 32 if leaf else 0)
                    _push(keys, labels, size, key, label, tie)
                    size += 1
        for slot in range(count):
            from_hole[holes_taken[slot]] = 0
