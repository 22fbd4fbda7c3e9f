"""A model's structures on a layout, and how much error each may bring into a product.

Given data, the target is a small difference of large matrices, so an error is weighed against that difference. It is
guessed here from the spacing of the data: kriging explains what is smooth at that scale, and leaves the rest.
"""

from typing import NamedTuple

import numpy as np

from auditor.law.mesh.groups import PlaceGroups, grouped, in_ranges
from auditor.law.mesh.splitting import Allowance, Correlogram
from auditor.law.nugget import matrix_root
from auditor.model.correlation import NUGGET
from auditor.model.covariance import Covariance
from auditor.runtime.threads import thread_map
from auditor.space.layout import Layout
from auditor.values import Floats, Indices

NODES, DATA = range(2)

_SAMPLED = 256  # places, whose surroundings stand for all: only averages over them are used
_RADII = np.append(0.0, 2.0 ** (np.arange(-96, 2) / 4))  # as shares of the diameter, four to an octave
_LEAST_DIAMETER = 1e-9  # of the range, so that places which all coincide still have radii above 0
_SPACING = 2.0  # the data's spacing about a node, over the distance from the node to the nearest datum
_NEIGHBOURS = 16  # of a datum, which give the spacing about it. Fewer would all be in its own drill hole
# The weights of the errors about a split's radius, and of those farther out.
_NEAR_AT_NODES = 1.4  # they reach the target by three products
_FAR_AT_NODES = 0.6  # kriging's weights average the rest away
_AT_DATA = 0.1  # of both: they only slow the solve, and move the mean among crowded data


class Side(NamedTuple):
    """The entries of all the nodes, or of all the data: the slot of each in `groups`, and its variable."""

    groups: PlaceGroups
    slots: Indices
    variables: Indices


class MeshedStructure:
    """One structure with the nodes and the data in its own units, as `sides[NODES]` and `sides[DATA]`."""

    def __init__(self, model: Covariance, structure: int, layout: Layout) -> None:
        self.correlogram = Correlogram.of(model, structure)
        self.sills = np.diag(model.sills[structure])
        self.loadings = matrix_root(model.sills[structure])
        """The weights, over (variable, factor), with which the variables are sums of independent fields."""
        _, first, rows = np.unique(layout.data_row, return_index=True, return_inverse=True)
        given = [layout.node_positions]
        if layout.data:
            given.append(layout.positions[layout.size + first])
        places = in_ranges(given, model.metrics[structure])
        numbers = np.tile(np.arange(layout.nodes), layout.variables), rows
        variables = np.split(layout.variable, [layout.size])
        # A zonal structure sees as one place all those along its endless axis.
        zonal = np.linalg.svd(model.metrics[structure] * (layout.spans > 0))[1] * layout.spans.max() < 1e-12
        merge = zonal.sum() > np.sum(layout.spans == 0)
        self.sides = []
        for own, number, variable in zip(places, numbers, variables, strict=False):
            groups = grouped(own, merge)
            self.sides.append(Side(groups, groups.slots[number], variable))
        corners = np.vstack([side.groups.bounds[1] for side in self.sides])
        self.live = np.ptp(corners, axis=0) > 0
        """The axes along which a lattice has more than one cell."""
        self.live[2] = True
        self.diameter = max(float(np.linalg.norm(np.ptp(corners, axis=0))), _LEAST_DIAMETER)
        self.radii = _RADII * self.diameter
        surroundings = [self._surroundings(side, own) for side, own in enumerate(places)]
        self.counts = [counts for counts, _ in surroundings]
        """For each side, how many of its places lie within each of `radii` of a typical one."""
        self.unexplained = [unexplained for _, unexplained in surroundings]
        """For each side, the typical sum of squares of a row of what kriging leaves of the correlations."""

    def _surroundings(self, side: int, places: Floats) -> tuple[Floats, float]:
        """Measure one side's `counts` and `unexplained`, about a sample of its `places`."""
        sample = places[np.random.default_rng(0).choice(len(places), _SAMPLED)]
        boxes = np.stack([sample, sample], axis=1)
        # A slot may stand for several places that coincide.
        counts = [
            each.groups.count_within(boxes, self.radii, False) * len(each.groups.slots) / (each.groups.slots.max() + 1)
            for each in self.sides
        ]
        left = np.broadcast_to(self.correlogram(self.radii), counts[side].shape)
        if len(self.sides) > DATA:
            rank = 1 if side == NODES else min(_NEIGHBOURS, counts[DATA][:, -1].min())
            spacings = self.radii[np.maximum(np.argmax(counts[DATA] >= rank, axis=1), 1), None]
            left = _unexplained(self.correlogram, self.radii, spacings * (_SPACING if side == NODES else 1.0))
        squares = np.diff(counts[side], axis=1, prepend=0.0) * left**2
        # One more place, at any lag, stands for the rare pairs that the sample missed.
        typical = counts[side].mean(axis=0) + _RADII
        return typical, float(squares.sum(axis=1).mean())


def _unexplained(correlogram: Correlogram, lags: Floats, spacings: Floats) -> Floats:
    """Guess what kriging leaves of the correlation at `lags`, given data at these `spacings`.

    Within each spacing, it is the correlation less the quadratic in the squared lag that continues it from outside.
    """
    first, second, third = (correlogram(spacings * np.sqrt(times)) for times in (1, 2, 3))
    squared = np.minimum(lags / spacings, 1.0) ** 2
    smooth = first + (squared - 1) * (second - first + (squared - 2) / 2 * (third - 2 * second + first))
    return np.where(lags < spacings, correlogram(lags) - smooth, 0.0)


def meshed_structures(model: Covariance, layout: Layout) -> list[MeshedStructure]:
    """Prepare each of the model's structures for a mesh, but for the nugget and any without a sill."""
    numbers = np.flatnonzero((model.kinds != NUGGET) & model.sills.any(axis=(1, 2))).tolist()
    return thread_map(lambda number: MeshedStructure(model, number, layout), numbers)


def _squared_target(structures: list[MeshedStructure], nuggets: Floats, side: int) -> Floats:
    """The typical sum of squares of a row of the target, for each variable."""
    return nuggets**2 + sum(each.sills**2 * each.unexplained[side] for each in structures)


def unexplained_share(structures: list[MeshedStructure], nuggets: Floats) -> float:
    """Estimate the norm of the target over that of the model, for the variable in which that is least."""
    whole = nuggets**2
    for each in structures:
        squares = np.diff(each.counts[NODES], prepend=0.0) @ each.correlogram(each.radii) ** 2
        whole = whole + each.sills**2 * squares
    return float(np.sqrt((_squared_target(structures, nuggets, NODES) / whole).min()))


def allowances(
    structure: MeshedStructure, structures: list[MeshedStructure], nuggets: Floats, tolerance: float
) -> list[Allowance]:
    """The error allowed to one of `structures` on each side, for an η of about `tolerance` in every variable."""
    found = []
    for side, counts in enumerate(structure.counts):
        squared = _squared_target(structures, nuggets, side)
        present = structure.sills > 0
        size = np.sqrt((squared[present] / structure.sills[present] ** 2).min() / len(structures))
        if side == DATA:
            weights = _AT_DATA, _AT_DATA
        elif len(structure.sides) > DATA:
            weights = _NEAR_AT_NODES, _FAR_AT_NODES
        else:
            weights = 1.0, 1.0  # without data, the product is the target itself
        found.append(Allowance(structure.radii, counts, max(tolerance * size, 1e-15), *weights))
    return found
