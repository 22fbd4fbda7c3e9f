"""From the grades of nodes to those of blocks, and from those to tonnage and metal."""

from collections.abc import Callable

import numpy as np

from auditor.checks.blocks import block_labels
from auditor.errors import InputError
from auditor.runtime.compiler import kernel
from auditor.space.layout import Layout
from auditor.values import Flags, Floats, Indices

_KNOTS = 2**16  # in a back-transform's table: dense enough to interpolate, and small enough for the cache
_REACH = 10  # times √sill. A Gaussian draw goes no further, and any other is transformed without the table
_LARGEST_GRADE = 1e60  # so that the fourth powers in the errors of a spread cannot overflow
_SAME_GRADE = 2e-7  # relative: a grade that equals a cut-off is not above it, though held in single precision
FIXED = 1e-6  # of √sill: a value that varies less is a datum


def just_above(cutoffs: Floats) -> Floats:
    """The values that a grade must exceed to count as above these cut-offs."""
    return cutoffs + _SAME_GRADE * np.abs(cutoffs)


class BackTable:
    """One variable's back-transform at even steps, far quicker to look up than the data's own table.

    It spans `reach` either side of the nodes' means. A node that does not stray from its mean is transformed exactly.
    """

    def __init__(self, back: Callable[[Floats], Floats], mean: Floats, sill: float) -> None:
        self._back = back
        self.mean = mean
        self.reach = _REACH * sill**0.5
        low = mean.min() - self.reach
        high = mean.max() + self.reach
        self.grades = self.exactly(np.linspace(low, high, _KNOTS))
        self.at_mean = self.exactly(mean.copy())
        self.scale = (_KNOTS - 1) / (high - low)
        self.fixed_within = FIXED * sill**0.5
        self.start = (mean - low) * self.scale

    def exactly(self, gaussian: Floats) -> Floats:
        """Transform Gaussian values back without the table, and refuse grades that overflow."""
        with np.errstate(over="ignore"):
            grades = self._back(gaussian)
        if not np.abs(grades).max() < _LARGEST_GRADE:
            raise InputError(
                f"checks.cutoffs: simulated values reach {np.abs(gaussian).max():.3g} before they are transformed "
                "back, and overflow. The model must be that of the transformed values: check its sill and its mean."
            )
        return grades


class Support:
    """The volumes that a cut-off applies to: blocks of a `size`, or else single nodes.

    Only nodes that are `counted` weigh, each by its density if that is given.
    """

    def __init__(
        self,
        layout: Layout,
        size: tuple[float, ...] | None,
        counted: Flags | None = None,
        density: Floats | float | None = None,
    ) -> None:
        labels: Indices = np.arange(layout.nodes)
        if size is not None:
            labels = block_labels(layout, np.broadcast_to(size, layout.targets.dimensions))[0]
        self.nodes = np.arange(layout.nodes) if counted is None else np.flatnonzero(counted)
        self.blocks = np.unique(labels[self.nodes], return_inverse=True)[1]
        self.masses = density[self.nodes] if isinstance(density, np.ndarray) else np.ones(len(self.nodes))
        """The masses of the counted nodes, in any unit."""
        self._block_masses = np.bincount(self.blocks, self.masses)
        self.is_node = len(self._block_masses) == len(self.nodes)

    def of_grades(self, grades: Floats) -> Floats:
        """Block averages over (block, realisation), from one variable's grades over (realisation, node)."""
        sums = [np.bincount(self.blocks, self.masses * each[self.nodes]) for each in grades]
        return np.column_stack(sums) / self._block_masses[:, None]

    def of_noise(self, table: BackTable, noise: Floats, sign: float = 1.0) -> Floats:
        """Block averages over (block, realisation), from Gaussian departures from the mean.

        `noise` is over (node, realisation). A `sign` of −1 takes its mirror image.
        """
        if max(noise.max(), -noise.min()) > table.reach:
            return self.of_grades(table.exactly((table.mean + sign * noise.T).ravel()).reshape(noise.T.shape))
        sums = np.zeros((len(self._block_masses), noise.shape[1]))
        lookup = table.grades, table.at_mean, table.start, sign * table.scale, table.fixed_within
        _add_grades(*lookup, self.nodes, self.blocks, self.masses, np.ascontiguousarray(noise), sums)
        return np.divide(sums, self._block_masses[:, None], out=sums)

    def tally(self, averages: Floats, cutoffs: Floats) -> Floats:
        """Tonnage and metal above rising `cutoffs`, over (realisation, cut-off, tonnage or metal)."""
        bins = np.zeros((averages.shape[1], len(cutoffs) + 1, 2))
        _add_to_bins(np.ascontiguousarray(averages), self._block_masses, just_above(cutoffs), bins)
        return np.cumsum(bins[:, :0:-1], axis=1)[:, ::-1] / self._block_masses.sum()


@kernel
def _add_grades(
    grades: Floats,
    at_mean: Floats,
    start: Floats,
    scale: float,
    fixed_within: float,
    nodes: Indices,
    blocks: Indices,
    masses: Floats,
    noise: Floats,
    sums: Floats,
) -> None:
    """Add each node's mass × grade to its block's `sums`, reading the grade from a `BackTable`'s arrays."""
    for row in range(len(nodes)):
        node = nodes[row]
        for column in range(noise.shape[1]):
            grade = at_mean[node]
            if abs(noise[node, column]) > fixed_within:
                place = min(max(start[node] + scale * noise[node, column], 0.0), len(grades) - 1.001)
                knot = np.uint64(place)
                grade = grades[knot] + (place - knot) * (grades[knot + np.uint64(1)] - grades[knot])
            sums[blocks[row], column] += masses[row] * grade


@kernel
def _add_to_bins(averages: Floats, masses: Floats, cutoffs: Floats, bins: Floats) -> None:
    """Add each block's mass and metal to the bin for the number of cut-offs that its grade exceeds."""
    for block in range(len(averages)):
        for column in range(averages.shape[1]):
            grade = averages[block, column]
            passed = 0
            for cutoff in cutoffs:
                passed += grade > cutoff
            bins[column, passed, 0] += masses[block]
            bins[column, passed, 1] += masses[block] * grade
