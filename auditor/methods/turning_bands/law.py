"""The law of a sum of structures simulated on lines."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import iadd

import numpy as np

from auditor.law import Entries, Generators, Law
from auditor.methods.turning_bands.bands import Bands, Sites
from auditor.space.layout import Layout
from auditor.values import Floats, Indices


def _total(terms: Iterator[Floats], *shape: int) -> Floats:
    """The sum of the terms, added in place. It is zeros of that shape for a pure nugget, which has none."""
    first = next(terms, None)
    return np.zeros(shape) if first is None else reduce(iadd, terms, first)


class Banded(Law):
    """The law of turning bands on a layout's nodes and data, each at its true place."""

    def __init__(self, structures: Sequence[Bands], layout: Layout, mean: Floats | None) -> None:
        super().__init__(layout.size + layout.data, mean)
        self._structures = structures
        self._sites = Sites(layout.positions, layout.variable)

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        sides = self._sites.at(rows), self._sites.at(columns)
        return _total((bands.product(*sides, vectors) for bands in self._structures), sides[0].size, vectors.shape[1])

    def block(self, rows: Indices, columns: Indices) -> Floats:
        sides = self._sites.at(rows), self._sites.at(columns)
        return _total((bands.block(*sides) for bands in self._structures), len(rows), len(columns))

    def effort(self, entries: Entries) -> float:
        return sum(bands.effort(self.count(entries)) for bands in self._structures)

    def noise(self, generators: Generators) -> Floats:
        return _total((bands.noise(self._sites, generators) for bands in self._structures), self.size, len(generators))
