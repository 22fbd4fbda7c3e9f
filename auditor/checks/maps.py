"""The covariance of every node with one."""

from dataclasses import dataclass, field

import numpy as np

from auditor.law import ALL, Law
from auditor.space.layout import Layout
from auditor.space.targets import Grid, Targets, in_three_dimensions
from auditor.values import Floats, invalid


@dataclass(frozen=True)
class CovarianceMap:
    """The exact covariance of the first of `variables` at `node` with the second at every node, in grid order."""

    variables: tuple[str, str]
    node: int
    place: tuple[float, ...]
    largest_gap: float
    simulated: Floats = field(repr=False)
    target: Floats = field(repr=False)


def node_near(targets: Targets, place: tuple[float, ...], key: str) -> int:
    """The node whose cell holds `place`; among scattered points, the nearest."""
    if len(place) != targets.dimensions:
        raise invalid(key, place, f"a place has {targets.dimensions} coordinates here.")
    node = int(targets.nearest(in_three_dimensions(np.array([place], dtype=float)) - targets.corner)[0])
    if node < 0:
        assert isinstance(targets, Grid)
        first, last = targets.corner, targets.corner + (np.array(targets.counts) - 1) * targets.steps
        span = f"{first[: len(place)].tolist()} to {last[: len(place)].tolist()}"
        raise invalid(key, place, f"no node of the domain is there. The grid runs from {span}.")
    return node


def covariance_map(
    laws: tuple[Law, Law], layout: Layout, names: tuple[str, ...], node: int, first: int, second: int
) -> CovarianceMap:
    column = np.array([first * layout.nodes + node])
    simulated, target = (law.product(ALL, column, np.ones((1, 1)))[layout.span(second), 0].copy() for law in laws)
    place = (layout.node_positions[node] + layout.targets.corner)[: layout.targets.dimensions]
    gap = float(np.abs(simulated - target).max())
    return CovarianceMap((names[first], names[second]), node, tuple(place.tolist()), gap, simulated, target)
