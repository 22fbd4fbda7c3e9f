"""Orders of neighbours other than by the distance in the search ellipsoid."""

from typing import NamedTuple

import numpy as np

from auditor.values import Floats

KNOTS = 2**14 + 1  # on each curve: so close that a straight line between them stands for the correlation
FAINT = 1e-6  # a correlation that is too weak to rank by, so that the distance decides
_STEEPEST = 40  # slope of a curve, against the lag in units of its support: an exponential's starts at 39


class Ranking(NamedTuple):
    """An order of neighbours: by falling correlation, and where there is none, by the distance in the last metric.

    The correlation is a sum of falling `curves`, one for each of the other `metrics`. Each takes a lag to units of
    its curve's support, and the curve's knots are evenly spaced in the root of that length.
    """

    metrics: Floats
    curves: Floats

    def keys(self, lengths: Floats) -> Floats:
        """The keys to sort lags by, least first, from their lengths in each metric, over (metric, lag)."""
        knots = np.linspace(0, 1, KNOTS)
        total = np.zeros(lengths.shape[1])
        for curve, length in zip(self.curves, lengths, strict=False):
            total += np.interp(np.sqrt(length), knots, curve)
        return np.where(total > FAINT, -total, lengths[-1])

    def slack(self, rounding: float) -> float:
        """The most that the rounding of coordinates can add to a key."""
        stretch = max((float(np.linalg.norm(metric, 2)) for metric in self.metrics), default=0.0)
        return 2 * rounding * stretch * (_STEEPEST if len(self.curves) else 1)


BY_ELLIPSOID = Ranking(np.empty((0, 3, 3)), np.empty((0, KNOTS)))
