"""Summaries of many ratios or values, and the standard error of a sample's mean."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Self

import numpy as np

from auditor.checks.check import NOTABLE, Finding, off
from auditor.checks.gates import NORMAL_95
from auditor.values import Floats, Indices
from auditor.wording import signed

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
RATIO_HEADERS = "Error in the variance of", "On average", "Lowest", "Highest", ""
_FALSE_ALARM = 0.0027  # the chance that a normal error is beyond three standard errors
_FEWEST_DRAWS = 5  # fewer say nothing of their own error


def sampling_error(values: Floats, population: float, groups: Indices | None = None) -> float | None:
    """The standard error of the mean of a sample, drawn singly or in `groups`; None if it is too small to tell.

    It is widened as Student's t asks, so that ± 2 errors are a 95 % interval however few the draws.
    """
    if len(values) >= population:
        return 0.0
    labels = np.arange(len(values)) if groups is None else np.unique(groups, return_inverse=True)[1]
    if (count := labels.max(initial=-1) + 1) < _FEWEST_DRAWS:
        return None
    from scipy.special import stdtrit

    sums = np.bincount(labels, values - values.mean()) / len(values)
    variance = count / (count - 1) * (sums @ sums) * (1 - count / population)
    return float(np.sqrt(variance) * stdtrit(count - 1, 0.975) / NORMAL_95)


def beyond_error(gap: float, error: float | None, among: int = 1) -> bool:
    """Whether a gap is no accident of sampling: by three errors, and more if it is the largest `among` several."""
    return error is not None and abs(gap) > -NormalDist().inv_cdf(_FALSE_ALARM / 2 / among) * error


@dataclass(frozen=True)
class Ratio:
    """The least, mean and greatest ratio of a simulated figure to the target's: 1 is right."""

    min: float
    mean: float
    max: float
    _error: float | None = field(default=0.0, repr=False, compare=False)
    """The standard error of the mean: 0 if nothing was sampled, and None if the sample is too small to tell."""

    @classmethod
    def of(cls, ratios: Floats, population: int = 0, groups: Indices | None = None) -> Self:
        """Summarise ratios, passing over NaN. With none, as when every node is a datum, nothing is off.

        The ratios may be a sample of a larger `population`, drawn singly or in `groups`.
        """
        known = ~np.isnan(ratios)
        if not known.any():
            return cls(1.0, 1.0, 1.0, None if ratios.size < population else 0.0)
        groups = None if groups is None else np.broadcast_to(groups, ratios.shape)[known]
        error = sampling_error(ratios[known], population, groups) if ratios.size < population else 0.0
        return cls(float(ratios[known].min()), float(ratios[known].mean()), float(ratios[known].max()), error)


def ratio_cells(ratio: Ratio) -> list[str]:
    """The average, lowest and highest error, for a table with the `RATIO_HEADERS`."""
    extremes = [signed(ratio.min - 1), signed(ratio.max - 1)] if ratio.min < ratio.max else ["", ""]
    return [signed(ratio.mean - 1, ratio._error), *extremes]


def ratio_finding(ratio: Ratio, subject: str, somewhere: str, weight: float = 1.0) -> Finding:
    """The finding on a variance: its average error, if that is notable and beyond noise, and its extreme.

    The extreme needs no test, since it is exact where it was found.
    """
    extreme = max(ratio.min, ratio.max, key=lambda each: abs(each - 1))
    gap = abs(ratio.mean - 1)
    local = f"up to {off(extreme)} {somewhere}"
    worst = abs(extreme - 1)
    discounted = min(worst / 3, 0.1)  # a few places, however wrong, cost less than the whole
    if gap <= NOTABLE or not beyond_error(gap, ratio._error):
        return Finding(worst, f"{subject} is {local}.", weight * discounted / (worst or 1.0))
    average = off(ratio.mean, ratio._error)
    if ratio.min < ratio.max:
        average += " on average"
    if worst > gap + NOTABLE:
        average += f", and {local}"
    effect = f"uncertainty is {'understated' if ratio.mean < 1 else 'overstated'}"
    return Finding(max(gap, discounted), f"{subject} is {average}: {effect}.", weight)


@dataclass(frozen=True)
class Spread:
    """The extremes and the mean of many values, and their `quantiles` at 2.5, 25, 50, 75 and 97.5 %."""

    min: float
    mean: float
    max: float
    quantiles: tuple[float, ...]

    @classmethod
    def of(cls, values: Floats) -> Self:
        ordered = np.sort(values)
        quantiles = np.interp(np.multiply(QUANTILES, len(ordered) - 1), np.arange(len(ordered)), ordered)
        return cls(float(ordered[0]), float(ordered.mean()), float(ordered[-1]), tuple(quantiles.tolist()))


def comparable(target_variances: Floats, sill: float | Floats) -> np.ndarray:
    """Flag where a ratio of variances means something: next to a datum, the target's is lost in rounding."""
    return target_variances > 1e-9 * sill
