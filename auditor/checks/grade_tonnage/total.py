"""Tonnage and metal of several independent domains together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from auditor.checks.grade_tonnage.paths import Scatter
from auditor.checks.grade_tonnage.rows import Distribution, GradeTonnage, GradeTonnages
from auditor.values import Floats

_COMBINATIONS = 20_000  # of the domains' realisations: enough to add no noise to theirs


def total_of(domains: Sequence[GradeTonnages], sizes: Sequence[float]) -> GradeTonnages:
    """Add up the domains' rows, in shares of the whole. Domains weigh by their tonnes, or without those by `sizes`.

    Means and variances add up. Quantiles come from realisations of the domains that are combined at random.
    """
    tonnes = None if domains[0].tonnes is None else sum(rows.tonnes or 0.0 for rows in domains)
    shares = np.array(sizes if tonnes is None else [rows.tonnes for rows in domains], dtype=float)
    shares /= shares.sum()
    total = GradeTonnages(tonnes, domains[0].terms)
    for first in range(0, len(domains[0]), 3):
        tonnage, metal, grade = zip(*(rows[first : first + 3] for rows in domains), strict=True)
        draws = _combined(domains, first, shares)
        total += [_summed(tonnage, shares, draws[..., 0]), _summed(metal, shares, draws[..., 1])]
        total.append(_grade(grade, total[-2:], draws, tonnage, metal, shares))
    return total


def _combined(domains: Sequence[GradeTonnages], first: int, shares: Floats) -> Floats:
    """Realisations of the total at one cut-off, over (simulated or target, combination, tonnage or metal).

    `first` is the number of that cut-off's first row. Each domain's draws are rescaled to the mean and the standard
    deviation in its rows, and then combined at random.
    """
    random = np.random.default_rng(0)
    draws = np.zeros((2, _COMBINATIONS, 2))
    for rows, share in zip(domains, shares, strict=True):
        pair = rows[first : first + 2]
        for side, amounts in enumerate(rows.amounts[pair[0].variable, pair[0].cutoff]):
            means, deviations = np.transpose([_moments(row)[side] for row in pair])
            scaled = means + (amounts - amounts.mean(axis=0)) * deviations / np.maximum(amounts.std(axis=0), 1e-300)
            draws[side] += share * scaled[random.permutation(_COMBINATIONS) % len(scaled)]
    return draws


def _moments(row: GradeTonnage) -> list[tuple[float, float]]:
    """The mean and the standard deviation, simulated and right."""
    return [(side.mean, side.sd) if side else (0.0, 0.0) for side in (row.simulated, row.target)]


def _distribution(mean: float, deviation: float, draws: Floats) -> Distribution:
    return Distribution(float(mean), float(deviation), *np.quantile(draws, [0.1, 0.5, 0.9]).tolist())


def _ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if bottom else None


def _compared(
    like: GradeTonnage, sides: Sequence[Distribution], right_draws: Floats, realisations: int
) -> GradeTonnage:
    """A row with the figures that follow from the two distributions alone."""
    simulated, target = sides
    coverage = float(np.mean((right_draws >= simulated.p10) & (right_draws <= simulated.p90)))
    return replace(
        like,
        simulated=simulated,
        target=target,
        bias=_ratio(simulated.mean - target.mean, target.mean),
        spread_ratio=_ratio(simulated.sd, target.sd),
        coverage=coverage,
        coverage_standard_error=float(np.sqrt(2 * coverage * (1 - coverage) / realisations)),
        realisations=realisations,
        bias_of_mean=None,
        bias_of_mean_standard_error=None,
        bias_over_paths=None,
    )


def _summed(rows: Sequence[GradeTonnage], shares: Floats, draws: Floats) -> GradeTonnage:
    """The total's row of tonnage, or of metal, from the domains' rows."""
    means, deviations = np.transpose([_moments(row) for row in rows]) * shares
    sides = list(map(_distribution, means.sum(axis=1), np.linalg.norm(deviations, axis=1), draws))
    total = _compared(rows[0], sides, draws[1], min(row.realisations for row in rows))
    scales = [row.scale for row in rows if row.scale is not None]
    total = replace(total, scale=sum(scales) if scales else None, exact_bias=all(row.exact_bias for row in rows))
    if total.bias is None:
        return replace(total, bias_standard_error=None, spread_ratio_standard_error=None)

    # A domain whose target has nothing above the cut-off has no bias, but what its run puts there still counts.
    weights = means[1] / means[1].sum()
    gaps = (means[0] - means[1]) / means[1].sum()
    sampling_errors = (
        np.linalg.norm(deviations, axis=0) / abs(means[1].sum()) / np.sqrt([row.realisations for row in rows])
    )
    errors = [
        own if row.bias is None else weight * (row.bias_standard_error or 0.0)
        for row, weight, own in zip(rows, weights, sampling_errors, strict=True)
    ]
    total = replace(
        total,
        bias_standard_error=float(np.linalg.norm(errors)),
        spread_ratio_standard_error=_spread_error(total, rows, deviations),
    )
    if any(row.bias_of_mean is not None for row in rows):
        parts = (
            np.array([(row.bias_of_mean or 0.0, row.bias_of_mean_standard_error or 0.0) for row in rows]).T * weights
        )
        total = replace(
            total, bias_of_mean=float(parts[0].sum()), bias_of_mean_standard_error=float(np.linalg.norm(parts[1]))
        )
    if any(row.bias_over_paths for row in rows):
        each = [
            weight * np.array([found.mean, found.sd, found.standard_error])
            if (found := row.bias_over_paths)
            else (gap, 0.0, error)
            for row, weight, gap, error in zip(rows, weights, gaps, errors, strict=True)
        ]
        biases, *spreads = np.transpose(each)
        total = replace(total, bias_over_paths=Scatter(float(biases.sum()), *np.linalg.norm(spreads, axis=1).tolist()))
    return total


def _spread_error(total: GradeTonnage, rows: Sequence[GradeTonnage], deviations: Floats) -> float | None:
    """The standard error of the total's spread ratio. Each domain's counts by its share of the variance."""
    if total.spread_ratio is None:
        return None
    relative = [(row.spread_ratio_standard_error or 0.0) / (row.spread_ratio or 1.0) for row in rows]
    variances = (deviations**2).sum(axis=0)
    return float(total.spread_ratio * np.linalg.norm(variances / variances.sum() * relative))


def _grade(
    rows: Sequence[GradeTonnage],
    totals: Sequence[GradeTonnage],
    draws: Floats,
    tonnages: Sequence[GradeTonnage],
    metals: Sequence[GradeTonnage],
    shares: Floats,
) -> GradeTonnage:
    """The total's row of mean grade: metal over tonnage, in the combinations that have any tonnage."""
    grades = [side[side[:, 0] > 1e-12, 1] / side[side[:, 0] > 1e-12, 0] for side in draws]
    if not all(map(len, grades)):
        return GradeTonnage(rows[0].variable, rows[0].cutoff, "grade", *[None] * 8, False, totals[0].realisations)  # type: ignore[arg-type,call-arg]
    sides = [_distribution(each.mean(), each.std(), each) for each in grades]
    total = _compared(rows[0], sides, grades[1], totals[0].realisations)
    # The grade errs with each domain's grade, and with its tonnage as far as it is richer or poorer than the whole.
    ore, metal = (shares * [_moments(row)[1][0] for row in own] for own in (tonnages, metals))
    metal_shares = metal / (metal.sum() or 1.0)
    of_grades = metal_shares * [row.bias_standard_error or 0.0 for row in rows]
    of_tonnages = (metal_shares - ore / ore.sum()) * [row.bias_standard_error or 0.0 for row in tonnages]
    spread_error = None if total.spread_ratio is None else total.spread_ratio / total.realisations**0.5
    error = float(np.linalg.norm([of_grades, of_tonnages]))
    return replace(total, bias_standard_error=error, spread_ratio_standard_error=spread_error)
