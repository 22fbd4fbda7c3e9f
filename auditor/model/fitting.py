"""A first model for normal scores: a nugget and one spherical structure, with a total sill of 1."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from auditor.model.experimental import Pairs, diagonal
from auditor.values import Floats

_FEWEST_PAIRS = 30
_MOST_NUGGET = 0.9
_UP = np.array([0.0, 0.0, 1.0])


class Fit(NamedTuple):
    """`vertical` is None unless the samples show both a horizontal and a vertical range."""

    nugget: float
    range: float
    vertical: float | None


def rough_fit(places: Floats, scores: Floats) -> Fit | None:
    """Least squares on the variograms of all columns of `scores`, weighted by pairs over squared distance.

    `places` has three columns, and `scores` NaN where a value is missing. None if there are too few pairs.
    """
    tables = []
    for column in scores.T:
        known = ~np.isnan(column)
        if known.sum() > 1 and np.ptp(column[known]):
            pairs = Pairs.within(places[known], diagonal(places) / 3)
            if len(pairs.lags) >= _FEWEST_PAIRS:
                tables.append((pairs, column[known] / column[known].std()))
    if not tables:
        return None
    split = [(part, values) for pairs, values in tables for part in (pairs.across(_UP), pairs.along(_UP))]
    layered = all(len(part.lags) >= _FEWEST_PAIRS for part, _ in split)
    classes = np.hstack([_classes(pairs, values) for pairs, values in (split if layered else tables)])
    lengths = np.geomspace(classes[1].min(), 2 * classes[1].max(), 80).tolist()
    ranges = product(lengths, lengths) if layered else zip(lengths, lengths, strict=True)
    _, nugget, (horizontal, vertical) = min((*_misfit(classes, pair), pair) for pair in ranges)
    return Fit(nugget, horizontal, vertical if layered else None)


def _classes(pairs: Pairs, values: Floats) -> Floats:
    level, upright = np.hypot(*pairs.lags[:, :2].T), np.abs(pairs.lags[:, 2])
    return pairs.by_distance(level, upright, pairs.semivariances(values, values))


def _misfit(classes: Floats, ranges: Sequence[float]) -> tuple[float, float]:
    """The least weighted squared error at these horizontal and vertical ranges, and the nugget that gives it."""
    counts, distances, level, upright, gamma = classes
    lag = np.minimum(np.hypot(level / ranges[0], upright / ranges[1]), 1.0)
    correlation, weights = 1 - 1.5 * lag + 0.5 * lag**3, counts * (distances.min() / distances) ** 2
    # γ = 1 − sill × correlation
    seen = weights @ correlation**2
    sill = float(np.clip(weights @ (correlation * (1 - gamma)) / seen if seen else 0.0, 1 - _MOST_NUGGET, 1))
    return float(weights @ (1 - sill * correlation - gamma) ** 2), 1 - sill
