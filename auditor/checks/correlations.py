"""The correlation between variables at one node."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auditor.checks.check import Check, Evidence, Finding
from auditor.checks.spread import Ratio, beyond_error, comparable
from auditor.wording import Table


@dataclass(frozen=True)
class Correlation:
    """The correlation between two variables at one node, averaged over the nodes.

    With data, it is that of their fluctuations about the mean.
    """

    variables: tuple[str, str]
    simulated: float
    target: float
    model: float
    standard_error: float | None = 0.0
    """The error of simulated less target: 0 if nothing was sampled, and None if the sample is too small to tell."""


def _measure(evidence: Evidence) -> list[Correlation]:
    moments = evidence.moments
    model = evidence.model
    sill = model.sill
    variances = np.einsum("lvvi->lvi", moments.point)
    found = []
    usable = np.logical_and(*comparable(variances, np.diag(sill)[:, None]))
    for a, b in zip(*np.triu_indices(model.count, 1), strict=True):
        if (both := usable[a] & usable[b]).any():
            values = moments.point[:, a, b, both] / np.sqrt(variances[:, a, both] * variances[:, b, both])
            gaps = np.full(len(both), np.nan)
            gaps[both] = values[0] - values[1]
            simulated, target = values.mean(axis=1).tolist()
            modelled = float(sill[a, b] / np.sqrt(sill[a, a] * sill[b, b]))
            error = Ratio.of(gaps, evidence.layout.nodes, moments.groups)._error
            found.append(Correlation((model.names[a], model.names[b]), simulated, target, modelled, error))
    return found


def _names(pair: Correlation, evidence: Evidence) -> str:
    return " and ".join(map(evidence.label, pair.variables))


def _sentences(pairs: list[Correlation], evidence: Evidence) -> Iterator[Finding]:
    for pair in pairs:
        if beyond_error(gap := abs(pair.simulated - pair.target), pair.standard_error, len(pairs)):
            figures = f"{pair.simulated:.2f}, and should be {pair.target:.2f}"
            yield Finding(gap, f"The correlation of {_names(pair, evidence)} is {figures}.")


def _table(pairs: list[Correlation], evidence: Evidence) -> Table:
    def row(pair: Correlation) -> list[str]:
        error = "" if evidence.exact else " ± ?" if pair.standard_error is None else f" ± {pair.standard_error:.3f}"
        return [_names(pair, evidence), f"{pair.simulated:.3f}{error}", f"{pair.target:.3f}"]

    return Table("", ["Correlation of", "Simulated", "Right"], list(map(row, pairs)))


CHECK = Check("correlations", _measure, _sentences, _table, rank=20)
