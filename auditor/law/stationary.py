"""The law of the model itself."""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from auditor import thresholds
from auditor.errors import InputError
from auditor.law.base import ALL, MOST_DENSE, Entries, Generators, Law
from auditor.law.circulant import Circulant
from auditor.law.convolution import Convolution
from auditor.law.mesh.scattered import Fineness, Scattered
from auditor.law.pairwise import Pairwise
from auditor.law.waves import Waves
from auditor.model.covariance import Covariance
from auditor.model.model import Model
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

# Multiply-adds that take as long as: the transforms of one cell, their calls, and one covariance.
_FFT_EFFORT = 300
_CALL_EFFORT = 1e6
_PAIR_EFFORT = 20


class Stationary(Law):
    """The unconditional model on a layout's nodes and data."""

    def __init__(self, model: Model, layout: Layout, local_mean: Floats | None = None) -> None:
        super().__init__(layout.size + layout.data, model.means[layout.variable] if local_mean is None else local_mean)
        self.model = model
        self.layout = layout
        self.pairwise = Pairwise(Covariance.of(model), layout)
        self.scattered_places = Scattered(self.pairwise)
        grid = layout.targets
        self.convolution = Convolution(self.pairwise.covariance, grid) if isinstance(grid, Grid) else None
        self.takes_singles = self.convolution is not None and not layout.data

    def with_fineness(self, fineness: Fineness) -> Self:
        """The same law, with finer or coarser products between scattered places."""
        other = copy.copy(self)
        other.scattered_places = self.scattered_places.with_fineness(fineness)
        return other

    def _fft_effort(self) -> float:
        """The effort of a product among all nodes by convolution; infinite without a grid."""
        if self.convolution is None:
            return np.inf
        return (_FFT_EFFORT * self.convolution.cells + _CALL_EFFORT) * self.layout.variables

    def among_nodes(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        """Multiply as `product` does, among nodes alone. Here `ALL` stands for the nodes' entries."""
        size = self.layout.size
        pairs = (size if isinstance(rows, slice) else len(rows)) * len(vectors)
        if self.convolution is None:
            return self.scattered_places.product(rows, columns, vectors)
        if pairs * (1 + _PAIR_EFFORT / vectors.shape[1]) < self._fft_effort():
            return self.pairwise.product(rows, columns, vectors)
        whole = vectors if isinstance(columns, slice) else self.scattered(columns, vectors)[:size]
        return self.convolution.product(whole)[rows]

    def _nodes_and_data(self, entries: Entries) -> tuple[Entries, Entries, Entries, Indices]:
        """Split `entries` into the nodes' positions among them, those nodes, the data's positions, and those data."""
        size = self.layout.size
        if isinstance(entries, slice):
            return slice(size), ALL, slice(size, None), self.layout.data_entries
        nodes = np.flatnonzero(entries < size)
        data = np.flatnonzero(entries >= size)
        return nodes, entries[nodes], data, entries[data]

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        if not self.layout.data:
            return self.among_nodes(rows, columns, vectors)
        top, node_rows, bottom, data_rows = self._nodes_and_data(rows)
        left, node_columns, right, data_columns = self._nodes_and_data(columns)
        on_nodes = vectors[left]
        on_data = vectors[right]
        result = np.empty((self.count(rows), vectors.shape[1]))
        result[top] = self.among_nodes(node_rows, node_columns, on_nodes)
        result[top] += self.scattered_places.product(node_rows, data_columns, on_data)
        result[bottom] = self.scattered_places.product(data_rows, node_columns, on_nodes)
        result[bottom] += self.scattered_places.product(data_rows, data_columns, on_data)
        return result

    def quadratic(self, entries: Entries, vectors: Floats) -> Floats:
        if not self.layout.data:
            return vectors.T @ self.among_nodes(entries, entries, vectors)
        # By symmetry, one of the two products between nodes and data is enough.
        top, nodes, bottom, data = self._nodes_and_data(entries)
        on_nodes = vectors[top]
        on_data = vectors[bottom]
        among_nodes = on_nodes.T @ self.among_nodes(nodes, nodes, on_nodes)
        among_data = on_data.T @ self.scattered_places.product(data, data, on_data)
        between = on_data.T @ self.scattered_places.product(data, nodes, on_nodes)
        return among_nodes + among_data + between + between.T

    def multiply(self, vectors: Floats) -> Floats:
        if self.convolution is None or self.layout.data:
            return super().multiply(vectors)
        return self.convolution.product(vectors, out=vectors)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        return self.pairwise.block(rows, columns)

    def effort(self, entries: Entries) -> float:
        count = self.count(entries)
        if not isinstance(entries, slice):
            return min(2.0 * count**2, self._fft_effort() + 2.0 * count * self.layout.data)
        effort = self.scattered_places.effort
        data = self.layout.data_entries
        among_nodes = 2 * effort(ALL, ALL) if self.convolution is None else min(2.0 * count**2, self._fft_effort())
        return among_nodes + 2 * effort(data, ALL) + 2 * effort(data, data)

    def squared_norms(self) -> Floats | None:
        return None if self.convolution is None or self.layout.data else self.convolution.squared_norms()

    @cached_property
    def _circulant(self) -> Circulant | None:
        """The circulant embedding that draws a large grid; None if a datum is off the nodes, or none can be made."""
        grid = self.layout.targets
        if (
            not isinstance(grid, Grid)
            or self.size <= thresholds.FEWEST_FOR_CIRCULANT
            or np.sum(self.layout.datum_at >= 0) < self.layout.data
        ):
            return None
        try:
            return Circulant(self.pairwise.covariance, grid)
        except InputError:
            return None

    @cached_property
    def waves(self) -> Waves | None:
        """The waves with which `noise_at_size` draws; None where a circulant embedding serves."""
        return Waves(self.model, self.layout) if self._circulant is None else None

    def noise(self, generators: Generators) -> Floats:
        if self._circulant is None and self.size <= MOST_DENSE:
            return super().noise(generators)
        return self.noise_at_size(generators)

    def noise_at_size(self, generators: Generators) -> Floats:
        """Draw as `noise` does, but never by a dense factor: by circulant embedding if possible, or else by waves."""
        if self.waves is not None:
            return self.waves.noise(generators)
        assert self._circulant is not None
        nodes = self._circulant.noise(generators)
        known = np.flatnonzero(self.layout.datum_at >= 0)
        under_data = known[np.argsort(self.layout.datum_at[known])]
        return np.vstack([nodes, nodes[under_data]]) if len(known) else nodes
