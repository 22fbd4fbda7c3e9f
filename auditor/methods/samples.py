"""Moving data to nodes, and noticing when data, nodes and model do not belong together."""

import numpy as np

from auditor.model.data import Data
from auditor.model.model import Model
from auditor.model.preparation import Preparation
from auditor.space.layout import SAME_PLACE, Layout
from auditor.space.targets import Grid, Points
from auditor.values import Floats

_TIED = 1e3 * SAME_PLACE  # of the nodes' spacing: data whose distances to a node agree so well are equally near
_SWAP_GAIN = 0.05  # of the data: so many more must lie inside with x and y swapped, or it may be chance
_MOST_IN_TREE = 100_000  # nodes, which are plenty to tell whether data lie far from a mask
_FEWEST_FOR_VARIANCE = 20  # data
_MOST_VARIANCE = 10  # times the sill: more than preferential sampling would explain


def assigned_to_nodes(data: Data, layout: Layout, values: Floats) -> tuple[Floats, Floats, list[str]]:
    """Move the data to their nearest nodes. Return the rows' new sites and `values`, and warnings of any left out.

    A node keeps its nearest datum of each variable, and its values are gathered in the first row that gives it one.
    Data in no node's cell are left out, and one on the edge of two cells goes to the upper.
    """
    offsets = layout.targets._offsets_of(data.coordinates)
    nudge = SAME_PLACE * layout.targets.resolution + layout.rounding
    upper = layout.targets.nearest(offsets + nudge)
    lower = layout.targets.nearest(offsets - nudge)
    node = np.where(upper >= 0, upper, lower)
    gaps = np.linalg.norm(layout.node_positions[node] - offsets, axis=1)
    order = np.argsort(np.round(gaps / (_TIED * layout.targets.resolution)), kind="stable")
    measured = ~np.isnan(values)
    kept = np.zeros(values.shape, dtype=bool)
    for variable in range(layout.variables):
        rows = order[measured[order, variable] & (node[order] >= 0)]
        kept[rows[np.unique(node[rows], return_index=True)[1]], variable] = True
    rows, variables = np.nonzero(kept)
    _, first, group = np.unique(node[rows], return_index=True, return_inverse=True)
    moved = np.full(values.shape, np.nan)
    sites = data.coordinates.copy()
    moved[rows[first[group]], variables] = values[rows, variables]
    sites[rows] = layout.targets.coordinates[node[rows]]
    lost = (measured & ~kept).any(axis=1)
    losses = {"lie in no node's cell": lost & (node < 0), "share a node with a nearer one": lost & (node >= 0)}
    warnings = [
        f"In moving the data to nodes, {rows.sum():,} of {len(rows):,} are left out, since they {reason} "
        f"({data.where(np.flatnonzero(rows))}). The target still honours them."
        for reason, rows in losses.items()
        if rows.any()
    ]
    return sites, moved, warnings


def unweighted_warnings(data: Data, prepared: Preparation, layout: Layout) -> list[str]:
    """A warning if nodes lie on data of weight 0 that are beyond the range of the back-transform."""
    entries = layout.datum_at[layout.datum_at >= 0]
    beyond: list[int] = []
    for variable, transform in enumerate(prepared.transforms):
        rows = layout.data_row[entries[layout.variable[entries] == variable] - layout.size]
        rows = rows[prepared.weights[rows, variable] == 0]
        counted_as = transform.back(prepared.scores[rows, variable])
        beyond.extend(rows[~np.isclose(counted_as, prepared.values[rows, variable])])
    if not beyond:
        return []
    return [
        f"{data.where(np.unique(beyond))}: on a node, with a weight of 0 and a value beyond all the others. "
        "Realisations hold that value, but an audit's tonnage and metal take the nearest of the others in its place."
    ]


def placement_warnings(data: Data, layout: Layout, model: Model) -> list[str]:
    """Warnings of data that were nudged onto nodes, or that lie so far out that the columns may be wrong."""
    warnings = []
    if len(layout.nudged):
        warnings.append(f"{data.where(layout.nudged)}: within rounding of a node, and taken to lie on it.")
    targets = layout.targets

    def gaps(coordinates: Floats) -> Floats:
        offsets = targets._offsets_of(coordinates)
        return np.linalg.norm(offsets - np.clip(offsets, 0, layout.extent), axis=1)

    outside = gaps(data.coordinates)
    near = targets.resolution
    offsets = targets._offsets_of(data.coordinates)
    limit = max(min(max(model.longest().range), np.linalg.norm(layout.extent) / 2), 2 * near)
    far = np.flatnonzero(outside > limit)
    lowest = offsets.min(axis=0)
    highest = offsets.max(axis=0)
    if not len(far) and isinstance(targets, Grid) and targets.mask is not None:
        warnings += _outside_mask(data, layout, offsets, limit)
    if isinstance(targets, Points) and (lowest <= 0).all() and (layout.extent <= highest).all():
        far = far[:0]  # a few points amid the data are no domain
    swapped = False
    if targets.dimensions > 1:
        outside_if_swapped = gaps(data.coordinates[:, [1, 0, 2][: targets.dimensions]])
        swapped = bool(np.mean(outside_if_swapped <= near) > np.mean(outside <= near) + _SWAP_GAIN)
    if len(far) or swapped:
        rows = far if len(far) else np.flatnonzero(outside > near)
        advice = "More lie inside with x and y swapped: check" if swapped else "Check"
        domain = "points" if isinstance(targets, Points) else "grid"
        warnings.append(
            f"{len(rows):,} of {len(outside):,} data lie far outside the {domain}, by up to {outside.max():.6g} "
            f"({data.where(rows)}). {advice} the coordinate columns, their units and the origin."
        )
    return warnings


def _outside_mask(data: Data, layout: Layout, offsets: Floats, limit: float) -> list[str]:
    """A warning if most data lie far from the grid's mask. A minority may just be those of other domains."""
    if np.mean(layout.targets.nearest(offsets) >= 0) >= 0.5:
        return []
    from scipy.spatial import KDTree

    gaps = KDTree(layout.node_positions[:: layout.nodes // _MOST_IN_TREE + 1], balanced_tree=False).query(offsets)[0]
    if len(far := np.flatnonzero(gaps > limit)) < len(gaps) / 2:
        return []
    return [
        f"{len(far):,} of {len(gaps):,} data lie far outside the grid's mask, by up to {gaps.max():.6g} "
        f"({data.where(far)}). Check the mask and the coordinate columns, or select the domain's data by data.where."
    ]


def value_warnings(values: Floats, layout: Layout, model: Model, simple: bool) -> list[str]:
    """Warnings of Gaussian values (one for each datum's entry) that the model's mean and sill make implausible."""
    warnings = []
    for variable, name in enumerate(model.names):
        own = values[layout.data_of(variable) - layout.size]
        sill = model.sill[variable, variable]
        # In standard deviations. The mean of a few data may well lie further out than that of many.
        leeway = 1.5 + 2 / max(len(own), 1)
        if simple and len(own) and abs(own.mean() - model.means[variable]) > leeway * sill**0.5:
            warnings.append(
                f"The data of {name} average {own.mean():.4g}, but simple kriging takes the mean to be "
                f"{model.means[variable]:.4g}. Set model.mean, transform the data, or use ordinary kriging."
            )
        if len(own) >= _FEWEST_FOR_VARIANCE and own.var() > _MOST_VARIANCE * sill:
            warnings.append(
                f"The data of {name} have a variance of {own.var():.4g}, and the model a sill of {sill:.4g}. "
                "The model describes the values after data.transform: check both."
            )
    return warnings
