"""What a reviewer first checks of a run, predicted before it: the mean grade, the histogram and the swath plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auditor.checks.grade_tonnage.support import BackTable, Support, just_above
from auditor.runtime.threads import thread_map
from auditor.space.axes import AXES
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

_CLASSES = 20  # of a histogram: as many as a small figure shows clearly
_SLICES = 16  # of a swath plot, at most, so that a slice holds several data
_SHOWN = 0.99  # of the data in a histogram. The last class holds the rest, lest high grades squeeze all others


@dataclass(frozen=True)
class Histogram:
    """The share of the nodes, or of the data, in each class. The first and last classes are open-ended."""

    edges: list[float]
    simulated: list[float]
    target: list[float]
    data: list[float]


@dataclass(frozen=True)
class Swath:
    """The mean grade in slices across one axis of the nodes. It is NaN in a slice that holds none."""

    axis: str
    positions: list[float]
    simulated: list[float]
    target: list[float]
    data: list[float]


@dataclass(frozen=True)
class GradeProfile:
    """One variable's grades at the nodes, on average over realisations, beside the capped and declustered data's.

    They are of the study's own seed. `standard_error` is the larger of the two means'; it is 0 if they are integrals.
    """

    variable: str
    simulated_mean: float
    target_mean: float
    data_mean: float
    standard_error: float
    histogram: Histogram
    swaths: list[Swath]


class WeightedData(NamedTuple):
    """One variable's data. `offsets` are along the nodes' own axes."""

    offsets: Floats
    values: Floats
    weights: Floats


class _Expected(NamedTuple):
    """One law's grades, on average over realisations."""

    grades: Floats  # at each counted node
    shares: Floats  # of each class
    error: float  # the standard error of the mean grade


def _expected(nodes: Support, table: BackTable, noises: Sequence[Floats], edges: Floats) -> _Expected:
    """Average the grades over batches of departures from the mean, each used with its mirror image."""

    def tally(noise: Floats) -> tuple[Floats, Floats, Floats]:
        sides = [nodes.of_noise(table, noise, sign) for sign in (1.0, -1.0)]
        above = np.mean([nodes.tally(side, edges[1:-1])[..., 0] for side in sides], axis=(0, 1))
        pairs = (sides[0] + sides[1]) / 2
        return pairs.mean(axis=1), above, nodes.masses @ pairs / nodes.masses.sum()

    grades, above, averages = zip(*thread_map(tally, noises), strict=True)
    every = np.concatenate(averages)
    shares = -np.diff(np.mean(above, axis=0), prepend=1.0, append=0.0)
    return _Expected(np.mean(grades, axis=0), shares, float(every.std(ddof=1) / len(every) ** 0.5))


def _averages(slices: Indices, count: int, values: Floats, weights: Floats) -> list[float]:
    """The weighted average of the values in each of `count` slices; NaN where there are none."""
    inside = (slices >= 0) & (slices < count)
    with np.errstate(invalid="ignore"):
        sums = np.bincount(slices[inside], (weights * values)[inside], count)
        return (sums / np.bincount(slices[inside], weights[inside], count)).tolist()


def _swath(layout: Layout, axis: int, nodes: Support, sides: Sequence[_Expected], data: WeightedData) -> Swath:
    targets = layout.targets
    places = layout.node_positions[nodes.nodes, axis]
    step = targets.steps[axis] if isinstance(targets, Grid) else np.ptp(places) / (_SLICES - 1)
    width = step * np.ceil((np.ptp(places) / step + 1) / _SLICES - 1e-9)
    start = places.min() - step / 2
    slices = np.floor((places - start) / width).astype(int)
    count = int(slices.max()) + 1
    simulated, target = (_averages(slices, count, side.grades, nodes.masses) for side in sides)
    of_data = np.floor(np.clip((data.offsets[:, axis] - start) / width + 1e-9, -1, count)).astype(int)
    # A turned grid's axes are not the world's, so its positions are measured from its first node.
    origin = targets.corner[axis] if targets._frame is None else 0.0
    positions = origin + start + width * (np.arange(count) + 0.5)
    return Swath(
        AXES[axis], positions.tolist(), simulated, target, _averages(of_data, count, data.values, data.weights)
    )


def grade_profile(
    name: str,
    layout: Layout,
    nodes: Support,
    laws: Sequence[tuple[BackTable, Sequence[Floats]]],
    data: WeightedData,
    exact: bool,
) -> GradeProfile:
    """Build one variable's mean grades, histogram and swaths.

    `laws` are the simulated one and the target, each as its back-transform and batches of departures from its mean.
    """
    low = data.values.min()
    high = max(np.quantile(data.values, _SHOWN), low + 1e-9 * max(abs(low), 1))
    edges = np.linspace(low, high, _CLASSES + 1)
    sides = [_expected(nodes, table, noises, edges) for table, noises in laws]
    classes = np.searchsorted(just_above(edges[1:-1]), data.values)
    of_data = np.bincount(classes, data.weights, _CLASSES) / data.weights.sum()
    return GradeProfile(
        variable=name,
        simulated_mean=float(np.average(sides[0].grades, weights=nodes.masses)),
        target_mean=float(np.average(sides[1].grades, weights=nodes.masses)),
        data_mean=float(np.average(data.values, weights=data.weights)),
        standard_error=0.0 if exact else max(side.error for side in sides),
        histogram=Histogram(edges.tolist(), sides[0].shares.tolist(), sides[1].shares.tolist(), of_data.tolist()),
        swaths=[
            _swath(layout, axis, nodes, sides, data)
            for axis in range(layout.targets.dimensions)
            if np.ptp(layout.node_positions[nodes.nodes, axis])
        ],
    )
