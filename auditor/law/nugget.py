"""The law of a nugget: white noise, which a node and a datum at the same place share."""

from typing import Any

import numpy as np

from auditor.law.base import Entries, Generators, Law
from auditor.space.layout import Layout
from auditor.values import Floats


def matrix_root(sill: Floats) -> Floats:
    """A matrix A with A Aᵀ = sill, and as many columns as its rank."""
    scale = np.sqrt(np.diag(sill))
    unit = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(sill / np.outer(unit, unit))
    return scale[:, None] * vectors[:, values > 1e-14] * np.sqrt(values[values > 1e-14])


class Nugget(Law):
    """A pure nugget of the given sill matrix, on a layout's nodes and data."""

    def __init__(self, sill: Floats, layout: Layout) -> None:
        from scipy.sparse import csr_array

        super().__init__(layout.size + layout.data, np.zeros(layout.size + layout.data))
        place = np.concatenate([np.tile(np.arange(layout.nodes), layout.variables), layout.nodes + layout.data_row])
        known = np.flatnonzero(layout.datum_at >= 0)
        place[layout.datum_at[known]] = place[known]
        root = matrix_root(sill)
        rank = root.shape[1]
        factors = (rank * place[:, None] + np.arange(rank)).ravel()
        self._mixing = csr_array(
            (root[layout.variable].ravel(), factors, rank * np.arange(self.size + 1)),
            shape=(self.size, rank * (place.max() + 1)),
        )
        self._matrix = csr_array(self._mixing @ self._mixing.T)

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        if isinstance(rows, slice) and isinstance(columns, slice):
            return self._matrix @ vectors
        return self.sparse_block(rows, columns) @ vectors

    def sparse_block(self, rows: Entries, columns: Entries) -> Any:
        """The block covariance[rows, columns], as a sparse matrix."""
        return self._matrix[columns][:, rows].T

    def effort(self, entries: Entries) -> float:
        return 4.0 * self.count(entries)

    def noise(self, generators: Generators) -> Floats:
        count = self._mixing.shape[1]
        return self._mixing @ np.column_stack([generator.standard_normal(count) for generator in generators])
