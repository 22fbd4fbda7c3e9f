"""Comparing two samples of tonnage and metal, with standard errors.

Tonnage and metal are nearly linear in the Gaussian field, and a linear function's mean and variance are known
exactly. So the realisations are weighted until they have those right (a regression estimator), which removes most
of the noise from every statistic. The errors are the jackknife's, over groups of realisations.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from auditor.checks.grade_tonnage.rows import QUANTITIES, Distribution, GradeTonnage
from auditor.values import Floats

_GROUPS = 32
_LEVELS = 0.1, 0.5, 0.9


class Sample(NamedTuple):
    """Tonnage and metal above one cut-off, a row for each realisation."""

    amounts: Floats
    linear: Floats | None = None  # functions of the same realisations, of mean 0 and this covariance:
    covariance: Floats | None = None
    means: Floats | None = None  # of tonnage and metal, if known exactly

    def _controls(self) -> Floats:
        """Columns whose expectation is 1 for the first, and 0 for the others."""
        columns = [np.ones(len(self.amounts))]
        if self.linear is not None and self.covariance is not None:
            scales = np.sqrt(np.maximum(np.diag(self.covariance), 1e-300))
            values, vectors = np.linalg.eigh(self.covariance / np.outer(scales, scales))
            # Those of tonnage and of metal are nearly one, and what sets them apart may be mere rounding.
            white = ((self.linear / scales) @ (vectors[:, values > 1e-3] / np.sqrt(values[values > 1e-3]))).T
            if len(white) and white.var(axis=1).min() > 0.25 and white.var(axis=1).max() < 4:
                columns += [*white, white[-1] ** 2 - 1]
        return np.column_stack(columns)

    def weights(self) -> Floats:
        """A row for all the realisations, and then one without each group of them."""
        count, controls = len(self.amounts), self._controls()
        groups = min(_GROUPS, count)
        kept = np.arange(count) % groups != np.arange(-1, groups)[:, None]
        grams = (kept @ (controls[:, :, None] * controls[:, None]).reshape(count, -1)).reshape(
            groups + 1, -1, controls.shape[1]
        )
        return kept * (np.linalg.pinv(grams, hermitian=True)[:, 0] @ controls.T)


class _Weighted:
    """One quantity's statistics under each row of weights."""

    def __init__(self, sample: Sample, weights: Floats, quantity: int) -> None:
        present = np.flatnonzero(sample.amounts[:, 0] > 0) if quantity == 2 else np.arange(len(sample.amounts))
        amounts = sample.amounts[present]
        values = amounts[:, 1] / amounts[:, 0] if quantity == 2 else amounts[:, quantity]
        self.values, weights = np.sort(values), weights[:, present[np.argsort(values)]]
        self.exact = sample.means is not None and quantity < 2
        if not len(values):
            return
        if np.count_nonzero(values) < _GROUPS:  # too rare to be weighted
            weights = (weights != 0).astype(float)
        weights = weights / weights.sum(axis=1, keepdims=True)
        centred = self.values - self.values[len(values) // 2]
        shift, freedom = weights @ centred, 1 - (weights**2).sum(axis=1)
        self.mean = self.values[len(values) // 2] + shift
        if sample.means is not None and self.exact:
            self.mean = np.full(len(weights), sample.means[quantity])
        self.sd = np.sqrt(np.maximum(weights @ centred**2 - shift**2, 0.0) / np.maximum(freedom, 1e-9))
        self._below = np.pad(np.maximum.accumulate(np.cumsum(weights, axis=1), axis=1), [(0, 0), (1, 0)])
        self.quantiles = np.array(
            [self.values[(self._below[:, 1:] >= level - 1e-12).argmax(axis=1)] for level in _LEVELS]
        )

    def between(self, low: Floats, high: Floats, rows: np.ndarray) -> Floats:
        ends = np.searchsorted(self.values, low, "left"), np.searchsorted(self.values, high, "right")
        return np.clip(self._below[rows, ends[1]] - self._below[rows, ends[0]], 0.0, 1.0)

    def distribution(self) -> Distribution | None:
        if not len(self.values):
            return None
        return Distribution(float(self.mean[0]), float(self.sd[0]), *self.quantiles[:, 0].tolist())


def _with_error(replicates: Floats, groups: int) -> tuple[float | None, float | None]:
    """From the statistic itself, then its values without each simulated group, and then without each target's."""
    if not np.isfinite(replicates[0]):
        return None, None
    variance = 0.0
    for part in replicates[1 : groups + 1], replicates[groups + 1 :]:
        # Where one group holds all that there is, the figure may be wholly wrong.
        gaps = np.where(np.isfinite(part), part - replicates[0], max(abs(replicates[0]), 1.0))
        variance += (len(part) - 1) * gaps.var() * (stdtrit(len(part) - 1, 0.975) / 1.959964) ** 2
    return float(replicates[0]), float(np.sqrt(variance))


def compared(variable: str, cutoff: float, simulated: Sample, target: Sample) -> list[GradeTonnage]:
    """A row for each quantity. Each sample needs two realisations or more."""
    weights, rows = (simulated.weights(), target.weights()), []
    groups = len(weights[0]) - 1
    ours = np.pad(np.arange(groups + 1), (0, len(weights[1]) - 1))
    theirs = np.pad(np.arange(len(weights[1])), (groups, 0))
    for number, quantity in enumerate(QUANTITIES):
        figures: list[tuple[float | None, float | None]] = [(None, None)] * 3
        with np.errstate(divide="ignore", invalid="ignore"):
            first, second = _Weighted(simulated, weights[0], number), _Weighted(target, weights[1], number)
            if len(first.values) and len(second.values):
                low, _, high = first.quantiles[:, ours]
                ratios = first.mean[ours] / second.mean[theirs] - 1, first.sd[ours] / second.sd[theirs]
                figures = [_with_error(each, groups) for each in (*ratios, second.between(low, high, theirs))]
        values, errors = zip(*figures, strict=True)
        sides, basis = (
            (first.distribution(), second.distribution()),
            (first.exact and second.exact, len(simulated.amounts)),
        )
        rows.append(GradeTonnage(variable, cutoff, quantity, *sides, *values, *errors, *basis))  # type: ignore[call-arg]
    return rows


def bands(amounts: Floats) -> Floats:
    """Over (quantity, P10 P50 or P90, cut-off), from amounts over (realisation, cut-off, tonnage or metal)."""
    grades = np.full((3, amounts.shape[1]), np.nan)
    for place, (tonnage, metal) in enumerate(amounts.transpose(1, 2, 0)):
        if np.mean(tonnage > 0) > 0.5:
            grades[:, place] = np.quantile(metal[tonnage > 0] / tonnage[tonnage > 0], _LEVELS)
    return np.array([*np.quantile(amounts, _LEVELS, axis=0).transpose(2, 0, 1), grades])
