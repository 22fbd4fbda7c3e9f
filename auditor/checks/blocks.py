"""Which block each node belongs to."""

import numpy as np

from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Flags, Floats, Indices


def block_labels(layout: Layout, size: Floats) -> tuple[Indices, Flags]:
    """A number for each node's block, and whether that block is whole.

    Blocks start at the first cell's edge. Those that the grid's far edge cuts are not whole, unless an axis
    has no other.
    """
    grid = layout.targets if isinstance(layout.targets, Grid) else None
    labels = np.zeros(layout.nodes, dtype=np.int64)
    whole = np.ones(layout.nodes, dtype=bool)
    for axis, length in enumerate(size):
        places = layout.node_positions[:, axis] + (grid.steps[axis] / 2 if grid else 0.0)
        index = np.floor(places / max(length, 1e-6 * places.max()) + 1e-9).astype(np.int64)
        if grid:
            whole &= index < max(np.floor(grid.counts[axis] * grid.steps[axis] / length + 1e-9), 1)
        labels += index * (labels.max() + 1)
    return labels, whole
