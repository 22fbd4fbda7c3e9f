"""Maps of the covariance between one chosen node and every other."""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from auditor.checks.check import Check, Evidence
from auditor.law import ALL, Law
from auditor.space.layout import Layout
from auditor.space.targets import Grid, Targets
from auditor.values import ByValue, Floats, invalid


@dataclass(frozen=True, eq=False)
class CovarianceMap(ByValue):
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
    node = int(targets.nearest(targets._offsets_of(np.array([place], dtype=float)))[0])
    if node < 0:
        assert isinstance(targets, Grid)
        first = targets.corner
        last = targets._in_world((np.array(targets.counts) - 1) * targets.steps)
        span = f"{first[: len(place)].tolist()} to {last[: len(place)].tolist()}"
        raise invalid(key, place, f"no node of the domain is there. The grid runs from {span}.")
    return node


def covariance_map(
    laws: tuple[Law, Law], layout: Layout, names: tuple[str, ...], node: int, first: int, second: int
) -> CovarianceMap:
    """Map the covariance of variable `first` at `node` with variable `second` at every node, under both laws."""
    column = np.array([first * layout.nodes + node])
    simulated, target = (law.product(ALL, column, np.ones((1, 1)))[layout.span(second), 0].copy() for law in laws)
    place = layout.targets._in_world(layout.node_positions[node])
    gap = float(np.abs(simulated - target).max())
    return CovarianceMap((names[first], names[second]), node, tuple(place.tolist()), gap, simulated, target)


def _measure(evidence: Evidence) -> list[CovarianceMap]:
    layout = evidence.layout
    names = evidence.model.names
    nodes = [node_near(layout.targets, place, "checks.maps") for place in evidence.settings.maps]
    pairs = list(combinations_with_replacement(range(len(names)), 2))
    return [covariance_map(evidence.laws, layout, names, node, *pair) for node in nodes for pair in pairs]


def _table(maps: list[CovarianceMap], evidence: Evidence) -> str:
    return " ".join(
        f"Covariance map{evidence.of(*each.variables)} at {list(each.place)}: off by up to {each.largest_gap:.3g}."
        for each in maps
    )


CHECK = Check("covariance_maps", _measure, table=_table, rank=70)
