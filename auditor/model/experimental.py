"""The experimental variogram of data."""

import math
from typing import NamedTuple, Self

import numpy as np

from auditor.values import Flags, Floats, Indices

TOLERANCE = 22.5  # degrees to either side of a direction
_MOST_PAIRS = 2_000_000
_CLASSES = 15


class Pairs(NamedTuple):
    """Samples at most `reach` apart. If there are too many pairs, those of a seeded `sample` of the samples."""

    first: Indices
    second: Indices
    lags: Floats
    reach: float
    sample: bool
    samples: int  # among which the pairs were sought

    @classmethod
    def within(cls, places: Floats, reach: float, most: int | None = None) -> Self:
        from scipy.spatial import KDTree

        tree = KDTree(places)
        shuffled = np.random.default_rng(0).permutation(len(places))
        partners = tree.query_ball_point(places[shuffled[:200]], reach, return_length=True).mean()
        surplus = len(places) * (partners - 1) / 2 / (most or _MOST_PAIRS)
        kept = np.sort(shuffled[: math.ceil(len(places) / math.sqrt(max(surplus, 1)))])
        first, second = kept[KDTree(places[kept]).query_pairs(reach, output_type="ndarray").T]
        lags = places[second] - places[first]
        apart = lags.any(axis=1)
        return cls(first[apart], second[apart], lags[apart], reach, len(kept) < len(places), len(kept))

    def cosines(self, direction: Floats) -> Floats:
        """Of the angle between each pair and a unit vector, from 0 to 1."""
        return np.abs(self.lags @ direction) / np.linalg.norm(self.lags, axis=1)

    def along(self, direction: Floats) -> "Pairs":
        return self._those(self.cosines(direction) >= math.cos(math.radians(TOLERANCE)))

    def across(self, direction: Floats) -> "Pairs":
        return self._those(self.cosines(direction) <= math.sin(math.radians(TOLERANCE)))

    def beyond(self, distance: float) -> "Pairs":
        return self._those(np.linalg.norm(self.lags, axis=1) > distance)

    def _those(self, kept: Flags) -> "Pairs":
        return self._replace(first=self.first[kept], second=self.second[kept], lags=self.lags[kept])

    def semivariances(self, values: Floats, others: Floats) -> Floats:
        """Half the product of each pair's increments in two variables, or in one twice."""
        return (values[self.second] - values[self.first]) * (others[self.second] - others[self.first]) / 2

    def by_distance(self, *quantities: Floats) -> Floats:
        """Rows over the classes of distance that have pairs: their count, mean distance, and mean `quantities`."""
        distances = np.linalg.norm(self.lags, axis=1)
        width = distances.max(initial=0.0) / _CLASSES
        classes = np.minimum(distances / width, _CLASSES - 1).astype(int)
        counts = np.bincount(classes)
        filled = counts > 0
        means = [np.bincount(classes, each)[filled] / counts[filled] for each in (distances, *quantities)]
        return np.array([counts[filled], *means])


def diagonal(places: Floats) -> float:
    """Of the box that holds `places`."""
    return float(np.linalg.norm(np.ptp(places, axis=0)))
