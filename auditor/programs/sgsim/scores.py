"""sgsim's normal scores. They change values, never paths or weights."""

from typing import NamedTuple, Self

import numpy as np

from auditor.programs.sgsim.generator import normal_deviates
from auditor.programs.sgsim.sorting import Singles, sorted_order
from auditor.values import Floats, Indices

LINEAR, POWER, HYPERBOLIC = 1, 2, 4


class Tail(NamedTuple):
    """How the back-transform goes on from an end of its table to `bound`, at which it is cut."""

    bound: float
    option: int
    parameter: float

    def bent(self, share: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return share if self.option == LINEAR else share ** (1 / np.float64(self.parameter))


class ScoreTable(NamedTuple):
    """Sorted values, with a score for each. Equal values are not despiked."""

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
        """A value that would score above the table takes the score in its row of `rows_if_above`."""
        known, scores, last = self.values, self.scores, len(self.values) - 1
        row = np.where(values >= known[-1], last - 1, np.clip(np.searchsorted(known, values) - 1, 0, last - 1))
        gap = known[row + 1] - known[row]
        share = np.divide(values - known[row], gap, out=np.full(len(row), 0.5), where=gap > 0)
        result = np.maximum(scores[row] + (scores[row + 1] - scores[row]) * share, scores[0])
        return np.where(share > 1, scores[np.minimum(rows_if_above, last)], result)

    def back(self, gaussian: Floats) -> Floats:
        from scipy.special import ndtr

        (least, most), (first, last), lower, upper = self.values[[0, -1]], self.scores[[0, -1]], self.lower, self.upper
        result = np.interp(gaussian, self.scores, self.values)
        below, above = gaussian < first, gaussian > last
        result[below] = lower.bound + (least - lower.bound) * lower.bent(ndtr(gaussian[below]) / ndtr(first))
        left = np.maximum(ndtr(-gaussian[above]) / ndtr(-last), 1e-300)
        if upper.option == HYPERBOLIC:
            result[above] = most / upper.bent(left)
        else:
            result[above] = most + (upper.bound - most) * upper.bent(1 - left)
        return np.clip(result, lower.bound, upper.bound)


def ranked_scores(values: Singles, total: int) -> Floats:
    """Scores by rank among `total` values, so that equal values get different ones."""
    scores = np.empty(len(values))
    scores[sorted_order(values)] = normal_deviates((np.arange(len(values)) + 0.5) * float(np.float32(1 / total)))
    return scores
