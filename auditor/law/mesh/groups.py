"""Places in compact groups of eight, and the searches among them that a mesh needs."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, padded
from auditor.space.tree import build_tree, squared_gap
from auditor.values import Floats, Indices

_FLAT = 1e-12  # of the range: a shorter extent is rounding
_PLACES_FOR_AXES = 2_000  # a sample is enough, since the choice of axes affects only the lattice's size
_SMALL_BOX = 0.5  # of its distance: such a box's places are all counted at its centre
_DEEPEST = 64  # levels of a binary tree, which no number of places can exceed


class PlaceGroups(NamedTuple):
    """Places in groups of eight: the leaves of a k-d tree, with the boxes numbered as in `space.tree`.

    A place's *slot* is 8 × its group + its lane. The last group is filled up with copies of a place.
    """

    coordinates: Floats  # (group, axis, lane)
    bounds: Floats  # (box, low or high, axis)
    extents: Indices  # (box, first or past the last) among the groups
    slots: Indices  # of each place as it was given

    def groups_near(self, boxes: Floats, radius: float) -> tuple[Indices, Indices]:
        """The groups within `radius` of each of `boxes` in turn, and where each box's list starts."""
        starts = np.zeros(len(boxes) + 1, dtype=np.int64)
        return _groups_near(self.bounds, self.extents, np.ascontiguousarray(boxes), radius, starts), starts

    def count_within(self, boxes: Floats, radii: Floats, whole_groups: bool) -> Floats:
        """Count, roughly, the places within each of the rising `radii` of each box.

        With `whole_groups`, all of a group's places count as soon as its box is within the radius.
        """
        counts = np.zeros((len(boxes), len(radii) + 1))
        _count(self.coordinates, self.bounds, self.extents, np.ascontiguousarray(boxes), radii, whole_groups, counts)
        return np.cumsum(counts[:, :-1], axis=1)

    def boxes_of(self, groups: slice | Indices) -> Floats:
        """The bounding box of each of some groups."""
        coordinates = self.coordinates[groups]
        return np.stack([coordinates.min(axis=2), coordinates.max(axis=2)], axis=1)


def grouped(places: Floats, merge_repeats: bool) -> PlaceGroups:
    """Sort places into compact groups of eight. With `merge_repeats`, places that coincide share a slot."""
    distinct = np.arange(len(places))
    if merge_repeats:
        _, first, distinct = np.unique(np.rint(places / _FLAT), axis=0, return_index=True, return_inverse=True)
        places = places[first]
    tree = build_tree(places, WIDTH, full_leaves=True)
    slots = np.empty(len(places), dtype=np.int32)
    slots[tree.order] = np.arange(len(places))
    filled = np.pad(tree.points, [(0, padded(len(places)) - len(places)), (0, 0)], mode="edge")
    coordinates = np.ascontiguousarray(filled.reshape(-1, WIDTH, 3).mT)
    return PlaceGroups(coordinates, tree.bounds, -(-tree.extents // WIDTH), slots[distinct.ravel()])


def in_ranges(place_sets: list[Floats], metric: Floats) -> list[Floats]:
    """The places in a structure's units of range, turned so that the box around them is small.

    The last axis is the box's longest, and the middle one its shortest. Along a flat axis all coordinates are 0.
    """
    sample = np.vstack([places[:: len(places) // _PLACES_FOR_AXES + 1] for places in place_sets])
    centre = sample.mean(axis=0)
    sample = (sample - centre) @ metric.T
    # A box along the layout's axes is sheared by the metric, and each of these keeps an edge and a face of it.
    turns = [np.linalg.qr(metric[:, order])[0] for order in permutations(range(3))]
    turns.append(np.linalg.svd(np.vstack([sample, np.zeros((3, 3))]), full_matrices=False)[2].T)
    thickness = _FLAT + 1e-3 * np.abs(sample).max()  # or any flat box would have the same volume, 0
    turn = min(turns, key=lambda each: np.prod(np.ptp(sample @ each, axis=0) + thickness))
    turn = turn[:, np.argsort(np.ptp(sample @ turn, axis=0))[[1, 0, 2]]]
    turned = [(places - centre) @ (metric.T @ turn) for places in place_sets]
    for axis in range(3):
        if max(np.abs(places[:, axis]).max() for places in turned) < _FLAT:
            for places in turned:
                places[:, axis] = 0.0
    return turned


@routine
def _squared_gap_between(bounds: Floats, box: int, others: Floats, other: int) -> float:
    """The squared distance between two boxes. It is infinite if one is empty."""
    squared = 0.0
    for axis in range(3):
        gap = max(bounds[box, 0, axis] - others[other, 1, axis], others[other, 0, axis] - bounds[box, 1, axis], 0.0)
        squared += gap * gap
    return squared


@kernel
def _groups_near(bounds: Floats, extents: Indices, boxes: Floats, radius: float, starts: Indices) -> Indices:
    found = np.empty(0, dtype=np.int32)
    stack = np.empty(_DEEPEST, dtype=np.int64)
    count = 0
    for sought in range(len(boxes)):
        if len(found) < count + extents[1, 1]:
            found = np.concatenate((found, np.empty(count + extents[1, 1], dtype=np.int32)))
        count = _walk(bounds, extents, boxes, sought, radius, stack, found, count)
        starts[sought + 1] = count
    return found[:count].copy()


@routine
def _walk(
    bounds: Floats,
    extents: Indices,
    boxes: Floats,
    sought: int,
    radius: float,
    stack: Indices,
    found: Indices,
    count: int,
) -> int:
    """Append to the `count` groups in `found` those within `radius` of one box, and return the new count."""
    stack[0] = 1
    depth = 1
    while depth:
        depth -= 1
        box = stack[depth]
        if _squared_gap_between(bounds, box, boxes, sought) > radius * radius:
            continue
        if extents[box, 1] - extents[box, 0] == 1:
            found[count] = extents[box, 0]
            count += 1
        else:
            stack[depth] = 2 * box + 1
            stack[depth + 1] = 2 * box
            depth += 2
    return count


@routine
def _first_beyond(radii: Floats, squared: float) -> int:
    """The first of the rising `radii` that is no less than a distance."""
    low = 0
    high = len(radii)
    while low < high:
        middle = (low + high) // 2
        if radii[middle] ** 2 < squared:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _count(
    coordinates: Floats,
    bounds: Floats,
    extents: Indices,
    boxes: Floats,
    radii: Floats,
    whole_groups: bool,
    counts: Floats,
) -> None:
    """Add each place to `counts`, at the first of `radii` that reaches it from each of `boxes`."""
    stack = np.empty(_DEEPEST, dtype=np.int64)
    for sought in range(len(boxes)):
        stack[0] = 1
        depth = 1
        while depth:
            depth -= 1
            box = stack[depth]
            group = extents[box, 0]
            groups = extents[box, 1] - group
            if not groups:
                continue
            dx = bounds[box, 1, 0] - bounds[box, 0, 0]
            dy = bounds[box, 1, 1] - bounds[box, 0, 1]
            dz = bounds[box, 1, 2] - bounds[box, 0, 2]
            squared = squared_gap(
                boxes, sought, bounds[box, 0, 0] + dx / 2, bounds[box, 0, 1] + dy / 2, bounds[box, 0, 2] + dz / 2
            )
            if dx * dx + dy * dy + dz * dz <= _SMALL_BOX**2 * squared:
                counts[sought, _first_beyond(radii, squared)] += WIDTH * groups
            elif groups > 1:
                stack[depth] = 2 * box
                stack[depth + 1] = 2 * box + 1
                depth += 2
            elif whole_groups:
                counts[sought, _first_beyond(radii, _squared_gap_between(bounds, box, boxes, sought))] += WIDTH
            else:
                for lane in range(WIDTH):
                    place = coordinates[group, :, lane]
                    counts[sought, _first_beyond(radii, squared_gap(boxes, sought, place[0], place[1], place[2]))] += 1
