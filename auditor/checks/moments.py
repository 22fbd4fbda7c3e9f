"""The covariances of nodes with their near neighbours along the axes: at every node, or at a sample.

A pair of nodes starts at its *anchor*, and ends at the anchor's *partner* at some lag.
"""

import math
from typing import NamedTuple

import numpy as np

from auditor.checks.covariances.mismatch import Comparison
from auditor.checks.covariances.probes import Prober, Task
from auditor.model.model import Model
from auditor.runtime.threads import thread_map
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

_LAGS = 10  # along an axis, by default: enough to draw a curve
_SAMPLING_EFFORT = 3e9  # multiply-adds for a sample of nodes, so that it adds little to the time of an estimate of η
_FEWEST_ANCHORS = 8  # in a sample, whatever they cost: fewer say little of their own error
_MOST_ANCHORS = 256  # in a sample, however cheap they are
_FEWEST_PAIRS = 16  # sampled at a lag. With fewer, the probes of η add their estimate of the variogram
_MANY_ANCHORS = 50_000  # for figures that cost little at each pair. The limit bounds the memory on a large grid


class Lag(NamedTuple):
    """A separation along one axis, in steps between nodes and in the units of the coordinates."""

    axis: int
    steps: int
    distance: float


def axis_lags(layout: Layout, model: Model, wanted: tuple[int, ...] | None) -> list[Lag]:
    """The variogram's lags along each axis: those `wanted` that fit in the domain.

    By default there are ten for an axis, denser near 0, up to 1.5 times the longest range.
    """
    targets = layout.targets
    longest = model.longest()
    lags = []
    steps = targets.steps if isinstance(targets, Grid) else np.full(3, targets.resolution)
    ranges = 1 / np.linalg.norm(ellipsoid_metric(longest.range, longest.angles), axis=0)
    for axis in range(targets.dimensions):
        most = round(layout.extent[axis] / steps[axis])
        top = min(max(math.ceil(min(1.5 * ranges[axis] / steps[axis], most) - 1e-6), 4), most)
        usual = np.rint(np.linspace(1, top ** (2 / 3), _LAGS) ** 1.5).astype(int).tolist()
        default = range(1, top + 1) if top <= _LAGS else [1, 2, *usual[2:]]
        chosen = default if wanted is None else wanted
        lags += [Lag(axis, count, float(count * steps[axis])) for count in sorted(set(chosen)) if count <= most]
    return lags


def partners_of(layout: Layout, nodes: Indices, lags: list[Lag]) -> Indices:
    """The node at each lag from each node, (lag, node), or −1. Among points, the nearest within half a step."""
    targets = layout.targets
    places = layout.node_positions[nodes]
    partners = np.empty((len(lags), len(nodes)), dtype=np.int32)
    cells = np.rint(places / targets.steps).astype(np.int32).T.copy() if isinstance(targets, Grid) else None
    for row, lag in zip(partners, lags, strict=True):
        shift = np.eye(3, dtype=np.int32)[lag.axis]
        if isinstance(targets, Grid) and cells is not None:
            row[:] = targets.node_at((cells + lag.steps * shift[:, None]).T)
        else:
            aims = places + lag.distance * shift
            found = targets.nearest(aims)
            close = np.linalg.norm(layout.node_positions[found] - aims, axis=1) < 0.499 * targets.resolution
            row[:] = np.where(close, found, -1)
    return partners


class Moments(NamedTuple):
    """The variances and variograms of both laws. An axis "law" has the simulated one, and then the target."""

    nodes: Indices
    point: Floats  # (law, variable, variable, node): the covariance matrix at each of `nodes`
    anchors: Indices
    partners: Indices  # (lag, anchor)
    gamma: Floats  # (law, variable, lag, anchor): half the variance of the increment, where there is a partner
    everywhere: bool = False  # whether `nodes` are all the nodes, and not a sample
    groups: Indices | None = None  # in a sample, the anchor that brought in each of `nodes`
    probed: Floats | None = None  # (law, variable, lag, probe): unbiased estimates of the mean of all pairs' `gamma`


class EveryNode:
    """The pairs of entries to pick from an exact sweep, and the moments from what was picked."""

    def __init__(self, layout: Layout, lags: list[Lag]) -> None:
        nodes = np.arange(layout.nodes, dtype=np.int32)
        self._nodes = nodes
        self._partners = partners_of(layout, nodes, lags)
        self._count = layout.variables
        entries = np.arange(layout.size, dtype=np.int32).reshape(self._count, -1)
        starts = entries[:, :1, None]
        ends = np.where(self._partners >= 0, self._partners, nodes)
        sides = [np.broadcast_arrays(entries[:, None], entries), np.broadcast_arrays(starts + nodes, starts + ends)]
        self.pairs = np.hstack([np.reshape(side, (2, -1)) for side in sides])

    def moments(self, picked: Floats) -> Moments:
        """Build the moments from the covariances of `pairs`, over (law, pair)."""
        count = self._count
        nodes = self._nodes
        point, covariances = np.split(picked, [count**2 * len(nodes)], axis=1)
        point = point.reshape(2, count, count, -1)
        variances = point[:, range(count), range(count)]
        gamma = (variances[:, :, None] + variances.take(self._partners, axis=2)) / 2
        return Moments(nodes, point, nodes, self._partners, gamma - covariances.reshape(gamma.shape), True)


def many_pairs(layout: Layout, lags: list[Lag]) -> tuple[list[tuple[Indices, Indices]], float]:
    """A large, fixed sample of pairs: their two ends at each lag, and the share of all pairs that they make up."""
    anchors = np.sort(np.random.default_rng(0).choice(layout.nodes, min(layout.nodes, _MANY_ANCHORS), replace=False))
    pairs = [(anchors[row >= 0], row[row >= 0]) for row in partners_of(layout, anchors, lags)]
    return pairs, len(anchors) / layout.nodes


class ProbedVariogram:
    """Estimates of the variogram over all pairs at once, from the products that η has already paid for.

    For random signs z and w = Cz, the expectation of (z_i − z_j)(w_i − w_j) is the variance of the increment.
    """

    def __init__(self, layout: Layout, lags: list[Lag]) -> None:
        self._pairs = many_pairs(layout, lags)[0]
        self._by_variable: dict[int, Floats] = {}

    def observe(self, variable: int, *vectors: np.ndarray) -> None:
        """Estimate one variable's variogram from a batch of probes and their products. It is a prober's `Observer`."""

        def at_lag(ends: tuple[Indices, Indices]) -> Floats:
            signs, *rises = (each.take(ends[0], axis=0) - each.take(ends[1], axis=0) for each in vectors)
            sums = (np.einsum("ij,ij->j", signs, each.astype(np.float64, copy=False)) for each in rises)
            gap, target = (each / (2 * max(len(signs), 1)) for each in sums)
            return np.array([target + gap, target])

        self._by_variable[variable] = np.stack(thread_map(at_lag, self._pairs), axis=1)

    def estimates(self, comparison: Comparison, seed: int) -> Floats:
        """The estimates for `Moments.probed`. Products that were made on a cluster are made again here."""
        if not self._by_variable:
            prober = Prober(comparison, 0, seed, observer=self.observe)
            for variable in range(comparison.variables):
                prober.measure(Task(0, variable, 0))
        return np.stack([self._by_variable[variable] for variable in range(comparison.variables)], axis=1)


def sampled_moments(comparison: Comparison, layout: Layout, lags: list[Lag], seed: int) -> Moments:
    """Exact moments at random nodes and their partners: as many as a fixed amount of work allows."""
    laws = comparison.laws[0], comparison.target
    count = layout.variables
    anchors = np.random.default_rng([seed, 2]).choice(layout.nodes, min(layout.nodes, _MOST_ANCHORS), replace=False)
    partners = partners_of(layout, anchors, lags)
    groups = np.column_stack([anchors, np.where(partners >= 0, partners, anchors).T])

    def entries(nodes: Indices) -> Indices:
        return (np.arange(count)[:, None] * layout.nodes + nodes).ravel()

    trials = [entries(np.unique(group)) for group in groups[:4]]
    effort = np.mean(thread_map(lambda trial: len(trial) * sum(law.effort(trial) for law in laws), trials))
    taken = int(np.clip(_SAMPLING_EFFORT / effort, _FEWEST_ANCHORS // count or 1, _MOST_ANCHORS))

    def measure(group: Indices) -> tuple[Floats, Floats]:
        distinct, place = np.unique(entries(group), return_inverse=True)
        blocks = np.array([law.quadratic(distinct, np.eye(len(distinct)))[np.ix_(place, place)] for law in laws])
        blocks = blocks.reshape(2, *(count, len(group)) * 2)
        variances = np.einsum("lvivi->lvi", blocks)
        gamma = (variances[..., :1] + variances[..., 1:]) / 2 - np.einsum("lvvi->lvi", blocks[:, :, 0, :, 1:])
        return np.einsum("laibi->labi", blocks), gamma

    points, gammas = zip(*thread_map(measure, list(groups[:taken]), "Sampling nodes"), strict=True)
    nodes, found = np.unique(groups[:taken], return_index=True)
    point = np.concatenate(points, axis=-1)[..., found]
    gamma = np.stack(gammas, axis=-1)
    return Moments(nodes, point, anchors[:taken], partners[:, :taken], gamma, groups=found // groups.shape[1])


def has_few_pairs(moments: Moments, layout: Layout) -> bool:
    """Whether a sample has so few pairs at some lag that probes should add their estimate of the variogram."""
    pairs = (moments.partners >= 0).sum(axis=1)
    return len(moments.anchors) < layout.nodes and bool((pairs < _FEWEST_PAIRS).any())
