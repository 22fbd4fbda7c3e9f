"""COSIM's lines, their moving averages and their bands, all in units of a cell."""

import math

import numpy as np

from auditor.methods.turning_bands.bands import Bands, Sites
from auditor.space.targets import Grid
from auditor.values import Floats, Indices


def icosahedral() -> Floats:
    """The 15 axes through the edges of an icosahedron, one a row, in COSIM's order and with its signs."""
    g = (math.sqrt(5) - 1) / 2
    first = np.array([[g, 1, 1 + g], [1, -1 - g, g], [1 + g, g, -1]]) / 2
    return np.vstack([(first @ np.linalg.matrix_power(first[[1, 2, 0]], turns)).T for turns in range(5)])


def weight_scale(radius: int) -> float:
    """The factor ψ that gives the symmetric moving average of uniform numbers a variance of 1."""
    return math.sqrt(36 / (radius * (radius + 1) * (2 * radius + 1)))


def moving_weights(radius: int, kind: str) -> Floats:
    """The moving average's weights, ψ·m.

    m runs from −R to R as the paper has it ("symmetric"), or to R + 1 as its program does ("legacy").
    """
    last = radius + 1 if kind == "legacy" else radius
    return weight_scale(radius) * np.arange(-radius, last + 1, dtype=np.float64)


class Lines:
    """Lines through a grid's centre, of `length` bands each. The grid lies one cell above their origin."""

    def __init__(self, grid: Grid, directions: Floats) -> None:
        columns, rows = grid.shape
        self.directions = directions
        self.length = math.isqrt(rows**2 + columns**2 + 1) + 5
        self._intercept = 0.25 + self.length // 2 - 1
        ix, iy, _ = grid.axis_indices()
        axes = ix + 1 - (columns + 1) // 2, iy - rows // 2, 1.0
        self._places = np.column_stack([grid.in_domain(axis) for axis in axes])

    def bands(self, line: int) -> Indices:
        """The band of each node, counted from 0."""
        return np.floor(self._places @ self.directions[line] + self._intercept).astype(np.intp)

    def field(self, uniforms: Floats, weights: Floats) -> Floats:
        """The raw field at the nodes, from a row of `uniforms` for each line."""
        field = np.zeros(len(self._places))
        for line, row in enumerate(uniforms):
            field += np.correlate(row, weights)[self.bands(line)]
        return field / math.sqrt(len(uniforms))

    def covariance(self, weights: Floats) -> Floats:
        """The raw field's exact covariance matrix."""
        along = np.correlate(np.pad(weights, (0, self.length)), weights) / 12
        intercepts = np.full(len(self.directions), self._intercept)
        nodes = Sites(self._places, np.zeros(len(self._places), dtype=np.int16))
        return Bands(self.directions, intercepts, self.length, along, np.ones((1, 1))).block(nodes, nodes)
