"""The bias of tonnage and metal over the paths that a program may take.

A path's bias has two parts. The part due to the mean comes from putting the same draws of the target's fluctuations
about both laws' means, so it has almost no noise, and it holds most of the scatter between paths. The rest needs draws
of the path's own. Every draw is used with its mirror image about the mean, which cancels most of its noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from auditor.checks.gates import ERRORS, NINTH_DECILE, Bounds, Rule
from auditor.values import Floats

_NIL = 1e-6  # a metal that is this small a share of cut-off × tonnage is 0 but for rounding
_BEYOND_NOISE = 0.9  # the confidence with which the rest must vary more than its draws would make it


@dataclass(frozen=True)
class Scatter:
    """A figure over random paths: its `mean`, the `standard_error` of that, and its `sd` from path to path."""

    mean: float
    sd: float
    standard_error: float

    @property
    def _size(self) -> float:
        """About how far from 0 the figure lies on a path, at the ninth decile."""
        return abs(self.mean) + NINTH_DECILE * self.sd


def scatter_of(values: Floats, shared_error: float) -> Scatter:
    """Summarise a figure from its value on each path, and the standard error of estimation that those share."""
    sd = float(values.std(ddof=1)) if len(values) > 1 else 0.0
    return Scatter(float(values.mean()), sd, float(np.hypot(shared_error, sd / len(values) ** 0.5)))


def pair_averages(amounts: Floats) -> Floats:
    """Each pair's tonnage, metal and grade for each cut-off in turn, over (pair, row).

    `amounts` are over (draw or mirror image, pair, cut-off, tonnage or metal). A grade is that of the realisations
    that have any tonnage, so its column is scaled to have their mean, and is NaN if there are none.
    """
    present = amounts[..., 0] > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        grades = np.where(present, amounts[..., 1] / amounts[..., 0], 0.0)
        share = present.mean(axis=(0, 1))
        mean = grades.mean(axis=(0, 1)) / share
        grades = mean + (grades - mean) * present / share
    return np.concatenate([amounts, grades[..., None]], axis=-1).mean(axis=0).reshape(amounts.shape[1], -1)


class Average(NamedTuple):
    """The mean of each row's quantity, and the variance of that mean."""

    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, pairs: Floats) -> Self:
        return cls(pairs.mean(axis=0), pairs.var(axis=0, ddof=1) / len(pairs))

    @classmethod
    def pooled(cls, parts: Sequence["Average"]) -> Self:
        """Pool independent parts of equal size. Those that have no grade are passed over."""
        means, variances = np.array(parts).swapaxes(0, 1)
        counts = np.isfinite(means).sum(axis=0)
        with np.errstate(invalid="ignore"):
            return cls(np.nansum(means, axis=0) / counts, np.nansum(variances, axis=0) / counts**2)


class PathDraws(NamedTuple):
    """What the draws for one path gave, with a row for each variable, cut-off and quantity."""

    cutoffs: Floats
    simulated: Average
    target: Average | None
    """The target's figures, from draws that serve no other path; None once the budget of those is spent."""
    bias_of_mean: Floats


class PathBiases:
    """The bias of each row on each of several paths. `values` are over (path, row), and NaN where there is none."""

    def __init__(self, paths: Sequence[PathDraws]) -> None:
        self.count = len(paths)
        self._simulated = Average.pooled([path.simulated for path in paths])
        self._target = Average.pooled([path.target for path in paths if path.target is not None])
        self._quantities = np.arange(len(self._target.mean)) % 3
        right = np.where(self._has_no_bias(paths[0].cutoffs), np.nan, self._target.mean)
        ratio = self._simulated.mean / right
        self.errors = np.sqrt(self._simulated.variance + np.maximum(ratio**2, 1) * self._target.variance) / abs(right)
        """The standard errors that drawing leaves in the average over paths."""
        of_mean = np.nan_to_num([path.bias_of_mean for path in paths], posinf=0.0, neginf=0.0)
        self.of_mean = of_mean.mean(axis=0)
        """The part of that average that is due to the mean."""
        rest = np.array([path.simulated.mean for path in paths]) / right - of_mean
        noise = self.count * self._simulated.variance / right**2
        self.values = ratio - 1 + (of_mean - self.of_mean) + _true_departures(rest, noise)

    def _has_no_bias(self, cutoffs: Floats) -> Floats:
        """Flag the rows whose target may be 0: nothing is above the cut-off, or values of both signs cancel."""
        right, variance = self._target
        nil = ERRORS * np.sqrt(variance) + _NIL * np.abs(cutoffs) * np.repeat(right[::3], 3)
        return (right == 0) | ((self._quantities > 0) & (cutoffs < 0) & (np.abs(right) < nil))

    def scatter(self, row: int) -> Scatter | None:
        """One row's bias over the paths; None if it has no bias."""
        return scatter_of(self.values[:, row], self.errors[row]) if np.isfinite(self.errors[row]) else None

    @property
    def judged(self) -> list[int]:
        """The rows that a gate limits: those of tonnage and metal that have a bias."""
        return np.flatnonzero((self._quantities < 2) & np.isfinite(self.errors)).tolist()

    def worst(self) -> int | None:
        """The row of tonnage or metal whose bias is largest, over all these paths."""
        scatters = {row: scatter for row in self.judged if (scatter := self.scatter(row))}
        return max(scatters, key=lambda row: scatters[row]._size, default=None)

    def uncancelled(self) -> float:
        """What the largest average bias would be if its two parts had the same sign."""
        sizes = np.abs(self.of_mean) + np.abs(self.values.mean(axis=0) - self.of_mean)
        return float(sizes[self.judged].max(initial=0.0))

    def bounds(self, rule: Rule) -> Bounds:
        """Bound the largest bias of tonnage or metal, over the paths that the `rule` covers."""
        bounds = rule.bounds(self.values[:, self.judged], self.errors[self.judged])
        # Tonnage where the target has none is a bias beyond any gate, once it has been seen often enough.
        found, variance = np.array(self._simulated)[:, (self._quantities == 0) & (self._target.mean == 0)]
        if (found > ERRORS * np.sqrt(variance)).any():
            return Bounds(np.inf, np.inf, np.inf)
        return bounds._replace(high=np.inf) if found.any() else bounds


def _true_departures(values: Floats, noise: Floats) -> Floats:
    """The departures of `values` from their mean over paths, shrunk to leave out the variance of their `noise`."""
    from scipy.special import chdtri

    departures = np.nan_to_num(values - values.mean(axis=0))
    if (freedom := len(values) - 1) == 0:
        return departures
    squares = np.maximum((departures**2).sum(axis=0), 1e-300)
    return departures * np.sqrt(np.maximum(1 - noise * chdtri(freedom, 1 - _BEYOND_NOISE) / squares, 0.0))
