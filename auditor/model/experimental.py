"""The experimental variogram of data."""

import math
from typing import NamedTuple, Self

import numpy as np

from auditor.values import Flags, Floats, Indices

TOLERANCE = 22.5  # degrees to either side of a direction, so that four directions cover the plane
_MOST_PAIRS = 2_000_000  # about as many are kept, which bounds time and memory, since pairs grow as the samples squared
_CLASSES = 15  # of distance, each of which is a point of the variogram
_TRIAL_SAMPLES = 200  # whose neighbours are counted, to foresee the number of pairs


class SamplePairs(NamedTuple):
    """The pairs of samples that are at most `reach` apart, with the lag from the `first` of each to the `second`."""

    first: Indices
    second: Indices
    lags: Floats
    reach: float
    sample: bool  # whether the pairs were sought among a random part of the samples only
    samples: int  # among which the pairs were sought

    @classmethod
    def within(cls, places: Floats, reach: float, most: int | None = None) -> Self:
        """Find the pairs. If there would be over `most`, keep those of a seeded random part of the samples."""
        from scipy.spatial import KDTree

        tree = KDTree(places)
        shuffled = np.random.default_rng(0).permutation(len(places))
        partners = tree.query_ball_point(places[shuffled[:_TRIAL_SAMPLES]], reach, return_length=True).mean()
        surplus = len(places) * (partners - 1) / 2 / (most or _MOST_PAIRS)
        kept = np.sort(shuffled[: math.ceil(len(places) / math.sqrt(max(surplus, 1)))])
        first, second = kept[KDTree(places[kept]).query_pairs(reach, output_type="ndarray").T]
        lags = places[second] - places[first]
        apart = lags.any(axis=1)
        return cls(first[apart], second[apart], lags[apart], reach, len(kept) < len(places), len(kept))

    def cosines(self, direction: Floats) -> Floats:
        """The cosine, from 0 to 1, of the angle between each pair's lag and a unit vector."""
        return np.abs(self.lags @ direction) / np.linalg.norm(self.lags, axis=1)

    def along(self, direction: Floats) -> "SamplePairs":
        """The pairs that are parallel to a unit vector, within the tolerance."""
        return self._subset(self.cosines(direction) >= math.cos(math.radians(TOLERANCE)))

    def across(self, direction: Floats) -> "SamplePairs":
        """The pairs that are at right angles to a unit vector, within the tolerance."""
        return self._subset(self.cosines(direction) <= math.sin(math.radians(TOLERANCE)))

    def beyond(self, distance: float) -> "SamplePairs":
        """The pairs that are more than `distance` apart."""
        return self._subset(np.linalg.norm(self.lags, axis=1) > distance)

    def _subset(self, kept: Flags) -> "SamplePairs":
        return self._replace(first=self.first[kept], second=self.second[kept], lags=self.lags[kept])

    def semivariances(self, values: Floats, others: Floats) -> Floats:
        """Half the product of each pair's increments in two variables, or in one twice."""
        return (values[self.second] - values[self.first]) * (others[self.second] - others[self.first]) / 2

    def by_distance(self, *quantities: Floats) -> Floats:
        """Average the pairs' `quantities` in each class of distance that has pairs.

        The rows of the result are the count of pairs, their mean distance, and the mean of each quantity.
        """
        distances = np.linalg.norm(self.lags, axis=1)
        width = distances.max(initial=0.0) / _CLASSES
        classes = np.minimum(distances / width, _CLASSES - 1).astype(int)
        counts = np.bincount(classes)
        filled = counts > 0
        means = [np.bincount(classes, each)[filled] / counts[filled] for each in (distances, *quantities)]
        return np.array([counts[filled], *means])


def diagonal(places: Floats) -> float:
    """The length of the diagonal of the box that holds `places`."""
    return float(np.linalg.norm(np.ptp(places, axis=0)))
