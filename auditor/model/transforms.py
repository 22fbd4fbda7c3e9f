"""Transforms between measured values and the Gaussian values that the model describes."""

from functools import cached_property
from typing import Protocol

import numpy as np

from auditor.runtime.compiler import kernel
from auditor.values import Floats, Indices

_LEAST_CHANCE = 1e-15  # keeps a score finite
_BINS_A_KNOT = 8  # normal scores are three times as dense in the middle, where a bin then still seldom holds two


class Transform(Protocol):
    """A rising map from measured values to Gaussian ones, and back."""

    def forward(self, values: Floats) -> Floats: ...

    def back(self, gaussian: Floats) -> Floats: ...


class Identity:
    """The transform of values that are already Gaussian."""

    def forward(self, values: Floats) -> Floats:
        return values

    def back(self, gaussian: Floats) -> Floats:
        return gaussian


class Logarithm:
    """The transform of lognormal values."""

    def forward(self, values: Floats) -> Floats:
        return np.log(values)

    def back(self, gaussian: Floats) -> Floats:
        with np.errstate(over="ignore"):  # those who use the grades refuse infinite ones
            return np.exp(gaussian)


class NormalScores:
    """The normal-score transform: a value's score is the normal quantile at the middle of its cumulative weight.

    Equal values share one score, unless their `breakers` differ: they then take theirs in that order, and the
    back-transform is flat across them. Between the data it is linear. Beyond them it is flat, so that no value outside
    their range is made up, or else runs on to the `tails`, linearly in probability. A value of no weight is ignored.
    """

    def __init__(
        self, values: Floats, weights: Floats, breakers: Indices | None = None, tails: tuple[float, ...] | None = None
    ) -> None:
        from scipy.special import ndtri

        breakers = np.zeros(len(values), dtype=int) if breakers is None else breakers
        order = np.lexsort([breakers, values])
        order = order[weights[order] > 0]
        starts = np.append(True, (np.diff(values[order]) != 0) | (np.diff(breakers[order]) != 0))
        knots = np.cumsum(starts) - 1
        shares = np.bincount(knots, weights[order]) / weights.sum()
        self.values = values[order[starts]]
        self.scores = ndtri(np.clip(np.cumsum(shares) - shares / 2, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
        self.tails = tails
        self.data_scores = self.forward(values)
        """The score of each of the values that it was made from."""
        self.data_scores[order] = self.scores[knots]

    def forward(self, values: Floats) -> Floats:
        """The normal scores of `values`. A value that several scores lead back to gets the middle of those."""
        from scipy.special import ndtr, ndtri

        from_above = np.interp(values, self.values, self.scores)
        from_below = -np.interp(-values, -self.values[::-1], -self.scores[::-1])
        scores = (from_above + from_below) / 2
        for end, sign, tail in self._tails():
            beyond = sign * (values - self.values[end]) > 0
            share = (tail - values[beyond]) / (tail - self.values[end])
            scores[beyond] = -sign * ndtri(np.maximum(share * ndtr(-sign * self.scores[end]), _LEAST_CHANCE))
        return np.where(np.isnan(values), np.nan, scores)

    @cached_property
    def _lookup(self) -> tuple[Floats, Indices, float]:
        """The arguments `table`, `knots` and `scale` of `_interpolate`."""
        gaps = np.diff(self.scores)
        slopes = np.append(np.diff(self.values) / np.where(gaps > 0, gaps, np.inf), 0.0)
        table = np.column_stack([self.scores, self.values, slopes, np.append(self.scores[1:], np.inf)])
        scale = _BINS_A_KNOT * len(self.scores) / (np.ptp(self.scores) or 1.0)
        bins = ((self.scores - self.scores[0]) * scale).astype(np.int64)
        knots = np.maximum(np.searchsorted(bins, np.arange(bins[-1] + 1)) - 1, 0)
        return table, knots.astype(np.uint32), scale

    def back(self, gaussian: Floats) -> Floats:
        from scipy.special import ndtr

        values = np.empty(np.shape(gaussian))
        _interpolate(*self._lookup, np.ascontiguousarray(gaussian, dtype=np.float64).ravel(), values.ravel())
        for end, sign, tail in self._tails():
            beyond = sign * (gaussian - self.scores[end]) > 0
            share = ndtr(-sign * gaussian[beyond]) / ndtr(-sign * self.scores[end])
            values[beyond] = tail + share * (self.values[end] - tail)
        return values

    def _tails(self) -> list[tuple[int, int, float]]:
        """The tails that go beyond the data, each as the knot that it starts at, its direction and its last value."""
        sides = zip((0, -1), (-1, 1), self.tails or (), strict=False)
        return [(end, sign, tail) for end, sign, tail in sides if tail != self.values[end]]


@kernel
def _interpolate(table: Floats, knots: Indices, scale: float, scores: Floats, values: Floats) -> None:
    """Back-transform `scores` into `values`, as numpy's `interp` would, whose search takes ten times as long.

    `table` has a row for each knot: its score, its value, the slope after it, and the next knot's score. The
    scores are cut into even bins, `scale` to a unit, and `knots` has the knot from which to search in each.
    """
    lowest = table[0, 0]
    highest = table[-1, 0]
    for place in range(len(scores)):
        score = scores[place]
        if not score >= lowest:
            values[place] = table[0, 1] if score < lowest else score  # NaN stays
            continue
        score = min(score, highest)
        knot = np.uint64(knots[np.uint64((score - lowest) * scale)])
        knot += np.uint64(score >= table[knot, 3])  # without a branch, which could not be foreseen
        while score >= table[knot, 3]:
            knot += np.uint64(1)
        values[place] = table[knot, 2] * (score - table[knot, 0]) + table[knot, 1]
