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

LAGS = 8  # realisations this far apart in their order, or nearer, are tested for correlation
_TILE = 512  # realisations along a tile's side: its inner products take 2 MB for each variable
_SHARES = 8  # of the nodes, summed apart. A constant, so that rounding does not depend on the threads
_SAME = 1e-10  # of their sums of squares: two realisations that differ by less differ only by rounding


class PairSums(NamedTuple):
    """Sums over all pairs of realisations.

    With A and B the matrices of inner products of two variables, P = A∘B. The diagonals are 0.
    """

    rows: Floats  # (variable, variable, realisation): P's row sums
    squares: Floats  # (variable, variable): the sum of P∘P
    serial: Floats  # (variable, lag, power − 1): the sums of A's entries `lag` from the diagonal, and of their squares
    repeats: list[tuple[int, int]]  # an earlier realisation, and one that is the same


class _TileSums(NamedTuple):
    """One tile's part of `PairSums`. Its sums of P are `across` its rows and `down` its columns."""

    across: Floats
    down: Floats
    squares: Floats
    serial: Floats
    repeats: list[tuple[int, int]]


def _inner_products(residuals: Residuals, first: slice, second: slice) -> Floats:
    """The inner products between two runs of realisations, over (variable, first, second)."""
    variables, nodes = residuals.fields.shape[1:]
    pieces = slices(nodes, max(1, PIECE // (variables * min(_TILE, residuals.count))))

    def share(number: int) -> Floats:
        total = np.zeros((variables, first.stop - first.start, second.stop - second.start))
        for piece in pieces[number::_SHARES]:
            left = residuals.read(first, piece).swapaxes(0, 1)
            right = left if first == second else residuals.read(second, piece).swapaxes(0, 1)
            total += left @ right.mT
        return total

    return np.sum(thread_map(share, range(min(_SHARES, len(pieces)))), axis=0)


def pair_sums(residuals: Residuals, lengths: Floats) -> PairSums:
    """Sum over all pairs. `lengths` are the residuals' sums of squares, over (variable, realisation)."""
    count = residuals.count
    variables = len(lengths)
    centring = (lengths - lengths.sum(axis=1, keepdims=True) / (2 * count - 2)) / (count - 2)

    def tile(parts: tuple[slice, slice]) -> _TileSums:
        first, second = parts
        inner = _inner_products(residuals, first, second)
        apart = np.r_[second] - np.r_[first][:, None]
        both = lengths[:, first, None] + lengths[:, None, second]
        same = (both - 2 * inner <= _SAME * both).all(axis=0) & (apart > 0)
        later = np.flatnonzero(same.any(axis=0))
        earlier = same.argmax(axis=0)[later]
        repeats = zip((earlier + first.start).tolist(), (later + second.start).tolist(), strict=True)
        inner += centring[:, first, None] + centring[:, None, second]
        inner *= apart > 0
        bands = [inner.diagonal(lag + first.start - second.start, 1, 2) for lag in range(1, LAGS + 1)]
        serial = np.transpose([[band.sum(axis=1), (band**2).sum(axis=1)] for band in bands], (2, 0, 1))
        squares = (inner**2).reshape(variables, -1)
        across = np.einsum("aij,bij->abi", inner, inner)
        down = np.einsum("aij,bij->abj", inner, inner)
        return _TileSums(across, down, 2 * squares @ squares.T, serial, list(repeats))

    tiles = list(combinations_with_replacement(slices(count, _TILE), 2))
    found = thread_map(tile, tiles, "Pairing realisations")
    rows = np.zeros((variables, variables, count))
    for (first, second), sums in zip(tiles, found, strict=True):
        rows[..., first] += sums.across
        rows[..., second] += sums.down
    return PairSums(
        rows,
        squares=np.sum([sums.squares for sums in found], axis=0),
        serial=np.sum([sums.serial for sums in found], axis=0),
        repeats=[pair for sums in found for pair in sums.repeats],
    )
