"""The exact means of tonnage and metal, where the support is a node whose value is Gaussian."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, roots_legendre

from auditor.checks.grade_tonnage.support import FIXED, just_above
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats

_FAR = 9.0  # standard deviations, past which a normal tail is lost in rounding
_POINTS = 256  # of Gauss's rule: many, since a back-transform from a table has kinks


def _threshold(back: Callable[[Floats], Floats], cutoff: float, low: float, high: float) -> float:
    """The Gaussian value above which the grade exceeds the cut-off, by bisection, since the transform may be flat."""
    for _ in range(80):
        middle = (low + high) / 2
        if back(np.array([middle]))[0] > cutoff:
            high = middle
        else:
            low = middle
    return high


def node_means(
    back: Callable[[Floats], Floats],
    means: Floats,
    variances: Floats,
    masses: Floats,
    cutoffs: Sequence[float],
    sill: float,
) -> Floats:
    """The mean tonnage and metal of Gaussian nodes, over (cut-off, tonnage or metal).

    Tonnage is a normal tail, and metal is the integral of the grade over that tail, by Gauss's rule.
    """
    deviations = np.sqrt(np.maximum(variances, 0.0))
    limits = just_above(np.array(cutoffs))
    free = deviations > FIXED * sill**0.5
    shares = masses / masses.sum()
    grades = back(means[~free])
    totals = np.array(
        [[shares[~free] @ (grades > limit), shares[~free] @ (grades * (grades > limit))] for limit in limits]
    )
    if not free.any():
        return totals
    means = means[free]
    deviations = deviations[free]
    shares = shares[free]
    # A skewed grade's weight lies a standard deviation or two further up.
    tops = _FAR + np.minimum(deviations, _FAR)
    knots, weights = roots_legendre(_POINTS)

    def above(task: tuple[float, slice]) -> tuple[float, float]:
        threshold, part = task
        starts = np.clip((threshold - means[part]) / deviations[part], -_FAR, tops[part])
        halves = (tops[part] - starts) / 2
        scores = starts[:, None] + halves[:, None] * (knots + 1)
        values = back((means[part, None] + deviations[part, None] * scores).ravel()).reshape(scores.shape)
        metal = (shares[part] * halves) @ (values * np.exp(-(scores**2) / 2)) @ weights / np.sqrt(2 * np.pi)
        return shares[part] @ (ndtr(-starts) * (halves > 1e-9)), metal if (halves > 1e-9).any() else 0.0

    for total, limit in zip(totals, limits, strict=True):
        ends = (means - _FAR * deviations).min(), (means + tops * deviations).max()
        threshold = _threshold(back, limit, *ends)
        total += np.sum(thread_map(above, [(threshold, part) for part in slices(len(means), 512)]), axis=0)
    return totals
