"""The law of any simulation that draws each value from a few earlier ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auditor.law.base import ALL, Entries, Generators, Law
from auditor.law.operations import Restricted
from auditor.law.substitution import backward, forward, list_ancestors
from auditor.runtime.lanes import padded
from auditor.values import Floats, Indices


@dataclass(frozen=True, eq=False)
class Recursion:
    """x_i = Σ weights[i]·x[parents[i]] + √variances[i]·noise, over the nodes' entries and then the data's.

    `parents` is int32 with −1 for an empty slot, and has no cycle. Its first `node_slots` columns hold
    nodes, and the others data.
    """

    parents: Indices
    weights: Floats
    variances: Floats
    node_slots: int

    def ancestors(self, roots: Indices, width: int) -> tuple[Indices, Indices]:
        """`roots` and all they depend on, parents first; and each entry's place in that list, from 1."""
        marks, sequence = np.zeros(len(self.parents), np.int32), np.empty(len(self.parents), np.int32)
        return sequence[: list_ancestors(self.parents, width, roots.astype(np.int32), marks, sequence)], marks

    def sequence(self, size: int) -> Indices:
        """Every entry, parents first, starting with the data, which are those from `size` on."""
        roots = np.roll(np.arange(len(self.parents), dtype=np.int32), -size)
        return self.ancestors(roots, self.node_slots)[0]

    def solve(self, sequence: Indices, starts: Floats) -> Floats:
        """x with `starts` (a vector) in place of the noise."""
        work = np.zeros((len(starts), padded(1)))
        work[:, 0] = starts
        forward(self.parents, self.weights, self.parents.shape[1], sequence, None, work)
        return work[:, 0].copy()


class _Plan(NamedTuple):
    """The entries that a product touches, parents first, and their rows in the work array."""

    sequence: Indices
    slots: Indices | None
    height: int

    def rows(self, entries: Indices) -> Indices:
        return entries if self.slots is None else self.slots[entries]


class Triangular(Law):
    """x = (I − W)⁻¹ e, so the covariance is (I − W)⁻¹ cov(e) (I − W)⁻ᵀ: two sparse solves a product.

    e is white, except on the entries of `given`, which have no parents and follow that law. The law holds
    the first `size` entries; any others are data, and fixed. `sequence` is any from `Recursion.sequence`
    that puts this recursion's parents first.
    """

    def __init__(
        self, recursion: Recursion, sequence: Indices, size: int, mean: Floats | None, given: Restricted | None = None
    ) -> None:
        super().__init__(size, mean)
        self.recursion, self._given = recursion, given
        total = len(recursion.parents)
        self._width = recursion.parents.shape[1] if size == total else recursion.node_slots
        self._sequence = sequence[total - size :]
        self._scales = recursion.variances
        if given is not None:
            self._scales = recursion.variances.copy()
            self._scales[given.entries] = 1.0

    @property
    def order(self) -> Indices:
        return self._sequence

    @cached_property
    def _places(self) -> Indices:
        places = np.empty(self.size, dtype=np.int32)
        places[self._sequence] = np.arange(self.size, dtype=np.int32)
        return places

    def _plan(self, rows: Entries, columns: Entries) -> _Plan:
        if isinstance(rows, slice) or isinstance(columns, slice):
            return _Plan(self._sequence, None, self.size)
        stop = int(max(self._places[rows].max(initial=0), self._places[columns].max(initial=0))) + 1
        if stop <= 4 * (len(rows) + len(columns)):
            return _Plan(self._sequence[:stop], self._places, stop)
        sequence, marks = self.recursion.ancestors(np.concatenate([rows, columns]), self._width)
        return _Plan(sequence, marks, len(sequence) + 1)

    def _given_in(self, plan: _Plan) -> tuple[Entries, Indices]:
        """Those of the given law's entries that the plan touches, and their rows in the work array."""
        assert self._given is not None
        rows = plan.rows(self._given.entries)
        if plan.slots is None:
            return ALL, rows
        used = np.flatnonzero(rows < plan.height if plan.slots is self._places else rows > 0)
        return used, rows[used]

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        plan, count = self._plan(rows, columns), vectors.shape[1]
        work = np.zeros((plan.height, padded(count)))
        work[columns if isinstance(columns, slice) else plan.rows(columns), :count] = vectors
        system = self.recursion.parents, self.recursion.weights, self._width, plan.sequence, plan.slots
        backward(*system, self._scales, work)
        if self._given is not None:
            used, at = self._given_in(plan)
            work[at, :count] = self._given.product(used, used, work[at, :count])
        forward(*system, work)
        if isinstance(rows, slice) or (plan.slots is self._places and np.array_equal(rows, plan.sequence)):
            return work[:, :count]
        return work.take(plan.rows(rows), axis=0)[:, :count]

    def effort(self, entries: Entries) -> float:
        plan = self._plan(entries, entries)
        inherited = 0.0 if self._given is None else self._given.effort(self._given_in(plan)[0])
        return 2.0 * plan.height * (self._width + 2) + inherited

    def noise(self, generators: Generators) -> Floats:
        work = np.zeros((self.size, padded(len(generators))))
        result = work[:, : len(generators)]
        white = np.empty((len(generators), self.size))
        for generator, row in zip(generators, white, strict=True):
            generator.standard_normal(out=row)
        np.multiply(white.T, np.sqrt(self.recursion.variances[: self.size, None]), out=result)
        if self._given is not None:
            result[self._given.entries] = self._given.noise(generators)
        forward(self.recursion.parents, self.recursion.weights, self._width, self._sequence, None, work)
        return result
