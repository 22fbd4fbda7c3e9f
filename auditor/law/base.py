"""The interface of every Gaussian law."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.law.cholesky import pivoted_cholesky
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map, using_threads
from auditor.values import Floats, Indices, invalid

ALL = slice(None)
Entries = Indices | slice
"""Distinct entries in any order, or `ALL`."""
Generators = Sequence[np.random.Generator]

MOST_DENSE = 10_000  # values in a law whose whole covariance matrix is factorised: the matrix then takes 800 MB
USUAL_WAVES = 2_000  # for each structure, where a larger law is drawn as a sum of cosines


def draws_at_once(generators: Generators) -> int | None:
    """The limit on draws made side by side: none, unless one generator is given twice and must be read in order."""
    return None if len(set(map(id, generators))) == len(generators) else 1


class Law(ABC):
    """The law of a Gaussian vector. Entry v·n + i is variable v at node i of n.

    Users call `mean`, `variances` and `covariance`. A new law implements `product` and `effort`, and `noise`
    if it can do better than a dense factor.
    """

    takes_singles = False
    """Whether `multiply` may be given vectors in single precision."""

    def __init__(self, size: int, mean: Floats | None) -> None:
        self.size = size
        self.mean = mean
        """The mean of each entry; None if there are data without values."""

    @abstractmethod
    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        """Multiply: covariance[rows, columns] @ vectors, as a new array. Threads may call it at the same time."""

    @abstractmethod
    def effort(self, entries: Entries) -> float:
        """Estimate the multiply-adds for each vector in `quadratic(entries, vectors)`, or in a product on `ALL`."""

    def multiply(self, vectors: Floats) -> Floats:
        """Multiply by the whole covariance. `vectors` may be overwritten, and their columns fill whole lanes."""
        return self.product(ALL, ALL, vectors)

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        """The covariance matrix of a few combinations of `entries`, one a column of `vectors`."""
        return vectors.T @ self.product(entries, entries, vectors)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        """The dense block covariance[rows, columns], for a few dozen columns."""
        return self.product(rows, columns, np.eye(len(columns)))

    @property
    def order(self) -> Indices:
        """An order of the entries in which a block is cheapest if no row comes after its last column."""
        return np.arange(self.size)

    @property
    def batch(self) -> int:
        """How many vectors to multiply at once: more are faster, until they crowd the memory."""
        return 32 if self.size <= 2**20 else 8

    def squared_norms(self) -> Floats | None:
        """The squared Frobenius norm of each pair of variables' block, if the law knows it cheaply."""
        return None

    def _components(self) -> "Sequence[Law]":
        """The Gaussian laws of which this one is an equal mixture.

        A Gaussian law returns itself. One whose realisations are neither Gaussian nor such a mixture returns none.
        """
        return [self]

    def noise(self, generators: Generators) -> Floats:
        """Draw a realisation less the mean from each generator, one a column. No column depends on another."""
        return self._root @ np.column_stack([each.standard_normal(self._root.shape[1]) for each in generators])

    @cached_property
    def _root(self) -> Floats:
        """A matrix R with R Rᵀ = covariance: Cholesky's, pivoted because data make it singular."""
        if self.size > MOST_DENSE:
            raise InputError(
                f"Drawing {self.size:,} values exactly needs their whole covariance matrix, and the limit is "
                f"{MOST_DENSE:,}. Use fewer nodes, or simulate them sequentially."
            )
        lower, order = pivoted_cholesky(self.covariance())
        return lower[np.argsort(order)]

    def count(self, entries: Entries) -> int:
        """The number of `entries`."""
        return self.size if isinstance(entries, slice) else len(entries)

    def scattered(self, entries: Entries, vectors: Floats) -> Floats:
        """Extend `vectors`, which are given on `entries`, with zeros on all the other entries."""
        if isinstance(entries, slice):
            return vectors
        whole = np.zeros((self.size, vectors.shape[1]))
        whole[entries] = vectors
        return whole

    def covariance(self, rows: Any = None, columns: Any = None) -> Floats:
        """Any block of the exact covariance, dense. `rows` default to all entries, and `columns` to `rows`."""
        first = self._chosen("rows", rows)
        second = first if columns is None else self._chosen("columns", columns)
        job = f"A block of {len(first):,} × {len(second):,} covariances"
        require_memory(8.0 * len(first) * len(second), job, "Ask for fewer rows or columns.")
        matrix = np.empty((len(first), len(second)))
        # The cost goes with the number of columns, and the matrix is symmetric.
        is_tall = len(first) >= len(second)
        long = first if is_tall else second
        short = second if is_tall else first
        view = matrix if is_tall else matrix.T
        distinct, place = np.unique(long, return_inverse=True)

        def fill(part: slice) -> None:
            few, spot = np.unique(short[part], return_inverse=True)
            view[:, part] = self.block(distinct, few)[np.ix_(place, spot)]

        with using_threads():
            thread_map(fill, slices(len(short), self.batch), "Covariances")
        return matrix

    def variances(self, entries: Any = None) -> Floats:
        """The exact variance of `entries` (default: all)."""
        distinct, place = np.unique(self._chosen("entries", entries), return_inverse=True)
        groups = [distinct[part] for part in slices(len(distinct), self.batch)]
        with using_threads():
            parts = thread_map(lambda group: self.quadratic(group, np.eye(len(group))).diagonal(), groups, "Variances")
        return np.maximum(np.concatenate([[], *parts]), 0.0)[place]

    def _chosen(self, key: str, entries: Any) -> Indices:
        """The entries that a user gave as the argument `key`, checked and made an array."""
        try:
            return np.ravel(np.arange(self.size)[ALL if entries is None else entries])
        except IndexError:
            raise invalid(key, entries, f"entries are whole numbers from 0 to {self.size - 1}.") from None

    def __repr__(self) -> str:
        return f"<Gaussian law of {self.size:,} values>"
