"""Signs that realisations are not independent of one another."""

from collections.abc import Iterator

import numpy as np

from auditor.api.measuring.pairs import LAGS, PairSums
from auditor.api.measuring.residuals import Residuals
from auditor.values import Floats

_LARGEST_SCORE = 3.9  # standard errors: among a variable's 16 scores, a false alarm in about 700 runs
_FEWEST_VARYING = 20  # entries that vary; with fewer, two realisations may be equal by chance
_EFFECT = "The interval assumes independence, so it may be too narrow, and η too high."


def dependence_warnings(residuals: Residuals, pairs: PairSums, averages: Floats, lengths: Floats) -> Iterator[str]:
    """Warn, at most once, if realisations repeat or are correlated with those near them in order.

    `averages` and `lengths`, the residuals' sums of squares, are over (variable, realisation).
    """
    varying = residuals.variances > 1e-12 * residuals.sills[:, None]
    if pairs.repeats and (varying.sum() >= _FEWEST_VARYING or not varying.any()):
        earlier, later = min(pairs.repeats)
        repeating = len({pair[1] for pair in pairs.repeats})
        yield (
            f"The realisations are not independent: {repeating:,} of them repeat an "
            f"earlier one, as number {later + 1} does number {earlier + 1}. {_EFFECT} Check the seeds."
        )
        return
    count = residuals.count
    found = []  # for each test: its score, the lag, what is correlated, and the correlation
    for variable in np.flatnonzero(varying.any(axis=1)):
        average = averages[variable]
        length = lengths[variable].mean()
        for lag, (total, squares) in enumerate(pairs.serial[variable, : min(LAGS, count // 2)], 1):
            found.append((abs(total) / np.sqrt(squares + 1e-300), lag, "values", total / (count - lag) / length))
            if average.var() > 1e-12 * residuals.sills[variable]:
                correlation = average[lag:] @ average[:-lag] / (average @ average) + (count - lag) / count**2
                found.append((abs(correlation) * count / np.sqrt(count - lag), lag, "averages", correlation))
    if found and max(found)[0] > _LARGEST_SCORE:
        _, lag, what, correlation = max(found)
        which = "successive ones" if lag == 1 else f"those {lag} apart"
        yield (
            f"The realisations are not independent: the {what} of {which} have a correlation of {correlation:.2g}. "
            f"{_EFFECT} Draw each in a run of its own, with its own seed."
        )
