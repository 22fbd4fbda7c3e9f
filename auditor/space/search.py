"""Neighbours of the nodes, nearest first. Ties go to the lower node; −1 fills a short row."""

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
