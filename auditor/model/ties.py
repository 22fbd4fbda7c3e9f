"""Equal values among the data, such as zeros and detection limits, and the order in which they get normal scores.

That order follows from the samples alone. It is the same whatever the seed, the order of the rows, the unit of length,
or a shift or turn of the coordinates.
"""

from typing import NamedTuple

import numpy as np

from auditor.values import Floats, Indices

SPIKE = 0.05  # the share of the weight over which equal values are a spike in the histogram
_NEARBY = 16  # samples in a local average, about as many as in a kriging neighbourhood
_DIGITS = 8  # of a figure near 1. Rounding to these hides what a turn of the coordinates does to the last bits
_STREAM = 0x7E  # any fixed seed would do, but another would change the normal scores of tied data


class Spike(NamedTuple):
    """A value that many samples have, such as a detection limit."""

    value: float
    samples: int
    share: float
    """The share of the total weight that those samples hold."""


def spikes(values: Floats, weights: Floats) -> list[Spike]:
    """The values that several samples have, and that hold much of the weight."""
    distinct, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    shares = np.bincount(which, weights) / weights.sum()
    found = np.flatnonzero((counts > 1) & (shares.round(12) > SPIKE))
    return [Spike(float(distinct[each]), int(counts[each]), float(shares[each])) for each in found]


def tie_breakers(values: Floats, weights: Floats, places: Floats, ties: str | None, variable: int) -> Indices | None:
    """A number for each sample that orders those of equal value, for `NormalScores`; None if no tie is broken.

    `ties` is the data's key. Without it, only the ties in spikes are broken, at random.
    """
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    broken = counts[which] > 1
    if ties is None:
        broken = np.isin(values, [spike.value for spike in spikes(values, weights)])
    if ties == "shared" or not broken.any():
        return None
    ranks = (np.cumsum(counts) - counts / 2)[which] / len(values)
    offsets = places - places.mean(axis=0)
    offsets /= np.linalg.norm(offsets, axis=1).max() or 1.0
    breakers = np.empty(len(values), dtype=int)
    shuffled = np.random.default_rng([_STREAM, variable]).permutation(len(values))
    breakers[_frame_free_order(offsets, ranks)] = shuffled
    if ties == "local":
        nearby = _local_averages(offsets, values / (np.abs(values).max() or 1.0)).round(_DIGITS)
        breakers[np.lexsort([breakers, nearby])] = np.arange(len(values))
    return np.where(broken, breakers, 0)


def _frame_free_order(offsets: Floats, ranks: Floats) -> Indices:
    """An order of the samples that depends neither on their rows nor on the coordinates' frame.

    They go by rank, and then by their distance from a centre that is weighted by their values. Local averages part
    those that are equally far. Only in a symmetric layout of values do the axes decide.
    """
    weights = 2 + np.sin(1e3 * ranks)  # irregular, so that the centre lies on no line of symmetry of a regular pattern
    distances = np.linalg.norm(offsets - np.average(offsets, axis=0, weights=weights), axis=1)
    keys = distances + 1e-3 * _local_averages(offsets, ranks)
    return np.lexsort([*offsets.round(_DIGITS).T, keys.round(_DIGITS), ranks])


def _local_averages(offsets: Floats, values: Floats) -> Floats:
    """For each sample, the weighted average of the nearest others.

    The weights fall to 0 at the farthest of those, so that a tie in distance there cannot matter.
    """
    from scipy.spatial import KDTree

    distances, nearest = KDTree(offsets).query(offsets, k=range(2, min(_NEARBY + 2, len(offsets)) + 1))
    reach = distances[:, -1:] * (1 if len(offsets) > _NEARBY + 2 else 2)
    weights = (1 - distances / np.maximum(reach, 1e-300)) ** 2
    return (weights * values[nearest]).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12)
