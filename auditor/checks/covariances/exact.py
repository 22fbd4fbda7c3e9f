"""Exact η: one sweep over half of both covariance matrices, a few columns at a time."""

from typing import NamedTuple

import numpy as np

from auditor.checks.covariances.mismatch import Comparison, Mismatch, block_etas
from auditor.runtime.cluster import Lazy, distribute
from auditor.runtime.compiler import kernel
from auditor.values import Floats, Indices

MOST_EXACT = 1_000_000  # values; the sweep takes hours well before
_COLUMNS = 32  # in a panel: enough for quick products, and few enough that a panel takes little memory


class Swept(NamedTuple):
    """What the sweep finds: each law's η, and the covariances that were asked for."""

    mismatches: list[Mismatch]
    picked: Floats  # the covariance of each wanted pair: a row for each law, and last the target's


def exact_mismatch(comparison: Lazy[Comparison], pairs: Indices | None = None) -> Swept:
    """Compute η exactly for each law. `pairs`, two rows of entries, name covariances to pick up on the way."""
    lazy = Lazy(_Sweep, comparison, np.empty((2, 0), dtype=np.int32) if pairs is None else pairs)
    sweep = lazy.value
    panels = distribute(_Sweep.panel, lazy, range(sweep.panels - 1, -1, -1), "Exact η")[::-1]
    half = np.sum([sums for sums, _ in panels], axis=0)
    *differences, norms = half + half.transpose(0, 2, 1)
    picked = np.empty((len(half), len(sweep.by_panel)))
    picked[:, sweep.by_panel] = np.hstack([values for _, values in panels])
    return Swept([Mismatch(block_etas(each, norms), np.zeros_like(norms)) for each in differences], picked)


class _Sweep:
    """A pass over the covariance matrices, in the order of entries that suits the laws.

    Each panel is a few columns, from the first row down to the diagonal.
    """

    def __init__(self, comparison: Comparison, pairs: Indices) -> None:
        self._comparison = comparison
        self._order = comparison.laws[-1].order
        size = len(self._order)
        self._variables = (self._order // (size // comparison.variables)).astype(np.int64)
        self.panels = -(-size // _COLUMNS)
        places = np.empty(size, dtype=np.int32)
        places[self._order] = np.arange(size)
        first, second = places[pairs]
        panel, column = np.divmod(np.maximum(first, second), _COLUMNS)
        self.by_panel = np.argsort(panel.astype(np.min_scalar_type(self.panels)), kind="stable")
        self._rows = np.minimum(first, second)[self.by_panel]
        self._columns = column[self.by_panel]
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(panel, minlength=self.panels))]).tolist()

    def panel(self, number: int) -> tuple[Floats, Floats]:
        """One panel's sums of squares by pair of variables, and the covariances picked from it."""
        laws, target, variables = self._comparison
        rows = self._order[: (number + 1) * _COLUMNS]
        columns = rows[number * _COLUMNS :]
        wanted = slice(self._starts[number], self._starts[number + 1])
        sums = np.zeros((len(laws) + 1, variables, variables))
        picked = np.empty((len(laws) + 1, wanted.stop - wanted.start))
        target_block = np.ascontiguousarray(target.block(rows, columns))
        for place, law in enumerate(laws):
            block = np.ascontiguousarray(law.block(rows, columns))
            _reduce(
                block, target_block, self._variables, self._rows[wanted], self._columns[wanted], place, sums, picked
            )
        return sums, picked


@kernel
def _reduce(
    block: Floats,
    target_block: Floats,
    variables: Indices,
    rows: Indices,
    columns: Indices,
    law: int,
    sums: Floats,
    picked: Floats,
) -> None:
    """Sum the squares by pair of variables. The square on the diagonal counts half, as its mirror is itself."""
    height, width = block.shape
    differences = np.zeros((sums.shape[1], width))
    norms = np.zeros((sums.shape[1], width))
    for row in range(height):
        share = 1.0 if row < height - width else 0.5
        variable = np.uint64(variables[row])
        for column in range(width):
            differences[variable, column] += share * (block[row, column] - target_block[row, column]) ** 2
            norms[variable, column] += share * target_block[row, column] ** 2
    for first in range(sums.shape[1]):
        for column in range(width):
            sums[law, first, variables[height - width + column]] += differences[first, column]
            if law == 0:
                sums[-1, first, variables[height - width + column]] += norms[first, column]
    for pair in range(len(rows)):
        picked[law, pair] = block[rows[pair], columns[pair]]
        picked[-1, pair] = target_block[rows[pair], columns[pair]]
