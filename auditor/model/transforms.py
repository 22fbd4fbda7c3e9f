"""Transforms between measured values and the Gaussian values that the model describes."""

from typing import Protocol

import numpy as np

from auditor.values import Floats, Indices

_LEAST_CHANCE = 1e-15  # keeps a score finite


class Transform(Protocol):
    def forward(self, values: Floats) -> Floats: ...

    def back(self, gaussian: Floats) -> Floats: ...


class Identity:
    def forward(self, values: Floats) -> Floats:
        return values

    def back(self, gaussian: Floats) -> Floats:
        return gaussian


class Logarithm:
    def forward(self, values: Floats) -> Floats:
        return np.log(values)

    def back(self, gaussian: Floats) -> Floats:
        with np.errstate(over="ignore"):  # those who use the grades refuse infinite ones
            return np.exp(gaussian)


class NormalScores:
    """Each value's score is the normal quantile at the middle of its weight.

    Equal values share one score, unless their `turns` differ: they then take theirs in that order, and the way back is
    flat across them. Between the data it is linear. Beyond them it is flat, so that no value outside their range is
    made up, or else runs on to the `tails`, linearly in probability. A value of no weight has no part in it.
    """

    def __init__(
        self, values: Floats, weights: Floats, turns: Indices | None = None, tails: tuple[float, ...] | None = None
    ) -> None:
        from scipy.special import ndtri

        turns = np.zeros(len(values), dtype=int) if turns is None else turns
        order = np.lexsort([turns, values])
        order = order[weights[order] > 0]
        starts = np.append(True, (np.diff(values[order]) != 0) | (np.diff(turns[order]) != 0))
        knots = np.cumsum(starts) - 1
        shares = np.bincount(knots, weights[order]) / weights.sum()
        self.values = values[order[starts]]
        self.scores = ndtri(np.clip(np.cumsum(shares) - shares / 2, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
        self.tails = tails
        self.data_scores = self.forward(values)
        """The score of each of the values that it was made from."""
        self.data_scores[order] = self.scores[knots]

    def forward(self, values: Floats) -> Floats:
        """A value that several scores lead to gets the middle of those."""
        from scipy.special import ndtr, ndtri

        from_above = np.interp(values, self.values, self.scores)
        scores = (from_above - np.interp(-values, -self.values[::-1], -self.scores[::-1])) / 2
        for end, sign, tail in self._tails():
            beyond = sign * (values - self.values[end]) > 0
            share = (tail - values[beyond]) / (tail - self.values[end])
            scores[beyond] = -sign * ndtri(np.maximum(share * ndtr(-sign * self.scores[end]), _LEAST_CHANCE))
        return np.where(np.isnan(values), np.nan, scores)

    def back(self, gaussian: Floats) -> Floats:
        from scipy.special import ndtr

        values = np.interp(gaussian, self.scores, self.values)
        for end, sign, tail in self._tails():
            beyond = sign * (gaussian - self.scores[end]) > 0
            share = ndtr(-sign * gaussian[beyond]) / ndtr(-sign * self.scores[end])
            values[beyond] = tail + share * (self.values[end] - tail)
        return values

    def _tails(self) -> list[tuple[int, int, float]]:
        """For each tail that goes beyond the data: the knot that it starts at, its direction, and its last value."""
        sides = zip((0, -1), (-1, 1), self.tails or (), strict=False)
        return [(end, sign, tail) for end, sign, tail in sides if tail != self.values[end]]
