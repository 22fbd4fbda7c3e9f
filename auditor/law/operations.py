"""Operations on laws. Each is written once and serves every method."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from auditor.law.base import ALL, MOST_DENSE, Entries, Generators, Law
from auditor.values import Floats, Indices


class Restricted(Law):
    """The law of some of another law's entries."""

    def __init__(self, law: Law, entries: Indices) -> None:
        super().__init__(len(entries), None if law.mean is None else law.mean[entries])
        self._law = law
        self.entries = entries

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        return self._law.product(self.entries[rows], self.entries[columns], vectors)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        return self._law.block(self.entries[rows], self.entries[columns])

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        return self._law.quadratic(self.entries[entries], vectors)

    def effort(self, entries: Entries) -> float:
        return self._law.effort(self.entries[entries])

    def noise(self, generators: Generators) -> Floats:
        return super().noise(generators) if self.size <= MOST_DENSE else self._law.noise(generators)[self.entries]


class DrawnBy(Law):
    """A law with the mean and covariance of `law`, whose realisations come from another function, `noise`."""

    def __init__(self, law: Law, noise: Callable[[Generators], Floats]) -> None:
        super().__init__(law.size, law.mean)
        self.law = law
        self._noise = noise

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        return self.law.product(rows, columns, vectors)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        return self.law.block(rows, columns)

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        return self.law.quadratic(entries, vectors)

    def effort(self, entries: Entries) -> float:
        return self.law.effort(entries)

    def noise(self, generators: Generators) -> Floats:
        return self._noise(generators)

    def _components(self) -> Sequence[Law]:
        return []


class LowRank(Law):
    """The law of mean + root·ε, where `root` has a few columns and ε is white noise."""

    def __init__(self, root: Floats, mean: Floats | None) -> None:
        super().__init__(len(root), mean)
        self._root = root

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        return self._root[rows] @ (self._root[columns].T @ vectors)

    def effort(self, entries: Entries) -> float:
        return 2.0 * self.count(entries) * self._root.shape[1]


class Sum(Law):
    """The law of a sum of independent fields. The costliest should come first, since its `order` is taken."""

    def __init__(self, *laws: Law) -> None:
        means = [law.mean for law in laws if law.mean is not None]
        super().__init__(laws[0].size, np.sum(means, axis=0) if len(means) == len(laws) else None)
        self._laws = laws

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        result = self._laws[0].product(rows, columns, vectors)
        for law in self._laws[1:]:
            result += law.product(rows, columns, vectors)
        return result

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        return np.sum([law.quadratic(entries, vectors) for law in self._laws], axis=0)

    def effort(self, entries: Entries) -> float:
        return sum(law.effort(entries) for law in self._laws)

    @property
    def order(self) -> Indices:
        return self._laws[0].order

    def noise(self, generators: Generators) -> Floats:
        return np.sum([law.noise(generators) for law in self._laws], axis=0)


class Ensemble(Sum):
    """The law of realisations that each follow one of `laws`, all equally likely.

    The covariance is the laws' average, plus the covariance of their means where those are known.
    """

    def __init__(self, laws: Sequence[Law]) -> None:
        super().__init__(*laws)
        self.members = laws
        self._departures = np.zeros((self.size, 0))
        if self.mean is not None:
            self.mean /= len(laws)
            if any(not np.array_equal(law.mean, laws[0].mean) for law in laws):  # type: ignore[arg-type]
                self._departures = np.column_stack([law.mean - self.mean for law in laws])  # type: ignore[operator]

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        result = super().product(rows, columns, vectors)
        if self._departures.size:
            result += self._departures[rows] @ (self._departures[columns].T @ vectors)
        result /= len(self._laws)
        return result

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        departures = self._departures[entries].T @ vectors
        return (super().quadratic(entries, vectors) + departures.T @ departures) / len(self._laws)

    def _components(self) -> Sequence[Law]:
        return self.members

    def noise(self, generators: Generators) -> Floats:
        chosen = np.array([generator.integers(len(self._laws)) for generator in generators])
        result = np.empty((self.size, len(generators)))
        for member in sorted(set(map(int, chosen))):
            columns = np.flatnonzero(chosen == member).tolist()
            result[:, columns] = self._laws[member].noise([generators[column] for column in columns])
        return result + self._departures[:, chosen] if self._departures.size else result


class Interpolator(Protocol):
    """Kriging weights W: a row for each node's entry and a column for each datum."""

    def estimate(self, rows: Entries, data: Floats, rough: bool = False) -> Floats:
        """Krige: W[rows] @ data. If `rough`, it need only be close enough for conditioning a realisation."""

    def transposed(self, rows: Entries, vectors: Floats, rough: bool = False) -> Floats:
        """Multiply by the transposed weights: W[rows].T @ vectors. `rough` is as for `estimate`."""

    def effort(self, count: int) -> float:
        """Estimate the multiply-adds of either product, for `count` rows and each vector."""


class Conditioned(Law):
    """A field conditioned by kriging: Y = X(nodes) + W·(data − X(data sites)).

    `law` is that of X: `size` entries for the nodes, then one for each datum. `mean` is that of Y, if it is
    already known.
    """

    def __init__(
        self, law: Law, weights: Interpolator, size: int, data: Floats | None, mean: Floats | None = None
    ) -> None:
        if mean is None and data is not None and law.mean is not None:
            mean = law.mean[:size] + weights.estimate(ALL, (data - law.mean[size:])[:, None])[:, 0]
        super().__init__(size, mean)
        self.unconditional = law
        self.weights = weights
        self._data = data
        self._sites = np.arange(size, law.size)

    def _with_sites(self, entries: Entries) -> Entries:
        """The entries of X that are needed: these nodes, and then all the data sites."""
        return entries if isinstance(entries, slice) else np.concatenate([entries, self._sites])

    def _corrected(self, rows: Entries, fields: Floats, rough: bool = False) -> Floats:
        """Subtract from the nodes of `fields` their kriging from the data sites, in place."""
        nodes = fields[: self.count(rows)]
        nodes -= self.weights.estimate(rows, fields[len(nodes) :], rough)
        return nodes

    def _extended(self, entries: Entries, vectors: Floats) -> Floats:
        """Turn combinations of Y's entries into combinations of X's, at those nodes and the data sites."""
        return np.vstack([vectors, -self.weights.transposed(entries, vectors)])

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        extended = self._extended(entries, vectors)
        used = extended.any(axis=1)
        return self.unconditional.quadratic(np.concatenate([entries, self._sites])[used], extended[used])

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        extended = self._extended(columns, vectors)
        fields = self.unconditional.product(self._with_sites(rows), self._with_sites(columns), extended)
        return self._corrected(rows, fields)

    def effort(self, entries: Entries) -> float:
        return self.unconditional.effort(self._with_sites(entries)) + 2 * self.weights.effort(self.count(entries))

    @cached_property
    def order(self) -> Indices:
        order = self.unconditional.order
        return order[order < self.size]

    def noise(self, generators: Generators) -> Floats:
        return self._corrected(ALL, self.unconditional.noise(generators), rough=True)

    def _components(self) -> Sequence[Law]:
        parts = self.unconditional._components()
        return [self] if len(parts) == 1 else [Conditioned(part, self.weights, self.size, self._data) for part in parts]
