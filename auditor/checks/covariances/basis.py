"""The orthonormal vectors that an estimate of η sums exactly, in two bytes an element.

Any vectors near the dominant directions deflate as well, so they are rounded to 16-bit integers, B. The estimate is
unbiased only if they are orthonormal, so the basis is Q = B·T, where the small matrix T makes them so.
"""

from dataclasses import dataclass, field

import numpy as np

from auditor.runtime.lanes import WIDTH
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

ROWS_A_TASK = 2**14  # rows of vectors in one task, so that they stay in the cache
_LARGEST_INTEGER = np.iinfo(np.int16).max
_LEAST_SHARE = 1e-8  # of a sketch's squared norm. A weaker direction may be no more than its rounding


def rounded(vectors: Floats) -> Indices:
    """Scale `vectors` to fill the range of 16-bit integers, and round them."""
    result = np.empty(vectors.shape, np.int16)
    parts = slices(len(vectors), ROWS_A_TASK)
    largest = max(thread_map(lambda rows: np.abs(vectors[rows]).max(), parts)) or 1.0

    def fill(rows: slice) -> None:
        with np.errstate(invalid="ignore"):  # a simulation that overflows is refused before its basis is used
            result[rows] = np.rint(vectors[rows] / largest * _LARGEST_INTEGER)

    thread_map(fill, parts)
    return result


def _inner(blocks: list[np.ndarray], vectors: np.ndarray) -> Floats:
    """The inner products of the blocks' columns, one a row, with those of `vectors`."""

    def of_rows(rows: slice) -> list[Floats]:
        own = vectors[rows].astype(np.float64, copy=False)
        return [block[rows].astype(np.float64, copy=False).T @ own for block in blocks]

    return np.sum(thread_map(of_rows, slices(len(vectors), ROWS_A_TASK)), axis=0).reshape(-1, vectors.shape[1])


def _whitening(gram: Floats, floor: float) -> Floats:
    """The matrix that makes vectors with these inner products orthonormal.

    Directions whose squared norm is under the `floor` become zero.
    """
    values, directions = np.linalg.eigh(gram)
    return directions / np.sqrt(np.where(values > floor, values, np.inf))


@dataclass(frozen=True, eq=False)
class Basis:
    """An orthonormal basis Q = B·T, in batches of columns: `blocks` are B, and `mixing` is T.

    A batch has columns of zeros where its sketch had no new direction left.
    """

    blocks: list[Indices] = field(default_factory=list)
    mixing: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def _add_to(self, vectors: Floats, shares: Floats) -> None:
        """Add Q·shares to `vectors`, in place."""
        weights = (self.mixing @ shares).reshape(len(self.blocks), WIDTH, vectors.shape[1])

        def add(rows: slice) -> None:
            total = vectors[rows].astype(np.float64)
            for block, own in zip(self.blocks, weights, strict=True):
                total += block[rows].astype(np.float64) @ own
            vectors[rows] = total

        thread_map(add, slices(len(vectors), ROWS_A_TASK))

    def _shares_of(self, vectors: np.ndarray) -> Floats:
        """The coordinates of `vectors` in the basis: Qᵀ·vectors."""
        return self.mixing.T @ _inner(self.blocks, vectors)

    def write_batch(self, number: int, zeros: Floats) -> None:
        """Put a batch of Q's columns in place of `zeros`."""
        self._add_to(zeros, np.eye(len(self.mixing), WIDTH, -number * WIDTH))

    def remove_from(self, vectors: Floats) -> None:
        """Take their projection on the basis out of `vectors`."""
        if self.blocks:
            self._add_to(vectors, -self._shares_of(vectors))

    def extended(self, sketch: Indices) -> "Basis":
        """A basis with one more batch, for the directions that are new in `sketch`. Earlier batches do not change."""
        vectors: np.ndarray = sketch.astype(np.float32)
        floor = _LEAST_SHARE * np.trace(_inner([vectors], vectors))
        self.remove_from(vectors)
        # They are made nearly orthonormal before they are rounded, so that T magnifies no error.
        whitening = _whitening(_inner([vectors], vectors), floor)
        for rows in slices(len(vectors), ROWS_A_TASK):
            vectors[rows] = vectors[rows] @ whitening
        block = rounded(vectors)
        shares = self._shares_of(block)
        # A column of the block is zero, or has a norm of at least its largest possible element.
        own = _whitening(_inner([block], block) - shares.T @ shares, _LARGEST_INTEGER**2 / 4)
        mixing = np.block([[self.mixing, -self.mixing @ shares @ own], [np.zeros(shares.T.shape), own]])
        return Basis([*self.blocks, block], mixing)
