"""The law of any simulation that draws each value from a few earlier ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auditor.law.base import ALL, Entries, Generators, Law
from auditor.law.influence import influences
from auditor.law.operations import Restricted
from auditor.law.substitution import backward, forward, list_ancestors
from auditor.runtime.lanes import aligned_zeros, padded
from auditor.runtime.threads import slices
from auditor.values import Floats, Indices

_NEGLIGIBLE = 1e-13  # of the largest weight on any noise: a smaller one is near the rounding of doubles
NOISE_ROWS = 2**15  # entries whose white noise is drawn at once, so that it is still cached when it is transposed


@dataclass(frozen=True, eq=False)
class Recursion:
    """A sequential simulation as equations: x_i = Σ weights[i]·x[parents[i]] + √variances[i]·noise.

    The entries are the nodes' and then the data's.

    `parents` is int32 with −1 for an empty slot, and has no cycle. Its first `node_slots` columns hold
    nodes, and the others data. `weights` may be singles.
    """

    parents: Indices
    weights: Floats
    variances: Floats
    node_slots: int

    def ancestors(self, roots: Indices, width: int) -> tuple[Indices, Indices]:
        """List `roots` and all that they depend on, parents first, and give each entry's place in the list, from 1."""
        marks = np.zeros(len(self.parents), np.int32)
        sequence = np.empty(len(self.parents), np.int32)
        return sequence[: list_ancestors(self.parents, width, roots.astype(np.int32), marks, sequence)], marks

    def sequence(self, size: int) -> Indices:
        """List every entry, parents first. The data, which are the entries from `size` on, lead."""
        roots = np.roll(np.arange(len(self.parents), dtype=np.int32), -size)
        return self.ancestors(roots, self.node_slots)[0]

    def solve(self, sequence: Indices, starts: Floats) -> Floats:
        """Solve for x, with the vector `starts` in place of the noise."""
        work = aligned_zeros(len(starts), padded(1))
        work[:, 0] = starts
        forward(self.parents, self.weights, self.parents.shape[1], sequence, None, work)
        return work[:, 0].copy()


class _Subsystem(NamedTuple):
    """The entries that a product touches, parents first, and their rows in the work array."""

    sequence: Indices
    slots: Indices | None
    height: int

    def rows(self, entries: Indices) -> Indices:
        return entries if self.slots is None else self.slots[entries]


class Triangular(Law):
    """The law of x = (I − W)⁻¹ e. Its covariance is (I − W)⁻¹ cov(e) (I − W)⁻ᵀ, so a product is two sparse solves.

    e is white, except on the entries of `given`, which have no parents and follow that law. The law holds
    the first `size` entries; any others are data, and fixed. `sequence` is any from `Recursion.sequence`
    that puts this recursion's parents first. `contrast` is the least standard deviation of a variable over the
    greatest.
    """

    def __init__(
        self,
        recursion: Recursion,
        sequence: Indices,
        size: int,
        mean: Floats | None,
        given: Restricted | None = None,
        contrast: float = 1.0,
    ) -> None:
        super().__init__(size, mean)
        self.recursion = recursion
        self.takes_singles = recursion.weights.dtype == np.float32 and given is None
        self._given = given
        self._floor = _NEGLIGIBLE * contrast
        total = len(recursion.parents)
        self._width = recursion.parents.shape[1] if size == total else recursion.node_slots
        self._sequence = sequence[total - size :]
        self._scales = recursion.variances
        if given is not None:
            self._scales = recursion.variances.copy()
            self._scales[given.entries] = 1.0
            self._given_at = np.full(size, -1, dtype=np.int32)
            self._given_at[given.entries] = np.arange(given.size)

    @property
    def order(self) -> Indices:
        return self._sequence

    @cached_property
    def _places(self) -> Indices:
        """Each entry's position in `order`."""
        places = np.empty(self.size, dtype=np.int32)
        places[self._sequence] = np.arange(self.size, dtype=np.int32)
        return places

    def _subsystem(self, rows: Entries, columns: Entries) -> _Subsystem:
        """The entries that a product needs: all, the first so many in `order`, or only the ancestors of those given."""
        if isinstance(rows, slice) or isinstance(columns, slice):
            return _Subsystem(self._sequence, None, self.size)
        stop = int(max(self._places[rows].max(initial=0), self._places[columns].max(initial=0))) + 1
        if stop <= 4 * (len(rows) + len(columns)):
            return _Subsystem(self._sequence[:stop], self._places, stop)
        sequence, marks = self.recursion.ancestors(np.concatenate([rows, columns]), self._width)
        return _Subsystem(sequence, marks, len(sequence) + 1)

    def _given_in(self, subsystem: _Subsystem) -> tuple[Entries, Indices]:
        """Those of the given law's entries that the subsystem touches, and their rows in the work array."""
        assert self._given is not None
        rows = subsystem.rows(self._given.entries)
        if subsystem.slots is None:
            return ALL, rows
        used = np.flatnonzero(rows < subsystem.height if subsystem.slots is self._places else rows > 0)
        return used, rows[used]

    def _multiply_in_place(self, subsystem: _Subsystem, work: Floats, count: int) -> None:
        """Replace the first `count` columns of `work` by their product. Its other columns must be zero."""
        system = self.recursion.parents, self.recursion.weights, self._width, subsystem.sequence, subsystem.slots
        backward(*system, self._scales, work)
        if self._given is not None:
            used, at = self._given_in(subsystem)
            work[at, :count] = self._given.product(used, used, work[at, :count])
        forward(*system, work)

    def multiply(self, vectors: Floats) -> Floats:
        self._multiply_in_place(self._subsystem(ALL, ALL), vectors, vectors.shape[1])
        return vectors

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        subsystem = self._subsystem(rows, columns)
        count = vectors.shape[1]
        work = aligned_zeros(subsystem.height, padded(count))
        work[columns if isinstance(columns, slice) else subsystem.rows(columns), :count] = vectors
        self._multiply_in_place(subsystem, work, count)
        if isinstance(rows, slice) or (subsystem.slots is self._places and _same(rows, subsystem.sequence)):
            return work[:, :count]
        return work.take(subsystem.rows(rows), axis=0)[:, :count]

    def _influences(self, entries: Indices, vectors: Floats) -> Iterator[tuple[Indices, Floats]]:
        system = self.recursion.parents, self.recursion.weights, self._width, self._sequence, self._places
        return influences(*system, entries, vectors, self._floor * np.abs(vectors).max(initial=0.0))

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        result = np.zeros((vectors.shape[1],) * 2)
        used = []
        shares = []
        for reached, rows in self._influences(entries, vectors):
            if self._given is not None:
                given = self._given_at[reached]
                used.append(given[given >= 0])
                shares.append(rows[given >= 0])
            rows *= np.sqrt(self.recursion.variances[reached, None])
            result += rows.T @ rows
        if self._given is not None and any(len(part) for part in used):
            result += self._given.quadratic(np.concatenate(used), np.vstack(shares))
        return result

    def effort(self, entries: Entries) -> float:
        if isinstance(entries, slice):
            return 2.0 * self.size * (self._width + 2) + (0.0 if self._given is None else self._given.effort(ALL))
        reached = np.concatenate([part.copy() for part, _ in self._influences(entries, np.ones((len(entries), 1)))])
        own = len(reached) * (self._width + 32.0) + self.size / 8
        if self._given is None:
            return own
        given = self._given_at[reached]
        return own + self._given.effort(given[given >= 0])

    def noise(self, generators: Generators) -> Floats:
        work = aligned_zeros(self.size, padded(len(generators)))
        result = work[:, : len(generators)]
        for rows in slices(self.size, NOISE_ROWS):
            white = np.empty((len(generators), rows.stop - rows.start))
            for generator, own in zip(generators, white, strict=True):
                generator.standard_normal(out=own)
            white *= np.sqrt(self.recursion.variances[rows])
            result[rows] = white.T
        if self._given is not None:
            result[self._given.entries] = self._given.noise(generators)
        forward(self.recursion.parents, self.recursion.weights, self._width, self._sequence, None, work)
        return result


def _same(first: Indices, second: Indices) -> bool:
    return len(first) == len(second) and first.tobytes() == second.tobytes()
