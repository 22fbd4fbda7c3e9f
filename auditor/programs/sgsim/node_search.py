"""The search for nodes that have a value already, down a list of offsets ranked by covariance."""

from typing import Any, NamedTuple, Self

import numpy as np

from auditor.programs.sgsim.covariance import SearchEllipsoid, SingleModel
from auditor.programs.sgsim.lattice import Lattice
from auditor.programs.sgsim.settings import SgsimSettings
from auditor.programs.sgsim.sorting import Singles, sorted_order
from auditor.runtime.compiler import kernel
from auditor.runtime.memory import require_memory
from auditor.values import Indices

NODES_A_TASK = 4096  # that a thread searches at a time; between tasks come progress and Ctrl-C


def octants(u: Any, v: Any, upper: Any) -> Any:
    """The octant, from 0 to 7, of directions along the grid's axes. Works on numbers and on arrays."""
    quadrant = 1 * ((u <= 0) & (v > 0)) + 2 * ((u > 0) & (v >= 0)) + 3 * ((u < 0) & (v <= 0))
    return quadrant + 4 * upper


def half_widths(lattice: Lattice, table: tuple[int, ...]) -> Indices:
    """How many cells a look-up table of that size reaches from its centre along each axis, within the grid."""
    return np.minimum((np.array(table) - 1) // 2, lattice.counts - 1)


class LookUp(NamedTuple):
    """The table of covariances between nodes, and the offsets that the search tries."""

    covariances: Singles  # at (i, j, k) + half; each axis ends in a layer of the zeros that sgsim never fills
    half: Indices
    last: Indices  # the greatest difference that is read from the table: half + 1 where its size is even
    offsets: Indices  # sorted, with the first, which sgsim skips

    @classmethod
    def of(cls, lattice: Lattice, model: SingleModel, settings: SgsimSettings) -> Self:
        half = half_widths(lattice, settings.lookup_table)
        ellipsoid = SearchEllipsoid.of(settings)
        shape = tuple(2 * half + 1)
        require_memory(100 * np.prod(shape, dtype=float), "The look-up table", "Make it smaller.")
        offsets = np.ascontiguousarray(np.indices(shape, dtype=np.int32).reshape(3, -1).T - half, dtype=np.int32)
        lags = offsets.astype(np.float32) * lattice.spacing
        covariances = model.at_lags(lags)
        distances = ellipsoid.distances(lags)
        near = np.flatnonzero(distances <= ellipsoid.limit)
        precision = float if settings.is_wide else np.float32
        # The highest covariance comes first, and a trace of the distance breaks its ties.
        keys = np.float32(1e-10) * distances[near].astype(precision) - covariances[near]
        last = np.minimum(np.array(settings.lookup_table) - 1 - half, half + 1)
        return cls(np.pad(covariances.reshape(shape), (0, 1)), half, last, offsets[near[sorted_order(keys)]])


class NodeSearch(NamedTuple):
    """The search for nodes, as the kernel takes it: the offsets to try in order, and when to stop."""

    counts: Indices
    reach: Indices  # of the offsets, along each axis
    offsets: Indices
    shifts: Indices  # what each adds to a node's number
    octants: Indices
    quota: int  # for each octant; 0 for none
    most: int  # neighbours that can be found

    @classmethod
    def of(cls, lattice: Lattice, table: LookUp, settings: SgsimSettings) -> Self:
        offsets = table.offsets[1:]
        quota = settings.search.per_sector
        sectors = octants(-offsets[:, 0], -offsets[:, 1], offsets[:, 2] < 0)
        available = np.minimum(np.bincount(sectors), quota).sum() if quota else len(offsets)
        most = int(min(settings.allowed(settings.neighbours), available, lattice.size - 1))
        reach = np.abs(offsets).max(axis=0, initial=0)
        return cls(lattice.counts, reach, offsets, offsets @ lattice.strides, sectors, quota, most)


@kernel
def find_nodes(search: NodeSearch, cells: Indices, ranks: Indices, nodes: Indices, parents: Indices) -> None:
    """Fill the front of each node's row of `parents` with its neighbours: nodes of lower rank, which came earlier."""
    counts = search.counts
    offsets = search.offsets
    shifts = search.shifts
    found = np.empty(search.most, np.int32)
    taken = np.empty(8, np.int64)
    for node in nodes:
        rank = ranks[node]
        count = 0
        inside = True
        for axis in range(3):
            inside &= search.reach[axis] <= cells[node, axis] < counts[axis] - search.reach[axis]
        for octant in range(8):
            taken[octant] = 0
        for step in range(len(shifts)):
            if count == search.most:
                break
            if not inside and not (
                0 <= cells[node, 0] + offsets[step, 0] < counts[0]
                and 0 <= cells[node, 1] + offsets[step, 1] < counts[1]
                and 0 <= cells[node, 2] + offsets[step, 2] < counts[2]
            ):
                continue
            # Written whether or not it is taken: a branch here could not be predicted.
            found[np.uint32(count)] = other = node + shifts[step]
            earlier = ranks[np.uint32(other)] < rank
            if search.quota:
                taken[search.octants[step]] += earlier
                earlier &= taken[search.octants[step]] <= search.quota
            count += earlier
        for slot in range(count):
            parents[node, slot] = found[slot]
