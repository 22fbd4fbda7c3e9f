"""Comparing two samples of tonnage and metal, with standard errors.

Tonnage and metal are nearly linear in the Gaussian field, and a linear function's mean and variance are known
exactly. So the realisations are weighted until they have those right (a regression estimator), which removes most
of the noise from every statistic. The errors are the jackknife's, over groups of realisations.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from auditor.checks.gates import NORMAL_95
from auditor.checks.grade_tonnage.rows import QUANTITIES, Distribution, GradeTonnage
from auditor.values import Floats

_GROUPS = 32  # of the jackknife: enough that Student's t widens its errors by only 4 %
_LEVELS = 0.1, 0.5, 0.9  # P10, P50 and P90
_GRADE = QUANTITIES.index("grade")
_NIL = 1e-6  # of the values' size: a mean that is 0 but for rounding


class Sample(NamedTuple):
    """Tonnage and metal above one cut-off, a row for each realisation."""

    amounts: Floats
    linear: Floats | None = None  # linear functions of the same realisations, of mean 0
    covariance: Floats | None = None  # of those functions, exact
    means: Floats | None = None  # of tonnage and metal, if known exactly

    def _controls(self) -> Floats:
        """The control variates, as columns whose expectation is 1 for the first, and 0 for the others."""
        columns = [np.ones(len(self.amounts))]
        if self.linear is not None and self.covariance is not None:
            scales = np.sqrt(np.maximum(np.diag(self.covariance), 1e-300))
            values, vectors = np.linalg.eigh(self.covariance / np.outer(scales, scales))
            # Those of tonnage and of metal are nearly the same, and what sets them apart may be mere rounding.
            white = ((self.linear / scales) @ (vectors[:, values > 1e-3] / np.sqrt(values[values > 1e-3]))).T
            if len(white) and white.var(axis=1).min() > 0.25 and white.var(axis=1).max() < 4:
                columns += [*white, white[-1] ** 2 - 1]
                if len(white) == 2 and len(self.amounts) >= 8 * _GROUPS:  # for the spread of the mean grade
                    columns += [white[0] ** 2 - 1, white[0] * white[1]]
        return np.column_stack(columns)

    def weights(self) -> Floats:
        """The realisations' regression weights: a row for all of them, and then a row without each group in turn."""
        count = len(self.amounts)
        controls = self._controls()
        groups = min(_GROUPS, count)
        kept = np.arange(count) % groups != np.arange(-1, groups)[:, None]
        products = (controls[:, :, None] * controls[:, None]).reshape(count, -1)
        grams = (kept @ products).reshape(groups + 1, -1, controls.shape[1])
        return kept * (np.linalg.pinv(grams, hermitian=True)[:, 0] @ controls.T)


class _Weighted:
    """One quantity's statistics under each row of weights."""

    def __init__(self, sample: Sample, weights: Floats, quantity: int) -> None:
        present = np.flatnonzero(sample.amounts[:, 0] > 0) if quantity == _GRADE else np.arange(len(sample.amounts))
        amounts = sample.amounts[present]
        values = amounts[:, 1] / amounts[:, 0] if quantity == _GRADE else amounts[:, quantity]
        order = np.argsort(values, kind="stable")
        self.values = values[order]
        weights = weights[:, present[order]]
        self.exact = sample.means is not None and quantity != _GRADE
        self.groups = len(weights) - 1
        if not len(values):
            return
        middle = self.values[len(values) // 2]
        centred = self.values - middle
        self.rare = np.count_nonzero(centred) < _GROUPS
        """Whether too few values differ from the usual one for weights, or for the jackknife alone, to be trusted."""
        if self.rare:
            weights = (weights != 0).astype(float)
        weights = weights / weights.sum(axis=1, keepdims=True)
        shift = weights @ centred
        freedom = 1 - (weights**2).sum(axis=1)
        self.mean = middle + shift
        if sample.means is not None and self.exact:
            self.mean = np.full(len(weights), sample.means[quantity])
        noise = 3 * np.sqrt(self.groups) * self.mean[1:].std() + _NIL * np.abs(values).mean()
        self.cancels = self.values[0] < 0 < self.values[-1] and abs(self.mean[0]) < noise
        """Whether values of both signs average to what may be 0, which nothing can be a share of."""
        self.sd = np.sqrt(np.maximum(weights @ centred**2 - shift**2, 0.0) / np.maximum(freedom, 1e-9))
        self._below = np.pad(np.maximum.accumulate(np.cumsum(weights, axis=1), axis=1), [(0, 0), (1, 0)])
        self.quantiles = np.array([self._quantile(level) for level in _LEVELS])

    def _quantile(self, level: float) -> Floats:
        """The quantile at `level`, and then its replicate for each group of the jackknife.

        A replicate is where the quantile would lie if that group's pull on the distribution were a whole standard
        error. A quantile moves in steps, which the jackknife's own small pulls would mostly miss (Woodruff, 1952).
        """
        shares = self._below[0, 1:-1]
        at = np.searchsorted(shares, level - 1e-12)
        pulls = np.nan_to_num(self._below[:, at + 1] - self._below[0, at + 1]) * np.sqrt(self.groups - 1)
        return self.values[np.searchsorted(shares, level - 1e-12 - pulls)]

    def between(self, low: Floats, high: Floats, rows: np.ndarray) -> Floats:
        """The share of the values from `low` to `high`, under those `rows` of weights."""
        ends = np.searchsorted(self.values, low, "left"), np.searchsorted(self.values, high, "right")
        return np.clip(self._below[rows, ends[1]] - self._below[rows, ends[0]], 0.0, 1.0)

    def plain_errors(self, count: int) -> Floats:
        """The relative errors of the mean and of the spread, in `count` unweighted values like these."""
        squares = (self.values - self.values.mean()) ** 2
        errors = np.array([np.sqrt(squares.mean()) / abs(self.values.mean()), squares.std() / squares.mean() / 2])
        return np.nan_to_num(errors, posinf=0.0) / np.sqrt(count)

    def distribution(self) -> Distribution | None:
        if not len(self.values):
            return None
        return Distribution(float(self.mean[0]), float(self.sd[0]), *self.quantiles[:, 0].tolist())


def _jackknifed(replicates: Floats, sides: tuple[_Weighted, _Weighted]) -> float:
    """The jackknife's standard error of a statistic of two samples, widened by Student's t.

    `replicates` are the statistic itself, then its values without each simulated group, and then without each of the
    target's.
    """
    variance = 0.0
    for side, part in zip(sides, np.split(replicates[1:], [sides[0].groups]), strict=True):
        # Where one group holds all that there is, the figure may be wholly wrong.
        gaps = np.where(np.isfinite(part), part - replicates[0], max(abs(replicates[0]), 1.0))
        freedom = max(min(len(part), len(side.values)) - 1, 1)
        variance += (len(part) - 1) * gaps.var() * (stdtrit(freedom, 0.975) / NORMAL_95) ** 2
    return float(np.sqrt(variance))


def _figures(simulated: _Weighted, target: _Weighted) -> list[float | None]:
    """The bias, the ratio of spreads and the coverage, and then their errors."""
    if not len(simulated.values) or not len(target.values):
        return [None] * 6
    simulated_rows = np.pad(np.arange(simulated.groups + 1), (0, target.groups))
    target_rows = np.pad(np.arange(target.groups + 1), (simulated.groups, 0))
    low, _, high = simulated.quantiles[:, simulated_rows]
    coverage = target.between(low, high, target_rows)
    pulled = simulated_rows > 0  # the quantiles' replicates are pulled further than the jackknife's: scale back
    coverage[pulled] = coverage[0] + (coverage[pulled] - coverage[0]) / np.sqrt(simulated.groups - 1)
    replicates = (
        simulated.mean[simulated_rows] / target.mean[target_rows] - 1,
        simulated.sd[simulated_rows] / target.sd[target_rows],
        coverage,
    )
    errors = np.array([_jackknifed(each, (simulated, target)) for each in replicates])
    # A sample that has missed a rare event knows nothing of its error: take that of a run that is right.
    least = np.zeros(3)
    for side in simulated, target:
        if side.rare:
            least[:2] += target.plain_errors(len(side.values)) ** 2 * [not side.exact, 1]
    if min(coverage[0], 1 - coverage[0]) < 1e-9 and target.values[0] < target.values[-1]:
        least[2] = len(target.values) ** -2.0
    known = [float(each[0]) if np.isfinite(each[0]) else None for each in replicates]
    known[0] = None if target.cancels else known[0]
    floored = np.maximum(errors, np.sqrt(least)).tolist()
    return [*known, *(None if value is None else error for value, error in zip(known, floored, strict=True))]


def compared(variable: str, cutoff: float, simulated: Sample, target: Sample) -> list[GradeTonnage]:
    """Compare two samples above one cut-off, in a row for each quantity. Each needs two realisations or more."""
    simulated_weights = simulated.weights()
    target_weights = target.weights()
    rows = []
    for number, quantity in enumerate(QUANTITIES):
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _Weighted(simulated, simulated_weights, number)
            right = _Weighted(target, target_weights, number)
            figures: list[Any] = [found.distribution(), right.distribution(), *_figures(found, right)]
        figures += [found.exact and right.exact, len(simulated.amounts)]
        rows.append(GradeTonnage(variable, cutoff, quantity, *figures))
    return rows


def bands(amounts: Floats) -> Floats:
    """The bands of the grade–tonnage curves, over (quantity, P10 P50 or P90, cut-off).

    `amounts` are over (realisation, cut-off, tonnage or metal).
    """
    grades = np.full((3, amounts.shape[1]), np.nan)
    for place, (tonnage, metal) in enumerate(amounts.transpose(1, 2, 0)):
        if np.mean(tonnage > 0) > 0.5:
            grades[:, place] = np.quantile(metal[tonnage > 0] / tonnage[tonnage > 0], _LEVELS)
    return np.array([*np.quantile(amounts, _LEVELS, axis=0).transpose(2, 0, 1), grades])
