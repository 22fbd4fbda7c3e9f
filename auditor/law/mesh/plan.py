"""Choosing the lattices for one structure's product, region by region, by the time that it would take.

A region is a box of the sinks' tree. What is left of the structure in a region is summed pair by pair, or goes to a
lattice that leaves less, or is passed to the region's two halves. The quickest of all such choices is found by dynamic
programming.
"""

from typing import NamedTuple

import numpy as np

from auditor.law.mesh.groups import PlaceGroups
from auditor.law.mesh.lattice import lattice_extents
from auditor.law.mesh.splitting import Split
from auditor.runtime.lanes import WIDTH
from auditor.values import Flags, Floats

MOST_CELLS = 2**25  # that a lattice holds: a gigabyte in single precision
# Nanoseconds for eight vectors in single precision, as measured on one core of a busy machine.
PAIR_TIME = 0.85
CELL_TIME = 27.0
STENCIL_TIME = 130.0  # for a place to be spread or read
LATTICE_TIME = 1e6  # for its calls

_LEVELS = 7  # of halving: an outlying place then spoils under a hundredth of the sinks
_SOURCE_LEVELS = 6  # of halving: enough to tell roughly how many sources a lattice holds
_SAMPLED = 4  # groups in each of the smallest regions, whose near pairs are counted


class Region(NamedTuple):
    """One step of a plan, for some groups of sinks within `bounds`.

    A lattice sums the difference between what the splits `before` and `after` leave. If `after` is None, all that
    `before` leaves is summed pair by pair.
    """

    groups: slice
    bounds: Floats
    before: Split
    after: Split | None


class MeshPlan(NamedTuple):
    """The steps of one structure's product, and the time that they should take."""

    regions: list[Region]
    time: float  # nanoseconds for eight vectors


def _level(groups: PlaceGroups, most: int) -> int:
    """The first box of the deepest level of the tree, up to `most`, that has no empty one."""
    return 2 ** min(most, max(len(groups.coordinates).bit_length() - 2, 0))


def _pair_counts(sinks: PlaceGroups, sources: PlaceGroups, radii: Floats) -> Floats:
    """Estimate the near pairs over (region, radius), for the falling `radii`."""
    smallest = _level(sinks, _LEVELS)
    starts, stops = sinks.extents[smallest : 2 * smallest].T
    sample = starts[:, None] + (stops - starts)[:, None] * (2 * np.arange(_SAMPLED) + 1) // (2 * _SAMPLED)
    near = sources.count_within(sinks.boxes_of(sample.ravel()), radii[::-1].copy(), True)[:, ::-1]
    counts = np.zeros((2 * smallest, len(radii)))
    counts[smallest:] = near.reshape(smallest, _SAMPLED, -1).mean(axis=1) * WIDTH * (stops - starts)[:, None]
    for region in range(smallest - 1, 0, -1):
        counts[region] = counts[2 * region] + counts[2 * region + 1]
    return counts * (radii > 0)


def _lattice_times(sinks: PlaceGroups, sources: PlaceGroups, splits: list[Split], live: Flags) -> Floats:
    """Estimate the nanoseconds of each lattice, over (region, split before, split after); infinite if too large."""
    regions = slice(1, 2 * _level(sinks, _LEVELS))
    parts = slice(_level(sources, _SOURCE_LEVELS), 2 * _level(sources, _SOURCE_LEVELS))
    steps = np.array([split.step for split in splits])
    bounds = sinks.bounds[regions]
    gaps = np.maximum(bounds[:, None, 0] - sources.bounds[parts, 1], sources.bounds[parts, 0] - bounds[:, None, 1])
    times = np.full((regions.stop, len(splits), len(splits)), np.inf)
    for before, split in enumerate(splits[:-1]):
        reached = (gaps.max(axis=2) < split.radius) @ np.diff(sources.extents[parts])
        places = WIDTH * (np.diff(sinks.extents[regions]) + reached)
        extents = lattice_extents(bounds[:, None], sources.bounds[1], split.radius, steps[before + 1 :, None], live)
        own = LATTICE_TIME + STENCIL_TIME * places + CELL_TIME * extents.lengths.prod(axis=2, dtype=float)
        times[regions, before, before + 1 :] = np.where(extents.cells() <= MOST_CELLS, own, np.inf)
    return times


def quickest_plan(
    sinks: PlaceGroups, sources: PlaceGroups, splits: list[Split], live: Flags, pair_cost: float
) -> MeshPlan:
    """Find the plan that should take the least time.

    Each of `splits` leaves less than the last, and the first is the whole structure. A pair takes `pair_cost` times
    `PAIR_TIME`.
    """
    by_pairs = pair_cost * PAIR_TIME * _pair_counts(sinks, sources, np.array([split.radius for split in splits]))
    by_lattice = _lattice_times(sinks, sources, splits, live)
    least = by_pairs.copy()  # the time to finish, over (region, split); filled in from the smallest regions up
    first = len(least) // 2
    while first:
        level = slice(first, 2 * first)
        if 2 * first < len(least):
            least[level] = np.minimum(least[level], least[2 * first : 4 * first].reshape(first, 2, -1).sum(axis=1))
        for before in reversed(range(len(splits))):
            onward = (by_lattice[level, before] + least[level]).min(axis=1)
            least[level, before] = np.minimum(least[level, before], onward)
        first //= 2

    def chosen(region: int, before: int) -> list[Region]:
        own = Region(slice(*sinks.extents[region].tolist()), sinks.bounds[region], splits[before], None)
        if by_pairs[region, before] == least[region, before]:
            return [own]
        onward = by_lattice[region, before] + least[region]
        if onward.min() == least[region, before]:
            after = int(onward.argmin())
            return [own._replace(after=splits[after]), *chosen(region, after)]
        return chosen(2 * region, before) + chosen(2 * region + 1, before)

    return MeshPlan(chosen(1, 0), float(least[1, 0]))
