"""Visiting paths: the nodes in the order simulated."""

import math

import numpy as np

from auditor.errors import InputError
from auditor.space.ellipsoid import same_shape
from auditor.space.targets import Grid, Targets
from auditor.values import Floats, Indices
from auditor.wording import listing

PATHS = ("midpoint", "multigrid", "maxmin", "random", "spiral", "row-wise")
GRID_PATHS = ("midpoint", "multigrid", "spiral")
SEEDED_PATHS = ("multigrid", "random")


def visiting_path(targets: Targets, path: str | Indices, random: np.random.Generator, metric: Floats) -> Indices:
    """The path of that name, or the user's own, checked. `metric` gives max-min its distances."""
    if not isinstance(path, str):
        return own_path(targets, path)
    if path == "row-wise":
        return np.arange(targets.size)
    if path == "random":
        return random.permutation(targets.size)
    if path == "maxmin":
        from auditor.space.maxmin import maxmin_path

        return maxmin_path(_about_the_centre(targets, metric))
    assert isinstance(targets, Grid)
    if path == "spiral":
        return _spiral(targets)
    level, halved = _levels(targets)
    if path == "midpoint":
        return np.argsort(-(4 * level + halved), kind="stable")
    shuffled = random.permutation(targets.size)
    return shuffled[np.argsort(-level[shuffled], kind="stable")]


def _about_the_centre(targets: Targets, metric: Floats) -> Floats:
    """The nodes in units of the search ellipsoid, measured from a centre that turns with them.

    The centre is that of their box along the ellipsoid's axes. A sphere has no axes, so a grid then uses its own, and
    points use their mean.
    """
    points = targets.offsets()
    if not same_shape(metric[:, : targets.dimensions], np.eye(3)[:, : targets.dimensions]):
        points = points @ metric.T
    elif not isinstance(targets, Grid):
        return points - points.mean(axis=0)
    return points - (points.min(axis=0) + points.max(axis=0)) / 2


def _levels(grid: Grid) -> tuple[Indices, Indices]:
    """Each node's level p, the coarsest lattice of step 2^p that holds it, and on how many axes it is new.

    New on every axis is a cell's centre; on one, an edge's midpoint. An axis's two ends belong to every
    lattice, so the corners come first whatever the grid's size.
    """
    top = (max(grid.shape) - 1).bit_length()
    by_axis = []
    for index, count in zip(grid.axis_indices(), grid.counts, strict=True):
        twos = np.bitwise_count((index & -index) - 1)  # how many times 2 divides the index
        by_axis.append(np.where((index == 0) | (index == count - 1), top, twos).astype(np.int16))
    level = np.minimum(np.minimum(by_axis[0], by_axis[1]), by_axis[2])
    halved = sum((axis == level).astype(np.int16) for axis in by_axis)
    return grid.in_domain(level), grid.in_domain(halved)


def _spiral(grid: Grid) -> Indices:
    """The spiral path: squares around the centre, from +x towards +y; in 3-D, cubes, each layer by layer."""
    x, y, z = (index - (count - 1) // 2 for index, count in zip(grid.axis_indices(), grid.counts, strict=True))
    ring = np.maximum(np.abs(x), np.abs(y))
    along = np.select(
        [(x == ring) & (y > -ring), y == ring, x == -ring], [ring + y, 3 * ring - x, 5 * ring - y], 7 * ring + x
    )
    return np.lexsort([grid.in_domain(key) for key in (along, ring, z, np.maximum(ring, np.abs(z)))])


def own_path(targets: Targets, indices: Indices) -> Indices:
    """Check the user's own path, a list of grid indices or of points' rows, and give it as nodes of the domain.

    Cells outside the mask may be listed or left out.
    """
    mask = targets.mask if isinstance(targets, Grid) else None
    count = math.prod(targets.shape) if isinstance(targets, Grid) else targets.size
    rule = f"A path is a permutation of the node indices, 0 to {count - 1}, each once."
    if len(outside := np.flatnonzero((indices < 0) | (indices >= count))):
        hint = " These seem to count from 1." if indices.min() == 1 and indices.max() == count else ""
        raise InputError(f"row {outside[0] + 1} of the path is {indices[outside[0]]}. {rule}{hint}")
    visits = np.bincount(indices, minlength=count)
    if len(twice := np.flatnonzero(visits > 1)):
        rows = listing(np.flatnonzero(indices == twice[0]) + 1)
        raise InputError(f"rows {rows} of the path repeat node {twice[0]}. {rule}")
    if len(never := np.flatnonzero((visits == 0) & (True if mask is None else mask))):
        raise InputError(f"the path never visits node {listing(never)}. {rule}")
    return indices if mask is None else (np.cumsum(mask) - 1)[indices[mask[indices]]]
