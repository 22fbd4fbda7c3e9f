"""Neighbours of the nodes, nearest first. Ties go to the lower node; −1 fills a short row."""

import numpy as np

from auditor.space.grid_search import search_grid
from auditor.space.layout import Layout
from auditor.space.neighbourhood import Neighbourhood
from auditor.space.targets import Grid
from auditor.space.tree_search import search_tree
from auditor.values import Indices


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
    """The same among the nodes and one variable's data together. A datum is given as its entry, and wins a tie."""
    data = layout.data_of(variable)
    entries = np.concatenate([data, np.arange(layout.nodes, dtype=np.int32)])
    ranks = np.concatenate([np.full(len(data), -1, dtype=np.int32), ranks])
    holes = None
    if layout.holes is not None and neighbourhood.per_hole < count:
        holes = np.concatenate([layout.holes[layout.data_row[data - layout.size]], np.full(layout.nodes, -1)])
    found = search_tree(layout.positions[entries], ranks, layout.node_positions, before, neighbourhood, count, holes)
    return np.append(entries, np.int32(-1))[found]
