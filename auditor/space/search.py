"""Neighbours of the nodes, nearest first. Ties go to the lower node; −1 fills a short row."""

import numpy as np

from auditor.runtime.threads import slices
from auditor.space.grid_search import search_grid
from auditor.space.layout import Layout
from auditor.space.neighbourhood import Neighbourhood
from auditor.space.targets import Grid
from auditor.space.tree_search import goes_by_distance, search_tree
from auditor.values import Indices

_ROWS_AT_ONCE = 2**12  # that are renumbered, to keep small the copy in 64 bits that numpy makes of their indices


def nearest_nodes(layout: Layout, ranks: Indices, before: Indices, neighbourhood: Neighbourhood, count: int) -> Indices:
    """For each node, the `count` nearest nodes whose rank is below its own `before`."""
    points = layout.node_positions
    if not isinstance(layout.targets, Grid) or count == 0:
        return search_tree(points, ranks, points, before, neighbourhood, count)
    found, beyond = search_grid(layout.targets, ranks, before, neighbourhood, count)
    found[beyond] = search_tree(points, ranks, points[beyond], before[beyond], neighbourhood, count)
    return found


def nearest_nodes_or_data(
    layout: Layout, ranks: Indices, before: Indices, neighbourhood: Neighbourhood, count: int, variable: int
) -> Indices:
    """For each node, the `count` nearest among the earlier nodes and one variable's data together.

    A datum is given as its entry, and wins a tie.
    """
    data = layout.data_of(variable)
    entries = np.concatenate([data, np.arange(layout.nodes, dtype=np.int32)])
    data_ranks = np.full(len(data), -1, dtype=np.int32)
    nodes = layout.node_positions
    if goes_by_distance(neighbourhood, count, layout.holes):
        # A node that other nodes crowd out stays out, so the data need only compete with those that are left.
        nearest = nearest_nodes(layout, ranks, before, neighbourhood, count)
        sites = layout.positions[data]
        found = search_tree(sites, data_ranks, nodes, before, neighbourhood, count, nearest_queries=nearest)
    else:
        holes = None
        if layout.holes is not None:
            holes = np.concatenate([layout.holes[layout.data_row[data - layout.size]], np.full(layout.nodes, -1)])
        ranks = np.concatenate([data_ranks, ranks])
        found = search_tree(layout.positions[entries], ranks, nodes, before, neighbourhood, count, holes)
    entries = np.append(entries, np.int32(-1))  # so that the −1 of an empty slot stays −1
    for rows in slices(len(found), _ROWS_AT_ONCE):
        found[rows] = entries[found[rows]]
    return found
