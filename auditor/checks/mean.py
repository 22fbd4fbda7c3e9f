"""The gap between the mean of all realisations and kriging from all data."""

from collections.abc import Iterator

import numpy as np

from auditor.checks.check import Check, Evidence, Finding

_MISPLACED = 0.2  # standard deviations. A smaller error in the mean shifts local grades, but keeps their pattern


def mean_errors(evidence: Evidence) -> list[float]:
    """For each variable, the root mean square gap between the means, over √sill. Empty without data values."""
    law, target = evidence.laws
    model = evidence.model
    if not evidence.layout.data or law.mean is None or target.mean is None:
        return []
    squares = np.mean((law.mean - target.mean).reshape(model.count, -1) ** 2, axis=1)
    return np.sqrt(squares / np.diag(model.sill)).tolist()


def _measure(evidence: Evidence) -> float | None:
    return float(np.sqrt(np.mean(np.square(errors)))) if (errors := mean_errors(evidence)) else None


def _sentences(_: float | None, evidence: Evidence) -> Iterator[Finding]:
    for name, error in zip(evidence.model.names, mean_errors(evidence), strict=False):
        gap = f"{error:.2g} standard deviations off kriging from all data"
        effect = ": highs and lows are misplaced" if error >= _MISPLACED else ""
        yield Finding(error, f"The mean{evidence.of(name)} at a node is typically {gap}{effect}.")


def _table(error: float | None, _: Evidence) -> str | None:
    if error is None:
        return None
    return f"The mean is typically off by {error:.3f} of the model's standard deviation (exact)."


CHECK = Check("mean_error", _measure, _sentences, _table, rank=15)
