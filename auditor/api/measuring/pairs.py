"""Sums over all pairs of realisations of their inner products, a tile of pairs at a time.

The inner products are U-centred (Székely and Rizzo, 2014): what each owes to either realisation alone is taken
out, so that no sum depends on the mean.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from auditor.api.measuring.residuals import PIECE, Residuals
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats

LAGS = 8  # between realisations, at which their order is looked into
_TILE = 512  # realisations
_SHARES = 8  # of the nodes, summed apart. A constant, so that rounding does not depend on the threads
_SAME = 1e-10  # of the sum of squares


class PairSums(NamedTuple):
    """With A and B the inner products of two variables, P = A∘B. The diagonals are 0."""

    rows: Floats  # (variable, variable, realisation): P's row sums
    squares: Floats  # (variable, variable): the sum of P∘P
    serial: Floats  # (variable, lag, power − 1): the sums of A's entries `lag` from the diagonal, and of their squares
    repeats: list[tuple[int, int]]  # an earlier realisation, and one that is the same


def _inner_products(residuals: Residuals, first: slice, second: slice) -> Floats:
    variables, nodes = residuals.fields.shape[1:]
    pieces = slices(nodes, max(1, PIECE // (variables * min(_TILE, residuals.count))))

    def share(number: int) -> Floats:
        total = np.zeros((variables, first.stop - first.start, second.stop - second.start))
        for piece in pieces[number::_SHARES]:
            left = residuals.read(first, piece).swapaxes(0, 1)
            total += left @ (left if first == second else residuals.read(second, piece).swapaxes(0, 1)).mT
        return total

    return np.sum(thread_map(share, range(min(_SHARES, len(pieces)))), axis=0)


def pair_sums(residuals: Residuals, lengths: Floats) -> PairSums:
    """`lengths` are the residuals' sums of squares, over (variable, realisation)."""
    count = residuals.count
    variables = len(lengths)
    own = (lengths - lengths.sum(axis=1, keepdims=True) / (2 * count - 2)) / (count - 2)

    def tile(parts: tuple[slice, slice]) -> tuple[Floats, Floats, PairSums]:
        first, second = parts
        inner = _inner_products(residuals, first, second)
        apart = np.r_[second] - np.r_[first][:, None]
        both = lengths[:, first, None] + lengths[:, None, second]
        same = (both - 2 * inner <= _SAME * both).all(axis=0) & (apart > 0)
        later = np.flatnonzero(same.any(axis=0))
        repeats = zip((same.argmax(axis=0)[later] + first.start).tolist(), (later + second.start).tolist(), strict=True)
        inner += own[:, first, None] + own[:, None, second]
        inner *= apart > 0
        bands = [inner.diagonal(lag + first.start - second.start, 1, 2) for lag in range(1, LAGS + 1)]
        serial = np.transpose([[band.sum(axis=1), (band**2).sum(axis=1)] for band in bands], (2, 0, 1))
        squares = (inner**2).reshape(variables, -1)
        across = np.einsum("aij,bij->abi", inner, inner)
        down = np.einsum("aij,bij->abj", inner, inner)
        return across, down, PairSums(np.empty(0), 2 * squares @ squares.T, serial, list(repeats))

    tiles = list(combinations_with_replacement(slices(count, _TILE), 2))
    found = thread_map(tile, tiles, "Pairing realisations")
    rows = np.zeros((variables, variables, count))
    for (first, second), (across, down, _) in zip(tiles, found, strict=True):
        rows[..., first] += across
        rows[..., second] += down
    _, squares, serial, repeats = zip(*(each[2] for each in found), strict=True)
    return PairSums(rows, np.sum(squares, axis=0), np.sum(serial, axis=0), [pair for some in repeats for pair in some])
