"""The figures that are taken from each realisation, to compare it with others."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from auditor.runtime.compiler import kernel
from auditor.space.axes import AXES
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

_MOST_PAIRS = 2**15  # for each lag, so that a variogram's cost does not grow with the grid
_PARTS = 32  # of a map: each is a column that every relabelling must sum
_TINY = 1e-24  # a variance, in sills, that is only rounding


class Statistic(NamedTuple):
    """One figure, or a map of several that are judged together. `unit` turns it into the model's units."""

    name: str
    variables: tuple[str, ...]
    columns: slice
    squared: bool
    unit: float


class _Lag(NamedTuple):
    """The pairs of nodes at one lag."""

    name: str
    tails: Indices
    heads: Indices


def _lags(layout: Layout, random: np.random.Generator) -> Iterator[_Lag]:
    """Choose lags along each axis up to half of the domain, and along the diagonals, which show a wrong angle."""
    targets = layout.targets
    positions = layout.node_positions
    steps = targets.steps if isinstance(targets, Grid) else np.full(3, 1.5 * targets.resolution)
    tails = np.sort(random.choice(layout.nodes, min(layout.nodes, _MOST_PAIRS), replace=False))
    axes = np.flatnonzero(layout.extent > 0)
    units = np.diag(steps)
    directions = {AXES[axis]: (units[axis], 2) for axis in axes}
    for a, b in combinations(axes, 2):
        directions[f"{AXES[a]}+{AXES[b]}"] = units[a] + units[b], 4
        directions[f"{AXES[a]}−{AXES[b]}"] = units[a] - units[b], 4
    for name, (first, growth) in directions.items():
        lag = first
        while lag is first or (2 * np.abs(lag) <= layout.extent).all():
            length = np.linalg.norm(lag)
            ends = positions[tails] + lag
            heads = targets.nearest(ends)
            kept = (heads >= 0) & (np.linalg.norm(positions[heads] - ends, axis=1) < length / 2)
            if kept.any():
                yield _Lag(f"{length:.3g} along {name}", tails[kept].astype(np.uint32), heads[kept].astype(np.uint32))
            lag = lag * growth


def _averaging(parts: Indices, signs: Floats | float = 1.0) -> csr_array:
    """The matrix that averages the nodes of each part."""
    _, part, sizes = np.unique(parts, return_inverse=True, return_counts=True)
    return csr_array((signs / sizes[part], (part, np.arange(len(part)))))


def _regions(layout: Layout) -> Indices:
    """The region of each node, with the domain cut into about `_PARTS` boxes."""
    across = round(_PARTS ** (1 / max(1, int(np.count_nonzero(layout.extent)))))
    cells = np.minimum(layout.node_positions / np.where(layout.extent > 0, layout.extent, 1) * across, across - 1)
    return cells.astype(np.int64) @ across ** np.arange(3)


def _beside_data(layout: Layout, variable: int) -> Indices:
    """The nodes around a variable's data, where conditioning shows most."""
    targets = layout.targets
    sites = layout.positions[layout.data_of(variable)]
    steps = np.diag(targets.steps if isinstance(targets, Grid) else np.full(3, targets.resolution))
    nodes = np.unique(targets.nearest((sites[:, None] + [np.zeros(3), *steps, *-steps]).reshape(-1, 3)))
    return nodes[nodes >= 0]


@kernel
def _semivariances(fields: Floats, tails: Indices, heads: Indices, result: Floats) -> None:
    for row in range(len(fields)):
        field = fields[row]
        total = 0.0
        for pair in range(len(tails)):
            total += (field[tails[pair]] - field[heads[pair]]) ** 2
        result[row] = total / (2 * len(tails))


def _correlation(first: Floats, second: Floats) -> Floats:
    squares = ((first**2).mean(axis=1) + _TINY) * ((second**2).mean(axis=1) + _TINY)
    return (first * second).mean(axis=1) / np.sqrt(squares)


class ResidualStatistics:
    """The statistics of residuals, which are Gaussian values less the law's `mean`, over `scales`.

    Residuals are over (realisation, variable, node). `listed` names the statistics, which take `width` columns.
    """

    def __init__(self, layout: Layout, names: Sequence[str], mean: Floats, scales: Floats) -> None:
        random = np.random.default_rng(0)
        self._names = names
        self._scales = scales
        self._lags = list(_lags(layout, random))
        self._regions = _averaging(_regions(layout))
        # Sums with random signs keep the size of any pattern, however fine.
        self._scatter = _averaging(random.permutation(layout.nodes) % _PARTS, random.choice([-1.0, 1.0], layout.nodes))
        self._beside = [_beside_data(layout, variable) for variable in range(layout.variables)]
        self._mean_pattern = (mean - mean.mean(axis=1, keepdims=True)) / scales[:, None]
        self.listed: list[Statistic] = []
        self.width = 0
        for name, variables, power, figures in self._figures(np.zeros((1, *mean.shape))):
            start = self.width
            self.width += figures.size
            labels = tuple(names[each] for each in variables)
            unit = float(scales[variables[0]] ** power)
            self.listed.append(Statistic(name, labels, slice(start, self.width), power == 2, unit))

    def of(self, residuals: Floats) -> Floats:
        """The statistics of each realisation as a row, with the columns that `listed` names."""
        return np.column_stack([figures for *_, figures in self._figures(residuals)])

    def _figures(self, residuals: Floats) -> Iterator[tuple[str, tuple[int, ...], int, Floats]]:
        """Each statistic's name, its variables, the power of the values' unit that it has, and its values."""
        for variable in range(len(self._names)):
            for name, power, figures in self._direct(np.ascontiguousarray(residuals[:, variable]), variable):
                yield name, (variable,), power, figures
        for a, b in combinations(range(len(self._names)), 2):
            yield "correlation", (a, b), 0, _correlation(residuals[:, a], residuals[:, b])
            for lag in self._lags[:1] + self._lags[3:4]:  # the first lag, and the fourth
                changes = (residuals[:, each, lag.heads] - residuals[:, each, lag.tails] for each in (a, b))
                yield f"correlation of changes at {lag.name}", (a, b), 0, _correlation(*changes)

    def _direct(self, fields: Floats, variable: int) -> Iterator[tuple[str, int, Floats]]:
        """The statistics of one variable: as from `_figures`, but for the variables."""
        squares = fields**2
        mean = fields.mean(axis=1)
        yield "mean", 1, mean
        yield "variance", 2, squares.mean(axis=1)
        centred = fields - mean[:, None]
        spread = centred**2
        variance = spread.mean(axis=1) + _TINY
        yield "skewness", 0, np.einsum("ij,ij->i", spread, centred) / fields.shape[1] / variance**1.5
        yield "kurtosis", 0, np.einsum("ij,ij->i", spread, spread) / fields.shape[1] / variance**2
        yield "spread of the domain's average", 2, mean**2
        if fields.shape[1] > 1:
            yield "mean by region", 1, (self._regions @ fields.T).T
            yield "mean node by node", 1, (self._scatter @ fields.T).T
            yield "variance by region", 2, (self._regions @ squares.T).T
        if len(self._beside[variable]):
            yield "variance beside the data", 2, squares[:, self._beside[variable]].mean(axis=1)
        pattern = self._mean_pattern[variable]
        if (size := pattern @ pattern) > _TINY * len(pattern):
            yield "response to the data", 0, 1 + fields @ pattern / size
        for lag in self._lags:
            result = np.empty(len(fields))
            _semivariances(fields, lag.tails, lag.heads, result)
            yield f"variogram at {lag.name}", 2, result
