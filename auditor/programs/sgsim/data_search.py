"""The original data: the nodes that they occupy, and the search for them by super blocks."""

import itertools
from typing import NamedTuple, Self

import numpy as np

from auditor.programs.sgsim.covariance import SearchEllipsoid, squared_distance
from auditor.programs.sgsim.lattice import Lattice
from auditor.programs.sgsim.node_search import NODES_A_TASK, octants
from auditor.programs.sgsim.settings import SgsimSettings
from auditor.programs.sgsim.sorting import STACK, Singles, sort_front, sorted_order
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.threads import slices, thread_map
from auditor.values import Flags, Indices

_COINCIDENT = np.float32(0.0001)  # sgsim's tolerance for a datum on a node, in the units of the coordinates
_octant = routine(octants)


def occupants(lattice: Lattice, places: Singles, settings: SgsimSettings) -> dict[int, int]:
    """The datum whose value each node takes, for the nodes that take one."""
    cells = lattice.cells_of(places)
    nodes = (cells @ lattice.strides).tolist()
    x, y, z = np.abs(places - lattice.centres(cells)).T
    gaps = x + y + z
    judged = gaps if settings.is_old else np.trunc(gaps)  # later releases hold the gap in an integer
    if not settings.assign_data:
        order = _in_block_order(lattice.super_blocks(settings.is_old), places)
        return {nodes[datum]: datum for datum in order[judged[order] <= _COINCIDENT].tolist()}
    held: dict[int, int] = {}
    for datum, node in enumerate(nodes):
        if node not in held or judged[datum] <= gaps[held[node]]:
            held[node] = datum
    return held


def _in_block_order(blocks: Lattice, places: Singles) -> Indices:
    """The data's order once sgsim has sorted them by super block."""
    return sorted_order((blocks.cells_of(places) @ blocks.strides).astype(np.float32))


def _searched_offsets(blocks: Lattice, ellipsoid: SearchEllipsoid) -> Flags:
    """Flag the offsets between super blocks that are searched. Offset (i, j, k) is at (i, j, k) + counts − 1."""
    shifts = [
        np.arange(1 - n, n, dtype=np.float32) * size for n, size in zip(blocks.counts, blocks.spacing, strict=True)
    ]
    centres = np.stack(np.meshgrid(*shifts, indexing="ij"), axis=-1)
    searched = np.zeros(centres.shape[:3], dtype=bool)
    for corner in np.array(list(itertools.product((-1, 0, 1), repeat=3)), dtype=np.float32):
        searched |= ellipsoid.distances(corner * blocks.spacing + centres) <= ellipsoid.limit
    return searched


class _DataIndex(NamedTuple):
    """The data in the order that sgsim meets them: by block, with z fastest."""

    data: Indices
    places: Singles
    blocks: Indices
    searched: Flags
    ellipsoid: SearchEllipsoid
    quota: int  # for each octant; 0 for none
    least: int  # the fewest data with which a node is simulated


class NearData(NamedTuple):
    """The data that the two-part search finds for each node, which are the same on every path."""

    data: Indices  # a row for each node, with −1 in empty slots
    enough: Flags  # whether each node has the minimum of data
    overruns: bool  # whether sgsim's list of block offsets is too short

    @classmethod
    def none(cls, nodes: int) -> Self:
        """The result where no data are searched for."""
        return cls(np.empty((nodes, 0), dtype=np.int32), np.ones(nodes, dtype=bool), False)

    @classmethod
    def of(cls, lattice: Lattice, centres: Singles, places: Singles, settings: SgsimSettings) -> Self:
        blocks = lattice.super_blocks(settings.is_old)
        ellipsoid = SearchEllipsoid.of(settings)
        order = _in_block_order(blocks, places)
        data_blocks = blocks.cells_of(places)
        order = order[np.lexsort(data_blocks[order].T[::-1])]
        searched = _searched_offsets(blocks, ellipsoid)
        index = _DataIndex(
            order, places[order], data_blocks[order], searched, ellipsoid, settings.search.per_sector, settings.min_data
        )
        width = min(settings.allowed(settings.data_neighbours), len(places))
        found = np.full((lattice.size, width), -1, dtype=np.int32)
        enough = np.empty(lattice.size, dtype=bool)
        own = blocks.cells_of(centres)
        nodes = np.argsort(own @ blocks.strides, kind="stable")
        thread_map(
            lambda part: _find_data(index, centres, own, nodes[part], found, enough),
            slices(len(nodes), NODES_A_TASK),
            "Searching for data",
        )
        return cls(found, enough, bool(searched.sum() > 4 * blocks.size))


@routine
def _list_candidates(index: _DataIndex, block: Indices, candidates: Indices) -> int:
    """Fill `candidates` with the data in the super blocks that are searched from `block`, and return their count."""
    count = 0
    nx, ny, nz = index.searched.shape
    for row in range(len(index.data)):
        own = index.blocks[row]
        candidates[count] = row
        count += index.searched[own[0] - block[0] + nx // 2, own[1] - block[1] + ny // 2, own[2] - block[2] + nz // 2]
    return count


@kernel
def _find_data(
    index: _DataIndex, centres: Singles, blocks: Indices, nodes: Indices, found: Indices, enough: Flags
) -> None:
    """Fill the rows of `found` and `enough` for `nodes`, which come block by block and so share their candidates."""
    places = index.places
    size = len(index.data)
    width = found.shape[1]
    candidates = np.empty(size, np.int32)
    rows = np.empty(size, np.int32)
    keys = np.empty(size, np.float32)
    stack = np.empty(STACK)
    taken = np.empty(8, np.int64)
    wanted = max(width, index.least)
    listed = -1
    before = nodes[0]
    for node in nodes:
        moved = listed < 0
        for axis in range(3):
            moved |= blocks[node, axis] != blocks[before, axis]
        if moved:
            listed = _list_candidates(index, blocks[node], candidates)
            before = node
        x = centres[node, 0]
        y = centres[node, 1]
        z = centres[node, 2]
        count = np.int64(0)
        for place in range(listed):
            rows[count] = row = np.uint32(candidates[place])
            keys[count] = squared_distance(
                index.ellipsoid.matrix, x - places[row, 0], y - places[row, 1], z - places[row, 2]
            )
            count += keys[count] <= index.ellipsoid.limit
        sort_front(keys, rows, count, count if index.quota else wanted, stack)
        for octant in range(8):
            taken[octant] = 0
        kept = 0
        for place in range(count):
            row = np.uint32(rows[place])
            if kept == wanted:
                break
            if index.quota:
                octant = _octant(places[row, 0] - x, places[row, 1] - y, places[row, 2] < z)
                taken[octant] += 1
                if taken[octant] > index.quota:
                    continue
            if kept < width:
                found[node, kept] = index.data[row]
            kept += 1
        enough[node] = kept >= index.least
