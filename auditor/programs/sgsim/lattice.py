"""A grid as sgsim holds it: on three axes, in single precision."""

import math
from typing import NamedTuple

import numpy as np

from auditor.programs.sgsim.sorting import Singles
from auditor.values import Indices


class Lattice(NamedTuple):
    """A regular grid on three axes, with its geometry in single precision."""

    counts: Indices
    origin: Singles  # the first cell's centre
    spacing: Singles

    @property
    def size(self) -> int:
        return math.prod(self.counts.tolist())

    @property
    def strides(self) -> Indices:
        """What a step along each axis adds to a node's number."""
        return np.cumprod([1, *self.counts[:2]])

    def cells(self) -> Indices:
        """The indices (ix, iy, iz) of every node, with x fastest."""
        cells = np.empty((*self.counts[::-1], 3), dtype=np.int32)
        for axis, index in enumerate(np.indices(tuple(self.counts[::-1]), sparse=True)[::-1]):
            cells[..., axis] = index
        return cells.reshape(-1, 3)

    def centres(self, cells: Indices) -> Singles:
        return self.origin + cells.astype(np.float32) * self.spacing

    def cells_of(self, places: Singles) -> Indices:
        """The cell that holds each place. Those outside the grid land on its border."""
        with np.errstate(all="ignore"):
            index = np.trunc((places - self.origin) / self.spacing + np.float32(1.5)).astype(float) - 1
        return np.clip(np.nan_to_num(index), 0, self.counts - 1).astype(np.int32)

    def super_blocks(self, old: bool) -> "Lattice":
        """The coarser grid that indexes the data; `old` for release 2.0."""
        counts = np.minimum(self.counts, (21, 21, 1)) if old else np.clip(self.counts // 2, 1, 50)
        spacing = self.counts.astype(np.float32) * self.spacing / counts.astype(np.float32)
        return Lattice(counts, (self.origin - self.spacing / 2) + spacing / 2, spacing)
