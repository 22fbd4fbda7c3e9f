"""Whether some realisations and a law's own draws are alike: one permutation test of all statistics together.

If both follow one law, any relabelling of the pooled realisations is as likely as the true one. So the
largest score ranks at random among those of random relabellings, whatever the statistics' distributions
and correlations (the max-T test of Westfall and Young, 1993).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auditor.api.verifying.statistics import Statistic
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats

_ROUNDING = 1e-6  # statistics are of order 1, and differences this small are single precision


@dataclass(frozen=True)
class StatisticCheck:
    """One statistic, averaged over the realisations and over the law's own draws. A map has only a score."""

    statistic: str
    variables: tuple[str, ...]
    observed: float | None
    expected: float | None
    standard_error: float | None
    """Of the difference between the two, under the law."""
    score: float
    """The difference in standard errors, on a scale where the statistic is nearly Gaussian."""
    passed: bool


class PermutationOutcome(NamedTuple):
    """Each statistic's check, and the p-value of all together."""

    checks: list[StatisticCheck]
    p_value: float
    limit: float  # the largest score that passes


def reference_count(given: int, size: int, false_alarm_rate: float) -> int:
    """How many of the law's own draws to compare `given` realisations of `size` values with.

    There must be enough ways to relabel them for a p-value well under the rate; and more where they are cheap.
    """
    count = max(2 * given, 100, min(500, 20_000_000 // size))
    while math.comb(count + given, min(given, 4)) < 4 / false_alarm_rate:
        count += 100
    return count


def _scores(pooled: Floats, given: int, listed: Sequence[Statistic], relabellings: int, seed: int) -> Floats:
    """Score each statistic under the true labelling, which comes first, and under random `relabellings`.

    `pooled` has the `given` realisations' rows first, and is overwritten. The result is over (labelling, statistic).
    """
    total = len(pooled)
    starts = [each.columns.start for each in listed]
    for each in listed:
        if each.squared:  # the cube root of a sum of squares is nearly Gaussian
            np.cbrt(pooled[:, each.columns], out=pooled[:, each.columns])
    pooled -= pooled.mean(axis=0)
    pooled /= (pooled.std(axis=0) + _ROUNDING) * math.sqrt(given * (total - given) / (total - 1))
    maps = np.array([each.columns.stop - each.columns.start > 1 for each in listed])

    def condensed(sums: Floats) -> Floats:
        """One figure for each statistic: a map's columns are joined in their sum of squares."""
        return np.where(maps, np.cbrt(np.add.reduceat(sums**2, starts, axis=1)), sums[:, starts])

    def relabelled(part: slice) -> Floats:
        random = np.random.default_rng([seed, part.start])
        chosen = np.zeros((part.stop - part.start, total))
        for row in chosen:
            row[random.choice(total, given, replace=False, shuffle=False)] = 1
        return condensed(chosen @ pooled)

    others = thread_map(relabelled, slices(relabellings, max(8, min(250, 2**21 // total))), "Comparing")
    scores = np.vstack([condensed(pooled[:given].sum(axis=0, keepdims=True)), *others])
    sizes = scores[:, maps]
    scores[:, maps] = np.maximum(sizes - sizes.mean(axis=0), 0) / (sizes.std(axis=0) + 1e-2)
    return scores


def permutation_test(
    given: Floats, reference: Floats, listed: Sequence[Statistic], false_alarm_rate: float, seed: int
) -> PermutationOutcome:
    """Test whether the `given` realisations' statistics are like those of the `reference` ones.

    Both have a row of statistics for each realisation.
    """
    labellings = max(1000, math.ceil(20 / false_alarm_rate))
    scores = _scores(np.vstack([given, reference]), len(given), listed, labellings - 1, seed)
    largest = np.sort(np.abs(scores).max(axis=1))[::-1] * (1 + 1e-9)  # so that ties count against an alarm
    limit = float(largest[int(false_alarm_rate * labellings)])
    checks = []
    for each, score in zip(listed, scores[0].tolist(), strict=True):
        observed: float | None = None
        expected: float | None = None
        error: float | None = None
        drawn = each.unit * reference[:, each.columns]
        if drawn.shape[1] == 1:  # a map has only a score
            observed = float((each.unit * given[:, each.columns]).mean())
            expected = float(drawn.mean())
            error = float(drawn.std(ddof=1) * math.sqrt(1 / len(given) + 1 / len(reference)))
        checks.append(StatisticCheck(each.name, each.variables, observed, expected, error, score, abs(score) <= limit))
    return PermutationOutcome(checks, float(np.mean(largest >= np.abs(scores[0]).max())), limit)
