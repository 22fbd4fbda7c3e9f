"""Neighbours of the nodes, nearest first. Ties go to the lower node or data row; −1 fills a short row."""

import numpy as np

from auditor.space.grid_search import search_grid
from auditor.space.layout import Layout
from auditor.space.neighbourhood import Neighbourhood
from auditor.space.targets import Grid
from auditor.space.tree_search import search_tree
from auditor.values import Floats, Indices


def nearest_nodes(layout: Layout, ranks: Indices, before: Indices, neighbourhood: Neighbourhood, count: int) -> Indices:
    """For each node, the `count` nearest nodes whose rank is below its own `before`."""
    points = layout.node_positions
    if not isinstance(layout.targets, Grid) or count == 0:
        return search_tree(points, ranks, points, before, neighbourhood, count)
    found, beyond = search_grid(layout.targets, ranks, before, neighbourhood, count)
    found[beyond] = search_tree(points, ranks, points[beyond], before[beyond], neighbourhood, count)
    return found


def nearest_data(layout: Layout, variable: int, places: Floats, neighbourhood: Neighbourhood, count: int) -> Indices:
    """For each place, the entries of the `count` nearest data of one variable."""
    entries = layout.data_of(variable)
    ranks, before = np.zeros(len(entries), dtype=np.int32), np.ones(len(places), dtype=np.int32)
    found = search_tree(layout.positions[entries], ranks, places, before, neighbourhood, min(count, len(entries)))
    # One variable's data are numbered consecutively.
    return np.add(found, entries[:1], out=found, where=found >= 0) if len(entries) else found
