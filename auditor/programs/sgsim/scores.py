"""sgsim's normal scores. They change values, never paths or weights."""

from typing import NamedTuple, Self

import numpy as np

from auditor.programs.sgsim.generator import normal_deviates
from auditor.programs.sgsim.sorting import Singles, sorted_order
from auditor.values import Flags, Floats, Indices

# sgsim's options for a tail
LINEAR = 1
POWER = 2
HYPERBOLIC = 4


def _cdf(gaussian: Floats) -> Floats:
    """The normal cdf by Abramowitz and Stegun's 26.2.17, in single precision. Its rounding shapes the far tails."""
    size = np.abs(np.asarray(gaussian, dtype=np.float32))
    t = 1 / (1 + np.float32(0.2316419) * size)
    series = t * np.polyval(np.float32([1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.31938153]), t)  # type: ignore[arg-type]
    upper = 1 - np.where(size <= 6, np.exp(-size * size / 2) * np.float32(0.3989422803), np.float32(0)) * series
    return np.where(gaussian >= 0, upper, 1 - upper).astype(float)


class Tail(NamedTuple):
    """How the back-transform goes on from an end of its table to `bound`, at which it is cut."""

    bound: float
    option: int
    parameter: float

    def powered(self, share: Floats) -> Floats:
        """Raise a share of the tail's probability to the option's power."""
        with np.errstate(divide="ignore", over="ignore"):
            return share if self.option == LINEAR else share ** (1 / np.float64(self.parameter))


class ScoreTable(NamedTuple):
    """sgsim's transformation table: sorted values, with a normal score for each. Equal values are not despiked."""

    values: Floats
    scores: Floats
    lower: Tail
    upper: Tail

    @classmethod
    def of(cls, values: Singles, weights: Singles, lower: Tail, upper: Tail) -> Self:
        order = sorted_order(values)
        shares = (weights[order] / np.cumsum(weights)[-1]).astype(float)
        return cls(values[order].astype(float), normal_deviates(np.cumsum(shares) - shares / 2), lower, upper)

    def forward(self, values: Floats, rows_if_above: Indices | int) -> Floats:
        """The normal scores of `values`. One above the table takes the score in its row of `rows_if_above`."""
        known = self.values
        scores = self.scores
        last = len(self.values) - 1
        row = np.where(values >= known[-1], last - 1, np.clip(np.searchsorted(known, values) - 1, 0, last - 1))
        gap = known[row + 1] - known[row]
        share = np.divide(values - known[row], gap, out=np.full(len(row), 0.5), where=gap > 0)
        result = np.maximum(scores[row] + (scores[row + 1] - scores[row]) * share, scores[0])
        return np.where(share > 1, scores[np.minimum(rows_if_above, last)], result)

    def back(self, gaussian: Floats) -> Floats:
        """Back-transform Gaussian values: linearly within the table, and by the tails' options beyond it."""
        least, most = self.values[[0, -1]]
        first, last = self.scores[[0, -1]]
        result = np.interp(gaussian, self.scores, self.values)
        below = gaussian < first
        above = gaussian > last
        share = _cdf(gaussian[below]) / _cdf(first)
        result[below] = self.lower.bound + (least - self.lower.bound) * self.lower.powered(share)
        left = np.maximum((1 - _cdf(gaussian[above])) / (1 - _cdf(last)), 1e-300)
        if self.upper.option == HYPERBOLIC:
            result[above] = most / self.upper.powered(left)
        else:
            result[above] = most + (self.upper.bound - most) * self.upper.powered(1 - left)
        return np.clip(result, self.lower.bound, self.upper.bound)


def ranked_scores(values: Singles, kept: Flags) -> Floats:
    """Scores by rank for the `kept` values, so that equal ones get different scores. The others stay as they are."""
    scores = values.astype(float)
    order = sorted_order(values)
    order = order[kept[order]]
    scores[order] = normal_deviates((np.arange(len(order)) + 0.5) * float(np.float32(1 / len(values))))
    return scores
